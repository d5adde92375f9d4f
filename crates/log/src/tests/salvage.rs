use super::*;

/// Updates 1 to 5 on Monday and 6 to 9 on Tuesday, two or three to a segment.
fn sound_log() -> (FakeDisk, Vec<std::path::PathBuf>) {
    let disk = FakeDisk::default();
    let mut writer = open_with(&disk, 520).unwrap();
    commit_each(&mut writer, 1..=5);
    writer.end_day(TUESDAY);
    writer.commit().unwrap();
    commit_each(&mut writer, 6..=9);
    let log = log_on(&disk);
    let segments = [MONDAY, TUESDAY].map(|day| log.segments(day).unwrap()).concat();
    assert!(segments.len() >= 4);
    (disk, segments.into_iter().map(|segment| log.path(segment)).collect())
}

/// Salvages, and checks that the log is whole again but for the updates reported; gives their
/// number.
fn salvage(disk: &FakeDisk, before: &[(Cursor, Seen)]) -> u64 {
    let (log, used) = (log_on(disk), disk.used_bytes());
    let found = log.inspect(&schema(), |_, _| {}).unwrap().damage.len();
    assert_eq!(disk.used_bytes(), used);
    let damage = log.salvage(&schema(), |_, _| {}).unwrap().damage;
    assert!(found > 0 && damage.len() == found, "{damage:?}");
    assert!(log.inspect(&schema(), |_, _| {}).unwrap().damage.is_empty());

    let tail = open(disk).unwrap().synced().cursor;
    assert_eq!((tail.day, tail.position), (TUESDAY, 4));
    let mut kept = read_from(disk, Start::Oldest).unwrap();
    kept.retain(|(_, seen)| !matches!(seen, Seen::Lost(_)));
    assert!(kept.iter().all(|entry| before.contains(entry)), "a position has moved");
    for &(cursor, _) in before {
        read_from(disk, Start::After(cursor)).unwrap();
    }
    let lost = damage.iter().map(|damage| damage.lost.clone().count() as u64).sum();
    assert_eq!(kept.len() as u64 + lost, before.len() as u64);
    lost
}

#[test]
fn a_flipped_byte_costs_one_update_at_most() {
    let (whole, paths) = sound_log();
    let before = read_from(&whole, Start::Oldest).unwrap();
    for path in &paths {
        for at in (0..whole.read(path).unwrap().len() as u64).step_by(7) {
            let disk = whole.duplicate();
            flip(&disk, path, at);
            let damaged = disk.read(path).unwrap();
            assert!(salvage(&disk, &before) <= 1);
            assert_eq!(disk.read(&path.with_added_extension("damaged")).unwrap(), damaged);
        }
    }
}

#[test]
fn cut_and_missing_segments_keep_their_positions() {
    let (whole, paths) = sound_log();
    let before = read_from(&whole, Start::Oldest).unwrap();
    for path in &paths {
        for size in (0..whole.read(path).unwrap().len() as u64).step_by(29) {
            let disk = whole.duplicate();
            disk.open_to_write(path).unwrap().resize(size).unwrap();
            salvage(&disk, &before);
        }
        let disk = whole.duplicate();
        disk.remove_file(path).unwrap();
        salvage(&disk, &before);
    }
}

#[test]
fn a_day_that_is_missing_between_two_others_becomes_a_gap() {
    let (disk, _) = sound_log();
    let mut writer = open(&disk).unwrap();
    writer.end_day(TUESDAY.plus_days(1));
    writer.commit().unwrap();
    commit_each(&mut writer, 10..=10);
    drop(writer);
    let log = log_on(&disk);
    disk.remove_tree(&log.day_dir(TUESDAY)).unwrap();
    assert!(read_from(&disk, Start::Oldest).is_err());
    assert_eq!(log.inspect(&schema(), |_, _| {}).unwrap().damage.len(), 1);
    let days = log.salvage(&schema(), |_, _| {}).unwrap().days;
    assert_eq!(
        Vec::from_iter(days.iter().map(|day| (day.updates, day.lost))),
        [(5, 0), (4, 4), (1, 0)]
    );
    assert_eq!(
        read_from(&disk, Start::Oldest).unwrap().last().unwrap().0.day,
        TUESDAY.plus_days(1)
    );
}

#[test]
fn with_no_durable_position_a_repeat_of_the_last_records_is_damage_that_salvage_removes() {
    let (disk, paths) = sound_log();
    let (before, last) = (read_from(&disk, Start::Oldest).unwrap(), paths.last().unwrap());
    disk.replace(last, &disk.read(last).unwrap().repeat(2)).unwrap();
    disk.remove_file(&log_on(&disk).dir().join("synced")).unwrap();
    assert!(open(&disk).is_err());
    assert_eq!(salvage(&disk, &before), 0);
}

#[test]
fn salvage_can_lose_power_at_any_point() {
    let (whole, paths) = sound_log();
    let before = read_from(&whole, Start::Oldest).unwrap();
    for path in [&paths[0], &paths[2]] {
        flip(&whole, path, whole.read(path).unwrap().len() as u64 - 40);
        whole.open_to_write(path).unwrap().sync().unwrap();
    }
    open(&whole).unwrap().close().unwrap();
    for operations in 0..30 {
        let disk = whole.duplicate();
        disk.stop_after(operations);
        _ = log_on(&disk).salvage(&schema(), |_, _| {});
        disk.restart_machine(operations);
        let report = log_on(&disk).salvage(&schema(), |_, _| {}).unwrap();
        assert_eq!(report.days.iter().map(|day| day.lost).sum::<u64>(), 2);
        assert_eq!(contents(&disk).len(), before.len());
    }
}

#[test]
fn a_sound_log_is_described_and_a_torn_tail_is_no_damage() {
    let (disk, paths) = sound_log();
    let last = disk.open_to_write(paths.last().unwrap()).unwrap();
    last.write_at(last.size().unwrap(), b"torn").unwrap();
    let report = log_on(&disk).salvage(&schema(), |_, _| {}).unwrap();
    assert_eq!((report.damage.len(), report.torn_bytes, report.synced), (0, 4, Some((TUESDAY, 4))));
    let days: Vec<_> =
        report.days.iter().map(|day| (day.updates, day.rows["t"], day.ended)).collect();
    assert_eq!(days, [(5, 11, true), (4, 7, false)]);
    assert_eq!(report.publishers.last(b"p"), 9);
}
