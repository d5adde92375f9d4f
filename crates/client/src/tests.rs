//! Against a scripted peer, for the faults that a real daemon does not show on demand.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::mpsc;

use tickwell_wire::{Kind, Limits};

use crate::inbox::Inbox;
use crate::*;

/// Serves connections in turn. `answer` gives `None` to hang up.
fn peer(mut answer: impl FnMut(Value) -> Option<Result<Value, String>> + Send + 'static) -> Remote {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let remote = Remote::new(listener.local_addr().unwrap().to_string());
    let mut serve = move |mut socket: TcpStream| {
        socket.read_exact(&mut [0; 3]).ok()?;
        socket.write_all(&[3]).ok()?;
        let mut inbox = Inbox::default();
        while let Ok(received) = inbox.next(&mut socket) {
            let (kind, mut out) = (received.header.kind, Vec::new());
            let request =
                tickwell_wire::decode(inbox.body(received).ok()?, &Limits::WIDEST).ok()?;
            match answer(request)? {
                _ if kind == Kind::Async => {}
                Ok(value) => tickwell_wire::message(&mut out, Kind::Response, &value).ok()?,
                Err(text) => tickwell_wire::error_message(&mut out, &text),
            }
            socket.write_all(&out).ok()?;
        }
        Some(())
    };
    std::thread::spawn(move || {
        for socket in listener.incoming().flatten() {
            serve(socket);
        }
    });
    remote
}

/// Takes longs, refuses negative ones, and now and then hangs up before or after logging.
fn unreliable_tickerplant() -> (Remote, mpsc::Receiver<i64>) {
    let (log, logged) = mpsc::channel();
    let (mut last, mut calls, mut refusal) = (0, 0, None);
    let remote = peer(move |request| match request.item(0).as_text()? {
        b".tick.last" => Some(Ok(last.into())),
        b".tick.pub" if request.item(2).as_long()? == last + 1 => {
            calls += 1;
            match (request.item(4).as_long()?, calls % 21) {
                (_, 0) => return None,
                (..0, _) => refusal = Some("type: negative".to_owned()),
                (data, fault) => {
                    last += 1;
                    log.send(data).ok().filter(|()| fault != 14)?;
                }
            }
            Some(Ok(Value::Null))
        }
        b".tick.pub" => Some(Ok(Value::Null)),
        _ => Some(refusal.take().map_or(Ok(Value::Null), Err)),
    });
    (remote, logged)
}

#[test]
fn each_message_is_taken_once_whatever_the_fault() {
    let (remote, logged) = unreliable_tickerplant();
    let mut publisher = remote.publisher().unwrap();
    (0..100).for_each(|data| publisher.publish("t", &data.into()).unwrap());
    publisher.flush().unwrap();
    assert_eq!(publisher.acknowledged(), 100);
    assert!(logged.try_iter().eq(0..100));
}

#[test]
fn a_refusal_costs_only_its_own_message() {
    let (remote, logged) = unreliable_tickerplant();
    let mut publisher = remote.publisher().unwrap();
    let mut outcomes: Vec<_> = [1, -2, 3].map(|data| publisher.publish("t", &data.into())).into();
    outcomes.extend([publisher.flush(), publisher.flush()]);
    let errors = outcomes.into_iter().filter_map(|outcome| Some(outcome.err()?.to_string()));
    assert_eq!(errors.collect::<Vec<_>>(), ["type: negative"]);
    assert!(logged.try_iter().eq([1, 3]));
}

#[test]
fn replies_of_every_size_arrive_whole() {
    let mut connection = peer(|request| Some(Ok(request))).connect().unwrap();
    for size in [0, 1, 300_000, 5, 20 << 20, 70_000] {
        let value = Value::string(vec![size as u8; size]);
        assert!(connection.request(&value).unwrap().as_text() == value.as_text());
    }
    assert_eq!(connection.receive(Some(std::time::Duration::ZERO)).unwrap(), None);
}
