//! Mistaken rolls, jumps of the day, and trading days.

use super::ledger::Ledger;
use crate::harness::*;

#[test]
fn day_set_takes_rolls_back_and_refiles_their_rows() {
    let schemes = ["date", "month", "hour", "sequence"];
    for (scheme, day) in schemes.into_iter().zip(["06", "05", "06", "05"]).chain([("date", "05")]) {
        let system = Ledger::up(&format!("hdb.partition_by = '{scheme}'"));
        let date = format!("2026.01.{day}");
        system.send(4);
        system.eod();
        system.eod();
        system.send(5);
        system.eod();
        system.send(6);
        system.query(Tp, ".tick.pub[`feed;1;`quote;(`A;1f;2f;3;4)]");
        system.write_down();
        system.run(&["db", "backup", "copy"]).success();
        assert!(
            system.run(&["day", "set", &date, "--yes"]).failure(1).contains("stop the daemons")
        );
        [Rdb, Tp].into_iter().for_each(|daemon| system.stop(daemon));
        let unanswered = system.run(&["day", "set", &date]);
        assert!(unanswered.stdout.contains("2026.01.07 (5 rows of trade)"), "{unanswered:?}");
        unanswered.failure(1);
        system.run(&["day", "set", &date, "--yes"]).success();

        system.start(&[Tp, Rdb]);
        system.expect(Tp, "(.u.d;.tick.last`feed)", &format!("({date};1)"));
        system.send(2);
        system.expect_all(Gateway);
        assert_eq!(system.count(Rdb, "trade"), if day == "05" { 17 } else { 13 });
        if scheme == "date" {
            system.expect(Gateway, "last date", &date);
        }
        // The backup was taken earlier, so it has the rows under their old days.
        system.stop_all();
        system.run(&["db", "restore", "copy", "--yes"]).success();
        system.start(&Daemon::ALL);
        system.expect(Tp, ".u.d", &date);
        system.run(&["db", "backup", "copy"]).success();
        for _ in 0..3 {
            system.audit();
            system.send(2);
        }
    }
}

#[test]
fn day_set_refuses_to_reopen_a_day_that_the_log_has_lost() {
    let system = Ledger::up("tp.retain = '0d'");
    system.send(4);
    system.eod();
    system.eod();
    eventually("the logs to go", || (system.dirs("data/log").len() == 1).then_some(()));
    system.send(3);
    system.stop_all();
    let error = system.run(&["day", "set", "2026-01-05", "--yes"]).failure(1);
    assert!(error.contains("no longer has all the rows of 2026.01.05"), "{error}");
    system.run(&["day", "set", "2026-01-06", "--yes"]).success();
    system.run(&["day", "set", "2026-01-09"]).success();
    system.start(&Daemon::ALL);
    system.audit();
    system.expect(Hdb, "exec count i by date from trade", "2026.01.05 2026.01.06!4 3");
}

#[test]
fn a_jump_of_the_day_ages_nothing_until_it_is_confirmed() {
    let system = Ledger::up("tp.retain = '3d'\nhdb.retain = '1mo'\nhdb.archive_after = '3d'");
    for _ in 0..2 {
        system.send(2);
        system.eod();
    }
    system.run(&["eod", "--to", "2062-01-08"]).success();
    for daemon in [Tp, Hdb] {
        eventually("a warning", || system.log(daemon).contains("day confirm").then_some(()));
    }
    system.stop_all();
    assert_eq!(system.dirs("data/log"), ["2026.01.05", "2026.01.06", "2026.01.07", "2062.01.08"]);
    assert_eq!(system.dirs("data/hdb"), ["2026.01.05", "2026.01.06"]);

    system.run(&["day", "set", "2026-03-02", "--yes"]).success();
    system.start(&Daemon::ALL);
    system.expect_all(Hdb);
    system.run(&["day", "confirm", "--yes"]).success();
    eventually("history to age", || (system.count(Hdb, "trade") == 0).then_some(()));
    system.eod();
    eventually("the log to age", || (!system.path("data/log/2026.01.07").exists()).then_some(()));
}

#[test]
fn weekends_and_holidays_get_no_partition() {
    let system = Ledger::up(
        "day.first = '2026-01-09'\nday.weekdays = ['mon', 'tue', 'wed', 'thu', 'fri']\n\
         day.holidays = ['2026-01-13']",
    );
    for _ in 0..3 {
        system.send(2);
        system.eod();
    }
    system.write("sunday.csv", "time,sym,price,size\n2026-01-11T18:00:00,A,1,6\n");
    system.run(&["load", "trade", "sunday.csv"]).success();
    let counts = "2026.01.09 2026.01.12 2026.01.14!2 3 2";
    system.expect(Hdb, "exec count i by date from trade", counts);
    system.expect(Hdb, "count select from trade where date=last date", "2");
}
