//! The engine as a daemon uses it: requests, scripts and limits.

use std::alloc::System;
use std::sync::Barrier;
use std::time::Duration;

use tickwell_core::{Function, Lambda, Value};

use crate::*;

#[global_allocator]
static ALLOCATOR: Metered<System> = Metered(System);

fn engine(limits: Limits) -> Engine {
    Engine::new(Limits { threads: 2, ..limits }).unwrap()
}

fn send(engine: &Engine, host: &dyn Host, cancel: &Cancel, message: &Value) -> Result<Value> {
    engine.run(&Request { catalog: &NoTables, session: &Session::default(), host, cancel }, message)
}

fn ask(engine: &Engine, text: &str) -> Result<Value> {
    send(engine, &(), &Cancel::default(), &Value::string(text))
}

fn failure(engine: &Engine, text: &str) -> ErrorKind {
    ask(engine, text).expect_err(text).kind().clone()
}

/// Holds a query at `.wait[]` until the test has met it there twice.
struct Gate(Barrier);

impl Host for Gate {
    fn names(&self) -> &[&'static str] {
        &[".wait"]
    }

    fn call(&self, _: &str, _: &[Value]) -> Result<Value> {
        self.0.wait();
        self.0.wait();
        Ok(Value::Null)
    }
}

#[test]
fn arguments_are_values_and_never_text() {
    let engine = engine(Limits::default());
    let call = |items: Vec<Value>| send(&engine, &(), &Cancel::default(), &Value::list(items));
    let text = Value::string("1+1");
    assert_eq!(call(vec![Value::string("{x}"), text.clone()]), Ok(text));
    assert_eq!(call(vec![Value::symbol("neg"), 2.into()]), Ok((-2).into()));
    let lambda = Function::Lambda(Lambda::new("".into(), b"{x-y}"));
    assert_eq!(call(vec![lambda.into(), 5.into(), 3.into()]), Ok(2.into()));
    let not_a_lambda = Function::Lambda(Lambda::new("".into(), b"til 3"));
    assert_eq!(call(vec![not_a_lambda.into(), 5.into()]).unwrap_err().kind(), &ErrorKind::Type);
}

#[test]
fn primitives_have_their_wire_numbers() {
    let known = [("count", Function::Unary(13)), ("sum", Function::Unary(25))];
    let more = [("(,)", Function::Binary(12)), ("(wavg)", Function::Binary(30))];
    for (text, function) in known.into_iter().chain(more) {
        assert_eq!(constant(text), Ok(function.into()), "{text}");
    }
}

#[test]
fn comments_and_line_breaks_are_blanks() {
    assert_eq!(constant("/ first\n1+ / second\n/\nblock\n\\\n2\n\\\nignored"), Ok(3.into()));
}

#[test]
fn timing_computes_the_answer_and_gives_a_count() {
    assert!(constant("\\t:3 til 10").unwrap().as_long() >= Some(0));
    let error = constant("\\t 1+`a").unwrap_err();
    assert_eq!(Error::position_in(&error.to_string()), Some(5));
}

#[test]
fn scripts_define_names_and_a_bad_one_changes_nothing() {
    let (engine, folder) = (engine(Limits::default()), tempfile::tempdir().unwrap());
    let paths = [folder.path().join("a.q"), folder.path().join("b.q")];
    let first =
        "rate:2 / a constant\nscale:{[p]\n  p*rate\n }\n\\d .fx\npip:10\nup:{scale x+pip}\n\\d .\n";
    std::fs::write(&paths[0], first).unwrap();
    std::fs::write(&paths[1], "six:scale 3\n1 2\n3").unwrap();
    engine.load_scripts(&paths).unwrap();
    assert_eq!(ask(&engine, "(six;.fx.up 1;.fx.pip)"), constant("6 22 10"));
    assert_eq!(ask(&engine, "rate:3; scale 1"), Ok(3.into()));
    assert_eq!(ask(&engine, "scale 1"), Ok(2.into()));
    let error = ask(&engine, "1+scale `a").unwrap_err().to_string();
    assert!(error.ends_with("in a function at \"*rate\" (at position 3)"), "{error}");

    std::fs::write(&paths[1], "six:7\nbad:{(x}").unwrap();
    let error = engine.load_scripts(&paths).unwrap_err().to_string();
    assert!(error.contains("b.q:2: parse"), "{error}");
    assert_eq!(ask(&engine, "six"), Ok(6.into()));
}

#[test]
fn endless_queries_meet_the_time_limit() {
    let engine = engine(Limits { timeout: Some(Duration::from_millis(20)), ..Limits::default() });
    let endless =
        ["while[1b]", "do[0W;1]", "(not/) 42", "{while[1b]} peach 1 2", "\\t:999999999999 1"];
    for text in endless.into_iter().chain(["@[{while[1b]};0;0]", "0W {x}/1"]) {
        assert_eq!(failure(&engine, text), ErrorKind::Timeout, "{text}");
    }
}

#[test]
fn a_running_query_can_be_cancelled() {
    let engine = engine(Limits { timeout: None, ..Limits::default() });
    let (gate, cancel) = (Gate(Barrier::new(2)), Cancel::default());
    std::thread::scope(|scope| {
        let query =
            scope.spawn(|| send(&engine, &gate, &cancel, &Value::string(".wait[]; while[1b]")));
        gate.0.wait();
        cancel.cancel();
        gate.0.wait();
        assert_eq!(query.join().unwrap().unwrap_err().kind(), &ErrorKind::Cancelled);
    });
}

#[test]
fn the_budget_is_of_live_memory_and_is_shared() {
    let engine = engine(Limits { max_memory: 1 << 20, ..Limits::default() });
    assert_eq!(ask(&engine, "do[50; til 80000]; 1"), Ok(1.into()));
    assert_eq!(failure(&engine, "a:til 80000; b:til 80000; 1"), ErrorKind::Memory);
    assert_eq!(failure(&engine, "{til 10000} peach til 100"), ErrorKind::Memory);

    let (gate, holder) = (Gate(Barrier::new(2)), Value::string("a:til 80000; .wait[]; count a"));
    std::thread::scope(|scope| {
        let query = scope.spawn(|| send(&engine, &gate, &Cancel::default(), &holder));
        gate.0.wait();
        let (large, small) = (ask(&engine, "count til 80000"), ask(&engine, "count til 8"));
        gate.0.wait();
        assert_eq!(large.unwrap_err().kind(), &ErrorKind::Memory);
        assert_eq!(small, Ok(8.into()));
        assert_eq!(query.join().unwrap(), Ok(80000.into()));
    });
    assert_eq!(ask(&engine, "count til 80000"), Ok(80000.into()));
}

#[test]
fn connections_that_commit_together_share_the_room() {
    let engine = engine(Limits { max_memory: 8 << 20, ..Limits::default() });
    let cancel = &Cancel::default();
    let run = |session: &Session, text: &str, validate: &dyn Fn() -> Result<()>| {
        let request = Request { catalog: &NoTables, session, host: &(), cancel };
        let kept = &mut engine.budget().reservation();
        engine.run_keeping(&request, &Value::string(text), kept, validate)
    };
    for (text, answer) in [("a:til 100000", None), ("a:til 100000; 7", Some(7.into()))] {
        let (own, others) = (Session::default(), [(); 5].map(|()| Session::default()));
        let fill = |it: &Session| run(it, "a:til 100000", &|| Ok(())).map(drop);
        // The others take the room after this request has made its copy.
        let meanwhile = || {
            std::thread::scope(|it| it.spawn(|| others.iter().try_for_each(fill)).join().unwrap())
        };
        assert_eq!(run(&own, text, &meanwhile).ok(), answer);
        assert!(others.iter().all(|it| it.bytes() > 800_000) && own.bytes() < 1000);
    }
}

#[test]
fn an_answer_is_given_even_if_there_is_no_memory_to_copy_a_name() {
    let engine = engine(Limits { max_memory: 1 << 20, ..Limits::default() });
    let mut answered = 0;
    for list in ["{(x;`a)} each til", "{1#x} each til", "{+[x]} each til", "`$string til"] {
        for count in (1000..9000).step_by(500) {
            let text = format!("a:{list} {count}; count a");
            if let Ok(answer) = ask(&engine, &format!("{{{text}}}[]")) {
                assert_eq!(ask(&engine, &text), Ok(answer), "{text}");
                answered += 1;
            }
        }
    }
    assert!(answered >= 16, "only {answered} lists were made");
}

#[test]
fn a_list_of_vectors_is_kept_as_it_was() {
    let (engine, session, cancel) =
        (engine(Limits::default()), &Session::default(), &Cancel::default());
    let request = Request { catalog: &NoTables, session, host: &(), cancel };
    let ask = |text: &str| engine.run(&request, &Value::string(text)).expect(text);
    ask("d:1 2");
    for list in [
        "(1 2;0#0;1#3)",
        "(1 2;3 4f)",
        "(`s#1 2;3 4)",
        "(`d$1 2;3 4)",
        "(\"ab\";\"c\")",
        "(1 2;())",
    ] {
        ask(&format!("a:{list}"));
        let describe = "{(x;type each x;attr each x)}";
        assert_eq!(ask(&format!("{describe} a")), ask(&format!("{describe} {list}")), "{list}");
    }
    ask("a:(1 2;3 4)");
    assert_eq!(ask("a[0;1]:5; a[1],:6; a,:`b`c; a"), ask("(1 5;3 4 6;`b`c)"));
}

#[test]
fn growth_is_refused_before_it_is_allocated() {
    let engine = engine(Limits { max_memory: 1 << 20, ..Limits::default() });
    let huge = [
        "0W#1",
        "0W#1 2",
        "1000000 1000000#0",
        "where 0W 0W",
        "0W$\"a\"",
        "0W 0N#til 3",
        "(til 9999) cross til 9999",
        "{x,x}/[99;1]",
        "(enlist til 9999) 9999#0",
        "(9999#\"a\") sv 9999#enlist \"\"",
    ];
    for text in huge {
        assert_eq!(failure(&engine, text), ErrorKind::Memory, "{text}");
    }
}

#[test]
fn a_result_has_a_limit_that_a_timing_does_not() {
    let engine = engine(Limits { max_result_bytes: 1000, ..Limits::default() });
    assert_eq!(failure(&engine, "til 1000"), ErrorKind::ResultSize);
    assert!(ask(&engine, "\\t til 1000").is_ok());
}

#[test]
fn nothing_nests_deep_enough_to_overflow_a_small_stack() {
    let shapes = [
        ("(", ")"),
        ("{", "}"),
        ("1+", ""),
        ("", "[0]"),
        ("", "'"),
        ("select from ", ""),
        ("([p:", ";q:])"),
        ("(", "):1"),
    ];
    let nested =
        shapes.map(|(open, close)| format!("{}1{}", open.repeat(5000), close.repeat(5000)));
    let recursive = [
        "{.z.s x} 1",
        "{.z.s peach x,x} 1",
        "a:`a; a 1",
        "a:`eval`a; eval a",
        "f:{.Q.trp[f;x;{y}]}; f 1",
        "{[p:.z.s] p} 1",
        "{select .z.s ([] a) from x} ([] a:1 2)",
        "{x@}/[5000;neg]",
        "{x each}/[5000;neg]",
        "{([] a:x)}/[5000;1 2]",
        "{(enlist `a)!enlist x}/[5000;1]",
    ];
    let work = move || {
        let engine = engine(Limits { max_depth: 200, ..Limits::default() });
        for text in nested.iter().map(String::as_str).chain(recursive) {
            assert_eq!(failure(&engine, text), ErrorKind::Depth, "{text:.30}");
        }
        assert_eq!(ask(&engine, "{(x+x)~2*x} enlist/[99;1]"), Ok(true.into()));
    };
    std::thread::Builder::new().stack_size(256 << 10).spawn(work).unwrap().join().unwrap();
}

/// A builtin under an iterator may take all the items at once, and a lambda never does.
#[test]
fn iterated_builtins_agree_with_lambdas() {
    let (engine, samples) = (engine(Limits::default()), constant(SAMPLES).unwrap());
    let call = |function: &str, args: &[Value]| {
        let message = Value::list([Value::string(function)].into_iter().chain(args.to_vec()));
        send(&engine, &(), &Cancel::default(), &message).ok()
    };
    let more = constant("(1_string 1 22 333;value group `a`b`a;\"xy\";3 1 2)").unwrap();
    let samples: Vec<Value> = samples.items().chain(more.items()).collect();
    let flat = || samples.iter().filter(|it| it.as_dict().is_none() && it.as_table().is_none());
    let pairs = [
        ("{x,'y}", "{{x,y}'[x;y]}"),
        ("{x,\\:y}", "{x{x,y}\\:y}"),
        ("{x,/:y}", "{x{x,y}/:y}"),
        ("{x-':y}", "{x{x-y}':y}"),
        ("{x<':y}", "{x{x<y}':y}"),
        ("{count'[x],y}", "{{count x}'[x],y}"),
    ];
    for (x, y) in flat().flat_map(|x| flat().map(move |y| (x, y))) {
        for (builtin, lambda) in pairs {
            let args = [x.clone(), y.clone()];
            let [fast, slow] =
                [builtin, lambda].map(|it| call(it, &args).map(|it| display::inline(&it)));
            assert_eq!(fast, slow, "{builtin} of {}", display::inline(&Value::list(args)));
        }
    }
}

/// Awkward values of every kind.
const SAMPLES: &str = "(::;0b;0x02;-1h;0Ni;2;0W;-0W;0N;1.5e;0n;-0w;\"a\";`;`a;0Ng;0Wp;-0Wm;0Wd;0wz;0D01;\
    0Wu;00:00:00;();\"\";0#`;0#0;10b;0x0102;0 1;2 0N;-0W 0W;0n 0w;\"a*\";`a`b;2#0Ng;0N 0Wp;0N 0Wd;0N 0wz;\
    (1;`a);(1 2;3 4);string `a`bc;()!();`a`b!1 2;`s#1 2!3 4;([]);([] a:1 2; b:`a`b);0#([] a:1 2);\
    ([a:1 2] b:3 4);neg;{x+y};enlist neg;(1;::);(1 2;neg);enlist ();(`a`b!1 2;3);([])!([]);\
    1 2!([] a:3 4);([] a:1 2)!3 4;([] a:(1 2;3));`s#([a:1 2] b:3 4))";

#[test]
fn no_builtin_fails_unexpectedly_on_any_arguments() {
    let timeout = Some(Duration::from_millis(50));
    let engine = engine(Limits { max_memory: 1 << 20, timeout, ..Limits::default() });
    let samples = Vec::from_iter(constant(SAMPLES).unwrap().items());
    let mut rng = fastrand::Rng::with_seed(1);
    let turns = std::env::var("TICKWELL_TEST_TURNS").map_or(300, |turns| turns.parse().unwrap());
    for builtin in builtins::all() {
        for turn in 0..turns {
            let extra = turn >= samples.len() && turn % 8 == 0;
            let count = builtin.rank() + usize::from(extra) * rng.usize(..3);
            // Each sample takes its turn as the last argument.
            let others = (1..count).map(|_| rng.usize(..samples.len()));
            let args = others.chain([turn % samples.len()]).map(|at| samples[at].clone());
            let call = Value::list([syntax::function_named(builtin.name)].into_iter().chain(args));
            let outcome = send(&engine, &(), &Cancel::default(), &call);
            let shown = outcome.map(|value| display::console(&value, 5, 40));
            let is_bug = shown.is_err_and(|it| *it.kind() == ErrorKind::Internal);
            assert!(!is_bug, "{}", display::inline(&call));
        }
    }
}
