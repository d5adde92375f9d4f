//! Any bytes, read as CSV for a table of any types, are refused or give rows that can be written
//! and read again unchanged.
#![no_main]

use std::io::Cursor;
use std::sync::Arc;

use jiff::tz::TimeZone;
use tickwell_core::{ColumnSchema, ColumnType, Table, TableSchema, Type};
use tickwell_formats::{
    EpochUnit, ReadOptions, RecordBatch, Result, TargetTable, TextEncoding, csv,
};

fn column(name: &str, choice: u8) -> ColumnSchema {
    let item = Type::ALL[usize::from(choice & 0x3f) % Type::ALL.len()];
    let is_list = choice & 0x40 != 0 && item != Type::Symbol;
    ColumnSchema::new(name, if is_list { ColumnType::List(item) } else { ColumnType::Scalar(item) })
}

fn read(text: &[u8], target: &TargetTable, options: &ReadOptions) -> Result<Vec<Table>> {
    let reader = csv::CsvReader::from_stream("t", Cursor::new(text.to_vec()), target, options)?;
    reader.map(|batch| batch.map(|RecordBatch { table, .. }| table)).collect()
}

fn written(tables: &[Table]) -> Vec<u8> {
    let (whole, mut text) = (Table::concat(&tables.iter().collect::<Vec<_>>()), Vec::new());
    csv::write(&whole.unwrap().into(), &mut text).unwrap();
    text
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((&[flags, a, b], text)) = bytes.split_first_chunk() else { return };
    let is_set = |bit: u8| flags & 1 << bit != 0;
    let columns = vec![column("a", a), column("b", b)];
    let is_time =
        matches!(columns[0].ty, ColumnType::Scalar(Type::Timestamp | Type::Timespan | Type::Time));
    let time_column = (is_time && is_set(0)).then_some(0);
    let schema = TableSchema { name: "t".into(), columns, time_column, ..TableSchema::default() };
    let zone = TimeZone::posix("EST5EDT,M3.2.0,M11.1.0").unwrap();
    let target = TargetTable { schema: Arc::new(schema), day_zone: zone.clone(), dated: is_set(1) };
    let options = ReadOptions {
        columns: is_set(2).then(|| vec!["a".into(), "b".into()]),
        keep_going: is_set(3),
        timezone: is_set(4).then_some(zone),
        epoch: [None, Some(EpochUnit::Seconds), Some(EpochUnit::Spreadsheet), None]
            [usize::from(flags >> 5 & 3)],
        time_format: is_set(7).then(|| "%Y%m%d %H%M%S%3f".into()),
        ..ReadOptions::default()
    };
    let Ok(tables) = read(text, &target, &options) else { return };
    if tables.iter().all(|table| table.rows() == 0) || target.dated {
        return;
    }
    let ours = written(&tables);
    let plain = ReadOptions { encoding: Some(TextEncoding::Bytes), ..ReadOptions::default() };
    assert_eq!(written(&read(&ours, &target, &plain).unwrap()), ours);
});
