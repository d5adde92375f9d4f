//! `config check` must find the faults that start-up would.

use std::collections::BTreeMap;
use std::fs::{self, Permissions};
use std::net::TcpListener;
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown, symlink};
use std::path::{Path, PathBuf};
use std::process::Command;

use rustix::process::getuid;

use crate::harness::*;

/// This address is in the range that is kept for documentation. It is only ever bound, and never
/// dialled.
const ELSEWHERE: &str = "192.0.2.1";
const NOBODY: u32 = 65534;

fn with_a_day_in_each_place() -> System {
    let system = System::up("");
    system.publish("trade", trade("A", 1.0, 1));
    system.eod();
    system.publish("trade", trade("B", 1.0, 1));
    system.wait_for_rdb();
    system.query(Rdb, ".tick.writedown[]");
    system
}

fn stop(system: &System) {
    Daemon::ALL.into_iter().rev().for_each(|daemon| system.stop(daemon));
}

/// When each file and directory last changed.
fn stamps(path: &Path) -> BTreeMap<PathBuf, (i64, i64)> {
    let own = path.metadata().map(|found| (path.into(), (found.ctime(), found.ctime_nsec())));
    let within = path.read_dir().into_iter().flatten().flat_map(|it| stamps(&it.unwrap().path()));
    own.into_iter().chain(within).collect()
}

#[test]
fn it_finds_tables_that_do_not_fit_wherever_they_are_stored() {
    let system = with_a_day_in_each_place();
    system.check_passes();
    let inserted = TABLES.replace("\"price:float\",", "\"price:float\", \"ex:symbol\",");
    system.configure(&inserted);
    system.check_finds("trade.ex stands where trade.size stood");
    stop(&system);
    for (kept, daemon) in [("log_dir", Tp), ("intraday_dir", Rdb), ("hdb_dir", Hdb)] {
        let dir = kept.trim_end_matches("_dir");
        system.configure(&format!("data_dir = 'new-{dir}'\n{kept} = 'data/{dir}'\n{inserted}"));
        let refusal = system.run(&[daemon.name()]).failure(78);
        system.check_finds(refusal.rsplit_once(&format!(" {daemon}: ")).unwrap().1.trim());
    }
    system.configure("hdb.partition_by = 'month'");
    system.check_finds("is partitioned by date");
    system.configure("log_dir = 'mistyped'");
    system.check_finds("foreign: the cursor belongs to log");
    system.configure(&TABLES.replace("\"size:long\"", "\"size:long\", \"id:int:optional\""));
    system.check_passes();
}

#[test]
fn it_finds_an_unfinished_command_a_later_format_and_a_damaged_log() {
    let system = with_a_day_in_each_place();
    stop(&system);
    let set_unfinished = |history: &tickwell_store::history::History, command: Option<&str>| {
        let store = history.writer().unwrap();
        store.transaction().commit(|it| it.state.unfinished = command.map(String::from)).unwrap();
    };
    let history =
        tickwell_store::history::History::open(system.config().history_settings()).unwrap();
    set_unfinished(&history, Some("db migrate"));
    system.check_finds("`tickwell db migrate` has not finished");
    set_unfinished(&history, None);

    let segment = "data/log/2026.01.06/000001.log";
    for file in ["data/hdb/manifest", "data/intraday/manifest", segment] {
        let sound = fs::read(system.path(file)).unwrap();
        let later = tickwell_disk::Format { tag: sound[4..8].try_into().unwrap(), version: 999 };
        system.write(file, later.seal(&()));
        system.check_finds("format version 999");
        system.write(file, sound);
    }
    let sound = fs::read(system.path(segment)).unwrap();
    system.write(segment, &sound[..sound.len() - 1]);
    system.check_finds("damaged");
}

#[test]
fn it_changes_nothing_even_where_a_start_would() {
    let fresh = System::new("access.audit_log = 'audit/log'\ntp.retain = '1d'\nhdb.retain = '1d'");
    let before = stamps(&fresh.path(""));
    fresh.check_passes();
    assert_eq!(stamps(&fresh.path("")), before);

    let system = with_a_day_in_each_place();
    stop(&system);
    let segment = "data/log/2026.01.06/000001.log";
    system.write(segment, [fs::read(system.path(segment)).unwrap(), b"torn".to_vec()].concat());
    system.write("data/log/2026.01.06/000002.log", "");
    for name in ["manifest", "manifest.copy"] {
        system.write(&format!("data/intraday/{name}"), "damaged");
    }
    system.configure("day.roll_at = '00:00'");
    let before = stamps(&system.path("data"));
    system.check_passes();
    assert_eq!(stamps(&system.path("data")), before);
}

#[test]
fn it_passes_beside_busy_daemons() {
    let system = System::up("tp.segment_bytes = 20000\nrdb.max_rows = 300");
    let mut feed = system.command(&["feed", "--rate", "3000", "--duration", "10m"]);
    let _feed = Background(feed.spawn().unwrap());
    for round in 0..20 {
        system.check_passes();
        if round % 5 == 4 {
            system.run(&["eod", "--no-wait"]).success();
        }
    }
}

fn give_to_nobody(system: &System) {
    Output::of(Command::new("chown").args(["-R", &NOBODY.to_string()]).arg(system.path("")))
        .success();
}

#[test]
fn it_finds_what_the_datas_owner_cannot_use_even_for_root() {
    let system = with_a_day_in_each_place();
    stop(&system);
    system.write("f.q", "f:{x}");
    system.add_user("ann", "query");
    system.configure("query.scripts = ['f.q']");
    // Permissions do not bind root, so the files need another owner.
    if getuid().is_root() {
        give_to_nobody(&system);
    }
    system.check_passes();
    for (name, mode) in [
        ("data/log", 0o555),
        ("data/log/synced", 0o444),
        ("data/log/2026.01.06/000001.log", 0o444),
        ("data/intraday", 0o555),
        ("data/hdb", 0o555),
        ("data/hdb/lock", 0o444),
        ("data/hdb/manifest", 0),
        ("tickwell.users", 0),
        ("tickwell.login", 0),
        ("tickwell.toml", 0),
        ("f.q", 0),
    ] {
        let path = system.path(name);
        let before = path.metadata().unwrap().permissions();
        fs::set_permissions(&path, Permissions::from_mode(mode)).unwrap();
        system.check_finds(name);
        fs::set_permissions(&path, before).unwrap();
    }
}

#[test]
#[ignore = "needs root"]
fn as_root_it_finds_a_directory_that_root_took_from_the_datas_owner() {
    assert!(getuid().is_root(), "this test needs root");
    let system = with_a_day_in_each_place();
    stop(&system);
    give_to_nobody(&system);
    chown(system.path("data/hdb"), Some(0), None).unwrap();
    system.check_finds(&format!("run `chown -R {NOBODY} "));
    system.run(&["config", "check", "--user", "root"]).success();
}

#[test]
fn a_directory_that_cannot_be_made_fails_the_check_and_health() {
    let ([_, rdb, ..], http) = &http_ports();
    let system = System::new("");
    system.write("file", "");
    symlink("unmounted/disk", system.path("link")).unwrap();
    for (settings, reason) in [
        ("log_dir = 'file/log'", "file/log"),
        ("intraday_dir = 'link'", "leads nowhere"),
        ("parquet_dir = 'file'\nhdb.archive_after = '1d'", "not a directory"),
        ("hdb.segments = ['link/hdb']", "leads nowhere"),
    ] {
        system.configure(&format!("{http}{settings}"));
        system.check_finds(reason);
    }
    system.start(&[Tp, Rdb]);
    assert!(super::health(rdb).1.contains("leads nowhere"));
}

#[test]
fn directories_may_not_overlap_through_links() {
    let system = System::new("");
    fs::create_dir_all(system.path("data/hdb")).unwrap();
    symlink("data/hdb", system.path("alias")).unwrap();
    symlink("alias/later", system.path("dangling")).unwrap();
    symlink("circle", system.path("circle")).unwrap();
    for dir in ["alias", "alias/log", "dangling", "data/other/../hdb/log", "alias/.."] {
        system.configure(&format!("log_dir = '{dir}'"));
        system.check_finds("overlap");
        assert!(system.run(&["tp"]).failure(78).contains("overlap"));
    }
    system.configure("log_dir = 'circle'");
    system.check_finds("circle");
    system.configure("log_dir = 'alias/../log'");
    system.check_passes();
}

#[test]
fn it_finds_an_address_that_cannot_be_listened_on() {
    let (system, port) = (System::new(""), Port::free());
    let open = "access.allow_anonymous = true";
    system.configure(&format!("{open}\ntp.http = '{ELSEWHERE}:9510'"));
    system.check_finds("(tp.http): it is not an address of this host");
    let number = port.number;
    system.configure(&format!(
        "{open}\ntp.http = '0.0.0.0:{number}'\nrdb.http = '127.0.0.1:{number}'"
    ));
    system.check_finds("tp.http has that port");

    system.configure(&format!("hdb.http = '{}'", port.address()));
    let _stranger = TcpListener::bind(port.address()).unwrap();
    system.check_finds("is listening on that port");
}

#[test]
fn a_host_that_runs_only_some_daemons_passes() {
    let system = System::new("");
    system.write("file", "");
    let remote_tp = format!("access.allow_anonymous = true\ntp.listen = '{ELSEWHERE}:5010'");
    system.configure(&format!("{remote_tp}\nlog_dir = 'file/log'"));
    assert!(system.check_passes().contains("checked  rdb, hdb, gateway, as"));
    system.run(&["config", "check", "--only", "tp"]).failure(1);

    system.configure("hdb_dir = 'file/hdb'");
    system.run(&["config", "check"]).failure(1);
    system.run(&["config", "check", "--only", "tp"]).success();

    // Once the log is on this host, another host's address for the tickerplant is a mistake.
    system.start(&[Tp]);
    system.configure(&remote_tp);
    system.check_finds("(tp.listen): it is not an address of this host");
}

#[test]
fn zones_need_no_tzdata() {
    let system = System::new("");
    // With one zone in it, this directory is taken for the system's whole time zone database.
    fs::create_dir(system.path("zones")).unwrap();
    system.write("zones/Nowhere", "TZif");
    for (zone, status) in [("UTC", 0), ("America/New_York", 0), ("America/Nowhere", 1)] {
        system.configure(&format!("day.timezone = '{zone}'"));
        let mut command = system.command(&["config", "check"]);
        assert_eq!(Output::of(command.env("TZDIR", system.path("zones"))).status, Some(status));
    }
}
