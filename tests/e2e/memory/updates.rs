//! Updates that grow on their way to the log, and valid ones that are large.

use super::*;
use crate::tickerplant::trades;

/// A table of a time, a symbol and this many optional floats.
fn wide(optional: usize) -> String {
    let columns = String::from_iter((0..optional).map(|at| format!(", 'c{at}:float:optional'")));
    format!("[[tables]]\nname = 't'\ncolumns = ['time:timestamp', 'sym:symbol'{columns}]")
}

#[test]
fn columns_that_are_left_out_take_no_memory() {
    let system = started(Tp, &wide(100));
    let bytes = update("t", q("enlist 200000#`A"));
    assert_eq!(Client::new(&system, Tp).call(&bytes), Ok(Value::Null));
    assert_within(&system, Tp, BOUND + bytes.len(), "a record of 160 MB");
    assert_eq!(system.status(Tp, "rows"), 200_000.into());
}

#[test]
fn a_long_list_of_dictionaries_keeps_its_columns_apart() {
    let system = System::up(&wide(40));
    let row = |at: i64| {
        let own = (format!("c{}", at % 40), Value::from(at as f64));
        tickwell_core::Dict::from_entries([("sym".into(), Value::symbol("A")), own]).into()
    };
    system.publish("t", Value::list((0..20_000).map(row)));
    system.wait_for_rdb();
    for at in [0, 13, 14, 39] {
        let expected = spaced((at..20_000).step_by(40)) + "f";
        system.expect(Rdb, &format!("exec c{at} from t where not null c{at}"), &expected);
    }
}

#[test]
fn a_long_update_that_is_refused_at_its_end_leaves_nothing_in_the_log() {
    let system = started(Tp, "");
    system.publish("trade", trades([1]));
    let mut client = Client::new(&system, Tp);
    let refused = update("trade", q("n:300000;(n#`A;n#1.5;((n-1)#1f),0.5)"));
    assert!(client.call(&refused).unwrap_err().contains("0.5"));
    system.publish("trade", trades([2]));
    system.query(Tp, ".u.endofday[]");
    system.publish("trade", trades(0..300_000));
    system.kill(Tp);
    system.start(&[Tp, Hdb, Rdb, Gateway]);
    system.wait_for_rdb();
    system.expect(Gateway, "value exec count i by date from trade", "2 300000");
    assert!(!system.log(Tp).contains("torn"));
}

#[test]
fn compressed_updates_are_expanded_one_at_a_time() {
    let system = started(Tp, "");
    let mut bytes = update("trade", q("n:1500000;(n#`A;n#1.5;n#1)"));
    let expanded = bytes.len();
    wire::compress_message(&mut bytes, 0);
    assert!(at_once(&system, Tp, 6, &bytes).iter().all(Result::is_ok));
    assert_within(&system, Tp, 40 * MIB + 6 * bytes.len() + expanded, "compressed updates");
}

#[test]
fn large_updates_go_through_the_interpreter() {
    let system = started(Tp, "");
    system.query(Tp, "n:1000000;.u.upd[`trade;(n#`A`B;1.5*til n;til n)]");
    let call = [Value::string("{.u.upd[x;y]}"), Value::symbol("trade"), trades(0..2_800_000)];
    let bytes = message(Kind::Sync, &Value::list(call));
    assert_eq!(Client::new(&system, Tp).call(&bytes), Ok(Value::Null));
    let (symbols, numbers) = ("`A".repeat(200_000), " 15".repeat(200_000));
    system.query(Tp, &format!("upd[`trade;({symbols};{numbers};{numbers})]"));
    assert_eq!(system.status(Tp, "rows"), 4_000_000.into());
    assert_within(&system, Tp, BOUND + bytes.len(), "interpreted updates");
}

#[test]
fn a_connection_keeps_nothing_of_a_message_that_was_taken() {
    let system = started(Tp, "");
    let bytes = update("trade", trades(0..50_000));
    let _idle = Vec::from_iter((0..150).map(|_| {
        let mut client = Client::new(&system, Tp);
        // The client sends the start of a second message, and never the rest.
        client.call(&[&bytes[..], &bytes[..20]].concat()).unwrap();
        client
    }));
    assert_within(&system, Tp, BOUND, "idle publishers");
}
