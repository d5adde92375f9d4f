//! One table's share of the memtable: sealed chunks, and a tail that is being appended to.

use std::collections::HashMap;
use std::sync::Arc;

use tickwell_core::stored::{MemoryPart, ReadResult, RowOrder, Run};
use tickwell_core::{ColumnBuilder, Conversion, SymbolDictionary, TableSchema, Value};
use tickwell_log::{RecordError, Update};
use tickwell_store::{AnyPart, Selection, reference};

use super::chunk::Chunk;

/// The tail is sealed into a chunk, grouped by symbol, when it reaches either limit. It is then
/// still in the CPU's cache.
const CHUNK_ROWS: usize = 128 << 10;
const CHUNK_BYTES: usize = 4 << 20;
const ARRIVAL_BYTES: usize = size_of::<u32>();

pub struct TableBuffer {
    /// The table's schema, in the form in which its rows are stored.
    schema: Arc<TableSchema>,
    dictionary: Arc<SymbolDictionary>,
    chunks: Vec<Chunk>,
    chunk_rows: usize,
    chunk_bytes: usize,
    /// The newest rows, in the order in which they came.
    tail: Vec<ColumnBuilder>,
    tail_rows: usize,
    /// The tail as queries last saw it.
    tail_copy: Option<Chunk>,
    /// How many rows the table has had today.
    arrived: u64,
    /// After a restart: for each symbol that had been written alone, its first row not on disk.
    written_alone: HashMap<u32, u64>,
}

impl TableBuffer {
    pub fn new(
        table: &Arc<TableSchema>,
        dictionary: &Arc<SymbolDictionary>,
        arrived: u64,
        written_alone: HashMap<u32, u64>,
    ) -> TableBuffer {
        TableBuffer {
            schema: reference::as_stored(table),
            dictionary: dictionary.clone(),
            chunks: Vec::new(),
            chunk_rows: 0,
            chunk_bytes: 0,
            tail: builders(table, dictionary),
            tail_rows: 0,
            tail_copy: None,
            arrived,
            written_alone,
        }
    }

    pub fn arrived(&self) -> u64 {
        self.arrived
    }

    pub fn rows(&self) -> usize {
        self.chunk_rows + self.tail_rows
    }

    pub fn bytes(&self) -> usize {
        self.chunk_bytes + self.tail_bytes()
    }

    fn tail_bytes(&self) -> usize {
        self.tail.iter().map(ColumnBuilder::bytes).sum::<usize>() + ARRIVAL_BYTES * self.tail_rows
    }

    /// Appends all of an update or none of it. `targets` gives the buffer's column for each of the
    /// update's.
    #[inline]
    pub fn append(&mut self, update: &Update, targets: &[usize]) -> Result<(), RecordError> {
        for (column, &target) in update.columns().zip(targets) {
            match column {
                Ok(column) => column.append_to(&mut self.tail[target]),
                Err(flaw) => {
                    self.tail.iter_mut().for_each(|column| column.truncate(self.tail_rows));
                    return Err(flaw);
                }
            }
        }
        self.end_rows(update.rows, targets);
        Ok(())
    }

    /// Like [`TableBuffer::append`], for an update from before a migration.
    #[cold]
    pub fn append_converted(
        &mut self,
        update: &Update,
        conversion: &Conversion,
        midnight: i64,
        targets: &[usize],
    ) -> Result<(), RecordError> {
        let columns = conversion.apply(update.to_table()?.columns(), Some(midnight));
        for (column, &target) in columns.iter().zip(targets) {
            self.tail[target].extend(column).expect("a route leads to a column of the same type");
        }
        self.end_rows(update.rows, targets);
        Ok(())
    }

    #[inline]
    fn end_rows(&mut self, rows: usize, targets: &[usize]) {
        self.tail_rows += rows;
        self.arrived += rows as u64;
        self.tail_copy = None;
        if targets.len() < self.tail.len() {
            self.tail
                .iter_mut()
                .for_each(|column| column.push_nulls(self.tail_rows - column.rows()));
        }
    }

    /// The symbols of the last `rows` that were appended, if the table has a parted column.
    pub fn latest_symbols(&self, rows: usize) -> Option<impl Iterator<Item = u32>> {
        let (codes, _) = self.tail[self.schema.parted_column?].items().as_chunks();
        Some(codes[codes.len() - rows..].iter().map(|&code| u32::from_le_bytes(code)))
    }

    #[inline]
    pub fn seal_if_due(&mut self) -> ReadResult<()> {
        let replayed = !self.written_alone.is_empty()
            && self.written_alone.values().all(|&first| first <= self.arrived);
        if replayed || self.tail_rows >= CHUNK_ROWS || self.tail_bytes() >= CHUNK_BYTES {
            self.seal()?;
        }
        Ok(())
    }

    fn seal(&mut self) -> ReadResult<()> {
        let mut chunk = Chunk::new(self.grouping()());
        if !self.written_alone.is_empty() {
            let first_unwritten = |symbol| self.written_alone.get(&symbol).copied().unwrap_or(0);
            chunk = self.copy(Selection::within_arrivals(
                &chunk.part,
                &self.schema,
                0..u64::MAX,
                first_unwritten,
            )?)?;
            self.written_alone.retain(|_, &mut first| first > self.arrived);
        }
        self.tail.iter_mut().for_each(ColumnBuilder::clear);
        (self.tail_rows, self.tail_copy) = (0, None);
        self.keep(chunk);
        Ok(())
    }

    fn keep(&mut self, chunk: Chunk) {
        if chunk.rows > 0 {
            self.chunk_rows += chunk.rows;
            self.chunk_bytes += chunk.bytes;
            self.chunks.push(chunk);
        }
    }

    /// Copies the tail now, to be grouped when the result is called.
    fn grouping(&self) -> impl FnOnce() -> MemoryPart + use<> {
        let columns: Vec<Value> = self.tail.iter().map(ColumnBuilder::finish).collect();
        let (schema, dictionary, first) =
            (self.schema.clone(), self.dictionary.clone(), self.arrived - self.tail_rows as u64);
        move || MemoryPart::group(&schema, columns, &dictionary, RowOrder::Arrival, first)
    }

    fn copy(&self, part: AnyPart) -> ReadResult<Chunk> {
        MemoryPart::copy_of(&*part, &self.schema, &self.dictionary).map(Chunk::new)
    }

    /// All the rows as they are now, oldest first.
    pub fn chunks(&mut self) -> impl Iterator<Item = &Chunk> {
        if self.tail_rows > 0 && self.tail_copy.is_none() {
            let arrivals = self.arrived - self.tail_rows as u64..self.arrived;
            self.tail_copy = Some(Chunk::deferred(arrivals, self.grouping()));
        }
        self.chunks.iter().chain(&self.tail_copy)
    }

    /// Removes and returns all the rows.
    pub fn take(&mut self) -> ReadResult<Vec<Chunk>> {
        if self.tail_rows > 0 {
            self.seal()?;
        }
        (self.chunk_rows, self.chunk_bytes) = (0, 0);
        Ok(std::mem::take(&mut self.chunks))
    }

    /// Removes and returns the rows of some symbols.
    pub fn take_symbols(&mut self, symbols: &[u32]) -> ReadResult<Vec<Chunk>> {
        let mut taken = Vec::new();
        for chunk in self.take()? {
            let runs = chunk.part.runs()?;
            let (going, staying): (Vec<&Run>, Vec<&Run>) =
                runs.iter().partition(|run| symbols.contains(&run.symbol));
            if going.is_empty() {
                self.keep(chunk);
                continue;
            }
            taken.push(self.copy(Selection::of_runs(&chunk.part, going))?);
            let rest = self.copy(Selection::of_runs(&chunk.part, staying))?;
            self.keep(rest);
        }
        Ok(taken)
    }

    /// Starts a tail with the table's present columns, and frees the old one's memory.
    pub fn renew_tail(&mut self, table: &Arc<TableSchema>) -> ReadResult<()> {
        if self.tail_rows > 0 {
            self.seal()?;
        }
        (self.schema, self.tail) = (reference::as_stored(table), builders(table, &self.dictionary));
        Ok(())
    }
}

fn builders(table: &TableSchema, dictionary: &Arc<SymbolDictionary>) -> Vec<ColumnBuilder> {
    table
        .columns
        .iter()
        .map(|column| ColumnBuilder::with_dictionary(column.ty, dictionary))
        .collect()
}
