//! A publisher that resends from the log's last number, through every way that a disk can fail.

use super::*;

const UPDATES: i64 = 12;
const UPDATES_A_DAY: i64 = 5;
const SEGMENT_BYTES: u64 = 600;

fn whole_run() -> Vec<Seen> {
    let day = |id: i64| MONDAY.plus_days((id / UPDATES_A_DAY) as i32 - 1);
    let end = |id: i64| (id % UPDATES_A_DAY == 0).then(|| Seen::End(day(id)));
    (1..=UPDATES).flat_map(|id| [Some(Seen::Update(id)), end(id)]).flatten().collect()
}

/// What has been promised to the outside: the latest synced cursor and publisher's number.
#[derive(Default)]
struct Promised {
    cursor: Option<Cursor>,
    number: u64,
}

/// Goes on with the run from wherever the log is. `commit` decides whether errors are retried.
fn run(
    disk: &FakeDisk,
    promised: &mut Promised,
    commit: impl Fn(&mut LogWriter) -> Result<()>,
) -> Result<()> {
    let mut writer = open_with(disk, SEGMENT_BYTES)?;
    assert!(writer.publishers().last(b"p") >= promised.number, "an acknowledged update is lost");
    if let Some(cursor) = promised.cursor {
        read_from(disk, Start::After(cursor)).expect("a cursor that was given out is void");
    }
    loop {
        let last = writer.publishers().last(b"p");
        if writer.appended() <= writer.synced().lsn {
            *promised = Promised { cursor: Some(writer.synced().cursor), number: last };
        }
        let day = MONDAY.plus_days((last as i64 / UPDATES_A_DAY) as i32);
        if writer.day() < day {
            writer.end_day(day);
        } else if last as i64 == UPDATES {
            return commit(&mut writer);
        } else {
            append(&mut writer, last as i64 + 1);
            if last.is_multiple_of(2) {
                _ = writer.write();
                continue;
            }
        }
        commit(&mut writer)?;
    }
}

#[test]
fn the_power_fails_at_every_operation_and_again_in_recovery() {
    let whole = FakeDisk::default();
    run(&whole, &mut Promised::default(), LogWriter::commit).unwrap();
    for (operations, seed) in
        (0..whole.operations()).flat_map(|at| (0..12).map(move |seed| (at, seed)))
    {
        let (disk, mut promised) = (FakeDisk::default(), Promised::default());
        for (life, allowed) in [operations, seed, 2 * seed].into_iter().enumerate() {
            disk.stop_after(allowed);
            if let Err(error) = run(&disk, &mut promised, LogWriter::commit) {
                assert!(!error.is_permanent(), "{operations} {seed}: {error}");
            }
            match (seed + life as u64) % 3 {
                0 => disk.restart_process(),
                _ => disk.restart_machine(operations * 100 + seed),
            }
        }
        run(&disk, &mut promised, LogWriter::commit).unwrap();
        assert_eq!(contents(&disk), whole_run(), "after {operations} operations, seed {seed}");
    }
}

/// Commits as the tickerplant does: it tries again, unless a sync has failed.
fn commit_with_retries(writer: &mut LogWriter) -> Result<()> {
    loop {
        match writer.commit() {
            Err(Error::Disk(_)) => {}
            settled => return settled,
        }
    }
}

#[test]
fn every_nth_operation_fails() {
    for (nth, seed) in (9..70).flat_map(|nth| (0..6).map(move |seed| (nth, seed))) {
        let (disk, mut promised) = (FakeDisk::default(), Promised::default());
        disk.fail_every(Some(nth));
        for life in 0..20 {
            let Err(error) = run(&disk, &mut promised, commit_with_retries) else { break };
            assert!(!error.is_permanent(), "{nth} {seed}: {error}");
            if (life + seed) % 3 == 0 { disk.restart_machine(seed) } else { disk.restart_process() }
        }
        disk.fail_every(None);
        disk.restart_machine(seed);
        run(&disk, &mut promised, commit_with_retries).unwrap();
        assert_eq!(contents(&disk), whole_run(), "every {nth}th operation, seed {seed}");
    }
}

#[test]
fn a_disk_that_fills_at_any_point_only_delays() {
    let empty = FakeDisk::default();
    open(&empty).unwrap();
    for room in (0..2_400).step_by(13) {
        let disk = empty.duplicate();
        disk.set_capacity(Some(disk.used_bytes() + room));
        let wait_for_room = |writer: &mut LogWriter| {
            writer.commit().or_else(|error| {
                assert!(matches!(&error, Error::Disk(cause) if cause.is_full()), "{error}");
                assert!(writer.synced().lsn < writer.appended());
                disk.set_capacity(None);
                writer.commit()
            })
        };
        run(&disk, &mut Promised::default(), wait_for_room).unwrap();
        disk.restart_machine(room);
        assert_eq!(contents(&disk), whole_run(), "with room for {room} bytes");
    }
}
