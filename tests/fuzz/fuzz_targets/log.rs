//! A log is edited at will, and its checksums are perhaps made good again. Nothing that reads it
//! may panic, and whatever salvage accepts must then open and read to its end.
#![no_main]

use std::convert::Infallible;
use std::path::Path;
use std::sync::LazyLock;

use tickwell_core::{Date, Schema, TableSchema, Value};
use tickwell_disk::{Disk, FakeDisk, Format, checksum};
use tickwell_log::{Event, Log, LogReader, LogWriter, Origin, Result, Start, WriterOptions};

const FILES: [&str; 4] =
    ["2000.01.01/000001.log", "2000.01.01/000002.log", "2000.01.02/000001.log", "synced"];

static SCHEMA: LazyLock<Schema> = LazyLock::new(|| {
    [TableSchema::parse("t", &["s:symbol", "n:long", "c:string"]).unwrap()].into_iter().collect()
});

static SOUND: LazyLock<FakeDisk> = LazyLock::new(|| {
    let disk = FakeDisk::default();
    let mut writer = open(&disk).unwrap();
    let columns = [Value::symbols(["a"]), vec![7i64].into(), Value::list([Value::string("xy")])];
    let columns = Value::list(columns);
    for number in 1..=7 {
        let encode = |out: &mut Vec<u8>| Ok(tickwell_wire::encode(out, &columns).map_or(0, |()| 1));
        let Ok(_) =
            writer.append::<Infallible>(0, Some(Origin { publisher: b"p", number }), encode);
        match number {
            3 => writer.change_schema(SCHEMA.clone()),
            5 => writer.end_day(Date(1)),
            _ => {}
        }
        writer.commit().unwrap();
    }
    disk
});

fn log_on(disk: &FakeDisk) -> Log {
    Log::new(disk.shared(), Path::new("/log"))
}

fn open(disk: &FakeDisk) -> Result<LogWriter> {
    let options =
        WriterOptions { tail_cache_bytes: 0, ..WriterOptions::new(Date(0), SCHEMA.clone()) };
    LogWriter::open(&log_on(disk), options)
}

fn read_all(log: &Log) -> Result<()> {
    let tail = log.tail()?;
    let mut reader = LogReader::open(log, Start::Oldest, tail)?;
    while let Some(record) = reader.read(tail.lsn)? {
        if let Event::Update(update) = record.event {
            _ = update.to_table();
        }
    }
    Ok(())
}

fn reseal(segment: &mut [u8]) {
    let mut rest = segment.get_mut(Format::OVERHEAD_BYTES..).unwrap_or_default();
    while let Some(&[_, _, _, _, a, b, c, d]) = rest.first_chunk() {
        let length = (u32::from_le_bytes([a, b, c, d]) as usize).max(8);
        let Some(record) = rest.split_off_mut(..length) else { return };
        let sum = checksum(&record[4..]);
        record[..4].copy_from_slice(&sum.to_le_bytes());
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let (disk, mut resealed) = (SOUND.duplicate(), false);
    for &[choice, low, high, value] in bytes.as_chunks().0.iter().take(16) {
        let path = Path::new("/log").join(FILES[usize::from(choice & 3)]);
        let mut file = disk.read(&path).unwrap();
        let at = usize::from(u16::from_le_bytes([low, high])) % (file.len() + 1);
        let end = file.len().min(at + usize::from(value));
        match choice >> 2 & 3 {
            0 => drop(file.splice(at..file.len().min(at + 1), [value])),
            1 => file.truncate(at),
            2 => drop(file.drain(at..end)),
            _ => file.extend_from_within(at..end),
        }
        if choice & 0x10 != 0 {
            reseal(&mut file);
            resealed = true;
        }
        disk.replace(&path, &file).unwrap();
    }
    let log = log_on(&disk);
    _ = (read_all(&log), open(&disk.duplicate()));
    // With forged checksums, segments can contradict each other in ways that no fault would cause.
    if log.salvage(&SCHEMA, |_, _| {}).is_ok() && !resealed {
        assert!(log.inspect(&SCHEMA, |_, _| {}).unwrap().damage.is_empty());
        open(&disk).unwrap();
        read_all(&log).unwrap();
    }
});
