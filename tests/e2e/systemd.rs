//! What a daemon tells its service manager, heard on a socket of the test's own.

use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::time::Duration;

use crate::harness::*;

fn supervise(system: &System, daemon: Daemon) -> UnixDatagram {
    let path = system.path(&format!("{daemon}.notify"));
    let socket = UnixDatagram::bind(&path).unwrap();
    socket.set_read_timeout(Some(Duration::from_millis(50))).unwrap();
    let mut command = system.command(&[daemon.name()]);
    system.spawn(daemon, command.env("NOTIFY_SOCKET", path).env("WATCHDOG_USEC", "200000"));
    socket
}

fn hear(socket: &UnixDatagram) -> Option<String> {
    let mut message = [0; 1024];
    let length = socket.recv(&mut message).ok()?;
    Some(String::from_utf8_lossy(&message[..length]).into_owned())
}

fn await_message(socket: &UnixDatagram, text: &str) {
    eventually(text, || hear(socket).filter(|message| message.contains(text)));
}

#[test]
fn each_daemon_is_ready_when_it_serves_and_feeds_the_watchdog_until_it_stops() {
    let system = System::new("");
    for daemon in Daemon::ALL {
        let socket = supervise(&system, daemon);
        await_message(&socket, "READY=1");
        assert_eq!(system.query(daemon, "1+1"), 2.into());
        (0..3).for_each(|_| await_message(&socket, "WATCHDOG=1"));
        system.signal(daemon, Signal::TERM);
        await_message(&socket, "STOPPING=1");
        assert_eq!(system.wait(daemon).code(), Some(0));
    }
}

#[test]
fn an_abstract_socket_hears_too() {
    let system = System::new("");
    let name = format!("tickwell-notify-{}", system.address(Tp));
    let socket = UnixDatagram::bind_addr(&SocketAddr::from_abstract_name(&name).unwrap()).unwrap();
    socket.set_read_timeout(Some(Duration::from_millis(50))).unwrap();
    system.spawn(Tp, system.command(&["tp"]).env("NOTIFY_SOCKET", format!("@{name}")));
    await_message(&socket, "READY=1");
}

#[test]
fn a_daemon_that_cannot_serve_is_never_ready_and_asks_not_to_be_restarted() {
    let system = System::new("query.scripts = ['absent.q']");
    let socket = supervise(&system, Hdb);
    assert_eq!(system.wait(Hdb).code(), Some(78));
    assert_eq!(hear(&socket), None);
}

#[test]
fn logs_suit_the_journal_or_are_json() {
    let system = System::new("");
    system.spawn(Tp, system.command(&["tp"]).env("JOURNAL_STREAM", "8:1"));
    system.spawn(Hdb, system.command(&["hdb"]).env("TICKWELL_LOGGING__FORMAT", "json"));
    [Tp, Hdb].into_iter().for_each(|daemon| system.wait_until_serving(daemon));
    assert!(system.log(Tp).starts_with("<6>listening on "));
    let first: serde_json::Value = system.log(Hdb).lines().next().unwrap().parse().unwrap();
    assert_eq!(first["message"], format!("listening on {}", system.address(Hdb)));
}

#[test]
fn the_units_share_one_sandbox() {
    let sandbox = |daemon| {
        let unit = std::fs::read_to_string(repository(&format!(
            "deploy/systemd/tickwell-{daemon}.service"
        )));
        unit.unwrap().split_once("TimeoutStartSec").unwrap().1.to_owned()
    };
    Daemon::ALL.into_iter().for_each(|daemon| assert_eq!(sandbox(daemon), sandbox(Tp), "{daemon}"));
}
