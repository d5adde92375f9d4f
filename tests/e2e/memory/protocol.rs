//! Edges of the protocol: messages that are not calls, types that a client cannot read, and which
//! errors count as rejected updates.

use super::*;

#[test]
fn a_response_is_not_run() {
    let system = started(Tp, "");
    let mut client = Client::new(&system, Tp);
    client.send(&message(Kind::Response, &q("(`upd;`trade;(`A;1.5;1))")));
    client.send(&message(Kind::Response, &Value::string(".u.endofday[]")));
    let report = client.call(&text("")).unwrap_err();
    assert!(report.contains("2 async") && report.contains("a response"), "{report}");
    system.expect(Tp, "(.u.i;.u.d;.tick.status[]`rejected)", "(0;2026.01.05;1)");
}

#[test]
fn an_old_client_is_never_sent_a_type_that_came_after_it() {
    let tables = "[[tables]]\nname = 'old'\ncolumns = ['time:time', 'sym:symbol']\n\
                  [[tables]]\nname = 'stamped'\ncolumns = ['time:timestamp', 'sym:symbol']\n\
                  [[tables]]\nname = 'ids'\ncolumns = ['time:time', 'sym:symbol', 'id:guid']";
    let system = System::up(tables);
    let replies =
        [("1 2", 0), ("0Np", 1), ("([]a:1#0Nn)", 1), ("(1;2#0Ng)", 3), ("(1#0Np;2#0Np)", 1)];
    let subscriptions =
        [("old", "enlist`A", 0), ("stamped", "enlist`A", 1), ("ids", "(`A;0Ng)", 3)];
    let refused =
        |answer: Result<Value, String>| answer.is_err_and(|why| why.contains("capability"));
    for capability in 0..=3 {
        for daemon in Daemon::ALL {
            let mut client = Client::of_capability(&system, daemon, capability);
            for (query, needed) in replies {
                assert_eq!(refused(client.call(&text(query))), capability < needed, "{query}");
            }
        }
        for (table, row, needed) in subscriptions {
            let call = Value::string(format!(".u.sub[`{table};`]"));
            let [mut sync, mut unanswered] =
                [(); 2].map(|()| Client::of_capability(&system, Tp, capability));
            assert_eq!(refused(sync.call(&message(Kind::Sync, &call))), capability < needed);
            unanswered.send(&message(Kind::Async, &call));
            unanswered.call(&text("")).unwrap();
            // A client may publish a type that its protocol version cannot receive.
            let mut publisher = Client::of_capability(&system, Tp, capability);
            assert_eq!(publisher.call(&update(table, q(row))), Ok(Value::Null));
            assert_eq!(refused(unanswered.receive()), capability < needed, "{table}");
            if capability < needed {
                assert_eq!(sync.call(&text("1")), Ok(1.into()), "a refused call subscribed");
            }
        }
    }
}

#[test]
fn a_column_too_many_is_not_blamed_on_the_time() {
    let system = started(Tp, "");
    let cause = |data: &str| system.query_error(Tp, &format!("upd[`trade;{data}]"));
    for data in [
        "(`A;1.5;1;2)",
        "(`A`B;1 2f;1 2;3 4)",
        "(`A;1.5;`N;1)",
        "(`A;`N;1.5;1)",
        "(\"AB\";1.5;1;2)",
    ] {
        assert!(
            cause(data).starts_with("length: without its time trade has 3 columns, got 4"),
            "{data}"
        );
    }
    for data in ["(123;`A;1.5;1)", "(\"09:30\";`A;1.5;1)"] {
        assert!(cause(data).starts_with("type: trade.time"), "{data}");
    }
}

#[test]
fn only_what_may_have_held_rows_counts_as_rejected() {
    let system = started(Tp, "");
    for read in ["select from nosuch", "1+`a", "update a:1 from trde", ".u.sub[`nosuch;`]"] {
        system.query_error(Tp, read);
    }
    system.expect(Tp, "(.tick.status[]`rejected;count .tick.rejects[])", "0 0");
    let mut client = Client::new(&system, Tp);
    for publish in [text(".u.upd[`trade;(`A;"), text("{upd[x;1]}`trade"), update("t", q("1 2"))] {
        client.call(&publish).unwrap_err();
    }
    client.send(&message(Kind::Async, &q("(`.u.udp;`trade;(`A;1.5;1))")));
    client.call(&text("")).unwrap_err();
    system.expect(Tp, "(.tick.status[]`rejected;count .tick.rejects[])", "4 4");
}
