//! One test for each row of the decision table.

use std::path::PathBuf;

use super::*;
use crate::files::DurablePosition;

/// Three synced updates and a fourth that is only written; gives where the third and fourth end.
fn killed_before_a_sync() -> (FakeDisk, PathBuf, u64, u64) {
    let disk = FakeDisk::default();
    let mut writer = open(&disk).unwrap();
    commit_each(&mut writer, 1..=3);
    append(&mut writer, 4);
    writer.write().unwrap();
    let (synced, written) = (writer.synced().lsn, writer.written().lsn);
    disk.restart_process();
    (disk.clone(), log_on(&disk).path(synced.segment), synced.offset, written.offset)
}

fn cut(disk: &FakeDisk, path: &Path, size: u64) {
    disk.open_to_write(path).unwrap().resize(size).unwrap();
}

fn refusal(disk: &FakeDisk) -> (PathBuf, u64, String) {
    let before = disk.used_bytes();
    let error = open(disk).err().expect("the log opened");
    assert!(error.is_permanent() && error.to_string().contains("tickwell log salvage"), "{error}");
    assert_eq!(disk.used_bytes(), before, "a refused log must be left as it is");
    let Error::Damaged { path, offset, why } = error else { panic!("{error}") };
    (path, offset, why)
}

#[test]
fn whole_records_past_the_durable_position_are_kept_and_synced() {
    let (disk, ..) = killed_before_a_sync();
    assert_eq!(open(&disk).unwrap().publishers().last(b"p"), 4);
    disk.restart_machine(0);
    assert_eq!(contents(&disk), updates(1..=4));
}

#[test]
fn an_unsynced_record_cut_at_any_byte_is_set_aside() {
    let (whole, path, synced, written) = killed_before_a_sync();
    for size in synced + 1..written {
        let disk = whole.duplicate();
        cut(&disk, &path, size);
        let mut writer = open(&disk).unwrap();
        assert_eq!(writer.publishers().last(b"p"), 3);
        let aside = disk.read(&path.with_added_extension("torn")).unwrap();
        assert_eq!(aside, whole.read(&path).unwrap()[synced as usize..size as usize]);
        commit_each(&mut writer, 4..=5);
        assert_eq!(contents(&disk), updates(1..=5));
    }
}

#[test]
fn a_torn_tail_is_cut_even_with_no_room_to_keep_it() {
    let (disk, path, _, written) = killed_before_a_sync();
    cut(&disk, &path, written - 1);
    disk.set_capacity(Some(disk.used_bytes()));
    assert_eq!(open(&disk).unwrap().synced().cursor.position, 3);
}

#[test]
fn a_log_cut_at_any_byte_before_the_durable_position_is_refused() {
    let (whole, path, synced, _) = killed_before_a_sync();
    for size in 0..synced {
        let disk = whole.duplicate();
        cut(&disk, &path, size);
        let (named, offset, why) = refusal(&disk);
        assert!(named == path && offset <= size && why.contains("synced to position 3"), "{why}");
    }
}

#[test]
fn any_flipped_byte_is_refused_before_the_durable_position_and_cut_after_it() {
    let (whole, path, synced, written) = killed_before_a_sync();
    for at in 0..written {
        let disk = whole.duplicate();
        flip(&disk, &path, at);
        if at < synced {
            assert!(refusal(&disk).1 <= at);
        } else {
            assert_eq!(open(&disk).unwrap().synced().cursor.position, 3);
        }
    }
}

#[test]
fn a_segment_that_was_being_made_is_discarded() {
    let (whole, path, ..) = killed_before_a_sync();
    for (name, length) in [("2026.01.05/000002.log", 0), ("2026.01.06/000001.log", 30)] {
        let (disk, unfinished) = (whole.duplicate(), Path::new("/data/log").join(name));
        disk.create_dirs(unfinished.parent().unwrap()).unwrap();
        disk.replace(&unfinished, &disk.read(&path).unwrap()[..length]).unwrap();
        commit_each(&mut open(&disk).unwrap(), 5..=5);
        assert_eq!(contents(&disk), updates(1..=5));
    }
}

#[test]
fn a_missing_segment_is_refused() {
    let disk = FakeDisk::default();
    commit_each(&mut open_with(&disk, 400).unwrap(), 1..=4);
    let log = log_on(&disk);
    let newest = log.path(log.last_segment().unwrap().unwrap());
    while let Some(last) = log.last_segment().unwrap() {
        disk.remove_file(&log.path(last)).unwrap();
        let (path, _, why) = refusal(&disk);
        assert!(path == newest && why.contains("missing"), "{why}");
    }
}

#[test]
fn without_a_durable_position_only_damage_at_the_very_end_is_cut() {
    let (whole, path, synced, written) = killed_before_a_sync();
    let durable = DurablePosition::path(&log_on(&whole));
    for emptied in [false, true] {
        let unknown_durable = whole.duplicate();
        if emptied {
            cut(&unknown_durable, &durable, 0)
        } else {
            unknown_durable.remove_file(&durable).unwrap()
        }
        assert_eq!(open(&unknown_durable.duplicate()).unwrap().synced().cursor.position, 4);

        let disk = unknown_durable.duplicate();
        flip(&disk, &path, written - 1);
        assert_eq!(open(&disk).unwrap().synced().cursor.position, 3);

        flip(&unknown_durable, &path, synced - 1);
        assert!(refusal(&unknown_durable).2.contains("sound records follow"));
    }
}

#[test]
fn segments_of_another_log_are_refused() {
    let (disk, path, ..) = killed_before_a_sync();
    disk.replace(&path, &killed_before_a_sync().0.read(&path).unwrap()).unwrap();
    assert!(refusal(&disk).2.contains("but the synced mark to log"));
}

#[test]
fn a_roll_that_was_logged_is_finished() {
    let disk = FakeDisk::default();
    let mut writer = open(&disk).unwrap();
    commit_each(&mut writer, 1..=1);
    writer.end_day(TUESDAY);
    disk.stop_after(2);
    assert!(writer.commit().is_err());
    assert_eq!(writer.written().cursor.day, MONDAY, "no one may hear of it yet");
    disk.restart_machine(0);
    let writer = open(&disk).unwrap();
    assert_eq!((writer.day(), writer.publishers().last(b"p")), (TUESDAY, 1));
    assert_eq!(contents(&disk), [Seen::Update(1), Seen::End(MONDAY)]);
}

#[test]
fn a_second_writer_is_refused_before_it_writes() {
    let disk = FakeDisk::default();
    let mut first = open(&disk).unwrap();
    append(&mut first, 1);
    first.write().unwrap();
    let before = disk.read(&DurablePosition::path(&log_on(&disk))).unwrap();
    assert!(matches!(open(&disk), Err(Error::Disk(tickwell_disk::Error::Locked { .. }))));
    assert!(log_on(&disk).salvage(&schema(), |_, _| {}).is_err());
    assert_eq!(disk.read(&DurablePosition::path(&log_on(&disk))).unwrap(), before);
}

#[test]
fn a_failed_sync_is_never_retried_and_reopening_saves_its_records() {
    let disk = FakeDisk::default();
    let mut writer = open(&disk).unwrap();
    append(&mut writer, 1);
    writer.write().unwrap();
    disk.fail_every(Some(1));
    assert!(matches!(writer.commit(), Err(Error::SyncFailed(_))));
    disk.fail_every(None);
    assert!(matches!(writer.commit(), Err(Error::SyncFailed(_))));
    assert_eq!(writer.synced().cursor.position, 0);
    drop(writer);

    assert_eq!(open(&disk).unwrap().synced().cursor.position, 1);
    disk.restart_machine(0);
    assert_eq!(contents(&disk), updates([1]));
}
