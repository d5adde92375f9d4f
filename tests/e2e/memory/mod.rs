//! What clients can make a daemon hold. Run with `--nocapture` to see the figures.

mod calls;
mod protocol;
mod subscribers;
mod updates;

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use tickwell_core::Value;
use tickwell_wire::{self as wire, Header, Kind, Limits};

use crate::harness::*;

const MIB: usize = 1 << 20;
/// The most that the tickerplant may hold, besides the messages that it is receiving.
const BOUND: usize = 100 * MIB;

fn q(text: &str) -> Value {
    tickwell_q::constant(text).unwrap()
}

fn started(daemon: Daemon, settings: &str) -> System {
    tickwell_server::process::raise_descriptor_limit();
    let system = System::new(settings);
    system.start(&[daemon]);
    system
}

/// A line of the daemon's status in `/proc`, in bytes.
fn resident(system: &System, daemon: Daemon, key: &str) -> usize {
    let status = std::fs::read_to_string(format!("/proc/{}/status", system.pid(daemon))).unwrap();
    let line = status.lines().find_map(|line| line.strip_prefix(key)).unwrap();
    line.split_whitespace().nth(1).unwrap().parse::<usize>().unwrap() << 10
}

/// Asserts that the daemon's resident memory never passed the bound, and that it has since shrunk.
#[track_caller]
fn assert_within(system: &System, daemon: Daemon, bound: usize, case: &str) {
    let mut peak = resident(system, daemon, "VmHWM");
    if cfg!(debug_assertions) {
        // Unoptimised code is several times the size.
        peak -= resident(system, daemon, "RssFile").saturating_sub(12 * MIB);
    }
    assert!(peak <= bound, "{case}: {} MiB, over {}", peak / MIB, bound / MIB);
    let left = eventually("memory to be given back", || {
        Some(resident(system, daemon, "RssAnon")).filter(|&left| left < 56 * MIB)
    });
    eprintln!("{case}: the {daemon} had {} MiB at most, and has {}", peak / MIB, left / MIB);
}

fn message(kind: Kind, value: &Value) -> Vec<u8> {
    let mut bytes = Vec::new();
    wire::message(&mut bytes, kind, value).unwrap();
    bytes
}

fn text(call: impl AsRef<[u8]>) -> Vec<u8> {
    message(Kind::Sync, &Value::string(call))
}

fn update(table: &str, data: Value) -> Vec<u8> {
    message(Kind::Sync, &Value::list([Value::symbol(".u.upd"), Value::symbol(table), data]))
}

/// A client that sends the bytes that it is given, and reads only when it is told to.
struct Client(TcpStream);

impl Client {
    fn new(system: &System, daemon: Daemon) -> Client {
        Client::of_capability(system, daemon, 3)
    }

    fn of_capability(system: &System, daemon: Daemon, capability: u8) -> Client {
        let mut socket = TcpStream::connect(system.address(daemon)).unwrap();
        socket.set_read_timeout(Some(Duration::from_secs(120))).unwrap();
        socket.write_all(&[b'u', b':', capability, 0]).unwrap();
        socket.read_exact(&mut [0]).unwrap();
        Client(socket)
    }

    fn send(&mut self, bytes: &[u8]) {
        self.0.write_all(bytes).unwrap();
    }

    fn receive(&mut self) -> Result<Value, String> {
        let mut header = [0; 8];
        self.0.read_exact(&mut header).unwrap();
        let mut body = vec![0; Header::parse(&header).unwrap().payload_len()];
        self.0.read_exact(&mut body).unwrap();
        wire::decode(&body, &Limits::WIDEST).map_err(|error| error.to_string())
    }

    fn call(&mut self, bytes: &[u8]) -> Result<Value, String> {
        self.send(bytes);
        self.receive()
    }
}

/// The answers of many clients that send one message at the same time.
fn at_once(
    system: &System,
    daemon: Daemon,
    clients: usize,
    bytes: &[u8],
) -> Vec<Result<Value, String>> {
    std::thread::scope(|scope| {
        let call = |mut client: Client| scope.spawn(move || client.call(bytes));
        let calls = Vec::from_iter((0..clients).map(|_| call(Client::new(system, daemon))));
        calls.into_iter().map(|call| call.join().unwrap()).collect()
    })
}
