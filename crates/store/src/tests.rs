use std::path::Path;
use std::sync::Arc;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tickwell_core::stored::{MemoryPart, ReadError, RowOrder, SymbolRuns, ZONE_ROWS, Zone};
use tickwell_core::{
    ColumnBuilder, ColumnType, Date, SymbolDictionary, TableSchema, Type, Value, Vector,
};
use tickwell_disk::{Disk, FakeDisk};

use crate::history::{History, Scheme, Settings};
use crate::{AnyPart, Error};

/// A time, a symbol, and a number from which the other columns are made.
pub type Row = (i64, String, i64);

pub fn table() -> Arc<TableSchema> {
    let mut columns = ["time:timestamp", "sym:symbol", "n:long:unique", "venue:symbol:grouped"]
        .map(String::from)
        .to_vec();
    columns.extend(Type::ALL.map(|ty| format!("one_{ty}:{ty}")));
    columns.extend(["note:string".into(), "levels:float[]".into()]);
    Arc::new(TableSchema::parse("t", &columns).unwrap())
}

pub fn columns(rows: &[Row]) -> Vec<Value> {
    let table = table();
    let column = |at: usize, ty: ColumnType| {
        let mut column = ColumnBuilder::new(ty);
        for (time, sym, n) in rows {
            let atom = tickwell_core::Atom::from_long(ty.item(), if at == 0 { *time } else { *n });
            let item = match (at, ty) {
                (1, _) => Value::symbol(sym),
                (3, _) => Value::symbol(format!("venue {}", n % 3)),
                (_, ColumnType::Scalar(_)) => atom.into(),
                _ => atom.repeat(*n as usize % 4).into(),
            };
            column.push(&item).unwrap();
        }
        column.finish()
    };
    table.columns.iter().enumerate().map(|(at, schema)| column(at, schema.ty)).collect()
}

pub fn open(disk: &FakeDisk, segments: usize) -> Arc<History> {
    let settings = Settings {
        dir: "/hdb".into(),
        parquet_dir: "/parquet".into(),
        scheme: Scheme::Date,
        segments: (0..segments).map(|number| format!("/disk{number}").into()).collect(),
        segment_by_symbol: true,
        schema: [TableSchema::clone(&table())].into_iter().collect(),
    };
    History::new(disk.shared(), settings, SymbolDictionary::new())
}

pub fn add(history: &History, batches: &[Vec<Row>]) -> Result<(), Error> {
    let part = |rows: &Vec<Row>| -> AnyPart {
        Arc::new(MemoryPart::group(
            &table(),
            columns(rows),
            history.dictionary(),
            RowOrder::Arrival,
            0,
        ))
    };
    let store = history.writer()?;
    let mut transaction = store.transaction();
    history.add(
        &mut transaction,
        &table(),
        0,
        &batches.iter().map(part).collect::<Vec<_>>(),
        None,
    )?;
    history.commit(transaction, |_| {})
}

pub fn read(history: &History) -> Result<Vec<Value>, ReadError> {
    let (view, table) = (history.view()?, table());
    let mut pieces: Vec<Vec<Value>> =
        table.columns.iter().map(|column| vec![column.ty.nulls(0)]).collect();
    for section in &view.table("t").unwrap().sections {
        let mut runs = Vec::new();
        for (number, part) in section.parts.iter().enumerate() {
            runs.extend(part.runs()?.iter().map(|run| (number, *run)));
        }
        for runs in SymbolRuns::new(runs, history.dictionary()).iter() {
            for piece in section.pieces(&table, runs)? {
                for (column, pieces) in table.columns.iter().zip(&mut pieces) {
                    pieces.push(section.parts[piece.part].read(column, piece.rows.clone())?);
                }
            }
        }
    }
    Ok(pieces.iter().map(Value::concat).collect())
}

pub fn in_history_order(mut rows: Vec<Row>) -> Vec<Value> {
    rows.sort_by_key(|(time, sym, _)| (sym.clone(), *time));
    columns(&rows)
}

pub fn some_rows(count: i64) -> Vec<Row> {
    (0..count).map(|n| (n ^ 1, format!("S{}", n % 3), n)).collect()
}

fn first_part(history: &History) -> AnyPart {
    history.view().unwrap().parts().next().unwrap().1.clone()
}

#[test]
fn zones_are_those_of_the_rows_however_the_pieces_fall() {
    let (disk, rows) = (FakeDisk::default(), some_rows(17_001));
    let history = open(&disk, 0);
    add(&history, &Vec::from_iter(rows.chunks(4_999).map(<[Row]>::to_vec))).unwrap();
    let (part, count) = (first_part(&history), rows.len().div_ceil(ZONE_ROWS));
    let mut zoned = 0;
    for (column, items) in table().columns.iter().zip(in_history_order(rows)) {
        if let Some(zones) = part.zones(column, 0..count).unwrap() {
            assert_eq!(
                zones[..],
                Zone::of(items.as_vector().unwrap(), ZONE_ROWS),
                "{}",
                column.name
            );
            zoned += 1;
        }
    }
    assert_eq!(zoned, 6);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 48, rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn additions_read_back_by_symbol_then_time_then_arrival(
        additions in prop::collection::vec(prop::collection::vec(prop::collection::vec(
            (prop_oneof![9 => 0..6i64, 1 => Just(i64::MIN), 1 => Just(i64::MAX)], "[ab/.]{0,2}", 0..1000i64), 0..12), 0..4), 1..4),
        segments in 0..3usize,
    ) {
        let disk = FakeDisk::default();
        for batches in &additions {
            add(&open(&disk, segments), batches).unwrap();
        }
        prop_assert_eq!(read(&open(&disk, segments)).unwrap(), in_history_order(additions.concat().concat()));
    }
}

#[test]
fn a_merge_larger_than_a_batch_keeps_every_row() {
    let history = open(&FakeDisk::default(), 0);
    let table = Arc::new(TableSchema::parse("t", &["time:timestamp", "sym:symbol"]).unwrap());
    let half = |parity: i64| -> AnyPart {
        let times =
            Vector::new(Type::Timestamp, (0..40_000).map(|n| 2 * n + parity).collect::<Vec<_>>());
        let columns = vec![times.into(), Value::symbol("A").take(&[0; 40_000])];
        Arc::new(MemoryPart::group(&table, columns, history.dictionary(), RowOrder::Arrival, 0))
    };
    let store = history.writer().unwrap();
    let mut transaction = store.transaction();
    let merged = transaction.spill(&table, &[half(1), half(0)]).unwrap().unwrap();
    let expected = Vector::new(Type::Timestamp, (0..80_000).collect::<Vec<i64>>());
    assert_eq!(merged.read(&table.columns[0], 0..80_000).unwrap(), expected.into());
    let run = merged.runs().unwrap()[0];
    assert_eq!(
        (run.rows(), run.min_time, run.max_time, run.in_time_order()),
        (0..80_000, 0, 79_999, true)
    );
}

#[test]
fn a_power_cut_at_any_step_leaves_all_of_an_addition_or_none_and_no_litter() {
    let (before, after) = (some_rows(4), some_rows(9));
    let start = FakeDisk::default();
    add(&open(&start, 0), std::slice::from_ref(&before)).unwrap();
    for cut in (0..).step_by(3) {
        let disk = start.duplicate();
        disk.stop_after(cut);
        let committed = add(&open(&disk, 0), &[after[4..].to_vec()]).is_ok();
        let finished = !disk.is_stopped();
        disk.restart_machine(cut);
        let history = open(&disk, 0);
        drop(history.writer().unwrap());
        let found = read(&history).unwrap();
        let whole = found == in_history_order(after.clone());
        assert!(whole || (!committed && found == in_history_order(before.clone())), "cut at {cut}");
        assert_eq!(disk.exists(Path::new("/hdb/2000.01.01/t/1")).unwrap(), whole, "cut at {cut}");
        assert!(!disk.exists(Path::new("/hdb/scratch")).unwrap(), "cut at {cut}");
        if finished {
            return;
        }
    }
}

#[test]
fn a_flipped_byte_in_any_file_is_reported_by_name() {
    let start = FakeDisk::default();
    add(&open(&start, 0), &[some_rows(5)]).unwrap();
    for name in [".index", "time", "venue", "note", "note#"] {
        let path = Path::new("/hdb/2000.01.01/t").join(name);
        for at in (0..start.read(&path).unwrap().len()).step_by(7) {
            let disk = start.duplicate();
            let mut bytes = disk.read(&path).unwrap();
            bytes[at] ^= 0x10;
            disk.replace(&path, &bytes).unwrap();
            let error = read(&open(&disk, 0)).unwrap_err().to_string();
            assert!(
                error.starts_with(&format!("{} is damaged at offset", path.display())),
                "{at}: {error}"
            );
        }
    }
}

#[test]
fn a_lost_sym_file_changes_no_answer() {
    let disk = FakeDisk::default();
    let (first, second) = (some_rows(6), vec![(1, "NEW".to_owned(), 7), (2, "S2".to_owned(), 8)]);
    add(&open(&disk, 0), std::slice::from_ref(&first)).unwrap();
    disk.remove_file(Path::new("/hdb/sym")).unwrap();
    add(&open(&disk, 0), std::slice::from_ref(&second)).unwrap();
    let history = open(&disk, 0);
    assert_eq!(read(&history).unwrap(), in_history_order([first, second].concat()));
    let wanted = Value::symbols(["venue 1"]);
    assert_eq!(
        first_part(&history).lookup(&table().columns[3], wanted.as_vector().unwrap()).unwrap(),
        Some(vec![2, 3])
    );
}

#[test]
fn a_lost_manifest_is_refused_and_deletes_nothing() {
    let disk = FakeDisk::default();
    add(&open(&disk, 0), &[some_rows(3)]).unwrap();
    disk.remove_file(Path::new("/hdb/manifest")).unwrap();
    assert_eq!(read(&open(&disk, 0)).unwrap(), in_history_order(some_rows(3)));
    disk.remove_file(Path::new("/hdb/manifest.copy")).unwrap();
    let error = add(&open(&disk, 0), &[some_rows(1)]).unwrap_err();
    assert!(error.to_string().contains("has partitions but no manifest"), "{error}");
    assert!(disk.exists(Path::new("/hdb/2000.01.01/t/time")).unwrap());
}

#[test]
fn a_missing_segment_is_an_error_and_not_a_shorter_answer() {
    let disk = FakeDisk::default();
    add(&open(&disk, 2), &[some_rows(30)]).unwrap();
    disk.rename(Path::new("/disk1"), Path::new("/unmounted")).unwrap();
    let history = open(&disk, 2);
    assert!(read(&history).unwrap_err().to_string().contains("is the segment /disk1 mounted?"));
    assert!(add(&history, &[some_rows(30)]).is_err());
    disk.rename(Path::new("/unmounted"), Path::new("/disk1")).unwrap();
    assert_eq!(read(&history).unwrap(), in_history_order(some_rows(30)));
}

#[test]
fn a_part_that_was_dropped_beneath_a_reader_is_stale() {
    let disk = FakeDisk::default();
    let (writer, reader) = (open(&disk, 0), open(&disk, 0));
    add(&writer, &[some_rows(3)]).unwrap();
    let part = first_part(&reader);
    writer.writer().unwrap().transaction().commit(|manifest| manifest.parts.clear()).unwrap();
    assert!(!disk.exists(&Path::new("/hdb").join(Date(0).to_string())).unwrap());
    assert!(matches!(part.runs(), Err(ReadError::Stale(_))));
    add(&writer, &[some_rows(2)]).unwrap();
    assert!(matches!(part.runs(), Err(ReadError::Stale(_))));
}

#[test]
fn a_lookup_finds_every_row_even_if_the_attribute_is_broken() {
    let history = open(&FakeDisk::default(), 0);
    add(
        &history,
        &[[5, 9, 5, 1].into_iter().zip(0..).map(|(n, time)| (time, "A".to_owned(), n)).collect()],
    )
    .unwrap();
    let find = |at: usize, values: Vec<i64>| {
        first_part(&history).lookup(&table().columns[at], &Vector::new(Type::Long, values)).unwrap()
    };
    assert_eq!(find(2, vec![5]), Some(vec![0, 2]));
    assert_eq!(find(2, vec![1, 9, 7, 1]), Some(vec![1, 3]));
    assert_eq!(find(table().position("one_long").unwrap(), vec![5]), None);
}

#[test]
fn a_commit_of_many_files_that_meets_any_failure_is_whole_or_refused() {
    let commit = |disk: &FakeDisk| {
        let history = open(disk, 0);
        let rows = columns(&some_rows(2));
        let part = MemoryPart::group(&table(), rows, history.dictionary(), RowOrder::SymbolTime, 0);
        let (store, inputs) = (history.writer()?, [Arc::new(part) as AnyPart]);
        let mut transaction = store.transaction();
        // A caller may pass over a part that fails, and go on.
        (0..9).for_each(|day| drop(history.add(&mut transaction, &table(), day, &inputs, None)));
        history.commit(transaction, |_| {})
    };
    let unharmed = FakeDisk::default();
    commit(&unharmed).unwrap();
    let (steps, mut refusals) = (unharmed.operations(), 0);
    for failing in (steps / 2 + 1..steps + 20).step_by(19) {
        let disk = FakeDisk::default();
        disk.fail_every(Some(failing));
        let is_committed = commit(&disk).is_ok();
        disk.restart_machine(failing);
        refusals += usize::from(!is_committed);
        let history = open(&disk, 0);
        for entry in &history.manifest().unwrap().parts {
            let flaws = crate::StoredPart::new(history.root(), entry.clone()).verify();
            assert!(flaws.is_empty(), "step {failing}: {}", flaws[0].why);
        }
    }
    assert!(refusals > 5, "{refusals}");
}

#[test]
fn a_part_has_the_right_names_among_many_more_than_it_uses() {
    let history = open(&FakeDisk::default(), 0);
    (0..20_000).for_each(|n| _ = history.dictionary().intern(format!("unused {n}").as_bytes()));
    let later = vec![(1, "NEW".to_owned(), 7)];
    add(&history, &[some_rows(9)]).unwrap();
    add(&history, std::slice::from_ref(&later)).unwrap();
    assert_eq!(read(&history).unwrap(), in_history_order([some_rows(9), later].concat()));
    assert!(!history.sym_file().lock().has_enumerated(history.dictionary().intern(b"newer")));
}

#[test]
fn a_missing_segment_does_not_make_each_query_a_new_view() {
    let disk = FakeDisk::default();
    add(&open(&disk, 2), &[some_rows(30)]).unwrap();
    disk.rename(Path::new("/disk1"), Path::new("/unmounted")).unwrap();
    let history = open(&disk, 2);
    let first = history.view().unwrap();
    assert!(!first.is_complete() && Arc::ptr_eq(&first, &history.view().unwrap()));
}

#[test]
fn a_view_that_has_caught_up_has_what_a_new_one_has_and_keeps_its_readers() {
    let disk = FakeDisk::default();
    let (writer, reader) = (open(&disk, 0), open(&disk, 0));
    add(&writer, &[some_rows(3)]).unwrap();
    let first = first_part(&reader);
    add(&writer, &[some_rows(5)]).unwrap();
    add(&writer, &[some_rows(7)]).unwrap();
    assert_eq!(read(&reader).unwrap(), read(&open(&disk, 0)).unwrap());
    let [_, second, third] =
        Vec::from_iter(writer.manifest().unwrap().parts.iter().cloned()).try_into().unwrap();
    let move_and_drop = |manifest: &mut crate::Manifest<_>| {
        manifest.parts.replace(second.id, [crate::PartEntry { partition: -1, ..second }]);
        manifest.parts.remove(third.id);
    };
    writer.writer().unwrap().transaction().commit(move_and_drop).unwrap();
    assert_eq!(reader.view().unwrap().table("t").unwrap().sections.partitions(), [-1, 0]);
    assert_eq!(read(&reader).unwrap()[0].count(), 8);
    assert!(Arc::ptr_eq(&first, &first_part(&reader)));
}

#[test]
fn a_journal_or_sym_file_of_a_later_version_is_refused_and_not_cut() {
    for (name, tag) in [("/hdb/journal", *b"jrnl"), ("/hdb/sym", *b"name")] {
        let (disk, path) = (FakeDisk::default(), Path::new(name));
        add(&open(&disk, 0), &[some_rows(3)]).unwrap();
        let later = tickwell_disk::Format { tag, version: 2 }.seal(&0u64);
        let bytes = [disk.read(path).unwrap_or_default(), later].concat();
        disk.replace(path, &bytes).unwrap();
        let error = add(&open(&disk, 0), &[some_rows(1)]).unwrap_err().to_string();
        assert!(error.starts_with(&format!("{name} has format version 2")), "{error}");
        assert_eq!(disk.read(path).unwrap(), bytes);
    }
}
