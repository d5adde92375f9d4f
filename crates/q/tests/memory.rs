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
        // SAFETY: the caller's promises are passed on.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        note(-layout.size().cast_signed());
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
const OPERATORS: &str = "+ - * % = <> < >= ~ & | ^ , # _ ! ? @ $ .";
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
