use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use tickwell_config::{Config, Daemon};
use tickwell_core::Value;
use tickwell_core::budget::Budget;
use tickwell_wire::{self as wire, Header, Kind, Limits};
use tokio::runtime::Runtime;
use tokio::sync::{Semaphore, watch};
use tokio_util::sync::CancellationToken;

use crate::connection::{Reply, Response, Session, Ticket};
use crate::{Listener, serve};

/// Echoes a message. `"bad"` is refused, `"slow"` never ends, and a long is held until that ticket.
struct Echo(Arc<EchoState>);

struct EchoState {
    passed: watch::Sender<Ticket>,
    taken: watch::Sender<u64>,
    /// A slow call holds the only permit.
    slow: Semaphore,
}

impl Session for Echo {
    type Error = wire::Error;

    async fn handle(&mut self, body: &[u8], reply: &mut Reply) -> wire::Result<()> {
        let value = wire::decode(body, &Limits::default())?;
        let _permit = self.0.slow.try_acquire();
        self.0.taken.send_modify(|taken| *taken += 1);
        match value.as_text() {
            Some(b"bad") => return Err(wire::Error::Remote("type: bad".into())),
            Some(b"slow") => std::future::pending().await,
            _ => reply.hold_until(value.as_long().unwrap_or(0) as u64),
        }
        let grant = &mut |_| true;
        let (message, zero_copy) =
            wire::zero_copy_message(Kind::Response, &value, wire::EncodeLimits::widest(grant))
                .unwrap();
        reply.respond(Response { message, zero_copy, memory: None });
        Ok(())
    }

    fn progress(&self) -> Option<watch::Receiver<Ticket>> {
        Some(self.0.passed.subscribe())
    }
}

struct Server {
    runtime: Runtime,
    address: SocketAddr,
    state: Arc<EchoState>,
    shutdown: CancellationToken,
}

impl Server {
    fn start(limits: &str) -> Server {
        let text = format!(
            "tp.listen = '127.0.0.1:0'\n[limits]\n{limits}\n[[tables]]\nname = 't'\ncolumns = ['time:timestamp', 'sym:symbol']"
        );
        let config = Arc::new(Config::parse(&text, Path::new("/")).unwrap());
        let runtime = Runtime::new().unwrap();
        let listener = runtime.block_on(Listener::open(Daemon::Tp, &config)).unwrap();
        let (address, shutdown) = (listener.local_addr().unwrap(), CancellationToken::new());
        let (passed, taken) = Default::default();
        let state = Arc::new(EchoState { passed, taken, slow: Semaphore::new(1) });
        let shared = state.clone();
        runtime.spawn(serve(listener, config, Budget::new(1 << 30), shutdown.clone(), move |_| {
            Echo(shared.clone())
        }));
        Server { runtime, address, state, shutdown }
    }

    fn connect(&self) -> std::io::Result<TcpStream> {
        let mut client = TcpStream::connect(self.address)?;
        client.set_read_timeout(Some(Duration::from_secs(30)))?;
        client.write_all(b"me:\x06\0")?;
        let mut capability = [0];
        client.read_exact(&mut capability)?;
        assert_eq!(capability, [3]);
        Ok(client)
    }

    fn wait_for<T>(&self, event: impl Future<Output = T>) -> T {
        self.runtime
            .block_on(async { tokio::time::timeout(Duration::from_secs(30), event).await })
            .unwrap()
    }

    fn wait_until_taken(&self, count: u64) {
        self.wait_for(self.state.taken.subscribe().wait_for(|&taken| taken == count)).unwrap();
    }
}

fn encoded(kind: Kind, value: impl Into<Value>) -> Vec<u8> {
    let mut bytes = Vec::new();
    wire::message(&mut bytes, kind, &value.into()).unwrap();
    bytes
}

fn receive(client: &mut TcpStream) -> wire::Result<Value> {
    let mut header = [0; 8];
    client.read_exact(&mut header).unwrap();
    let mut body = vec![0; Header::parse(&header).unwrap().payload_len()];
    client.read_exact(&mut body).unwrap();
    wire::decode(&body, &Limits::WIDEST)
}

fn call(client: &mut TcpStream, text: &str) -> wire::Result<Value> {
    client.write_all(&encoded(Kind::Sync, Value::string(text))).unwrap();
    receive(client)
}

fn is_closed(client: &mut TcpStream) -> bool {
    matches!(client.read(&mut [0]), Ok(0))
}

#[test]
fn long_vectors_keep_their_places_among_held_answers() {
    let server = Server::start("");
    let mut client = server.connect().unwrap();
    let long = |first: i64| Value::from(Vec::from_iter(first..first + 20_000));
    let values =
        [long(0), 1.into(), Value::list([long(1), long(2), Value::string("end")]), long(3)];
    values.iter().for_each(|it| client.write_all(&encoded(Kind::Sync, it.clone())).unwrap());
    assert_eq!(receive(&mut client).unwrap(), values[0]);
    server.wait_until_taken(4);
    server.state.passed.send_replace(1);
    values[1..].iter().for_each(|value| assert_eq!(&receive(&mut client).unwrap(), value));
}

#[test]
fn messages_are_found_however_the_bytes_are_cut() {
    let server = Server::start("");
    let mut client = server.connect().unwrap();
    client.set_nodelay(true).unwrap();
    let values = [Value::string("a"), vec![7i64; 400_000].into(), Value::symbol("b")];
    let bytes = values.clone().map(|value| encoded(Kind::Sync, value)).concat();
    let mut writer = client.try_clone().unwrap();
    std::thread::spawn(move || {
        bytes[..40].chunks(1).for_each(|byte| writer.write_all(byte).unwrap());
        writer.write_all(&bytes[40..]).unwrap();
    });
    assert_eq!([(); 3].map(|()| receive(&mut client).unwrap()), values);
}

#[test]
fn the_empty_string_reports_async_refusals_once() {
    let server = Server::start("");
    let mut client = server.connect().unwrap();
    for text in ["bad", "good", "bad"] {
        client.write_all(&encoded(Kind::Async, Value::string(text))).unwrap();
    }
    assert_eq!(call(&mut client, "bad"), Err(wire::Error::Remote("type: bad".into())));
    let report = "refused: 2 async messages were refused; the first: type: bad";
    assert_eq!(call(&mut client, ""), Err(wire::Error::Remote(report.into())));
    assert_eq!(call(&mut client, ""), Ok(Value::Null));
}

#[test]
fn a_held_reply_holds_those_behind_it_but_not_the_messages() {
    let server = Server::start("");
    let mut client = server.connect().unwrap();
    client.write_all(&[1i64, 2, 0].map(|ticket| encoded(Kind::Sync, ticket)).concat()).unwrap();
    server.wait_until_taken(3);
    server.state.passed.send_replace(1);
    assert_eq!(receive(&mut client), Ok(1.into()));
    client.set_nonblocking(true).unwrap();
    assert!(client.peek(&mut [0]).is_err(), "a reply went before its ticket");
    client.set_nonblocking(false).unwrap();
    server.state.passed.send_replace(2);
    assert_eq!([(); 2].map(|()| receive(&mut client).unwrap()), [2.into(), 0.into()]);
}

#[test]
fn a_client_that_hangs_up_cancels_its_call() {
    let server = Server::start("");
    let mut client = server.connect().unwrap();
    client.write_all(&encoded(Kind::Sync, Value::string("slow"))).unwrap();
    server.wait_until_taken(1);
    assert_eq!(server.state.slow.available_permits(), 0);
    drop(client);
    assert!(server.wait_for(server.state.slow.acquire()).is_ok());
}

#[test]
fn a_message_over_a_limit_is_refused_at_its_header_and_the_connection_goes_on() {
    let server = Server::start("max_message_bytes = '64KiB'\nmax_decompressed_bytes = '64KiB'");
    let mut client = server.connect().unwrap();
    let mut large = encoded(Kind::Sync, vec![0i64; 100_000]);
    client.write_all(&large[..8]).unwrap();
    assert!(receive(&mut client).unwrap_err().to_string().contains("over the limit of 65536"));
    client.write_all(&large[8..]).unwrap();
    wire::compress_message(&mut large, 0);
    client.write_all(&large).unwrap();
    assert!(receive(&mut client).unwrap_err().to_string().contains("expands to"));
    assert_eq!(call(&mut client, "on"), Ok(Value::string("on")));
}

#[test]
fn lost_framing_is_explained_and_closed() {
    let server = Server::start("");
    let mut client = server.connect().unwrap();
    client.write_all(b"GET / HTTP/1.1\r\n").unwrap();
    assert!(receive(&mut client).unwrap_err().to_string().contains("not a kdb+ message header"));
    assert!(is_closed(&mut client));
}

#[test]
fn a_silent_client_loses_its_place_to_the_next() {
    let server = Server::start("max_connections = 2\nhandshake_timeout = '1s'");
    let mut first = server.connect().unwrap();
    let mut silent = TcpStream::connect(server.address).unwrap();
    assert!(server.connect().is_err());
    assert!(is_closed(&mut silent));
    assert!((0..100).any(|_| server.connect().is_ok()));
    assert!(call(&mut first, "still here").is_ok());
}

#[test]
fn shutdown_takes_what_was_already_sent() {
    let server = Server::start("");
    let mut client = server.connect().unwrap();
    client.write_all(&encoded(Kind::Async, 0i64).repeat(5_000)).unwrap();
    server.shutdown.cancel();
    assert!(is_closed(&mut client));
    assert_eq!(*server.state.taken.borrow(), 5_000);
}
