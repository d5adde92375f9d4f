use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

#[derive(Debug, Clone)]
enum Step {
    Append,
    Write,
    Commit,
    Roll(i32),
    Reopen,
    Follow,
}

fn step() -> impl Strategy<Value = Step> {
    prop_oneof![
        8 => Just(Step::Append),
        3 => Just(Step::Write),
        3 => Just(Step::Commit),
        1 => (1..4).prop_map(Step::Roll),
        1 => Just(Step::Reopen),
        4 => Just(Step::Follow),
    ]
}

/// Reads as a subscriber does, and passes the bytes through a parser as a follower does.
fn follow(
    reader: &mut LogReader,
    parser: &mut RecordParser,
    writer: &LogWriter,
) -> Vec<(Cursor, Seen)> {
    let (limit, mut seen) = (writer.written().lsn, Vec::new());
    while reader.lsn() < limit {
        if !reader.fill_from_memory(writer, limit) {
            reader.fill_from_files(limit).unwrap();
        }
        while let Some(Record { mut bytes, .. }) = reader.buffered().unwrap() {
            seen.extend(see(parser.next(&mut bytes).unwrap().unwrap()));
        }
    }
    seen
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 64, rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn live_readers_and_every_cursor_agree_with_the_model(
        steps in prop::collection::vec(step(), 0..60),
        segment_bytes in 200u64..1500,
    ) {
        let disk = FakeDisk::default();
        let mut writer = open_with(&disk, segment_bytes).unwrap();
        let (mut reader, mut parser, mut opening) = (LogReader::at_tail(&writer), RecordParser::default(), vec![]);
        reader.write_opening(&mut opening);
        parser.next(&mut &opening[..]).unwrap();
        let (mut model, mut live, mut id) = (Vec::new(), Vec::new(), 0);
        for step in steps.into_iter().chain([Step::Commit, Step::Follow]) {
            match step {
                Step::Append => {
                    id += 1;
                    append(&mut writer, id);
                    model.push(Seen::Update(id));
                }
                Step::Write => writer.write().unwrap(),
                Step::Commit => writer.commit().unwrap(),
                Step::Roll(days) => {
                    model.push(Seen::End(writer.day()));
                    writer.end_day(writer.day().plus_days(days));
                    writer.commit().unwrap();
                }
                Step::Reopen => {
                    writer.close().unwrap();
                    disk.restart_machine(0);
                    writer = open_with(&disk, segment_bytes).unwrap();
                    prop_assert_eq!(writer.publishers().last(b"p"), id as u64);
                }
                Step::Follow => live.extend(follow(&mut reader, &mut parser, &writer)),
            }
        }
        prop_assert_eq!(contents(&disk), model);
        prop_assert_eq!(&read_from(&disk, Start::Oldest).unwrap(), &live);
        for (at, &(cursor, _)) in live.iter().enumerate() {
            prop_assert_eq!(&read_from(&disk, Start::After(cursor)).unwrap()[..], &live[at + 1..]);
        }
    }
}

/// Updates 1 to 3 on Monday, and 4 to 6 on Wednesday.
fn two_days() -> (FakeDisk, Vec<(Cursor, Seen)>) {
    let disk = FakeDisk::default();
    let mut writer = open_with(&disk, 400).unwrap();
    commit_each(&mut writer, 1..=3);
    writer.end_day(TUESDAY.plus_days(1));
    writer.commit().unwrap();
    commit_each(&mut writer, 4..=6);
    (disk.clone(), read_from(&disk, Start::Oldest).unwrap())
}

fn error_prefix(disk: &FakeDisk, start: Start) -> String {
    read_from(disk, start).unwrap_err().to_string().split(':').next().unwrap().to_owned()
}

#[test]
fn a_cursor_that_the_log_did_not_give_is_refused() {
    let (disk, seen) = two_days();
    let after = |cursor| error_prefix(&disk, Start::After(cursor));
    assert_eq!(after(two_days().1[1].0), "foreign");
    for cursor in [seen[1].0, seen[5].0] {
        assert_eq!(after(Cursor { checksum: !cursor.checksum, ..cursor }), "diverged");
        assert_eq!(after(Cursor { position: 4, ..cursor }), "diverged");
        assert_eq!(after(Cursor { day: TUESDAY, ..cursor }), "diverged");
    }
    assert_eq!(error_prefix(&disk, Start::Day(MONDAY.plus_days(3))), "domain");
    assert_eq!(read_from(&disk, Start::Day(TUESDAY)).unwrap(), seen[4..]);
}

#[test]
fn a_deleted_day_expires_its_cursors_but_not_the_one_of_its_end() {
    let (disk, seen) = two_days();
    let log = log_on(&disk);
    let mut slow = LogReader::open(&log, Start::Oldest, log.tail().unwrap()).unwrap();
    assert_eq!(log.delete_through(MONDAY.plus_days(9)).unwrap(), [MONDAY]);
    assert_eq!(error_prefix(&disk, Start::After(seen[2].0)), "expired");
    assert_eq!(error_prefix(&disk, Start::Day(MONDAY)), "expired");
    assert_eq!(read_from(&disk, Start::After(seen[3].0)).unwrap(), seen[4..]);
    let limit = log.tail().unwrap().lsn;
    let overtaken = (0..9).find_map(|_| slow.read(limit).err());
    assert!(matches!(overtaken, Some(Error::Expired { .. })));
    assert_eq!(open(&disk).unwrap().publishers().last(b"p"), 6);
}

#[test]
fn damage_to_an_old_segment_stops_its_reader() {
    let (whole, _) = two_days();
    let log = log_on(&whole);
    for path in log.segments(MONDAY).unwrap().into_iter().map(|segment| log.path(segment)) {
        for at in 0..whole.read(&path).unwrap().len() as u64 {
            let (flipped, cut) = (whole.duplicate(), whole.duplicate());
            flip(&flipped, &path, at);
            cut.open_to_write(&path).unwrap().resize(at).unwrap();
            assert_eq!(error_prefix(&flipped, Start::Oldest), "damaged");
            assert_eq!(error_prefix(&cut, Start::Oldest), "damaged");
        }
    }
}

#[test]
fn a_changed_schema_reaches_readers_in_its_place() {
    let disk = FakeDisk::default();
    let mut writer = open(&disk).unwrap();
    commit_each(&mut writer, 1..=1);
    let mut wider = schema();
    wider.tables.push(TableSchema::parse("u", &["a:int"]).unwrap().into());
    writer.change_schema(wider.clone());
    writer.commit().unwrap();
    let tail = writer.synced();
    let mut reader = LogReader::open(&log_on(&disk), Start::Oldest, tail).unwrap();
    assert!(matches!(reader.read(tail.lsn).unwrap().unwrap().event, Event::Update(_)));
    assert_eq!(reader.schema(), &schema());
    assert!(matches!(reader.read(tail.lsn).unwrap().unwrap().event, Event::Schema(_)));
    assert_eq!(reader.schema(), &wider);
    drop(writer);
    assert_eq!(open(&disk).unwrap().schema(), &wider);
}
