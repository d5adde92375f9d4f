//! kdb+ IPC and JSON over a WebSocket.

use std::io::Write;

use serde_json::json;
use tickwell_core::Value;

use crate::harness::*;

fn open(port: &Port) -> WebSocket {
    WebSocket::open(port, "/", &[]).unwrap()
}

fn update(data: Value) -> Value {
    Value::list([Value::symbol(".u.upd"), Value::symbol("trade"), data])
}

#[test]
fn every_message_gets_a_reply_of_its_own_kind() {
    let ([_, _, port, _], settings) = &http_ports();
    let system = System::new(&format!("{settings}limits.max_message_bytes = '1MiB'"));
    system.start(&[Hdb]);
    let mut socket = open(port);
    assert_eq!(socket.query("n:20;n+1"), Ok(21.into()));
    assert!(socket.query("nosuch").unwrap_err().contains("nosuch"));
    assert_eq!(
        socket.query_json("([]a:n,1;b:`x`y)"),
        json!([{"a": 20, "b": "x"}, {"a": 1, "b": "y"}])
    );
    assert!(socket.query_json("1+`a")["error"].as_str().unwrap().starts_with("type"));
    assert_eq!(socket.query_json("til 50000").as_array().unwrap().len(), 50_000);

    // A long message comes in uneven pieces, with a ping among them.
    let longs = Value::from((0..100_000).collect::<Vec<i64>>());
    let call = WebSocket::serialised(&Value::list([Value::string("{x}"), longs.clone()]));
    socket.send_frame(0x02, &call[..3]);
    socket.send_frame(0x89, b"there?");
    assert_eq!(socket.receive_frame(), (0x8a, b"there?".to_vec()));
    socket.send_frame(0x00, &call[3..70_001]);
    socket.send_frame(0x00, &call[70_001..]);
    socket.send_frame(0x80, &[]);
    assert_eq!(socket.receive(), Ok(longs));

    socket.send(&Value::from(vec![0i64; 200_000]));
    socket.send_frame(WebSocket::TEXT, b"n");
    assert!(socket.receive().unwrap_err().starts_with("limit"));
    assert_eq!(socket.receive_json(), json!(20));
    assert!(open(port).query("n").is_err());
    system.signal(Hdb, Signal::TERM);
    assert_eq!(socket.close_code(), 1001);
}

#[test]
fn a_subscriber_that_falls_behind_loses_nothing() {
    const UPDATES: i64 = 60;
    const ROWS: usize = 20_000;
    let ([port, ..], settings) = &http_ports();
    let system = System::new(settings);
    system.start(&[Tp]);
    let (mut binary, mut text, mut publisher) = (open(port), open(port), open(port));
    binary.query(".u.sub[`trade;`]").unwrap();
    assert_eq!(text.query_json(".u.sub[`trade;`B]"), json!(["trade", []]));
    let symbols = tickwell_q::constant(format!("{ROWS}#`A")).unwrap();
    for size in 0..UPDATES {
        let columns = [symbols.clone(), vec![1.5; ROWS].into(), vec![size; ROWS].into()];
        publisher.send(&update(Value::list(columns)));
    }
    // A call in text takes a thread, and a close frame that follows must not cancel it.
    publisher.send_frame(WebSocket::TEXT, b".u.upd[`trade;(`B;2.5;7)]");
    publisher.send_frame(WebSocket::CLOSE, &[]);
    (0..UPDATES).for_each(|_| assert_eq!(publisher.receive(), Ok(Value::Null)));
    assert_eq!((publisher.receive_json(), publisher.close_code()), (json!(null), 1000));

    for size in 0..UPDATES {
        let rows = binary.receive().unwrap().item(2);
        let (_, sizes) = rows.as_table().unwrap().iter().last().unwrap();
        assert_eq!(sizes, &Value::from(vec![size; ROWS]));
    }
    let pushed = text.receive_json();
    assert_eq!((&pushed[0], &pushed[2][0]["size"]), (&json!("upd"), &json!(7)));
}

#[test]
fn a_bad_message_is_not_run_and_ends_the_connection_with_its_code() {
    let ([port, ..], settings) = &http_ports();
    let system = System::new(settings);
    system.start(&[Tp]);
    let call = WebSocket::serialised(&update(trade("A", 1.5, 1)));
    for (first, payload, code) in [
        (WebSocket::BINARY, &call[..call.len() - 1], 1007),
        (WebSocket::BINARY, &call.repeat(2), 1007),
        (WebSocket::BINARY, b"not a message", 1007),
        (WebSocket::BINARY, b"", 1007),
        (WebSocket::TEXT, b"\xff", 1007),
        (WebSocket::TEXT, &vec![b' '; (1 << 20) + 1], 1009),
        (0x80, &call, 1002),
        (0xc2, &call, 1002),
        (0x89, &[0; 126], 1002),
    ] {
        let mut socket = open(port);
        socket.send(&Value::string("1+1"));
        socket.send_frame(first, payload);
        assert_eq!((socket.receive(), socket.close_code()), (Ok(2.into()), code));
    }
    let mut unmasked = open(port);
    unmasked.0.write_all(b"\x81\x011").unwrap();
    assert_eq!(unmasked.close_code(), 1002);
    system.expect(Tp, ".u.i", "0");
}

#[test]
fn logins_roles_and_sites_are_checked() {
    let ([_, _, port, _], settings) = &http_ports();
    let system =
        System::new(&format!("{settings}access.websocket_origins = ['https://desk.test/']"));
    system.add_user("ann", "query:quote");
    system.start(&[Hdb]);
    let ann = &basic_login("ann");
    let refusal = |path, headers: &[&str]| WebSocket::open(port, path, headers).err();
    let allowed = [ann, "Origin: https://desk.test", "Sec-Fetch-Site: cross-site"];
    assert_eq!(refusal("/any/path", &allowed), None);
    assert_eq!(refusal("/", &[ann, &format!("Origin: http://{}", port.address())]), None);
    assert_eq!(refusal("/", &[]), Some(401));
    assert_eq!(refusal("/api/other", &[ann]), Some(404));
    for foreign in ["Origin: http://desk.test", "Origin: null", "Host: other.test"] {
        assert_eq!(refusal("/", &[ann, foreign]), Some(403), "{foreign}");
    }
    assert_eq!(http(port, "GET /metrics", &allowed, "").0, 403);

    let mut socket = WebSocket::open(port, "/", &[ann]).unwrap();
    assert_eq!(socket.query("count quote"), Ok(0.into()));
    assert!(socket.query("count trade").unwrap_err().starts_with("access:"));
    system.run(&["user", "roles", "ann", "publish"]).success();
    assert!(socket.is_closed());
}
