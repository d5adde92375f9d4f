//! Every column type goes out through each format and comes back unchanged.

use std::io::Cursor;
use std::path::Path;
use std::sync::Arc;

use jiff::tz::TimeZone;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tickwell_core::stored::{MemoryPart, RowOrder};
use tickwell_core::{
    Atom, ColumnBuilder, ColumnType, Guid, SymbolDictionary, Table, TableSchema, Type,
};
use tickwell_disk::FakeDisk;
use tickwell_store::history::{History, Scheme, Settings};

use crate::{ReadOptions, RecordBatch, Result, TargetTable, TextEncoding, csv, kdb, parquet};

fn schema() -> Arc<TableSchema> {
    let atoms = Type::ALL.map(|ty| format!("one_{ty}:{ty}"));
    let lists = Type::ALL.iter().filter(|&&ty| ty != Type::Symbol);
    let columns: Vec<String> =
        atoms.into_iter().chain(lists.map(|ty| format!("many_{ty}:{ty}[]"))).collect();
    Arc::new(TableSchema::parse("t", &columns).unwrap())
}

/// Leans towards nulls, infinities, their neighbours, and bytes that mean something to CSV.
fn atom(ty: Type, any_datetime: bool) -> BoxedStrategy<Atom> {
    let most = i64::MAX >> (64 - 8 * ty.width().min(8));
    let edges = [i64::MIN, most, most - 1, -most, 1 - most, 0].to_vec();
    let long = prop_oneof![prop::sample::select(edges), -100_000..100_000i64, -most..=most];
    let byte = prop_oneof![prop::sample::select(&b" ,;\"'=-\\N\r\n\t"[..]), any::<u8>()];
    let odd_floats = prop::sample::select(&[f64::NAN, f64::INFINITY, f64::NEG_INFINITY, 1.234][..]);
    let float = prop_oneof![odd_floats.clone(), any::<f64>()];
    match ty {
        Type::Guid => prop_oneof![Just([0; 16]), any::<[u8; 16]>()]
            .prop_map(|id| Atom::Guid(Guid(id)))
            .boxed(),
        Type::Byte => byte.prop_map(Atom::Byte).boxed(),
        Type::Char => byte.prop_map(Atom::Char).boxed(),
        Type::Symbol => vec(byte.prop_map(|byte| byte.max(1)), 0..4)
            .prop_map(|name| Atom::Symbol(name[..].into()))
            .boxed(),
        Type::Real => prop_oneof![odd_floats.prop_map(|it| it as f32), any::<f32>()]
            .prop_map(Atom::Real)
            .boxed(),
        Type::Float => float.prop_map(Atom::Float).boxed(),
        Type::Datetime if any_datetime => float.prop_map(Atom::Datetime).boxed(),
        // As text, a datetime is exact to the millisecond, which is all that q shows of one.
        Type::Datetime => {
            (-1i64 << 46..1 << 46).prop_map(|ms| Atom::Datetime(ms as f64 / 864e5)).boxed()
        }
        _ => long.prop_map(move |long| Atom::from_long(ty, long)).boxed(),
    }
}

fn table(any_datetime: bool) -> impl Strategy<Value = Table> {
    let column = move |ty: ColumnType, rows: usize| {
        let items = if matches!(ty, ColumnType::Scalar(_)) { 1..2 } else { 0..4 };
        vec(vec(atom(ty.item(), any_datetime), items), rows).prop_map(move |rows| {
            let mut column = ColumnBuilder::new(ty);
            for row in rows {
                let bytes = |atom: &Atom| match atom {
                    Atom::Symbol(name) => [name.as_bytes(), &[0]].concat(),
                    _ => atom.repeat(1).bytes().to_vec(),
                };
                column.push_bytes(&row.iter().flat_map(bytes).collect::<Vec<u8>>());
            }
            column.finish()
        })
    };
    let columns =
        move |rows| schema().columns.iter().map(|it| column(it.ty, rows)).collect::<Vec<_>>();
    (1..8usize).prop_flat_map(columns).prop_map(|columns| schema().table(columns).unwrap())
}

fn target() -> TargetTable {
    TargetTable { schema: schema(), day_zone: TimeZone::UTC, dated: false }
}

#[track_caller]
fn assert_same(batches: impl Iterator<Item = Result<RecordBatch>>, table: &Table) {
    let tables: Vec<Table> = batches.map(|batch| batch.unwrap().table).collect();
    let whole = Table::concat(&tables.iter().collect::<Vec<_>>()).unwrap();
    assert_eq!(whole.names(), table.names());
    whole.iter().zip(table.iter()).for_each(|(back, sent)| assert_eq!(back, sent));
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(7),
        failure_persistence: None,
        max_shrink_iters: 0,
        ..ProptestConfig::with_cases(40)
    })]

    #[test]
    fn through_csv(table in table(false)) {
        let mut text = Vec::new();
        csv::write(&table.clone().into(), &mut text).unwrap();
        let options = ReadOptions { encoding: Some(TextEncoding::Bytes), ..ReadOptions::default() };
        assert_same(csv::CsvReader::from_stream("t", Cursor::new(text), &target(), &options).unwrap(), &table);
    }

    #[test]
    fn through_a_parquet_result(table in table(true)) {
        let mut file = Vec::new();
        parquet::write(&table.clone().into(), &mut file).unwrap();
        let reader = parquet::ParquetBatchReader::new(Path::new("t"), Arc::new(file), &target(), &ReadOptions::default());
        assert_same(reader.unwrap(), &table);
    }

    #[test]
    fn through_the_archive(table in table(true)) {
        let (disk, schema) = (FakeDisk::default().shared(), schema());
        let settings = Settings {
            dir: "/hdb".into(),
            parquet_dir: "/parquet".into(),
            scheme: Scheme::Date,
            segments: Vec::new(),
            segment_by_symbol: false,
            schema: Default::default(),
        };
        let history = History::new(disk.clone(), settings, SymbolDictionary::new());
        let part = MemoryPart::group(&schema, table.columns().into(), history.dictionary(), RowOrder::SymbolTime, 0);
        let store = history.writer().unwrap();
        let mut transaction = store.transaction();
        history.add_archived(&mut transaction, &schema, 0, &[Arc::new(part)]).unwrap();
        history.commit(transaction, |_| {}).unwrap();
        let path = history.root().part_dir(store.manifest().parts.iter().next().unwrap()).unwrap();
        let reader = parquet::ParquetBatchReader::new(&path, disk.map(&path).unwrap(), &target(), &ReadOptions::default());
        assert_same(reader.unwrap(), &table);
    }

    #[test]
    fn through_a_kdb_log(table in table(true)) {
        let mut writer = kdb::KdbLogWriter::new(tempfile::NamedTempFile::new().unwrap()).unwrap();
        for row in 0..table.rows() {
            let (mut data, row) = (Vec::new(), table.slice(row..row + 1));
            tickwell_wire::encode(&mut data, &tickwell_core::Value::list(row.columns().to_vec())).unwrap();
            writer.append("t", &data).unwrap();
        }
        let file = writer.finish().unwrap();
        let entry = kdb::KdbLogReader::open(file.path()).unwrap().next_entry().unwrap();
        prop_assert!(matches!(entry, Some(kdb::KdbLogEntry::Rows(rows)) if rows.columns == table.columns()));
    }
}
