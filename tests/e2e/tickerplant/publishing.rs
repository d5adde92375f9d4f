use std::io::{Read, Write};
use std::net::TcpStream;

use tickwell_wire::{Header, Limits};

use super::*;

#[test]
fn a_call_is_text_or_a_list_that_names_its_function_either_way() {
    let system = tickerplant("");
    let (mut client, mut subscriber) = (system.connect(Tp), subscribe(&system, ".u.sub[`trade;`]"));
    client.query(".u.upd[`trade;(`A;1.5;1)]").unwrap();
    client.query("upd[`trade;([]sym:`A`B;price:2f;size:2 3)]").unwrap();
    client.request(&q("(`upd;`trade;(`A;1.5;4))")).unwrap();
    client.request(&q("(\".u.upd\";\"trade\";(`A;1.5;5))")).unwrap();
    client.send(&q("(\".u.upd[`trade;]\";(`A;1.5;6))")).unwrap();
    assert_eq!(printed(&client.query("(.u.i;.u.d;.u.t)").unwrap()), "(5;2026.01.05;`trade`quote)");
    assert_eq!(printed(&client.query("cols trade").unwrap()), "`time`sym`price`size");
    client.query(".u.endofday[]").unwrap();
    assert_eq!(sizes_until_the_end(&mut subscriber), [1, 2, 3, 4, 5, 6]);
    assert_eq!(printed(&client.query("(.u.i;.u.d)").unwrap()), "(0;2026.01.06)");
}

#[test]
fn a_number_is_taken_once_across_kills_and_days() {
    let system = tickerplant("");
    let mut subscriber =
        system.remote(Tp).subscriber(tickwell_client::Subscription::all()).unwrap();
    let publish = |n: i64, data: Value| {
        let arguments = [Value::symbol("feed"), n.into(), Value::symbol("trade"), data];
        system.connect(Tp).call(".tick.pub", arguments).map_err(|error| error.to_string())
    };
    assert_eq!(system.query(Tp, ".tick.last`feed"), 0.into());
    assert_eq!(publish(1, trades([1])), Ok(Value::symbol("taken")));
    assert!(
        publish(3, trades([3]))
            .unwrap_err()
            .contains("gap: publisher \"feed\" sent 3, and the next is 2")
    );
    assert!(publish(2, q("(`A;`dear;2)")).unwrap_err().contains("trade.price"));
    assert!(publish(0, trades([0])).unwrap_err().contains("n counts from 1"));
    assert_eq!(publish(2, trades([2])), Ok(Value::symbol("taken")));

    system.query(Tp, ".u.endofday[]");
    system.kill(Tp);
    system.start(&[Tp]);
    assert_eq!(system.query(Tp, ".tick.last`feed"), 2.into());
    assert_eq!(
        [1, 2, 3].map(|n| publish(n, trades([n])).unwrap()),
        ["`duplicate", "`duplicate", "`taken"].map(q)
    );
    assert_eq!(system.status(Tp, "duplicates"), 2.into());

    let seen = [(); 4].map(|()| match subscriber.next_event().unwrap() {
        tickwell_client::Event::Update { rows, .. } => sizes(&rows).to_vec(),
        _ => vec![],
    });
    assert_eq!(seen, [vec![1], vec![2], vec![], vec![3]]);
}

#[test]
fn refusals_are_counted_kept_and_logged_sparingly() {
    let system = tickerplant("");
    let mut client = system.connect(Tp);
    let bad = q("(`.u.upd;`trade;(`A;`dear;1))");
    let cause = "type: trade.price wants float, got symbol";
    assert_eq!(client.request(&bad).unwrap_err().to_string(), cause);
    (0..1_500).for_each(|_| client.send(&bad).unwrap());
    client.send(&q("(`.u.upd;`trades;(`A;1.5;1))")).unwrap();
    let report = client.query("").unwrap_err().to_string();
    assert!(report.contains("1501 async messages") && report.contains(cause), "{report}");
    assert_eq!(client.query("").unwrap(), Value::Null);

    assert_eq!(printed(&client.query(".tick.status[]`rejected`position").unwrap()), "1502 0");
    assert_eq!(client.query("count .tick.rejects[]").unwrap(), 1_000.into());
    let last = client.query("(last .tick.rejects[])`table`message").unwrap();
    assert_eq!(printed(&last), r#"(`trades;"(`.u.upd;`trades;(`A;1.5;1))")"#);
    assert!((1..=10).contains(&system.log(Tp).matches(cause).count()));
}

#[test]
fn a_roll_is_safe_to_repeat() {
    let system = tickerplant("");
    for _ in 0..2 {
        assert_eq!(printed(&system.query(Tp, ".tick.roll[2026.01.05;2026.01.08]")), "2026.01.08");
    }
    for days in [
        "2026.01.05;2026.01.09",
        "2026.01.09;2026.01.10",
        "2026.01.08;2026.01.08",
        "2026.01.08;0Wd",
    ] {
        assert!(system.query_error(Tp, &format!(".tick.roll[{days}]")).contains("domain:"));
    }
    assert_eq!(printed(&system.query(Tp, ".u.d")), "2026.01.08");
}

#[test]
fn sigterm_keeps_what_was_sent_and_never_acknowledged() {
    let system = tickerplant("tp.sync_interval = '1h'");
    let (mut client, update) = (system.connect(Tp), q("(`upd;`trade;(`A;1.5;1))"));
    system.signal(Tp, Signal::STOP);
    (0..500).for_each(|_| client.send(&update).unwrap());
    system.signal(Tp, Signal::TERM);
    system.signal(Tp, Signal::CONT);
    assert_eq!(system.wait(Tp).code(), Some(0));
    assert!(
        system.run(&["log", "inspect"]).success().contains("synced to position 500 of 2026.01.05")
    );
}

#[test]
fn the_stamp_follows_the_configured_zone_and_not_the_processs() {
    let system = System::new(
        "day.timezone = 'Asia/Kathmandu'\n[[tables]]\nname = 't'\ncolumns = ['time:timespan', 'sym:symbol']",
    );
    system.spawn(Tp, system.command(&["tp"]).env("TZ", "America/Chicago"));
    system.wait_until_serving(Tp);
    let mut subscriber = subscribe(&system, ".u.sub[`t;`]");
    let before = tickwell_config::calendar::now();
    system.publish("t", q("enlist`A"));
    let stamp = next(&mut subscriber).item(2).as_table().unwrap().columns()[0].item(0);
    let offset = q("0D05:45").as_long().unwrap();
    let elapsed =
        (stamp.as_long().unwrap() - offset - before).rem_euclid(q("1D00").as_long().unwrap());
    assert!(elapsed <= tickwell_config::calendar::now() - before);
}

fn receive(socket: &mut TcpStream) -> Result<Value, String> {
    let mut header = [0; 8];
    socket.read_exact(&mut header).unwrap();
    let mut body = vec![0; Header::parse(&header).unwrap().payload_len()];
    socket.read_exact(&mut body).unwrap();
    tickwell_wire::decode(&body, &Limits::WIDEST).map_err(|error| error.to_string())
}

#[test]
#[ignore = "needs the public data"]
fn public_data_from_javakdb_publishes_queries_and_subscribes_in_big_endian() {
    let text = std::fs::read_to_string(public_data("ipc/clients.jsonl")).unwrap();
    let lines = text.lines().map(|line| serde_json::from_str::<serde_json::Value>(line).unwrap());
    let recorded: Vec<Vec<u8>> = lines
        .filter(|line| line["client"] == "javakdb-2.1.1")
        .map(|line| {
            let hex = line["hex"].as_str().unwrap();
            (0..hex.len())
                .step_by(2)
                .map(|at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap())
                .collect()
        })
        .collect();
    let [greeting, row, columns, table, flush, unknown, _, subscription] = &recorded[..] else {
        panic!()
    };
    let system = System::up(
        "[[tables]]\nname = 'trade'\ncolumns = ['time:timespan', 'sym:symbol', 'price:float', 'size:long:optional']",
    );
    let connect = |daemon| {
        let mut socket = TcpStream::connect(system.address(daemon)).unwrap();
        socket.write_all(greeting).unwrap();
        socket.read_exact(&mut [0]).unwrap();
        socket
    };
    let (mut subscriber, mut publisher) = (connect(Tp), connect(Tp));
    subscriber.write_all(subscription).unwrap();
    assert_eq!(printed(&receive(&mut subscriber).unwrap().item(0)), "`trade");
    publisher.write_all(&[&row[..], columns, table, flush].concat()).unwrap();
    assert_eq!(receive(&mut publisher), Ok(Value::Null));
    let first = "(`upd;`trade;([] time:enlist 0D00:00:00.000000005; sym:enlist `A; \
        price:enlist 1.5; size:enlist 100))";
    assert_eq!(printed(&receive(&mut subscriber).unwrap()), first);

    system.wait_for_rdb();
    let stored = system.query(Rdb, "exec(sym;price;size)from trade");
    assert_eq!(printed(&stored), "(`A`A`B`A`B;1.5 1.5 2.5 1.5 2.5;100 0N 0N 0N 0N)");
    for daemon in Daemon::ALL {
        let mut socket = connect(daemon);
        socket.write_all(&[&unknown[..], flush].concat()).unwrap();
        assert!(receive(&mut socket).unwrap_err().contains("ZIP"));
        assert_eq!(receive(&mut socket), Ok(Value::Null));
    }
}
