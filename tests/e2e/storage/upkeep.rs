//! `db`, `import db` and `log replay`, beside real daemons.

use std::process::Stdio;
use std::sync::atomic::{AtomicBool, AtomicI64, Ordering::Relaxed};
use std::time::Duration;

use crate::harness::*;

fn tables(columns: &str, more: &str) -> String {
    let columns: Vec<&str> = columns.split(' ').collect();
    format!("[[tables]]\nname = \"trade\"\ncolumns = {columns:?}\n{more}")
}

/// Publishes trades whose sizes are `sizes`, at that many minutes past ten on that day of January.
fn trade(system: &System, day: u32, sym: &str, sizes: &str) {
    let rows =
        format!("{{(2026.01.{day:02}D10:00+x*0D00:01;count[x]#`{sym};0.5+x;x)}}[(),{sizes}]");
    system.query(Tp, &format!(".u.upd[`trade;{rows}]"));
}

fn three_days(settings: &str) -> System {
    let system = System::up(settings);
    for (day, sym, sizes) in [(5, "OLD", "1 2"), (6, "B", "3"), (7, "A", "4 5")] {
        trade(&system, day, sym, sizes);
        system.eod();
    }
    system
}

#[test]
fn check_finds_damage_and_says_how_to_mend_it_while_the_daemons_run() {
    let system = three_days("");
    assert!(
        system.run(&["db", "check"]).success().contains("is sound: 3 partitions, 3 parts, 5 rows")
    );
    for file in ["sym", "manifest", "manifest.copy"] {
        std::fs::remove_file(system.path("data/hdb").join(file)).unwrap();
    }
    let damaged = system.run(&["db", "check"]);
    assert!(damaged.stdout.contains("db check --repair") && damaged.status == Some(1));
    system.run(&["db", "check", "--repair"]).success();

    system.write("data/hdb/2026.01.06/trade/price", "");
    let damaged = system.run(&["db", "check", "--repair"]);
    assert!(damaged.stdout.contains("trade/price is damaged") && damaged.status == Some(1));
    assert!(damaged.stdout.contains("tickwell log replay 2026.01.06"));
    system.run(&["log", "replay", "2026.01.06"]).success();
    system.run(&["db", "check"]).success();
    trade(&system, 8, "NEW", "6");
    system.eod();
    system.expect(Hdb, "value flip select sym,size from trade", "(`OLD`OLD`B`A`A`NEW;1 2 3 4 5 6)");
}

#[test]
fn symbols_that_look_like_ids_are_a_warning() {
    let system = System::new("");
    system.start(&[Tp]);
    system.query(Tp, ".u.upd[`trade;(`$string til 2000;2000#1f;til 2000)]");
    system.run(&["log", "replay"]).success();
    assert!(system.run(&["db", "check"]).success().contains("trade.sym looks like unique ids"));
}

#[test]
fn replay_needs_no_rdb_and_doubles_nothing_that_one_merges() {
    let system = System::new("");
    system.start(&[Tp, Hdb]);
    trade(&system, 5, "A", "2 1");
    system.query(Tp, ".u.endofday[]");
    trade(&system, 6, "A", "3");
    assert!(system.run(&["log", "replay"]).success().contains("2026.01.05: added 2 rows of trade"));
    assert!(!system.run(&["log", "replay", "data/log"]).success().contains("added"));
    system.expect(Hdb, "exec size from select from trade", "1 2 3");

    system.start(&[Rdb, Gateway]);
    trade(&system, 6, "A", "4");
    system.wait_for_rdb();
    system.expect(Rdb, "exec size from trade", "3 4");
    system.expect(Gateway, "exec size from select from trade", "1 2 3 4");
    system.eod();
    assert!(!system.run(&["log", "replay", "--date", "2026-01-06"]).success().contains("added"));
    system.expect(Hdb, "exec size from select from trade", "1 2 3 4");
}

#[test]
fn drop_and_compact_say_what_they_remove() {
    let system = three_days("");
    let dry = system.run(&["db", "drop", "--before", "2026-01-06", "--dry-run"]).success();
    assert!(
        dry.contains("Would drop 2026.01.05 (2 rows of trade)") && system.count(Hdb, "trade") == 5
    );
    system.run(&["db", "drop", "--before", "2026-01-06"]).success();
    assert!(!system.path("data/hdb/2026.01.05").exists());
    system.expect(Hdb, "date", "2026.01.06 2026.01.07");

    trade(&system, 8, "TODAY", "6");
    system.wait_for_rdb();
    assert!(system.run(&["db", "compact"]).failure(1).contains("stop the RDB first"));
    system.stop(Rdb);
    assert!(
        system.run(&["db", "compact"]).success().contains("Dropped 1 of the sym file's 4 names")
    );
    system.start(&[Rdb]);
    system.wait_for_rdb();
    system.expect(Gateway, "exec sym from select from trade", "`B`A`A`TODAY");
    system.eod();
    system.run(&["db", "check"]).success();
    assert!(
        !std::fs::read(system.path("data/hdb/sym")).unwrap().windows(3).any(|name| name == b"OLD")
    );
}

#[test]
fn nothing_deletes_or_rewrites_on_the_embedded_default() {
    let system = System::new("");
    std::fs::remove_file(system.path("tickwell.toml")).unwrap();
    let dated = ["drop --before 2030-01-01", "archive --before 2030-01-01"];
    for command in dated.into_iter().chain(["defrag", "compact", "migrate -y", "check --repair"]) {
        let words: Vec<&str> = ["db"].into_iter().chain(command.split(' ')).collect();
        assert!(system.run(&words).failure(1).contains("embedded default"), "{command}");
    }
    assert!(!system.path("data").exists());
}

#[test]
fn the_hdb_drops_what_retain_does_not_keep() {
    let system = three_days("hdb.retain = '2d'");
    let line = "hdb.retain has dropped 2026.01.05 (2 rows of trade)";
    eventually("the oldest day to go", || system.log(Hdb).contains(line).then_some(()));
    system.expect(Hdb, "exec size from select from trade", "3 4 5");
}

#[test]
fn archived_partitions_give_the_same_answers() {
    let system = three_days("");
    let rows = system.query(Hdb, "select from trade");
    let archive = |more: &[&str]| {
        system.run(&[&["db", "archive", "--before", "2026-01-06"], more].concat()).success()
    };
    assert!(archive(&["--dry-run"]).contains("Would archive trade of 2026.01.05 (2 rows"));
    assert!(!system.path("data/parquet").exists());
    assert!(archive(&[]).contains("Archived trade of 2026.01.05 (2 rows"));
    assert!(archive(&[]).contains("nothing to archive"));
    assert!(!system.path("data/hdb/2026.01.05").exists());
    assert_eq!(system.query(Hdb, "select from trade"), rows);

    system.stop(Hdb);
    system.configure("hdb.archive_after = '1d'");
    system.start(&[Hdb]);
    let line = "hdb.archive_after has archived trade of 2026.01.06";
    eventually("the next day to be archived", || system.log(Hdb).contains(line).then_some(()));
    for (day, is_archived) in [(5, true), (6, true), (7, false)] {
        let dir = system.path(&format!("data/parquet/trade/date=2026-01-0{day}"));
        assert_eq!(dir.exists(), is_archived);
    }
    assert_eq!(system.query(Gateway, "select from trade"), rows);
    system.run(&["db", "check"]).success();
    system.stop(Hdb);
}

#[test]
fn defrag_joins_parts_and_hours_beneath_a_running_hdb() {
    let months = three_days("hdb.partition_by = 'month'");
    assert!(
        months.run(&["db", "defrag"]).success().contains("Joined 3 parts of trade into 2026.01")
    );
    months.expect(
        Hdb,
        "(count .tick.parts`trade;exec size from select from trade)",
        "(1;4 5 3 1 2)",
    );

    let hours = three_days("hdb.partition_by = 'hour'");
    let hour =
        |day| hours.query(Hdb, &format!(".tick.hour 2026.01.0{day}D10:30")).as_long().unwrap();
    let (first, second) = (hour(5), hour(6));
    hours
        .run(&["db", "defrag", "--from", &first.to_string(), "--to", &second.to_string()])
        .success();
    assert_eq!((hour(6), hour(7)), (first, first + 48));
    hours.expect(
        Hdb,
        "exec size from select from trade where int=.tick.hour 2026.01.06D10:30",
        "3 1 2",
    );
}

const TWO_HOURS: &str = "time,sym,price,size\n2026-01-05T10:00,L,1,7\n2026-01-05T11:00,L,1,8\n";

#[test]
fn a_file_is_known_again_after_its_hours_are_joined() {
    let system = System::new("hdb.partition_by = 'hour'");
    system.write("late.csv", TWO_HOURS);
    system.run(&["load", "trade", "late.csv"]).success();
    system.run(&["db", "defrag", "--from", "228024", "--to", "228047"]).success();
    assert!(system.run(&["load", "trade", "late.csv"]).success().contains("already loaded"));
    system.run(&["load", "trade", "late.csv", "--force"]).success();
    system.start(&[Hdb]);
    system.expect(Hdb, "(count int;count .tick.parts`trade;exec size from trade)", "(1;2;7 7 8 8)");
}

#[test]
fn an_import_never_passes_over_a_part_of_which_only_some_rows_are_here() {
    let system = three_days("");
    system.write("late.csv", TWO_HOURS);
    let drop = ["db", "drop", "--partition", "2026.01.05"];
    let steps: [&[&str]; 5] = [
        &["load", "trade", "late.csv"],
        &["db", "defrag"],
        &["db", "backup", "copy"],
        &drop,
        &["log", "replay", "2026.01.05"],
    ];
    steps.iter().for_each(|step| _ = system.run(step).success());
    let refusal = system.run(&["import", "db", "copy"]).failure(1);
    assert!(refusal.contains("has 4 rows, of which no more than 2 are here"), "{refusal}");
    system.run(&drop).success();
    system.run(&["import", "db", "copy"]).success();
    system.expect(Hdb, "exec size from trade", "7 8 1 2 3 4 5");
}

#[test]
fn a_migration_warns_of_rows_that_are_only_in_the_log() {
    let system = System::up("");
    trade(&system, 5, "A", "1");
    system.configure(&tables("time:timestamp sym:symbol price:long", ""));
    let plan = system.run(&["db", "migrate", "--dry-run"]).success();
    for loss in ["trade.size, in the rows that are only in the log", "whatever trade.price cannot"]
    {
        assert!(plan.contains(loss), "{plan}");
    }
}

#[test]
fn no_log_is_deleted_while_history_lacks_a_day_that_was_merged() {
    let system = three_days("tp.retain = '3d'");
    [Rdb, Hdb].into_iter().for_each(|daemon| system.stop(daemon));
    std::fs::rename(system.path("data/hdb"), system.path("away")).unwrap();
    system.start(&[Rdb, Hdb]);
    let trouble = || system.status(Rdb, "trouble").as_text().unwrap().escape_ascii().to_string();
    for day in 8..13 {
        trade(&system, day, "C", "6");
        system.eod();
    }
    eventually("the loss to show", || trouble().contains("lacks 2026.01.07").then_some(()));
    system.run(&["log", "replay"]).success();
    system.expect(Hdb, "exec size from trade", "1 2 3 4 5 6 6 6 6 6");
    eventually("the trouble to end", || trouble().is_empty().then_some(()));
    system.eod();
    eventually("old days to go", || (!system.path("data/log/2026.01.08").exists()).then_some(()));
}

#[test]
fn a_backup_under_load_opens_elsewhere_with_a_prefix_of_the_rows() {
    let system = System::up("rdb.max_rows = 50\nhdb.segments = ['one', 'two']\ntp.retain = '0d'");
    let (copy, stop, sent) = (System::new(""), AtomicBool::new(false), AtomicI64::new(0));
    let acknowledged = std::thread::scope(|scope| {
        scope.spawn(|| {
            for next in (0..20_000).step_by(10).take_while(|_| !stop.load(Relaxed)) {
                trade(&system, 5, "A", &format!("{next}+til 10"));
                sent.store(next + 10, Relaxed);
                if next % 200 == 100 {
                    system.query(Tp, ".u.endofday[]");
                }
            }
        });
        eventually("some history", || (system.count(Hdb, "trade") > 0).then_some(()));
        let acknowledged = sent.load(Relaxed);
        let backup = system.run(&["db", "backup", copy.path("data").to_str().unwrap()]);
        stop.store(true, Relaxed);
        backup.success();
        acknowledged
    });
    copy.run(&["db", "check"]).success();
    copy.start(&Daemon::ALL);
    copy.wait_for_rdb();
    let rows = copy.count(Gateway, "trade");
    assert!(rows >= acknowledged);
    copy.expect(Gateway, "exec size from select from trade", &til(rows));
    let again = system.run(&["db", "backup", copy.path("data").to_str().unwrap()]);
    assert!(again.failure(1).contains("has been written to since"));
}

#[test]
fn commands_that_are_killed_beneath_a_feed_change_no_answer() {
    for (scheme, segment_by) in [("month", "sym"), ("hour", "partition"), ("sequence", "sym")] {
        let system = System::up(&format!(
            "rdb.max_rows = 400\nhdb.partition_by = '{scheme}'\n\
             hdb.segments = ['one', 'two']\nhdb.segment_by = '{segment_by}'"
        ));
        let mut sent = 0;
        let mut feed = |rows| {
            system.trades(sent..sent + rows);
            sent += rows;
            system.wait_for_rdb();
            system.expect(Gateway, "`#asc exec size from select from trade", &til(sent));
        };
        for _ in 0..2 {
            feed(500);
            system.eod();
        }
        let commands = [
            "log replay 2026.01.06 2026.01.07",
            "db defrag",
            "db archive --before 2026-01-06",
            "db backup copy",
            "db check --repair",
        ];
        for command in commands {
            let words: Vec<&str> = command.split(' ').collect();
            for millis in [10, 40] {
                let victim =
                    Background(system.command(&words).stdout(Stdio::null()).spawn().unwrap());
                std::thread::sleep(Duration::from_millis(millis));
                drop(victim);
                feed(150);
            }
            system.run(&words).success();
        }
        system.eod();
        feed(1);
        assert!(!system.run(&["db", "check"]).success().contains("warning"), "{scheme}");
    }
}

#[test]
fn a_restored_log_that_is_older_than_history_is_not_followed_in_silence() {
    let system = System::up("");
    trade(&system, 5, "A", "1");
    system.run(&["db", "backup", "copy"]).success();
    trade(&system, 5, "A", "2");
    system.eod();
    Daemon::ALL.into_iter().for_each(|daemon| system.stop(daemon));
    for dir in ["data/log", "data/intraday"] {
        std::fs::remove_dir_all(system.path(dir)).unwrap();
    }
    std::fs::rename(system.path("copy/log"), system.path("data/log")).unwrap();
    system.start(&Daemon::ALL);
    eventually("the rdb to object", || system.log(Rdb).contains("an older copy").then_some(()));
    system.run(&["eod", "--no-wait"]).success();
    trade(&system, 6, "A", "3");
    system.wait_for_rdb();
    system.expect(Gateway, "exec size from select from trade", "1 2 3");
}

#[test]
fn another_database_comes_in_with_its_own_symbols() {
    let (other, system) = (three_days("hdb.segments = ['one', 'two']"), System::up(""));
    trade(&system, 5, "ZZ", "9");
    system.eod();
    let import = || system.run(&["import", "db", other.path("").to_str().unwrap()]).success();
    assert!(import().contains("Imported 5 rows of trade"));
    assert!(import().contains("5 rows were here already"));
    system.expect(Hdb, "value flip select sym,size from trade", "(`OLD`OLD`ZZ`B`A`A;1 2 9 3 4 5)");
    system.run(&["db", "check"]).success();
}

#[test]
fn migrate_carries_history_today_and_unread_records_to_the_new_schema() {
    let gone = "[[tables]]\nname = 'gone'\ncolumns = ['time:timestamp', 'n:long']";
    let system = System::up(&tables(
        "time:timestamp sym:symbol price:float qty:long note:string:optional",
        gone,
    ));
    let publish = |day, sizes| {
        trade(&system, day, "A", sizes);
        system.query(Tp, ".u.upd[`gone;(2026.01.05D10:00;1)]");
    };
    publish(5, "1 2");
    system.eod();
    publish(6, "3");
    system.wait_for_rdb();
    system.stop(Rdb);
    publish(6, "4");

    system.configure(&tables(
        "time:timestamp sym:symbol size:int price:long",
        "renamed = { qty = 'size' }",
    ));
    let plan = system.run(&["db", "migrate", "--dry-run"]).success();
    for line in [
        "rename trade.qty to size",
        "drop trade.note",
        "all 2 rows of gone",
        "3 values of trade.price, which",
    ] {
        assert!(plan.contains(line), "{plan}");
    }
    assert!(
        system.run(&["db", "migrate", "--yes"]).failure(1).contains("running: tp, hdb, gateway")
    );
    [Tp, Hdb, Gateway].into_iter().for_each(|daemon| system.stop(daemon));
    assert!(system.run(&["db", "migrate"]).failure(1).contains("nothing was changed"));
    for daemon in Daemon::ALL {
        assert!(system.run(&[daemon.name()]).failure(78).contains("db migrate"));
    }
    system.run_with_input(&["db", "migrate"], b"y\n").success();
    assert!(system.run(&["db", "migrate"]).success().contains("nothing to migrate"));

    system.start(&Daemon::ALL);
    system.query(Tp, ".u.upd[`trade;(2026.01.06D11:00;`A;5;6)]");
    let is_right = || {
        system.wait_for_rdb();
        system.expect(Gateway, "value flip select size,price from trade", "(1 2 3 4 5i;2 3 4 5 6)");
        system.expect(Rdb, "(tables[];cols trade)", "(enlist `trade;`time`sym`size`price)");
    };
    is_right();
    system.stop(Rdb);
    std::fs::remove_dir_all(system.path("data/intraday")).unwrap();
    system.start(&[Rdb]);
    is_right();
    system.eod();
    is_right();

    Daemon::ALL.into_iter().for_each(|daemon| system.stop(daemon));
    std::fs::remove_dir_all(system.path("data/hdb")).unwrap();
    system.run(&["log", "replay"]).success();
    system.start(&Daemon::ALL);
    is_right();
}
