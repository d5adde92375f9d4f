//! No builtin takes much more than the budget before it is stopped. What is measured includes the
//! spare capacity of growing vectors, which is never touched.
#![allow(unsafe_code, clippy::unwrap_used)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::time::Duration;

use tickwell_core::Value;
use tickwell_q::*;

#[global_allocator]
static ALLOCATOR: Metered<Peak> = Metered(Peak);

thread_local! {
    static LIVE_AND_PEAK: Cell<(isize, isize)> = const { Cell::new((0, 0)) };
    static BLOCKS: Cell<isize> = const { Cell::new(0) };
}

/// Notes the most that a thread has had allocated.
struct Peak;

fn note(change: isize) {
    let (live, peak) = LIVE_AND_PEAK.get();
    LIVE_AND_PEAK.set((live + change, peak.max(live + change)));
}

// SAFETY: every call goes unchanged to the system's allocator.
unsafe impl GlobalAlloc for Peak {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        note(layout.size().cast_signed());
        BLOCKS.set(BLOCKS.get() + 1);
        // SAFETY: the caller's promises are passed on.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        note(-layout.size().cast_signed());
        BLOCKS.set(BLOCKS.get() - 1);
        // SAFETY: the caller's promises are passed on.
        unsafe { System.dealloc(block, layout) }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, new_size: usize) -> *mut u8 {
        note(new_size.cast_signed() - layout.size().cast_signed());
        // SAFETY: the caller's promises are passed on.
        unsafe { System.realloc(block, layout, new_size) }
    }
}

const BUDGET_BYTES: usize = 1 << 20;

/// Each could be made within the budget, and most stand for far more than they hold.
const ARGUMENTS: [&str; 15] = [
    "reverse 7*til 60000",
    "0.5+til 60000",
    "60000#01b",
    "450000#\"a b\"",
    "110000#`a`b",
    "110000#`$200#\"a\"",
    "`$string til 4000",
    "30000#(\"ab\";\"cd\")",
    "20#enlist til 3000",
    "([]a:til 36000;b:`c)",
    "([a:til 30000]b:1)",
    "(til 30000)!til 30000",
    "2",
    "\" \"",
    "`a",
];
const OPERATORS: &str = "+ - * % = <> < >= ~ & | ^ , # _ ! ? @ $ . 0: 1:";
const ITERATED: &str =
    "x,'y x,/:y x,\\:y x@'y (,':)x (+\\)x (,/)x @[x;y;:;0] @[x;::;:;y] x[y] ?[x;y;y]";

/// It tries one pair of arguments in 23. With `TICKWELL_TEST_TURNS` set, it tries them all.
#[test]
fn no_builtin_takes_much_more_than_the_budget() {
    let stride = if std::env::var("TICKWELL_TEST_TURNS").is_ok() { 1 } else { 23 };
    let timeout = Some(Duration::from_millis(100));
    let limits = Limits { max_memory: BUDGET_BYTES, threads: 1, timeout, ..Limits::default() };
    let engine = Engine::new(limits).unwrap();
    let arguments = ARGUMENTS.map(|text| (text, constant(text).unwrap()));
    let (session, cancel) = (&Session::default(), &Cancel::default());
    let request = Request { catalog: &NoTables, session, host: &(), cancel };

    let call = |builtin: &str| {
        let lacks =
            |given: &str| matches!(constant(format!("{builtin}[{given}]")), Ok(Value::Function(_)));
        let ranks = [("1;1", "x;y;x"), ("1", "x;y")];
        let given = ranks.into_iter().find(|(few, _)| lacks(few)).map_or("x", |(_, all)| all);
        format!("{builtin}[{given}]")
    };
    let builtins = keywords().filter(|&builtin| builtin != "while").chain(OPERATORS.split(' '));
    let (mut turn, mut answered, mut greedy) = (0, 0, Vec::new());
    for call in builtins.map(call).chain(ITERATED.split(' ').map(String::from)) {
        let function = Value::string(format!("{{[x;y]{call}}}"));
        let seconds = &arguments[..if call.ends_with("[x]") { 1 } else { arguments.len() }];
        let mut worst = (0, "", "");
        for (x, y) in arguments.iter().flat_map(|x| seconds.iter().map(move |y| (x, y))) {
            turn += 1;
            if turn % stride == 0 {
                let message = Value::list([function.clone(), x.1.clone(), y.1.clone()]);
                LIVE_AND_PEAK.set((0, 0));
                answered += usize::from(engine.run(&request, &message).is_ok());
                worst = worst.max((LIVE_AND_PEAK.get().1.cast_unsigned(), x.0, y.0));
            }
        }
        let (times, x, y) = (worst.0 as f64 / BUDGET_BYTES as f64, worst.1, worst.2);
        if times > 1.75 {
            greedy.push(format!("{call} took {times:.1} budgets for {x} and {y}"));
        }
    }
    assert!(greedy.is_empty(), "{}", greedy.join("\n"));
    assert!(answered > turn / stride / 20, "only {answered} calls were answered");
}

/// Each call would make several budgets of its argument, which is made beforehand and fits in one.
const MULTIPLIERS: [(&str, &str); 22] = [
    ("-8!x", "50000#`$200#\"a\""),
    ("-18!x", "50000#`$200#\"a\""),
    ("-9!x", "-18!1000000#0"),
    ("-9!x", "-8!200000#(0b;0x00)"),
    (".j.j x", "50000#`$200#\"a\""),
    (".j.j x", "900000#\"\\001\""),
    (".j.k x", "\"[\",(800000#\"1,\"),\"1]\""),
    (".j.k x", "\"[\",(800000#\"{\\\"a\\\":1},{\\\"b\\\":1},\"),\"1]\""),
    (".Q.gz x", ".Q.gz (1;9000000#\"a\")"),
    (".Q.S[2000 2000;0;x]", "([] a:3000#`$1900#\"a\")"),
    ("csv 0: x", "([] a:50000#`$200#\"a\")"),
    ("(x#\"G\";\",\") 0: x#\"\\n\"", "1000"),
    ("(x#\"*\";x#1) 0: x#\"\\n\"", "2000"),
    ("\"S=;\" 0: x", "900000#\";\""),
    ("(1#\"*\";1#1) 1: x", "900000#0x00"),
    ("x?0Ng", "1000000"),
    ("x?`8", "100000"),
    ("neg[x]?0W", "1000000"),
    ("0N?x", "1000000"),
    ("1000000?x", "([] a:1 2; b:3 4)"),
    ("x mmu flip x", "1000#enlist 1 2f"),
    (".Q.f[1000;x]", "10000#1f"),
];

#[test]
fn what_multiplies_its_input_is_stopped_at_the_budget() {
    let limits = Limits { max_memory: BUDGET_BYTES, threads: 1, ..Limits::default() };
    let (engine, roomy) = (Engine::new(limits).unwrap(), Engine::new(Limits::default()).unwrap());
    let (session, cancel) = (&Session::default(), &Cancel::default());
    let request = Request { catalog: &NoTables, session, host: &(), cancel };
    let fault = |(call, argument): (&str, &str)| {
        let x = roomy.run(&request, &Value::string(argument)).unwrap();
        assert!(x.extent().bytes < BUDGET_BYTES, "{argument} is too large to be passed");
        let message = Value::list([Value::string(format!("{{{call}}}")), x]);
        LIVE_AND_PEAK.set((0, 0));
        let outcome = engine.run(&request, &message).map(drop);
        let times = LIVE_AND_PEAK.get().1 as f64 / BUDGET_BYTES as f64;
        let is_stopped = outcome.as_ref().is_err_and(|error| *error.kind() == ErrorKind::Memory);
        (!is_stopped || times > 1.75)
            .then(|| format!("{call} of {argument} took {times:.1} budgets, and gave {outcome:?}"))
    };
    let faults: Vec<String> = MULTIPLIERS.into_iter().filter_map(fault).collect();
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

/// Each makes variables of many small parts, or of a small part of something large.
const VARIABLES: [&str; 22] = [
    "{(`$\"a\",string x) set x} each til 2000",
    "{(`$\"a\",string x) set `b`c} each til 2000",
    "{(`$\"a\",string x) set ([]s:`b`c; p:1 2)} each til 2000",
    "a:{(x;`a)} each til 2000",
    "a:{(`$string x;1)} each til 2000",
    "a:`$string til 2100",
    "a:{(1#x;1#1f)} each til 2000",
    "a:{(string x,x;1)} each til 2000",
    "a:1,{`a`b!(x;`c)} each til 2000",
    "a:{([]a:1#x)} each til 2000",
    "a:([]c:()); {`a insert enlist enlist string x} each 10+til 2000",
    "a:{+[x]} each til 2000",
    "a:{value \"{x}\"} each til 2000",
    "a:{value \"{}\"} each til 2000",
    "a:enlist value \"{\",(6000#\"x+1;\"),\"}\"",
    "a:enlist value \"{\",(6000#\"{};\"),\"}\"",
    "d:`a`b; a:{(`d$`a;1)} each til 2000",
    "d:`a`b; a:{(`d$`a`b;1)} each til 2000",
    "a:(`$100000#\"d\")!0 1",
    "d:`a`b; a:2#`d$100000#d",
    "a:1#`$string til 20000",
    "a:{y}[2#til 100000]",
];

#[test]
fn variables_count_for_about_what_they_take() {
    /// What the C library keeps beside a block, and what a connection has apart from its variables.
    const BLOCK_BYTES: isize = 16;
    const SLACK_BYTES: f64 = 4096.0;
    let engine = Engine::new(Limits { threads: 1, ..Limits::default() }).unwrap();
    let live = || LIVE_AND_PEAK.get().0 + BLOCK_BYTES * BLOCKS.get();
    let fault = |text: &str| {
        let (session, cancel) = (Session::default(), &Cancel::default());
        let request = Request { catalog: &NoTables, session: &session, host: &(), cancel };
        engine.run(&request, &Value::string(text)).expect(text);
        // A lambda takes more once it has been called.
        engine.run(&request, &Value::string(r"@[{a@\:1};0;0];")).unwrap();
        let (counted, before) = (session.bytes() as f64, live());
        drop(session);
        let taken = (before - live()) as f64;
        let is_fair = taken < 1.1 * counted + SLACK_BYTES && counted < 3.0 * taken + SLACK_BYTES;
        (!is_fair).then(|| format!("{text} takes {taken} bytes, and counts for {counted}"))
    };
    let faults: Vec<String> = VARIABLES.into_iter().filter_map(fault).collect();
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

/// Listing every variable would allocate for each of them.
#[test]
fn one_variable_is_reached_without_listing_the_others() {
    let engine = Engine::new(Limits { threads: 1, ..Limits::default() }).unwrap();
    let (session, cancel) = (&Session::default(), &Cancel::default());
    let request = Request { catalog: &NoTables, session, host: &(), cancel };
    let ask = |text: &str| engine.run(&request, &Value::string(text)).expect(text);
    ask("{(`$\"a\",string x) set x; (`$\".n.a\",string x) set x} each til 10000;");
    for (text, expected) in [
        ("`.[`a7]", "7"),
        (".n `a7", "7"),
        ("`.n `a7", "7"),
        ("key `a7", "`a7"),
        ("key `b7", "()"),
        (".n[`a7]:8; .n.a7", "8"),
        ("@[`.;`a7;+;2]; a7", "9"),
        ("delete a7 from `.; @[get;`a7;0]", "0"),
        ("delete a7 from `.n; @[get;`.n.a7;0]", "0"),
    ] {
        LIVE_AND_PEAK.set((0, 0));
        let (answer, peak) = (ask(text), LIVE_AND_PEAK.get().1);
        assert_eq!(answer, ask(expected), "{text}");
        assert!(peak < 100_000, "{text} took {peak} bytes");
    }
}
