//! Restoring from a backup, by `db restore` and by hand.

use super::ledger::Ledger;
use crate::harness::*;

const SCHEMES: [&str; 4] = [
    "",
    "hdb.partition_by = 'hour'\nrdb.partition_by = 'hour'",
    "hdb.partition_by = 'month'\nhdb.segments = ['one', 'two']\nrdb.partition_by = 'sym'",
    "hdb.partition_by = 'sequence'\nrdb.max_rows = 3",
];

impl Ledger {
    fn back_up(&self) -> String {
        self.run(&["db", "backup", "copy"]).success()
    }

    fn restore(&self) -> String {
        self.run(&["db", "restore", "copy", "--yes"]).success()
    }

    /// Puts the backup's log in place by hand, and publishes before the RDB can object.
    fn go_on_from_the_backups_log(&self, rows: i64) {
        self.copy_over("copy/log", "data/log");
        self.start(&[Tp, Hdb, Gateway]);
        self.send(rows);
    }

    fn flush_as_the_rdb_asks(&self) {
        let error = self.run(&["rdb"]).failure(78);
        assert!(error.contains("diverged") && error.contains("tickwell rdb --flush"), "{error}");
        self.run(&["rdb", "--flush"]).success();
        self.start(&[Rdb]);
    }
}

#[test]
fn a_log_from_before_the_last_writedown_loses_no_row() {
    for (settings, later_rows) in SCHEMES.into_iter().zip([7, 7, 40, 7]) {
        let system = Ledger::up(settings);
        system.send(10);
        system.back_up();
        system.send(20);
        system.stop_all();
        system.go_on_from_the_backups_log(later_rows);
        // No row may be lost or doubled if a replay and a restart come before the flush that the
        // RDB asks for.
        system.run(&["log", "replay", "2026.01.05"]).success();
        system.stop(Tp);
        system.start(&[Tp]);
        system.flush_as_the_rdb_asks();
        system.audit();
        system.run(&["log", "replay", "2026.01.05"]).success();
        system.back_up();
        system.audit();
    }
}

#[test]
fn equal_updates_at_the_rdbs_place_do_not_hide_a_restore() {
    let system = System::up("");
    let publish = |count| (0..count).for_each(|_| system.trades(0..1));
    publish(1);
    system.run(&["db", "backup", "copy"]).success();
    publish(2);
    system.wait_for_rdb();
    [Rdb, Tp].into_iter().for_each(|daemon| system.stop(daemon));
    std::fs::remove_dir_all(system.path("data/log")).unwrap();
    std::fs::rename(system.path("copy/log"), system.path("data/log")).unwrap();
    system.start(&[Tp]);
    publish(3);
    assert!(system.run(&["rdb"]).failure(78).contains("diverged"));
    system.run(&["rdb", "--flush"]).success();
    system.start(&[Rdb]);
    system.wait_for_rdb();
    assert_eq!(system.count(Gateway, "trade"), 6);
}

#[test]
fn a_log_from_before_the_last_end_of_day_loses_no_row() {
    for way in ["flush", "a new RDB", "replay"] {
        let system = Ledger::up("");
        system.send(10);
        system.back_up();
        system.send(20);
        system.eod();
        if way == "flush" {
            system.send(5);
        }
        system.stop_all();
        system.go_on_from_the_backups_log(7);
        if way == "flush" {
            system.flush_as_the_rdb_asks();
        } else {
            system.remove("data/intraday");
            system.query(Tp, ".u.endofday[]");
            if way == "replay" {
                assert!(system.run(&["log", "replay"]).success().contains("added 7 rows"));
            }
            system.start(&[Rdb]);
        }
        system.audit();
        system.send(3);
        system.audit();
    }
}

#[test]
fn restore_keeps_what_is_newer_than_the_backup_whatever_was_lost() {
    let losses: [&[&str]; 4] = [&["log"], &["hdb"], &["hdb", "intraday"], &[]];
    for (settings, lost) in
        SCHEMES.into_iter().cycle().zip(losses.into_iter().chain(losses.into_iter().rev()))
    {
        let system = Ledger::up(settings);
        system.send(4);
        system.eod();
        system.send(6);
        system.back_up();
        system.send(5);
        system.eod();
        system.send(8);
        assert!(
            system.run(&["db", "restore", "copy", "--yes"]).failure(1).contains("stop the daemons")
        );
        system.stop_all();
        lost.iter().for_each(|dir| system.remove(&format!("data/{dir}")));
        assert!(system.run(&["db", "restore", "copy"]).failure(1).contains("--yes"));
        system.restore();
        system.restore();
        system.start(&Daemon::ALL);
        system.expect(Tp, ".u.d", "2026.01.07");
        system.send(7);
        system.audit();
        system.back_up();
    }
}

#[test]
fn restore_makes_a_database_out_of_nothing_and_mends_damage() {
    let reference = "[[tables]]\nname = 'lot'\ncolumns = ['sym:symbol', 'n:long']\nkey = ['sym']";
    let system = Ledger::up(&format!("{TABLES}\n{reference}"));
    for n in 1..=2 {
        system.send(300);
        system.update("lot", &format!("(`A;{n})"));
        system.eod();
    }
    system.run(&["db", "archive", "--before", "2026-01-06"]).success();
    system.send(5);
    system.back_up();
    system.stop_all();
    system.remove("data");
    system.restore();
    assert!(system.path("data/parquet/trade/date=2026-01-05").exists());
    system.start(&Daemon::ALL);
    system.update("lot", "(`A;3)");
    system.audit();

    system.stop_all();
    system.remove("data/parquet");
    system.remove("data/hdb/reference");
    for day in [6, 7] {
        system.write(&format!("data/hdb/2026.01.0{day}/trade/price"), "");
    }
    system.write("data/log/2026.01.07/000001.log", {
        let mut bytes = std::fs::read(system.path("data/log/2026.01.07/000001.log")).unwrap();
        bytes[40] ^= 1;
        bytes
    });
    assert!(system.restore().contains("from the backup"));
    system.start(&Daemon::ALL);
    system.audit();
    system.expect(Hdb, "exec n from lot", "enlist 3");
}

#[test]
fn a_backup_never_gives_up_rows_that_only_its_log_has() {
    let system = Ledger::up("");
    system.send(10);
    system.back_up();
    system.stop_all();
    system.remove("data");
    system.start(&Daemon::ALL);
    system.send(3);
    system.eod();
    assert!(system.run(&["db", "backup", "copy"]).failure(1).contains("db restore"));
    system.stop_all();
    system.restore();
    system.start(&Daemon::ALL);
    system.back_up();
    system.audit();
}

#[test]
#[ignore = "needs root"]
fn as_root_a_restore_leaves_nothing_of_roots() {
    let system = Ledger::up("");
    system.send(4);
    system.eod();
    system.back_up();
    system.stop_all();
    system.copy_over("copy/hdb", "data/hdb");
    system.remove("data/log");
    std::os::unix::fs::chown(system.path("data"), Some(65534), None).expect("this test needs root");
    system.restore();

    let mut others = std::process::Command::new("find");
    assert_eq!(
        Output::of(others.arg(system.path("data")).args(["!", "-uid", "65534"])).success(),
        ""
    );
}

/// Each step may lose the log alone, once every row is in a part; or all but the log, just after a
/// backup.
#[test]
fn any_run_of_restores_and_mistakes_keeps_each_row_once() {
    let seeds = std::env::var("TICKWELL_TEST_SEED").map_or(0..4, |seed| {
        let seed: u64 = seed.parse().unwrap();
        4 * seed..4 * seed + 4
    });
    for seed in seeds {
        let mut random = fastrand::Rng::with_seed(seed);
        let system = Ledger::up(SCHEMES[seed as usize % SCHEMES.len()]);
        system.send(2);
        system.back_up();
        for _ in 0..12 {
            system.send(random.i64(2..9));
            let step = random.u8(..7);
            println!("seed {seed}: step {step}");
            match step {
                0 => _ = system.back_up(),
                1 | 2 => system.eod(),
                3 => {
                    system.stop_all();
                    system.remove("data/log");
                    system.restore();
                    system.start(&Daemon::ALL);
                }
                4 => {
                    system.stop_all();
                    system.go_on_from_the_backups_log(random.i64(2..20));
                    system.flush_as_the_rdb_asks();
                }
                5 => {
                    system.back_up();
                    system.send(3);
                    system.eod();
                    system.stop_all();
                    ["data/hdb", "data/intraday"].into_iter().for_each(|dir| system.remove(dir));
                    _ = ["one", "two"].map(|dir| std::fs::remove_dir_all(system.path(dir)).ok());
                    system.restore();
                    system.start(&Daemon::ALL);
                }
                _ => {
                    system.stop_all();
                    system.start(&Daemon::ALL);
                }
            }
            system.expect_all(Gateway);
        }
        system.audit();
    }
}

#[test]
fn a_backup_never_gives_up_rows_that_were_lost_and_not_dropped() {
    let system = Ledger::up("");
    system.write("old.csv", "time,sym,bid,ask,bsize,asize\n2026-01-02T10:00:00,A,1,2,3,4\n");
    system.run(&["load", "quote", "old.csv"]).success();
    system.send(4);
    system.eod();
    system.back_up();
    system.stop_all();
    let losses = [
        ("data/hdb", &["log", "replay"][..]),
        ("data/hdb/2026.01.05", &["db", "check", "--repair"]),
    ];
    for (lost, remedy) in losses {
        system.remove(lost);
        _ = ["manifest", "manifest.copy"]
            .map(|own| std::fs::remove_file(system.path("data/hdb").join(own)));
        system.run(remedy).success();
        let refusal = system.run(&["db", "backup", "copy"]).failure(1);
        assert!(refusal.contains("neither has nor has dropped"), "{refusal}");
        system.restore();
        system.back_up();
    }
    system.start(&Daemon::ALL);
    system.audit();
    assert_eq!(system.count(Hdb, "quote"), 1);
}

#[test]
fn restore_after_losing_manifests_a_segment_or_todays_log_keeps_each_row_once() {
    let by_symbol = "hdb.segments = ['one', 'two']\nhdb.segment_by = 'sym'";
    let cases: [(&str, &[&str]); 4] = [
        ("", &["data/hdb/manifest", "data/hdb/manifest.copy"]),
        (by_symbol, &["data/hdb", "data/log"]),
        (by_symbol, &["two"]),
        (SCHEMES[1], &["data/log/2026.01.08"]),
    ];
    for (settings, lost) in cases {
        let system = Ledger::up(settings);
        for day in 0..4 {
            system.send(6);
            if day == 1 {
                system.back_up();
            }
            system.stop_all();
            system.start(&Daemon::ALL);
            system.send(6);
            if day < 3 {
                system.eod();
            }
        }
        system.stop_all();
        for path in lost.iter().map(|path| system.path(path)) {
            std::fs::remove_file(&path).or_else(|_| std::fs::remove_dir_all(&path)).unwrap();
        }
        system.restore();
        system.start(&Daemon::ALL);
        system.send(3);
        system.audit();
    }
}

#[test]
fn a_backup_from_before_day_set_restores_whichever_directory_is_lost() {
    for (lost, has_new_log) in [("log", false), ("log", true), ("hdb", false)] {
        let system = Ledger::up("");
        for _ in 0..3 {
            system.send(3);
            system.eod();
        }
        system.send(3);
        system.back_up();
        system.stop_all();
        system.run(&["day", "set", "2026-01-06", "--yes"]).success();
        system.start(&Daemon::ALL);
        system.send(3);
        system.stop_all();
        system.remove(&format!("data/{lost}"));
        if has_new_log {
            system.start(&[Tp]);
            system.stop(Tp);
        }
        system.restore();
        system.start(&Daemon::ALL);
        system.send(3);
        system.audit();
        assert!(system.dirs("data/hdb").iter().all(|day| **day < *"2026.01.07"));
        system.back_up();
    }
}

#[test]
fn restoring_a_damaged_backup_fails_and_keeps_what_is_sound() {
    let system = Ledger::up("");
    (0..5).for_each(|_| system.send(2));
    system.back_up();
    system.stop_all();
    system.remove("data");
    system.flip_a_byte("copy/log/2026.01.05/000001.log");
    let restore = system.run(&["db", "restore", "copy", "--yes"]);
    assert!(restore.stdout.contains("000001.log is damaged"), "{restore:?}");
    restore.failure(1);
    system.start(&Daemon::ALL);
    system.wait_for_rdb();
    assert_eq!(system.count(Gateway, "trade"), 9);
}
