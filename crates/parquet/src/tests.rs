use std::sync::Arc;

use base64::prelude::{BASE64_STANDARD, Engine};
use proptest::prelude::*;
use tickwell_core::{ColumnSchema, ColumnType, SymbolDictionary, Type, Value, Vector};

use crate::error::Result;
use crate::*;

fn written(column: ColumnLayout, rows: &Value) -> Vec<u8> {
    let mut writer = ParquetWriter::new(Vec::new(), vec![column], &[]).unwrap();
    writer.write(std::slice::from_ref(rows)).unwrap();
    writer.finish().unwrap()
}

fn read(file: Vec<u8>) -> Result<Value> {
    let reader = ParquetReader::new(Arc::new(file))?;
    let (Some(field), Some(rows)) = (reader.fields().first(), reader.groups().next()) else {
        return Ok(Value::Null);
    };
    reader.field_reader(0, field)?.read(rows.min(1_000), &SymbolDictionary::new())
}

#[test]
fn dates_count_from_1970_and_every_one_comes_back() {
    assert_eq!(epoch::shift(0, epoch::DAYS), 10_957);
    assert_eq!(epoch::shift(i32::MAX, epoch::DAYS), i32::MAX);
    for day in (i32::MAX - 25_000..=i32::MAX).chain(-i32::MAX..25_000 - i32::MAX) {
        assert_eq!(epoch::shift(epoch::shift(day, epoch::DAYS), -epoch::DAYS), day);
    }
}

#[test]
fn a_result_gets_a_companion_only_past_2262() {
    let ty = ColumnType::Scalar(Type::Timestamp);
    for (last, has_companion) in [(1, false), (i64::MAX - 1, true)] {
        let rows = Vector::new(Type::Timestamp, vec![i64::MIN, i64::MAX, -i64::MAX, last]).into();
        let column = ColumnLayout::fitting("time", ty, &rows);
        assert_eq!(column.has_companion, has_companion);
        assert_eq!(read(written(column, &rows)).unwrap(), rows);
    }
}

#[test]
fn damage_anywhere_is_an_error_or_some_value_and_never_a_panic() {
    let rows: Value = Vector::new(Type::Timestamp, (0..50).collect::<Vec<i64>>()).into();
    let column = ColumnSchema::new("time", ColumnType::Scalar(Type::Timestamp));
    let file = written(ColumnLayout::portable(&column), &rows);
    let damaged = |at: usize| {
        let mut file = file.clone();
        file[at] ^= 0x15;
        read(file)
    };
    assert!((0..file.len()).filter(|&at| damaged(at).is_err()).count() > file.len() / 4);
}

/// An Arrow schema whose fields all point at one duration, in its default unit, with this name.
fn arrow_schema(fields: u32, name: &[u8]) -> String {
    let shorts = |low: u32, high: u32| low | high << 16;
    // Each table comes after its vtable, and starts with the distance back to that.
    let message = [0, 16, shorts(10, 8), 0, shorts(4, 0), 12, 12];
    let schema = [shorts(8, 8), shorts(0, 4), 8, 4, fields];
    let offsets = (0..fields).map(|at| 4 * (fields - at) + 12);
    let field = [shorts(12, 16), shorts(4, 0), shorts(12, 8), 12, 20, 12, 18];
    let duration = [shorts(4, 4), 4, name.len() as u32];
    let words = message.into_iter().chain(schema).chain(offsets).chain(field).chain(duration);
    let bytes = words.flat_map(u32::to_le_bytes).chain(name.iter().copied());
    BASE64_STANDARD.encode(bytes.collect::<Vec<u8>>())
}

#[test]
fn an_arrow_schemas_names_take_no_more_memory_than_the_schema() {
    let name = vec![b'a'; 1_000];
    assert_eq!(arrow::duration_units(&arrow_schema(1, &name)), [(name.clone(), 1_000_000)].into());
    assert!(arrow::duration_units(&arrow_schema(1_000, &name)).is_empty());
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: proptest::test_runner::RngSeed::Fixed(7),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_bytes_become_utf8_and_come_back(
        bytes in prop::collection::vec(prop::sample::select(&b"a\xf4\x8f\xbe\xbf\x80\xc3"[..]), 0..12),
        stand_in in "[a\u{10ff7f}\u{10ff80}\u{10ffff}é]{0,3}",
    ) {
        let bytes = [&bytes, stand_in.as_bytes()].concat();
        let escaped = text::escape(&bytes);
        prop_assert!(std::str::from_utf8(&escaped).is_ok());
        prop_assert_eq!(&*text::unescape(&escaped), &bytes[..]);
    }
}
