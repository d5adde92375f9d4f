//! The real log on the fake disk, held against a list of what it should contain.

mod crashes;
mod cursors;
mod long;
mod recovery;
mod refile;
mod salvage;

use std::convert::Infallible;
use std::path::Path;

use tickwell_core::{Cursor, Date, Schema, TableSchema, Type};
use tickwell_disk::{Disk, FakeDisk, Format};

use crate::*;

const MONDAY: Date = Date(9501);
const TUESDAY: Date = Date(9502);

/// What a reader sees, with an update known by the id in its rows.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Seen {
    Update(i64),
    End(Date),
    Lost(u64),
}

fn schema() -> Schema {
    let table = TableSchema::parse("t", &["sym:symbol", "id:long", "note:string"]).unwrap();
    [table].into_iter().collect()
}

fn log_on(disk: &FakeDisk) -> Log {
    Log::new(disk.shared(), Path::new("/data/log"))
}

fn open_with(disk: &FakeDisk, segment_bytes: u64) -> Result<LogWriter> {
    let options = WriterOptions {
        segment_bytes,
        tail_cache_bytes: 300,
        ..WriterOptions::new(MONDAY, schema())
    };
    LogWriter::open(&log_on(disk), options)
}

fn open(disk: &FakeDisk) -> Result<LogWriter> {
    open_with(disk, 1 << 20)
}

fn put_list_header(ty: Option<Type>, count: u32, out: &mut Vec<u8>) {
    out.extend([ty.map_or(0, Type::code), 0].into_iter().chain(count.to_le_bytes()));
}

/// Appends the publisher `p`'s update number `id`, whose rows vary in number and length.
fn append(writer: &mut LogWriter, id: i64) {
    let rows = 1 + id as u32 % 3;
    let origin = Origin { publisher: b"p", number: id as u64 };
    let Ok(_) = writer.append::<Infallible>(0, Some(origin), |out| {
        put_list_header(None, 3, out);
        put_list_header(Some(Type::Symbol), rows, out);
        (0..rows).for_each(|row| out.extend(format!("s{row}\0").bytes()));
        put_list_header(Some(Type::Long), rows, out);
        (0..rows).for_each(|_| out.extend(id.to_le_bytes()));
        put_list_header(None, rows, out);
        for row in 0..rows {
            put_list_header(Some(Type::Char), row, out);
            out.extend(std::iter::repeat_n(b'x', row as usize));
        }
        Ok(rows)
    });
}

fn commit_each(writer: &mut LogWriter, ids: std::ops::RangeInclusive<i64>) {
    for id in ids {
        append(writer, id);
        writer.commit().unwrap();
    }
}

fn see(record: Record) -> Option<(Cursor, Seen)> {
    let seen = match record.event {
        Event::Schema(_) => return None,
        Event::Update(update) => {
            Seen::Update(update.to_table().unwrap().column("id")?.item(0).as_long()?)
        }
        Event::EndOfDay { day, .. } => Seen::End(day),
        Event::Gap { lost } => Seen::Lost(lost),
    };
    Some((record.cursor, seen))
}

fn read_from(disk: &FakeDisk, start: Start) -> Result<Vec<(Cursor, Seen)>> {
    let log = log_on(disk);
    let tail = log.tail()?;
    let (mut reader, mut seen) = (LogReader::open(&log, start, tail)?, Vec::new());
    while let Some(record) = reader.read(tail.lsn)? {
        seen.extend(see(record));
    }
    Ok(seen)
}

fn contents(disk: &FakeDisk) -> Vec<Seen> {
    read_from(disk, Start::Oldest).unwrap().into_iter().map(|(_, seen)| seen).collect()
}

fn updates(ids: impl IntoIterator<Item = i64>) -> Vec<Seen> {
    ids.into_iter().map(Seen::Update).collect()
}

fn flip(disk: &FakeDisk, path: &Path, offset: u64) {
    let byte = disk.read(path).unwrap()[offset as usize];
    disk.open_to_write(path).unwrap().write_at(offset, &[byte ^ 0x10]).unwrap();
}

#[test]
fn the_bytes_of_a_segment_stay_as_they_are() {
    let cursor = Cursor::start_of(tickwell_core::LogId(7), MONDAY);
    let schema = [TableSchema::parse("t", &["a:long"]).unwrap()].into_iter().collect();
    let mut opening = record::Opening::new(cursor, schema);
    opening.publishers.note(Origin { publisher: b"p", number: 5 }, MONDAY);
    let mut bytes = files::segment_head(&opening);
    record::frame::write_end_of_day(0, TUESDAY, &mut bytes);
    assert_eq!((bytes.len(), tickwell_disk::checksum(&bytes[..bytes.len() - 1])), (203, 234043695));
}

#[test]
fn the_bytes_of_the_small_files_stay_as_they_are() {
    let disk = FakeDisk::default();
    let log = log_on(&disk);
    disk.create_dirs(log.dir()).unwrap();
    let segment = SegmentId { day: Date(1), number: 2 };
    let durable = files::DurablePosition { segment, position: 3, log: tickwell_core::LogId(4) };
    files::DurablePositionFile::open(&log, durable).unwrap();
    let incarnations = [tickwell_core::Incarnation { id: 5, day: Date(6), position: 7 }];
    log.write_incarnations(&incarnations).unwrap();
    let refiled = [(Date(8), Refiled { times: 9, into: Date(1) })].into();
    log.write_refiled(&refiled).unwrap();

    for (name, payload) in [
        ("synced", "01000000 02000000 0300000000000000 0400000000000000"),
        ("incarnations", "0100000000000000 0500000000000000 06000000 0700000000000000"),
        ("refiled", "0100000000000000 08000000 09000000 01000000"),
    ] {
        let bytes = disk.read(&log.dir().join(name)).unwrap();
        let sealed = &bytes[..Format::sealed_bytes(&bytes) as usize];
        let found = &sealed[Format::PREFIX_BYTES..sealed.len() - size_of::<u32>()];
        let found: String = found.iter().map(|byte| format!("{byte:02x}")).collect();
        assert_eq!(found, payload.replace(' ', ""), "{name}");
    }
    assert_eq!(files::DurablePosition::read(&log).unwrap(), Some(durable));
    assert_eq!(log.incarnations().unwrap(), incarnations);
    assert_eq!(log.refiled().unwrap(), refiled);
}

#[test]
fn a_follower_recognises_each_failure_from_its_text() {
    let (path, id) = (Path::new("/data/log"), tickwell_core::LogId(7));
    for (error, expected) in [
        (Error::Foreign { theirs: id, ours: id }, Some(ReadFailure::Foreign)),
        (Error::Expired { day: MONDAY, oldest: TUESDAY }, Some(ReadFailure::Expired)),
        (Error::Diverged("cut".into()), Some(ReadFailure::Diverged)),
        (Error::damaged(path, 0, "expired: no"), Some(ReadFailure::Damaged)),
        (Error::NotBegun { day: TUESDAY, today: MONDAY }, None),
        (Error::Absent(path.into()), None),
    ] {
        assert_eq!(ReadFailure::parse(&error.to_string()), expected, "{error}");
    }
}

#[test]
fn a_refused_update_leaves_no_trace() {
    let disk = FakeDisk::default();
    let mut writer = open(&disk).unwrap();
    append(&mut writer, 1);
    let origin = Some(Origin { publisher: b"p", number: 2 });
    let refused = writer.append(0, origin, |out| {
        out.extend(b"half a column");
        Err("type")
    });
    assert_eq!((refused, writer.publishers().last(b"p")), (Err("type"), 1));
    commit_each(&mut writer, 2..=2);
    assert_eq!(contents(&disk), updates([1, 2]));
}

#[test]
fn the_publishers_longest_silent_are_the_ones_forgotten() {
    let mut publishers = Publishers::default();
    for (publisher, day) in [(b"a", 3), (b"b", 1), (b"c", 2)] {
        publishers.note(Origin { publisher, number: 9 }, Date(day));
    }
    publishers.keep_latest(2);
    assert_eq!([b"a", b"b", b"c"].map(|name| publishers.last(name)), [9, 0, 9]);
}

#[test]
fn a_named_publisher_outlasts_those_that_were_made_for_one_run() {
    let mut publishers = Publishers::default();
    let known =
        [("weekly-feed", 1, 9), ("z-feed", 5, 1), ("812-00c0ffee00c0ffee", 5, 700), ("a", 4, 1)];
    for (name, day, number) in known {
        publishers.note(Origin { publisher: name.as_bytes(), number }, Date(day));
    }
    publishers.keep_latest(2);
    assert_eq!(known.map(|(name, ..)| publishers.last(name.as_bytes())), [9, 1, 0, 0]);
}
