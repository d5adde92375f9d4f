use std::fs;
use std::path::PathBuf;

use rustix::process::{Pid, Resource, Rlimit, prlimit};

use super::*;

const PERMANENT: i32 = 78;

/// Returns a system whose tickerplant acknowledged three updates and was killed, and its log
/// segment.
fn killed() -> (System, PathBuf) {
    let system = tickerplant("");
    (1..=3).for_each(|size| system.publish("trade", trades([size])));
    system.kill(Tp);
    let segment = system.path("data/log/2026.01.05/000001.log");
    (system, segment)
}

fn the_whole_day(system: &System) -> Vec<i64> {
    let mut subscriber = subscribe(system, ".tick.sub[`;`;2026.01.05]");
    system.query(Tp, ".u.endofday[]");
    sizes_until_the_end(&mut subscriber)
}

#[test]
fn a_torn_tail_is_set_aside_and_reported() {
    let (system, segment) = killed();
    fs::write(&segment, [fs::read(&segment).unwrap(), b"half a record".into()].concat()).unwrap();
    assert!(system.run(&["log", "inspect"]).success().contains("13 unsynced bytes"));
    system.start(&[Tp]);
    system.publish("trade", trades([4]));
    assert_eq!(the_whole_day(&system), [1, 2, 3, 4]);
    assert_eq!(fs::read(segment.with_added_extension("torn")).unwrap(), b"half a record");
    assert!(system.log(Tp).contains("torn tail"));
}

#[test]
fn corruption_stops_the_daemon_until_salvage_which_keeps_positions() {
    let (system, segment) = killed();
    let mut bytes = fs::read(&segment).unwrap();
    let second = bytes.windows(2).rposition(|pair| pair == b"C\0").unwrap();
    bytes[second] = b'D';
    fs::write(&segment, &bytes).unwrap();

    let error = system.run(&["tp"]).failure(PERMANENT);
    assert!(
        error.contains("000001.log at offset") && error.contains("tickwell log salvage"),
        "{error}"
    );
    let inspected = system.run(&["log", "inspect"]);
    assert!(inspected.stdout.contains("update 2 is lost"), "{}", inspected.stdout);
    inspected.failure(1);
    system.run(&["log", "salvage", "--dry-run"]).success();
    assert_eq!(fs::read(&segment).unwrap(), bytes);

    assert!(system.run(&["log", "salvage"]).success().contains("000001.log.damaged"));
    system.run(&["log", "inspect"]).success();
    system.start(&[Tp]);
    assert_eq!(system.query(Tp, ".u.i"), 3.into());
    assert_eq!(the_whole_day(&system), [1, 3]);
}

#[test]
fn inspect_lists_days_and_records() {
    let (system, _) = killed();
    let summary = system.run(&["log", "inspect"]).success();
    assert!(summary.contains("3 updates") && summary.contains("trade 3 rows"), "{summary}");
    let records = system.run(&["log", "inspect", "--records", "--date", "2026-01-05"]).success();
    assert_eq!(records.lines().last(), Some("2026.01.05 3 trade 1 rows"));
}

#[test]
fn a_second_tickerplant_on_the_same_log_is_refused() {
    let system = tickerplant("");
    let mut second = system.command(&["tp"]);
    second.env("TICKWELL_TP__LISTEN", Port::free().address());
    assert!(Output::of(&mut second).failure(1).contains("locked by another process"));
    assert!(system.run(&["log", "salvage"]).failure(1).contains("locked by another process"));
    system.publish("trade", trades([1]));
    assert_eq!(the_whole_day(&system), [1]);
}

#[test]
fn a_write_that_the_system_refuses_makes_publishers_wait_until_it_can_be_made() {
    let system = tickerplant("");
    let tp = Pid::from_raw(system.pid(Tp) as i32);
    let limit = |current| prlimit(tp, Resource::Fsize, Rlimit { current, maximum: None }).unwrap();
    limit(Some(50_000));
    std::thread::scope(|scope| {
        let publishing = scope.spawn(|| {
            (0..10).for_each(|batch| {
                system.publish("trade", trades(batch * 1_000..(batch + 1) * 1_000))
            });
        });
        let error = eventually("the trouble", || {
            Some(system.status(Tp, "trouble")).filter(|error| error.count() > 0)
        });
        assert!(error.as_text().unwrap().starts_with(b"disk: cannot write"));
        assert_eq!((system.status(Tp, "synced"), publishing.is_finished()), (1.into(), false));
        limit(None);
    });
    assert!(the_whole_day(&system).into_iter().eq(0..10_000));
}

#[test]
fn retain_deletes_only_days_that_are_both_old_and_merged() {
    let system = tickerplant("tp.retain = '1d'");
    let mut subscriber = subscribe(&system, ".tick.sub[`;`;::]");
    system.publish("trade", trades([1]));
    let cursor = next(&mut subscriber).item(1);
    (0..4).for_each(|_| drop(system.query(Tp, ".u.endofday[]")));
    let days = || (5..=9).filter(|day| system.path(&format!("data/log/2026.01.0{day}")).exists());
    assert!(days().eq(5..=9));
    system.query(Tp, ".tick.merged 2026.01.05");
    eventually("the merged day to go", || days().eq(6..=9).then_some(()));
    system.query(Tp, ".tick.merged 2026.01.08");
    eventually("all but yesterday to go", || days().eq(8..=9).then_some(()));
    let expired = system.connect(Tp).call(".tick.sub", [q("`"), q("`"), cursor]);
    assert!(expired.unwrap_err().to_string().starts_with("expired:"));
}

#[test]
fn a_wider_schema_needs_only_a_restart_and_any_other_is_refused_by_name() {
    let table =
        |columns: &str| format!("[[tables]]\nname = 't'\ncolumns = ['time:timestamp', {columns}]");
    let system = tickerplant(&table("'sym:symbol', 'size:long'"));
    system.publish("t", q("(`A;1)"));
    system.stop(Tp);

    system.configure(&table("'size:long', 'sym:symbol'"));
    let error = system.run(&["tp"]).failure(PERMANENT);
    assert!(
        error.contains("t.size stands where t.sym stood") && error.contains("db migrate"),
        "{error}"
    );

    let reference =
        "[[tables]]\nname = 'venue'\ncolumns = ['id:symbol', 'fee:float']\nkey = ['id']";
    system.configure(&format!(
        "{reference}\n{}",
        table("'sym:symbol', 'size:long', 'at:symbol:optional'")
    ));
    system.start(&[Tp]);
    system.publish("t", q("(`A;2)"));
    system.publish("venue", q("([id:`X`Y]fee:1 2f)"));
    let mut subscriber = subscribe(&system, ".tick.sub[`;`;2026.01.05]");
    let pushes = [(); 3].map(|()| next(&mut subscriber));
    let widths = pushes.each_ref().map(|push| push.item(3).as_table().unwrap().names().len());
    assert_eq!(widths, [3, 4, 2]);
    assert_eq!(printed(&pushes[2].item(3)), "([] id:`X`Y; fee:1 2f)");
}
