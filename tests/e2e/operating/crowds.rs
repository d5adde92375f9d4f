//! Health and metrics are served whatever other HTTP clients do.

use std::io::{Read, Write};
use std::net::TcpStream;

use serde_json::json;

use super::health;
use crate::harness::*;

/// This is more connections than a daemon keeps open.
const CROWD: usize = 270;

/// No client in these tests is ever dropped for being slow.
fn gateway() -> (System, Port) {
    let port = Port::free();
    let system = System::up(&format!(
        "gateway.http = '{}'\nlimits.handshake_timeout = '1h'\nlimits.min_free_disk = 1",
        port.address()
    ));
    eventually("health", || (health(&port).0 == 200).then_some(()));
    (system, port)
}

fn crowd(port: &Port, request: &str) -> Vec<TcpStream> {
    let connect = |_| {
        let mut socket = TcpStream::connect(port.address()).unwrap();
        socket.write_all(request.as_bytes()).unwrap();
        socket
    };
    (0..CROWD).map(connect).collect()
}

fn assert_monitored(port: &Port) {
    assert_eq!(health(port), (200, "ok\n".into()));
    assert_eq!(http(port, "GET /metrics", &[], "").0, 200);
}

#[test]
fn idle_and_slow_clients_give_way() {
    let (system, port) = gateway();
    let head = "GET /healthz HTTP/1.1\r\nHost: localhost\r\n";
    for request in ["", head, &format!("{head}\r\n")] {
        let _crowd = crowd(&port, request);
        assert_monitored(&port);
        assert_eq!(http_query(&port, &[], json!({ "query": "1" })).0, 200);
    }
    assert!(system.log(Gateway).contains("closing the idle one from 127.0.0.1"));
}

#[test]
fn queries_that_never_end_take_only_some_of_the_places() {
    let (system, port) = gateway();
    let unfinished = "POST /api/query HTTP/1.1\r\nHost: localhost\r\n\
                      Content-Type: application/json\r\nContent-Length: 99\r\n\r\n{";
    let crowd = crowd(&port, unfinished);
    system.await_log(Gateway, "too many HTTP requests are running");
    assert_monitored(&port);
    let ask = || http_query(&port, &[], json!({ "query": "1" })).0;
    assert_eq!(ask(), 503);
    drop(crowd);
    eventually("a place", || (ask() == 200).then_some(()));
}

#[test]
fn clients_that_are_never_idle_take_turns() {
    let (_system, port) = gateway();
    let request = "HEAD /style.css HTTP/1.1\r\nHost: localhost\r\n\r\n";
    let mut crowd = crowd(&port, request);
    crowd.iter().for_each(|socket| socket.set_nonblocking(true).unwrap());
    std::thread::scope(|scope| {
        let monitor = scope.spawn(|| assert_monitored(&port));
        eventually("the monitor's turn", || {
            for socket in &mut crowd {
                if socket.read(&mut [0; 1024]).is_ok_and(|length| length > 0) {
                    let _closed = socket.write_all(request.as_bytes());
                }
            }
            monitor.is_finished().then_some(())
        });
    });
}
