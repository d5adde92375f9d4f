//! The store's rows of the recovery table in docs/durability.md, on real processes.

use rustix::process::{Pid, Resource, Rlimit, prlimit};

use crate::harness::{Daemon, Hdb, Rdb, System, Tp, til};

impl System {
    pub(super) fn flip_a_byte(&self, relative: &str) {
        let mut bytes = std::fs::read(self.path(relative)).unwrap();
        let middle = bytes.len() / 2;
        bytes[middle] ^= 1;
        self.write(relative, bytes);
    }

    /// To the daemon, a file that may not grow is a disk that is full.
    fn limit_file_size(&self, daemon: Daemon, bytes: Option<u64>) {
        let pid = Pid::from_raw(self.pid(daemon) as i32);
        prlimit(pid, Resource::Fsize, Rlimit { current: bytes, maximum: None }).unwrap();
    }
}

#[test]
fn a_damaged_block_fails_only_the_queries_that_read_it() {
    let system = System::up("");
    system.trades(0..1000);
    system.eod();
    system.flip_a_byte("data/hdb/2026.01.05/trade/price");
    let error = system.query_error(Hdb, "select sum price from trade");
    assert!(
        error.contains("2026.01.05/trade/price is damaged at offset") && error.contains("db check"),
        "{error}"
    );
    system.expect(Hdb, "exec sum size from trade", "499500");
}

#[test]
fn a_damaged_intraday_part_is_never_merged_and_the_log_gives_it_again() {
    let system = System::up("");
    system.trades(0..1000);
    system.write_down();
    system.flip_a_byte("data/intraday/2026.01.05/0/trade/size");
    system.query(Tp, ".u.endofday[]");
    let trouble = system.trouble(Rdb);
    assert!(
        trouble.contains("trade/size is damaged")
            && trouble.contains("move its intraday directory aside"),
        "{trouble}"
    );
    assert_eq!(system.count(Hdb, "trade"), 0);

    system.stop(Rdb);
    std::fs::rename(system.path("data/intraday"), system.path("aside")).unwrap();
    system.start(&[Rdb]);
    system.wait_for_rdb();
    system.wait_for_status(Rdb, "merging", false);
    system.expect(Hdb, "exec sum size from trade", "499500");
}

#[test]
fn any_one_state_file_may_be_empty_or_missing() {
    let system = System::up("");
    let files = [
        "hdb/manifest",
        "hdb/manifest.copy",
        "hdb/sym",
        "intraday/manifest",
        "intraday/manifest.copy",
    ];
    let mut rows = 0;
    for (file, emptied) in files.into_iter().flat_map(|file| [(file, false), (file, true)]) {
        system.trades(rows..rows + 2);
        system.eod();
        system.trades(rows + 2..rows + 4);
        system.write_down();
        rows += 4;
        system.kill(Rdb);
        system.kill(Hdb);
        let path = system.path(&format!("data/{file}"));
        if emptied { std::fs::write(path, "") } else { std::fs::remove_file(path) }.unwrap();
        system.start(&[Rdb, Hdb]);
        system.wait_for_rdb();
        assert_eq!(
            (system.count(Hdb, "trade"), system.count(Rdb, "trade")),
            (rows - 2, 2),
            "{file}"
        );
    }
    system.expect(Hdb, "exec all sym=`C`A`B size mod 3 from trade", "1b");
}

#[test]
fn an_hdb_with_no_manifest_is_refused_and_capture_goes_on() {
    let system = System::up("");
    system.trades(0..3);
    system.eod();
    system.stop(Hdb);
    system.stop(Rdb);
    for name in ["manifest", "manifest.copy"] {
        std::fs::remove_file(system.path("data/hdb").join(name)).unwrap();
    }
    assert!(system.run(&["hdb"]).failure(78).contains("has partitions but no manifest"));
    system.start(&[Rdb]);
    system.trades(0..2);
    system.wait_for_rdb();
    assert_eq!(system.count(Rdb, "trade"), 2);
}

#[test]
fn a_replaced_log_stops_the_rdb_until_its_rows_are_flushed() {
    let system = System::up("");
    system.trades(0..5);
    system.wait_for_rdb();
    system.stop(Rdb);
    assert!(system.run(&["rdb", "--flush"]).failure(78).contains("just start the RDB"));
    system.stop(Tp);
    std::fs::remove_dir_all(system.path("data/log")).unwrap();
    system.start(&[Tp]);
    system.trades(5..8);
    assert!(system.run(&["rdb"]).failure(78).contains("tickwell rdb --flush"));

    system.run(&["rdb", "--flush"]).success();
    system.start(&[Rdb]);
    system.eod();
    system.expect(Hdb, "asc exec size from trade where date=2026.01.05", "0 1 2 3 4 5 6 7");
}

#[test]
fn a_log_that_is_behind_the_rdb_stops_it() {
    let system = System::up("");
    system.trades(0..2);
    system.stop(Tp);
    let copy = std::process::Command::new("cp")
        .arg("-a")
        .arg(system.path("data/log"))
        .arg(system.path("old"))
        .status();
    assert!(copy.unwrap().success());
    system.start(&[Tp]);
    system.trades(2..4);
    system.write_down();
    system.stop(Tp);
    std::fs::remove_dir_all(system.path("data/log")).unwrap();
    std::fs::rename(system.path("old"), system.path("data/log")).unwrap();
    system.start(&[Tp]);
    assert_eq!(system.wait(Rdb).code(), Some(78));

    // The log regains its old length, but with a different update at the RDB's cursor.
    system.trades(7..9);
    assert!(system.run(&["rdb"]).failure(78).contains("diverged"));
}

#[test]
fn a_second_rdb_on_the_same_directory_is_refused() {
    let system = System::up("");
    let port = crate::harness::Port::free();
    let mut second = system.command(&["rdb"]);
    let error =
        crate::harness::Output::of(second.env("TICKWELL_RDB__LISTEN", port.address())).failure(1);
    assert!(error.contains("intraday/lock is locked by another process"), "{error}");
}

#[test]
fn writedown_and_merge_wait_for_room_and_say_why() {
    let system = System::up("rdb.max_rows = 1000");
    system.limit_file_size(Rdb, Some(6000));
    (0..4).for_each(|n| system.trades(1000 * n..1000 * n + 1000));
    assert!(system.trouble(Rdb).starts_with("the writedown: cannot write"));
    assert!(system.query_error(Rdb, ".tick.writedown[]").contains("cannot write"));

    // The limit leaves room for each writedown's columns, but not for the whole day's.
    system.limit_file_size(Rdb, Some(20_000));
    system.wait_for_status(Rdb, "diskRows", 4000);
    system.query(Tp, ".u.endofday[]");
    assert!(system.trouble(Rdb).starts_with("the merge: cannot write"));
    system.trades(0..3);
    system.wait_for_rdb();
    assert_eq!((system.count(Rdb, "trade"), system.count(Hdb, "trade")), (3, 0));

    system.limit_file_size(Rdb, None);
    system.wait_for_status(Rdb, "merging", false);
    system.expect(Hdb, "asc exec size from trade", &til(4000));
}
