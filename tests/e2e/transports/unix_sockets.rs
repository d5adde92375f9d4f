//! Unix domain sockets.

use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixListener;

use tickwell_client::{Error, Event, Remote, Subscription};

use crate::harness::*;

fn remote(system: &System, file: &str) -> Remote {
    Remote::new(system.path(file).to_str().unwrap())
}

#[test]
fn rows_flow_and_commands_connect_by_sockets() {
    let system = System::new("");
    let port = system.config().address(Gateway).port;
    let name = format!("@{}", system.path("abstract").display());
    system.configure(&format!(
        "tp.socket = 'run/tp'\ntp.connect = 'run/tp'\nrdb.socket = '{name}'\nrdb.connect = '{name}'\n\
         gateway.socket = '@/tmp/kx.{port}'\naccess.audit_log = 'audit'"
    ));
    system.add_user("ann", "query:quote");
    system.start(&Daemon::ALL);
    system.run(&["feed", "--rows", "30", "--tables", "trade"]).success();
    system.wait_for_rdb();
    let mode = system.path("run/tp").metadata().unwrap().permissions().mode();
    assert_eq!(mode & 0o777, 0o660);
    let subscribers = printed(&system.query(Tp, "exec client from .tick.subscribers[]"));
    assert!(subscribers.contains(&format!("tickwell@unix:{}", system.pid(Rdb))), "{subscribers}");
    for to in [&name, &format!("unix://{port}")] {
        assert_eq!(system.run(&["query", "--to", to, "count trade"]).success(), "30\n");
    }
    assert_eq!(system.run(&["query", "--to", "./run/tp", ".u.d"]).success(), "2026.01.05\n");

    assert!(matches!(Remote::new(&name).connect(), Err(Error::Login { .. })));
    let mut ann = Remote::new(&name).login("ann", "annann").connect().unwrap();
    assert!(ann.query("count trade").unwrap_err().to_string().starts_with("access:"));
    let audit = std::fs::read_to_string(system.path("audit")).unwrap();
    assert!(audit.contains(&format!(r#""address":"unix:{}""#, std::process::id())), "{audit}");
}

#[test]
fn only_a_stale_socket_is_replaced() {
    let system = System::new("tp.socket = 'tp.sock'");
    let path = system.write("tp.sock", "precious");
    for command in [&["tp"][..], &["config", "check"]] {
        assert!(system.run(command).failure(1).contains("a file that is not a socket"));
    }
    assert_eq!(std::fs::read(&path).unwrap(), b"precious");

    std::fs::remove_file(&path).unwrap();
    let stranger = UnixListener::bind(&path).unwrap();
    assert!(system.run(&["config", "check"]).failure(1).contains("is listening there"));
    assert!(system.run(&["tp"]).failure(1).contains("in use"));
    std::os::unix::net::UnixStream::connect(&path).unwrap();
    drop(stranger);

    system.start(&[Tp]);
    system.run(&["config", "check"]).success();
    system.kill(Tp);
    assert!(path.exists());
    system.start(&[Tp]);
    let mut subscriber = remote(&system, "tp.sock").subscriber(Subscription::all()).unwrap();
    system.publish("trade", trade("A", 1.5, 1));
    assert!(matches!(subscriber.next_event().unwrap(), Event::Update { .. }));
    system.stop(Tp);
    assert!(!path.exists());
}

#[test]
fn a_socket_that_cannot_work_is_refused_by_name() {
    let long = format!("hdb.socket = '@{}'", "n".repeat(108));
    for (settings, why) in [
        (&*long, "may take 107 bytes"),
        ("tp.socket = 'a'\nrdb.socket = 'x/../a'", "tp.socket and rdb.socket are both"),
        ("rdb.socket = 'data/intraday/s'", "rdb.socket is within intraday_dir"),
        ("tp.socket = '@'", "not a socket such as"),
    ] {
        let output = System::new(settings).run(&["config", "check"]);
        assert!(output.stderr.contains(why), "{settings}: {}", output.stderr);
    }
}

#[test]
fn every_transport_shares_one_limit_on_connections() {
    let ([_, _, http_port, _], settings) = &http_ports();
    let system = System::new(&format!("{settings}hdb.socket = 's'\nlimits.max_connections = 2"));
    system.start(&[Hdb]);
    let admit = || remote(&system, "s").connect().ok();
    let (_first, second) = (eventually("room", admit), eventually("room", admit));
    assert!(system.remote(Hdb).connect().is_err());
    assert!(WebSocket::open(http_port, "/", &[]).unwrap().is_closed());

    drop(second);
    let metrics = || http(http_port, "GET /metrics", &[], "").1;
    let has_open = |count: usize| {
        let is_it = |line: &str| {
            line.starts_with("tickwell_connections") && line.ends_with(&format!(" {count}"))
        };
        metrics().lines().any(is_it).then_some(())
    };
    eventually("the connection to end", || has_open(1));
    let mut websocket = WebSocket::open(http_port, "/", &[]).unwrap();
    assert_eq!(websocket.query("1+1"), Ok(2.into()));
    assert!(admit().is_none() && has_open(2).is_some());
}
