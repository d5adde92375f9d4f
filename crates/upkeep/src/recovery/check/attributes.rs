//! Finding data that breaks its column's attribute. Such data is kept and answered rightly, so it
//! gets only a warning.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;

use tickwell_core::stored::{Part, ReadResult};
use tickwell_core::{Atom, Attribute, ColumnSchema, ColumnType, TableSchema, Type, Value};
use tickwell_store::{PartEntry, StoredPart, lookup_keys};

use super::CheckReport;
use crate::{Database, Progress};

/// A key takes 8 bytes. A partition with more rows is read in several passes.
const MAX_KEYS_PER_PASS: u64 = 8 << 20;
const MIN_IDS: u64 = 1000;

/// Checks one table. It skips a part that cannot be read, which has been reported already or
/// replaced since.
pub fn check(db: &Database, table: &TableSchema, entries: &[&PartEntry], report: &mut CheckReport) {
    let open = |entry: &PartEntry| StoredPart::new(db.history.root(), entry.clone());
    let mut partitions: BTreeMap<i32, Vec<&PartEntry>> = BTreeMap::new();
    entries.iter().for_each(|&entry| partitions.entry(entry.partition).or_default().push(entry));
    let rows: u64 = entries.iter().map(|entry| entry.rows).sum();
    for column in &table.columns {
        let name = format!("{}.{}", table.name, column.name);
        let progress = Progress::items(&name, partitions.len() as u64);
        let mut is_used = Vec::new();
        for (&partition, entries) in &partitions {
            let parts: Vec<Arc<StoredPart>> = entries.iter().map(|entry| open(entry)).collect();
            let (word, broken, how) = match column.attribute {
                Attribute::Unique => ("unique", count_repeats(&parts, column), "repeat a value"),
                Attribute::Sorted => (
                    "sorted",
                    count_descents(&parts, column),
                    "are less than their symbol's row before",
                ),
                _ => ("", Ok(0), ""),
            };
            if let Ok(broken @ 1..) = broken {
                let partition = db.history.partition_name(partition);
                report.warn(
                    format!("{name} is marked {word}, but in {partition} {broken} rows {how}"),
                    "every row is kept and answered; if that is as meant, mark the column grouped",
                );
            }
            if column.ty == ColumnType::Scalar(Type::Symbol) && !table.is_reference() {
                let _ = parts
                    .iter()
                    .try_for_each(|part| note_symbols(part, table, column, &mut is_used));
            }
            progress.add(1);
        }
        let distinct = is_used.iter().filter(|&&used| used).count() as u64;
        if distinct >= MIN_IDS && 2 * distinct > rows {
            report.warn(
                format!("{name} looks like unique ids: {distinct} distinct symbols in {rows} rows"),
                "every daemon keeps every symbol in memory: make it a guid or a string, then run \
                 `tickwell db migrate` and `tickwell db compact`",
            );
        }
    }
}

fn note_symbols(
    part: &StoredPart,
    table: &TableSchema,
    column: &ColumnSchema,
    is_used: &mut Vec<bool>,
) -> ReadResult<()> {
    let mut note = |code: u32| {
        is_used.resize(is_used.len().max(code as usize + 1), false);
        is_used[code as usize] = true;
    };
    if table.parted() == Some(column) {
        part.runs()?.iter().for_each(|run| note(run.symbol));
        return Ok(());
    }
    for rows in part.row_batches() {
        let values = part.read(column, rows)?;
        let symbols = values.as_vector().and_then(|vector| vector.symbols());
        symbols.iter().flat_map(|symbols| symbols.codes.iter()).for_each(|&code| note(code));
    }
    Ok(())
}

/// Counts the rows that repeat a value. Nulls, as in a column that was added later, are not
/// counted.
fn count_repeats(parts: &[Arc<StoredPart>], column: &ColumnSchema) -> ReadResult<u64> {
    let passes =
        parts.iter().map(|part| part.entry().rows).sum::<u64>().div_ceil(MAX_KEYS_PER_PASS);
    let (null, hasher) = (lookup_keys(&column.ty.nulls(1))[0], RandomState::new());
    let mut repeats = 0;
    for pass in 0..passes {
        let mut keys = Vec::new();
        for part in parts {
            for rows in part.row_batches() {
                let is_wanted = |key: &u64| {
                    *key != null && (passes == 1 || hasher.hash_one(key) % passes == pass)
                };
                keys.extend(lookup_keys(&part.read(column, rows)?).into_iter().filter(is_wanted));
                // One value in every row must not fill memory.
                if keys.len() as u64 > 3 * MAX_KEYS_PER_PASS / 2 {
                    repeats += drop_repeats(&mut keys);
                }
            }
        }
        repeats += drop_repeats(&mut keys);
    }
    Ok(repeats)
}

fn drop_repeats(keys: &mut Vec<u64>) -> u64 {
    let before = keys.len();
    keys.sort_unstable();
    keys.dedup();
    (before - keys.len()) as u64
}

/// Counts the rows that are less than the one before. The HDB is sorted by symbol first, so each
/// run is checked alone.
fn count_descents(parts: &[Arc<StoredPart>], column: &ColumnSchema) -> ReadResult<u64> {
    let mut descents = 0;
    for part in parts {
        let runs = part.runs()?;
        let starts_run =
            |row: usize| runs.binary_search_by_key(&(row as u64), |run| run.start).is_ok();
        for rows in part.row_batches() {
            let first = rows.start.saturating_sub(1);
            let values = part.read(column, first..rows.end)?;
            let descends = |at: &usize| is_less(&values.item(*at), &values.item(at - 1));
            descents +=
                (1..values.count()).filter(descends).filter(|at| !starts_run(first + at)).count()
                    as u64;
        }
    }
    Ok(descents)
}

/// Nulls come first, as they do in q.
fn is_less(left: &Value, right: &Value) -> bool {
    match (left, right) {
        (Value::Atom(left), Value::Atom(right)) => match (left, right) {
            _ if left.is_null() || right.is_null() => !right.is_null(),
            (Atom::Symbol(left), Atom::Symbol(right)) => left < right,
            (Atom::Guid(left), Atom::Guid(right)) => left.0 < right.0,
            _ if left.as_long().is_some() => left.as_long() < right.as_long(),
            _ => left.as_float() < right.as_float(),
        },
        _ => match left.items().zip(right.items()).find(|(left, right)| left != right) {
            Some((left, right)) => is_less(&left, &right),
            None => left.count() < right.count(),
        },
    }
}
