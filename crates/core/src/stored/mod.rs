//! Stored rows as a query sees them, wherever they lie.
//!
//! A table is a series of sections, a section is made of parts, and a part is made of runs: one for
//! each of its symbols. Storage implements [`Catalog`] and [`Part`]; the executor knows no more.

mod code_map;
mod memory;
mod pieces;
mod sections;
#[cfg(test)]
mod tests;
mod zones;

use std::ops::{Deref, Range};
use std::sync::Arc;

pub use code_map::CodeMap;
pub use memory::MemoryPart;
pub use pieces::{Interleave, Piece, SymbolRuns};
pub use sections::Sections;
pub use zones::{ZONE_ROWS, Zone};

use crate::order::order_keys;
use crate::{
    Buffer, ColumnSchema, Element, Schema, StoredHandle, SymbolDictionary, TableSchema, Type,
    Value, Vector, simd,
};

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum ReadError {
    /// Storage has moved on since the snapshot was taken. A new snapshot will work.
    #[error("{0}")]
    Stale(String),
    /// Damage, or a daemon that is down. The text names it, and the remedy.
    #[error("{0}")]
    Failed(String),
}

pub type ReadResult<T> = Result<T, ReadError>;

/// One snapshot of a daemon's tables.
pub trait Catalog: Send + Sync {
    fn schema(&self) -> &Schema;

    /// A [`Value::Stored`], or a keyed table for a reference table; `None` if there is no such name.
    fn table(&self, name: &str) -> ReadResult<Option<Value>>;

    /// `None` where tables are not partitioned, as in the RDB.
    fn partition_column(&self) -> Option<PartitionColumn>;

    /// The partition column's values, ascending.
    fn partitions(&self) -> ReadResult<Vec<i32>>;

    /// The int partition that a defrag has joined `partition` into, or else `partition` itself.
    fn joined_into(&self, partition: i32) -> ReadResult<i32> {
        Ok(partition)
    }
}

/// The virtual column that says which partition a row is in.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct PartitionColumn {
    pub name: &'static str,
    /// Date, month or int.
    pub ty: Type,
}

#[derive(Clone)]
pub struct StoredTable {
    pub schema: Arc<TableSchema>,
    pub partition_column: Option<PartitionColumn>,
    /// The symbol dictionary of every run and column. It can grow as parts are first read.
    pub domain: Arc<SymbolDictionary>,
    pub sections: Sections,
}

impl StoredTable {
    pub fn into_value(self: Arc<Self>) -> Value {
        Value::Stored(StoredHandle { schema: self.schema.clone(), table: self })
    }
}

const ONLY_TABLES: &str = "only `StoredTable::into_value` makes a handle";

impl StoredHandle {
    pub fn shared(&self) -> Arc<StoredTable> {
        self.table.clone().downcast().expect(ONLY_TABLES)
    }
}

impl Deref for StoredHandle {
    type Target = StoredTable;

    fn deref(&self) -> &StoredTable {
        self.table.downcast_ref().expect(ONLY_TABLES)
    }
}

/// Parts that read as one table in one order.
#[derive(Clone)]
pub struct Section {
    pub partition: i32,
    pub order: RowOrder,
    /// Oldest first.
    pub parts: Vec<Arc<dyn Part>>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum RowOrder {
    /// Intraday rows are ordered by [`Part::arrivals`]. Each run is in that order.
    Arrival,
    /// Historical rows are ordered by symbol name, then time, then part, then row. Each run is in
    /// time order.
    SymbolTime,
}

/// The rows of one symbol in one part. Index files hold these as they are.
#[derive(Debug, Clone, Copy, PartialEq, Eq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Run {
    pub start: u64,
    pub end: u64,
    /// The least and greatest value of the time column, as [`order_keys`] gives them: for a type
    /// that is not a float, in its own unit. Null is the least of all.
    pub min_time: i64,
    pub max_time: i64,
    /// The symbol's code, which is that of the null symbol if the table has no parted column.
    pub symbol: u32,
    pub flags: u32,
}

impl Run {
    pub const IN_TIME_ORDER: u32 = 1;

    #[inline]
    pub fn rows(&self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    pub fn in_time_order(&self) -> bool {
        self.flags & Run::IN_TIME_ORDER != 0
    }

    /// Finds a symbol among a part's runs.
    pub fn find<'a>(
        runs: &'a [Run],
        symbol: u32,
        dictionary: &SymbolDictionary,
    ) -> Option<&'a Run> {
        runs.binary_search_by(|run| dictionary.compare(run.symbol, symbol)).ok().map(|at| &runs[at])
    }
}

/// The least and greatest underlying integer of a temporal column. Null is the least of all.
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Bounds {
    pub min: i64,
    pub max: i64,
}

impl Bounds {
    /// The bounds of no values. Joining them with other bounds gives those others.
    pub const EMPTY: Bounds = Bounds { min: i64::MAX, max: i64::NULL };

    /// Returns `None` unless the column is temporal. A datetime's bounds are whole days, rounded
    /// outwards.
    pub fn of(column: &Value) -> Option<Bounds> {
        let vector = column.as_vector().filter(|vector| vector.ty().is_temporal())?;
        if let Some(days) = vector.items::<f64>() {
            let whole =
                |day: f64| if day.is_nan() { i64::NULL } else { (day as i64).max(-i64::MAX) };
            let around = |day: &f64| Bounds { min: whole(day.floor()), max: whole(day.ceil()) };
            return Some(days.iter().map(around).fold(Bounds::EMPTY, Bounds::join));
        }
        Some(Bounds::of_longs(&vector.to_longs()?))
    }

    pub fn of_longs(longs: &[i64]) -> Bounds {
        simd::fold(longs, Bounds::EMPTY, |all, long| all.join(Bounds { min: long, max: long }))
    }

    #[inline]
    pub fn join(self, other: Bounds) -> Bounds {
        Bounds { min: self.min.min(other.min), max: self.max.max(other.max) }
    }
}

/// Each row's place in the order in which its table's rows arrived that day, counted from 0.
#[derive(Debug, Clone)]
pub struct Arrivals {
    pub base: u64,
    /// Each row's arrival number, less `base`.
    pub offsets: Buffer<u32>,
}

/// Immutable rows of one table, grouped by symbol.
pub trait Part: Send + Sync {
    /// The number of rows. It costs no I/O, and fails only for rows that exist but cannot be
    /// reached.
    fn rows(&self) -> ReadResult<usize>;

    /// A temporal column's bounds, or `None` if they are not known. It costs no I/O.
    fn bounds(&self, column: &str) -> Option<Bounds>;

    /// The runs in order of symbol name. They cover the rows from first to last.
    fn runs(&self) -> ReadResult<Buffer<Run>>;

    /// Some rows of a column, copied only if they must be; nulls if the part lacks the column.
    fn read(&self, column: &ColumnSchema, rows: Range<usize>) -> ReadResult<Value>;

    /// How much of the cache of open parts this part takes while it is read. It is 0 for a part in
    /// memory.
    fn weight(&self) -> ReadResult<usize> {
        Ok(0)
    }

    /// A range that covers every row's arrival number, at no I/O. It is empty in the HDB, which
    /// keeps none.
    fn arrival_span(&self) -> Range<u64> {
        0..0
    }

    fn arrivals(&self, _rows: Range<usize>) -> ReadResult<Arrivals> {
        Err(ReadError::Failed("history keeps no arrival order".into()))
    }

    /// The rows, ascending, where the column is one of `values`, which have the column's type.
    /// `None` if the part has no quicker way to find them than a scan.
    fn lookup(&self, _column: &ColumnSchema, _values: &Vector) -> ReadResult<Option<Vec<usize>>> {
        Ok(None)
    }

    /// The codes of the symbols in all its columns, or `None` if only a scan can find them.
    fn symbol_codes(&self) -> ReadResult<Option<Vec<u32>>> {
        Ok(None)
    }

    /// How many rows each of its zones covers, if it keeps any. Costs no I/O.
    fn zone_rows(&self) -> Option<usize> {
        None
    }

    /// Some of a column's zones, by number; `None` if that column has none.
    fn zones(&self, _column: &ColumnSchema, _zones: Range<usize>) -> ReadResult<Option<Zones>> {
        Ok(None)
    }
}

pub type Zones = Buffer<Zone>;

/// A part's bounds on its times, if they are known in the terms of its runs. A datetime's are not,
/// since they are days.
pub fn time_bounds(part: &dyn Part, table: &TableSchema) -> Option<Bounds> {
    part.bounds(&table.time()?.name).filter(|_| table.time_type() != Some(Type::Datetime))
}

/// The times of some rows as [`order_keys`]; all null if the table has no time column.
pub fn read_times(
    part: &dyn Part,
    table: &TableSchema,
    rows: Range<usize>,
) -> ReadResult<Buffer<i64>> {
    let times = table.time().map(|time| part.read(time, rows.clone())).transpose()?;
    Ok(times.as_ref().and_then(order_keys).unwrap_or_else(|| vec![i64::NULL; rows.len()].into()))
}

/// The parted column of some rows, made from their runs.
pub fn expand_runs(runs: &[Run], rows: Range<usize>) -> Vec<u32> {
    let first = runs.partition_point(|run| run.rows().end <= rows.start);
    let mut codes = Vec::with_capacity(rows.len());
    for run in runs[first..].iter().take_while(|run| run.rows().start < rows.end) {
        codes.resize(run.rows().end.min(rows.end) - rows.start, run.symbol);
    }
    codes
}
