//! Refiling days, with the power cut at every step.

use super::*;

const THURSDAY: Date = Date(9504);
const FRIDAY: Date = Date(9505);
const SEGMENT_BYTES: u64 = 500;

/// Monday, an empty Tuesday, Thursday, and Friday so far.
fn week() -> FakeDisk {
    let disk = FakeDisk::default();
    let mut writer = open_with(&disk, SEGMENT_BYTES).unwrap();
    for (ids, next) in [(Some(1..=4), TUESDAY), (None, THURSDAY), (Some(5..=9), FRIDAY)] {
        ids.into_iter().for_each(|ids| commit_each(&mut writer, ids));
        writer.end_day(next);
        writer.commit().unwrap();
    }
    commit_each(&mut writer, 10..=11);
    writer.close().unwrap();
    disk
}

fn refile(disk: &FakeDisk, day: Date) -> Result<()> {
    let log = log_on(disk);
    log.refile(&log.lock()?, day, &|_| {}).map(drop)
}

#[test]
fn later_days_become_the_one_that_is_named() {
    let ends = |days: &[Date]| days.iter().map(|&day| Seen::End(day)).collect::<Vec<_>>();
    let (wednesday, before) = (TUESDAY.plus_days(1), MONDAY.plus_days(-3));
    for (day, ended) in
        [(before, &[][..]), (MONDAY, &[]), (TUESDAY, &[MONDAY]), (wednesday, &[MONDAY, TUESDAY])]
    {
        let disk = week();
        let (mondays_last, _) = read_from(&disk, Start::Oldest).unwrap()[3];
        refile(&disk, day).unwrap();
        let mut writer = open(&disk).unwrap();
        assert_eq!((writer.day(), writer.publishers().last(b"p")), (day, 11));
        commit_each(&mut writer, 12..=12);
        assert_eq!(contents(&disk), [updates(1..=4), ends(ended), updates(5..=12)].concat());
        assert_eq!(read_from(&disk, Start::After(mondays_last)).is_ok(), day >= MONDAY);
        assert!(log_on(&disk).inspect(&schema(), |_, _| {}).unwrap().damage.is_empty());
    }
}

#[test]
fn a_refile_that_is_cut_short_is_all_done_or_not_at_all() {
    let (start, day) = (week(), TUESDAY.plus_days(1));
    let (before, whole) = (contents(&start), start.duplicate());
    let first = whole.operations();
    refile(&whole, day).unwrap();
    let (after, mut done) = (contents(&whole), 0);
    for (operations, seed) in
        (0..whole.operations() - first).flat_map(|at| (0..4).map(move |seed| (at, seed)))
    {
        let disk = start.duplicate();
        disk.stop_after(operations);
        _ = refile(&disk, day);
        if seed == 0 {
            disk.restart_process()
        } else {
            disk.restart_machine(operations + seed)
        }
        let is_done = open(&disk).unwrap().day() == day;
        assert_eq!(&contents(&disk), if is_done { &after } else { &before }, "{operations} {seed}");
        done += usize::from(is_done);
    }
    assert!(done > 0);
}
