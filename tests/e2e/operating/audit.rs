//! The audit log and the daemons' logs: how much a client can add to them, and what happens when
//! they cannot be written.

use std::fs;

use serde_json::Value as Json;

use super::health;
use crate::harness::*;

fn entries(system: &System) -> Vec<Json> {
    let text = fs::read_to_string(system.path("audit/log")).unwrap();
    text.lines().map(|line| line.parse().unwrap()).collect()
}

#[test]
fn every_field_that_a_client_controls_is_cut() {
    let system = System::new("access.audit_log = 'audit/log'");
    system.start(&[Hdb]);
    let mut client = system.remote(Hdb).login(&"u".repeat(4000), "").connect().unwrap();
    client.query(&format!("'3000000#\"e\"{}", " ".repeat(100_000))).unwrap_err();
    let [entry] = &entries(&system)[..] else { panic!("not one line") };
    let lengths = ["user", "query", "error"].map(|key| entry[key].as_str().unwrap().len());
    assert_eq!(lengths[..2], [256, 64 << 10]);
    assert!((100..=1024).contains(&lengths[2]), "{lengths:?}");
}

#[test]
fn a_client_cannot_make_a_long_line_in_a_daemons_log() {
    for format in ["text", "json"] {
        let ([tp, ..], settings) = &http_ports();
        let system = System::new(&format!("{settings}logging.format = '{format}'"));
        system.add_user("ann", "query");
        system.start(&[Tp]);
        let login = format!("Authorization: Basic {}Ong=", "AQEB".repeat(10_000));
        assert_eq!(http(tp, "GET /metrics", &[&login], "").0, 401);
        let log = system.log(Tp);
        let line = log.lines().find(|line| line.contains("failed login")).unwrap();
        assert!(line.len() < 1000 && line.contains("no such user"), "{}", line.len());

        // No call site shortens a key's name, so this tests the logger's own limit.
        system.configure(&format!("{} = 1", "k".repeat(100_000)));
        system.signal(Tp, Signal::HUP);
        system.await_log(Tp, "kk ...");
        let log = system.log(Tp);
        assert!(log.len() < 10_000);
        assert!(format == "text" || log.lines().all(|line| line.parse::<Json>().is_ok()));
    }
}

#[test]
fn capture_goes_on_without_the_audit_log_which_comes_back_by_itself() {
    let ([tp, rdb, ..], settings) = &http_ports();
    let system =
        System::new(&format!("{settings}access.audit_log = 'audit/log'\nlimits.min_free_disk = 1"));
    system.write("audit", "a file, where its directory should be");
    system.check_finds("cannot write the audit log");
    system.start(&Daemon::ALL);
    for blocked_at_start in [true, false] {
        system.publish("trade", trade("A", 1.0, 1));
        system.wait_for_rdb();
        let (status, why) = health(rdb);
        assert!(status == 503 && why.contains("cannot write the audit log"), "{why}");
        assert!(system.log(Rdb).contains("cannot write the audit log"));
        assert_eq!(health(tp).0, 200);

        fs::remove_file(system.path(if blocked_at_start { "audit" } else { "audit/log" })).unwrap();
        assert_eq!(health(rdb), (200, "ok\n".into()));
        assert!(entries(&system)[0]["error"].as_str().unwrap().ends_with("were not recorded"));
        assert_eq!(system.count(Rdb, "trade"), if blocked_at_start { 1 } else { 2 });
        assert_eq!(entries(&system)[1]["query"], "count trade");

        // /dev/full opens and then takes no bytes, as a file on a full disk does.
        fs::remove_file(system.path("audit/log")).unwrap();
        std::os::unix::fs::symlink("/dev/full", system.path("audit/log")).unwrap();
    }
}
