//! Small messages that ask for a lot of memory.

use serde_json::json;

use super::*;

const LONG_SYMBOLS: &str = "1500000#`$1000#\"a\"";

/// A sync message that is a general list of one item many times over.
fn repeated(item: &[u8], count: usize) -> Vec<u8> {
    let mut bytes = Vec::new();
    wire::begin_message(&mut bytes, Kind::Sync);
    wire::put::list_head(&mut bytes, count);
    bytes.extend(item.repeat(count));
    wire::end_message(&mut bytes, 0).unwrap();
    bytes
}

/// Returns each message with a label, and the start of the error that it must get.
fn greedy_messages() -> Vec<(&'static str, Vec<u8>, &'static str)> {
    let deep = format!("f:{{{}f x}};f 0", "1+".repeat(240));
    let mut compressed = text("1;".repeat(2_000_000));
    wire::compress_message(&mut compressed, 0);
    let distinct = Value::symbols((0..700_000).map(|number| number.to_string()));
    vec![
        ("long symbols", text(LONG_SYMBOLS), "limit:"),
        ("statements", text("1;".repeat(10_000_000)), "wsfull:"),
        ("compressed statements", compressed, "wsfull:"),
        ("nulls", repeated(&[101, 0], 16_000_000), "wsfull:"),
        ("deep calls", text(deep), "wsfull:"),
        ("numbers", text("1 ".repeat(3_000_000)), "wsfull:"),
        ("arguments", message(Kind::Sync, &q("5000000#0x01")), "wsfull:"),
        ("distinct symbols", message(Kind::Sync, &distinct), "wsfull:"),
        ("a long error", text("'6000000#\"\\377\""), "\u{fffd}"),
    ]
}

#[track_caller]
fn assert_refused(answers: Vec<Result<Value, String>>, error: &str, case: &str) {
    for answer in answers {
        let cause = answer.map(|value| value.describe()).expect_err(case);
        // Which limit a call meets first depends on the memory that the other calls hold.
        let is_limit = ["wsfull:", "limit:", "stop:"].iter().any(|name| cause.starts_with(name));
        assert!(cause.starts_with(error) || is_limit, "{case}: {cause:.200}");
    }
}

#[test]
fn no_message_takes_the_tickerplant_past_its_bound() {
    for (case, bytes, error) in greedy_messages() {
        let system = started(Tp, "");
        let alone = Client::new(&system, Tp).call(&bytes).map(|value| value.describe());
        assert!(alone.as_ref().is_err_and(|cause| cause.starts_with(error)), "{case}: {alone:.9?}");
        assert_within(&system, Tp, BOUND + bytes.len(), case);
        let clients = (100 * MIB / bytes.len()).min(64);
        assert_refused(at_once(&system, Tp, clients, &bytes), error, case);
        assert_within(
            &system,
            Tp,
            BOUND + clients * bytes.len(),
            &format!("{case} from {clients}"),
        );
        system.publish("trade", trade("A", 1.5, 1));
    }
}

#[test]
fn no_message_takes_a_query_daemon_past_its_budget() {
    for (case, bytes, error) in greedy_messages() {
        let system = started(Hdb, "query.max_memory = '64MiB'");
        assert_refused(at_once(&system, Hdb, 2, &bytes), error, case);
        assert_within(&system, Hdb, BOUND + 2 * bytes.len(), case);
    }
}

#[test]
fn symbols_count_at_their_length_in_every_daemon_and_over_http() {
    let ([.., gateway], ports) = &http_ports();
    let system = System::up(&format!("{ports}query.max_result_bytes = '8MiB'"));
    for daemon in [Rdb, Hdb, Gateway] {
        for query in [LONG_SYMBOLS, "([]a:9000#`$1000#\"a\")", "(1;9000#`$1000#\"a\")"] {
            assert!(
                system.query_error(daemon, query).contains("query.max_result_bytes"),
                "{query}"
            );
        }
        // One long symbol among short ones counts once towards the limit, not once for each row.
        let mixed = system.query(daemon, "(`$1000#\"a\"),500000#`b");
        assert_eq!(mixed.count(), 500_001);
    }
    let (status, body) = http_query(gateway, &[], json!({ "query": LONG_SYMBOLS }));
    assert!(status == 400 && body.contains("query.max_result_bytes"), "{body:.200}");
    for daemon in [Rdb, Hdb, Gateway] {
        assert_within(&system, daemon, BOUND, "long symbols");
    }
}

#[test]
fn the_text_of_an_answer_counts_against_the_budget() {
    let ([.., gateway], ports) = &http_ports();
    let system = System::up(&format!("{ports}query.max_memory = '8MiB'"));
    let query = "flip(enlist`$2000#\"a\")!enlist til 100000";
    let (status, body) = http_query(gateway, &[], json!({ "query": query }));
    assert!(status == 400 && body.contains("wsfull:"), "{body:.200}");
    assert_eq!(http_query(gateway, &[], json!({ "query": query, "limit": 1000 })).0, 200);
    assert_within(&system, Gateway, BOUND, "long names as JSON");
}

#[test]
fn replies_that_are_never_read_are_bounded_and_then_make_way() {
    let system = started(Tp, "");
    // The second reply is a slice, which keeps alive the whole vector that it was cut from.
    let calls = ["til 1000000", "1000000#til 3000000", "til 100", "'60000#\"a\""];
    let _stalled = Vec::from_iter(calls.iter().cycle().take(120).map(|call| {
        let mut client = Client::new(&system, Tp);
        client.send(&text(call).repeat(200));
        client.0.peek(&mut [0]).unwrap();
        client
    }));
    system.query(Tp, ".u.sub[`;`]");
    system.query(Tp, ".u.upd[`trade;(`A;1.5;1)]");
    eventually("room for a large call", || system.connect(Tp).query("count til 3000000").ok());
    assert_within(&system, Tp, BOUND, "unread replies");
}

#[test]
fn calls_that_never_end_leave_places_for_others() {
    let system = started(Tp, "");
    let mut endless = Vec::from_iter((0..20).map(|_| Client::new(&system, Tp)));
    endless.iter_mut().for_each(|client| client.send(&text("while[1;]")));
    system.query(Tp, ".tick.status[]");
    system.query(Tp, ".u.sub[`trade;`]");
    let has_ended = |client: &&mut Client| {
        client.0.set_read_timeout(Some(Duration::from_millis(1))).unwrap();
        client.0.peek(&mut [0]).is_ok()
    };
    let first =
        eventually("a call to end", || endless.iter_mut().find(has_ended).map(Client::receive));
    assert!(first.unwrap_err().contains("no place left"));
}

#[test]
fn subscribing_takes_bounded_memory() {
    let system = started(Tp, "");
    system.publish("trade", q("(100000#`A;100000#1.5;til 100000)"));
    let mut client = Client::new(&system, Tp);
    assert_eq!(client.call(&text("count{.tick.sub[`;`;x];}each 1024#2026.01.05")), Ok(1024.into()));
    for call in [".u.sub[2000000#`trade;`]", ".u 2000000#`t"] {
        assert!(system.query_error(Tp, call).starts_with("limit:"), "{call}");
    }
    let subscribe = |first: usize| {
        let names = Value::symbols((first..first + 1_500).map(|name| format!("{name:01000}")));
        let call = Value::list([Value::symbol(".u.sub"), Value::symbol(""), names]);
        let mut client = Client::new(&system, Tp);
        client.call(&message(Kind::Sync, &call)).map(|_| client)
    };
    let _alike = Vec::from_iter((0..20).map(|_| subscribe(0).unwrap()));
    let unlike = Vec::from_iter((1..32).map(subscribe));
    assert!(unlike[18].is_ok() && unlike[30].as_ref().is_err_and(|why| why.contains("filter")));
    system.query(Tp, ".u.sub[`trade;`A`B]");
    assert_within(&system, Tp, BOUND, "subscriptions and filters");
    drop(unlike);
    eventually("room for a filter", || subscribe(1).ok());
}

#[test]
fn a_view_of_partitions_is_kept_small() {
    let system = started(Hdb, "");
    let _viewers = [(); 8].map(|()| {
        let mut client = system.connect(Hdb);
        client.query(".Q.view 4000000#2026.01.05").unwrap();
        client
    });
    assert!(system.query_error(Hdb, ".Q.view 2000.01.01+til 1100000").starts_with("length:"));
    assert_within(&system, Hdb, BOUND, "views");
}

#[test]
fn showing_refusals_takes_bounded_memory() {
    let system = started(Tp, "");
    let refused = Value::list([Value::symbol("upd"), Value::symbol("t"), q("4000#\"\\001\"")]);
    let mut client = Client::new(&system, Tp);
    client.send(&message(Kind::Async, &refused).repeat(1000));
    client.call(&text("")).unwrap_err();
    let answers = at_once(&system, Tp, 8, &text("count .tick.rejects[]"));
    assert!(answers.contains(&Ok(1000.into())), "{answers:?}");
    assert_within(&system, Tp, BOUND, "refusals");
}

#[test]
fn large_publishes_through_a_lambda_take_turns_and_none_is_refused() {
    let (system, rows) = (started(Tp, "tp.max_memory = '16MiB'"), 250_000);
    let data = q(&format!("({rows}#`A;{rows}#1.5;til {rows})"));
    let call = Value::list([Value::string("{.u.upd[x;y]}"), Value::symbol("trade"), data]);
    let answers = at_once(&system, Tp, 8, &message(Kind::Sync, &call));
    assert_eq!(answers, vec![Ok(Value::Null); 8]);
    assert_eq!(system.status(Tp, "rows"), (8 * rows as i64).into());
}

#[test]
fn the_rdb_connects_while_another_client_holds_the_whole_budget() {
    let columns = Vec::from_iter((0..100).map(|number| format!("c{number}:long")));
    let table = |n| {
        format!(
            "[[tables]]\nname = 't{n}'\ncolumns = ['time:timestamp', 'sym:symbol', '{}']\n",
            columns.join("', '")
        )
    };
    let system = started(Tp, &(0..50).map(table).collect::<String>());
    let mut greedy = Client::new(&system, Tp);
    let hog = message(Kind::Async, &Value::string("x:66800000#\"a\";while[1;0]"));
    (0..20).for_each(|_| greedy.send(&hog));
    let is_full = || system.connect(Tp).query("count 2000000#0x00").is_err();
    eventually("the budget to be taken", || is_full().then_some(()));
    system.start(&[Rdb]);
    system.wait_for_rdb();
    assert!(!system.log(Rdb).contains("wsfull"), "{}", system.log(Rdb));
}
