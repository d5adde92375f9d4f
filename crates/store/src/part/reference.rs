//! Reference tables: stored as the rows that were published, and read as the last for each key.

use std::collections::HashMap;
use std::sync::{Arc, Weak};

use parking_lot::Mutex;
use tickwell_core::stored::{Part, ReadError, ReadResult};
use tickwell_core::{Table, TableSchema, Value};
use tickwell_disk::mapping::ReadSet;
use tickwell_wire::nested::unpack_table;

use crate::AnyPart;

/// The schema with which a table's rows are stored. A reference table has no time or parted column
/// there, so that its rows stay in arrival order.
pub fn as_stored(table: &Arc<TableSchema>) -> Arc<TableSchema> {
    if !table.is_reference() {
        return table.clone();
    }
    Arc::new(TableSchema { time_column: None, parted_column: None, ..TableSchema::clone(table) })
}

/// Upserts the parts' rows into `rows`. A key keeps its first place and takes its last values.
pub fn upsert_all(
    table: &TableSchema,
    mut rows: Table,
    parts: impl IntoIterator<Item = AnyPart>,
) -> ReadResult<Table> {
    let mut places: HashMap<Vec<u8>, usize> =
        (0..rows.rows()).map(|row| (key_of(table, &rows, row), row)).collect();
    for part in parts {
        let all = 0..part.rows()?;
        let columns = table.columns.iter().map(|column| part.read(column, all.clone()));
        let updates = table.table(columns.collect::<ReadResult<_>>()?).map_err(failed)?;
        let mut picks: Vec<usize> = (0..rows.rows()).collect();
        for row in all {
            let place = *places.entry(key_of(table, &updates, row)).or_insert(picks.len());
            picks.resize(picks.len().max(place + 1), 0);
            picks[place] = rows.rows() + row;
        }
        rows = Table::concat(&[&rows, &updates]).unwrap_or(updates).take(&picks);
    }
    Ok(rows)
}

fn key_of(table: &TableSchema, rows: &Table, row: usize) -> Vec<u8> {
    let mut key = Vec::new();
    for &at in &table.key {
        let item = match rows.columns()[at].item(row) {
            Value::Atom(atom) if atom.is_null() => Vec::new(),
            Value::Atom(tickwell_core::Atom::Symbol(name)) => name.as_bytes().to_vec(),
            Value::Atom(atom) => atom.repeat(1).bytes().to_vec(),
            list => list.as_vector().map(|items| items.bytes().to_vec()).unwrap_or_default(),
        };
        key.extend(item.len().to_le_bytes());
        key.extend(item);
    }
    key
}

fn failed(error: impl std::error::Error) -> ReadError {
    ReadError::Failed(error.to_string())
}

/// A cache of each reference table as it was last read, so that only newer parts are applied the
/// next time.
#[derive(Default)]
pub(crate) struct Upserts(Mutex<HashMap<String, Applied>>);

#[derive(Clone)]
struct Applied {
    schema: Arc<TableSchema>,
    parts: Vec<Weak<dyn Part>>,
    rows: Table,
    /// The same rows, with any nested columns unpacked.
    values: Table,
}

impl Upserts {
    /// The keyed table that results from upserting the parts, oldest first.
    pub fn keyed(&self, table: &Arc<TableSchema>, parts: &[AnyPart]) -> ReadResult<Value> {
        let leads = |applied: &Applied| {
            let same = |(known, part): (&Weak<dyn Part>, &AnyPart)| {
                std::ptr::addr_eq(known.as_ptr(), Arc::as_ptr(part))
            };
            applied.schema == *table
                && applied.parts.len() <= parts.len()
                && applied.parts.iter().zip(parts).all(same)
        };
        let known = self.0.lock().get(&table.name).cloned().filter(leads);
        let (done, packed, mut rows) = match known {
            Some(known) => (known.parts.len(), known.rows, known.values),
            None => (0, table.empty_table(), table.empty_table()),
        };
        if done < parts.len() {
            let packed = ReadSet::over(|| upsert_all(table, packed, parts[done..].iter().cloned()))
                .map_err(crate::Error::from)??;
            rows = unpack_table(table, packed.clone()).map_err(failed)?;
            let applied = Applied {
                schema: table.clone(),
                parts: parts.iter().map(Arc::downgrade).collect(),
                rows: packed,
                values: rows.clone(),
            };
            self.0.lock().insert(table.name.clone(), applied);
        }
        let others = (0..table.columns.len()).filter(|at| !table.key.contains(at));
        let columns = table
            .key
            .iter()
            .copied()
            .chain(others)
            .map(|at| (rows.names()[at].clone(), rows.columns()[at].clone()));
        Ok(Table::from_columns(columns)
            .and_then(|rows| rows.keyed(table.key.len()))
            .map_err(failed)?
            .into())
    }
}
