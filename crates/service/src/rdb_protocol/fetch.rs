//! Both ends of a gateway's reading of rows that are only in an RDB's memory.
//!
//! The gateway asks for one column of one chunk at a time, so it gets only what its query needs.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;
use tickwell_core::stored::{Arrivals, Bounds, Part, ReadError, ReadResult, Run, expand_runs};
use tickwell_core::{
    Buffer, ColumnBuilder, ColumnSchema, SymbolDictionary, Symbols, TableSchema, Type, Value,
    Vector,
};
use tickwell_store::PartId;

use super::listing::ListedChunk;

/// Names that a fetch gives in place of a column's, to get a chunk's runs or its arrival numbers.
const RUNS: &str = ".runs";
const ARRIVALS: &str = ".arrivals";

/// The RDB's end: reads a column of a chunk, or its runs or arrival numbers.
pub fn answer_fetch(
    part: &dyn Part,
    table: &TableSchema,
    domain: &Arc<SymbolDictionary>,
    what: &[u8],
) -> ReadResult<Value> {
    let (all, bytes) =
        (0..part.rows()?, |bytes: &[u8]| Vector::new(Type::Byte, bytes.to_vec()).into());
    match &*String::from_utf8_lossy(what) {
        RUNS => {
            let runs = part.runs()?;
            let names = Symbols {
                codes: runs.iter().map(|run| run.symbol).collect(),
                domain: domain.clone(),
            };
            Ok(Value::list([names.into(), bytes(bytemuck::cast_slice(&runs))]))
        }
        ARRIVALS => {
            let Arrivals { base, offsets } = part.arrivals(all)?;
            Ok(Value::list([base.cast_signed().into(), bytes(bytemuck::cast_slice(&offsets))]))
        }
        name => table.column(name).map_or(Ok(Value::Null), |column| part.read(column, all)),
    }
}

/// Asks the RDB for what [`answer_fetch`] gives.
pub trait Fetch: Send + Sync {
    fn fetch(&self, part: PartId, what: &str) -> ReadResult<Value>;
}

/// What has been fetched of a chunk. Chunks never change, so later queries use it too.
#[derive(Default)]
pub struct Fetched {
    runs: OnceLock<Buffer<Run>>,
    arrivals: OnceLock<Arrivals>,
    columns: Mutex<HashMap<String, Value>>,
}

/// The gateway's end: a chunk whose columns are fetched as a query reads them.
pub struct RemotePart {
    pub chunk: ListedChunk,
    /// The table's schema, in the form in which its rows are stored.
    pub table: Arc<TableSchema>,
    pub domain: Arc<SymbolDictionary>,
    pub fetched: Arc<Fetched>,
    pub rdb: Arc<dyn Fetch>,
}

impl RemotePart {
    fn fetch<T>(&self, what: &str, read: impl FnOnce(Value) -> Option<T>) -> ReadResult<T> {
        let garbled = || {
            ReadError::Failed(format!(
                "the RDB sent something else for {what} of {}",
                self.table.name
            ))
        };
        read(self.rdb.fetch(self.chunk.id, what)?).ok_or_else(garbled)
    }

    fn cached<'a, T>(
        &self,
        cell: &'a OnceLock<T>,
        what: &str,
        read: impl FnOnce(Value) -> Option<T>,
    ) -> ReadResult<&'a T> {
        if let Some(known) = cell.get() {
            return Ok(known);
        }
        let fetched = self.fetch(what, read)?;
        Ok(cell.get_or_init(|| fetched))
    }
}

impl Part for RemotePart {
    fn rows(&self) -> ReadResult<usize> {
        Ok(self.chunk.rows as usize)
    }

    fn bounds(&self, column: &str) -> Option<Bounds> {
        self.chunk.bounds.iter().find(|(name, _)| name == column).map(|&(_, bounds)| bounds)
    }

    fn runs(&self) -> ReadResult<Buffer<Run>> {
        let read = |pair: Value| {
            let names = pair.item(0).as_vector()?.symbols()?.clone().into_domain(&self.domain);
            let runs: Vec<Run> = bytemuck::pod_collect_to_vec(pair.item(1).as_vector()?.bytes());
            Some(
                runs.into_iter()
                    .zip(names.codes.iter())
                    .map(|(run, &symbol)| Run { symbol, ..run })
                    .collect(),
            )
        };
        self.cached(&self.fetched.runs, RUNS, read).cloned()
    }

    fn read(&self, column: &ColumnSchema, rows: Range<usize>) -> ReadResult<Value> {
        if self.table.parted().is_some_and(|parted| parted.name == column.name) {
            return Ok(Symbols {
                codes: expand_runs(&self.runs()?, rows).into(),
                domain: self.domain.clone(),
            }
            .into());
        }
        let mut columns = self.fetched.columns.lock();
        if let Some(whole) = columns.get(&column.name) {
            return Ok(whole.slice(rows));
        }
        let whole = self.fetch(&column.name, |sent| {
            let mut own = ColumnBuilder::with_dictionary(column.ty, &self.domain);
            match sent {
                Value::Null => own.push_nulls(self.chunk.rows as usize),
                sent => own.extend(&sent).ok()?,
            }
            (own.rows() as u64 == self.chunk.rows).then(|| own.finish())
        })?;
        Ok(columns.entry(column.name.clone()).or_insert(whole).slice(rows))
    }

    fn arrival_span(&self) -> Range<u64> {
        self.chunk.arrivals.clone()
    }

    fn arrivals(&self, rows: Range<usize>) -> ReadResult<Arrivals> {
        let read = |pair: Value| {
            let offsets: Vec<u32> = bytemuck::pod_collect_to_vec(pair.item(1).as_vector()?.bytes());
            let base = pair.item(0).as_long()?.cast_unsigned();
            (offsets.len() as u64 == self.chunk.rows)
                .then(|| Arrivals { base, offsets: offsets.into() })
        };
        let Arrivals { base, offsets } = self.cached(&self.fetched.arrivals, ARRIVALS, read)?;
        Ok(Arrivals { base: *base, offsets: offsets.slice(rows) })
    }
}
