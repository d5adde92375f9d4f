//! The memtable: the rows that are not yet on disk, and the decision of when to write them down.
//! There is no I/O here.

mod buffer;
mod chunk;
mod routing;
mod thresholds;

use std::collections::{BTreeSet, HashMap, VecDeque};
use std::sync::Arc;
use std::time::Instant;

use buffer::TableBuffer;
pub use chunk::Chunk;
use routing::Route;
use thresholds::{Threshold, WritedownDue};
use tickwell_config::Config;
use tickwell_core::{Cursor, Date, Fault, Schema, SymbolDictionary};
use tickwell_log::{Event, Record, Update};
use tickwell_store::LogDay;
use tickwell_store::history::Watermark;

/// Rows that have left the memtable's buffers for a writedown. Queries read them here until their
/// parts are committed.
pub struct FrozenRows {
    /// The writedown's number among all those of the intraday directory, from 1.
    pub number: u64,
    pub source: LogDay,
    pub schema: Schema,
    /// The chunks of each table of the schema.
    pub chunks: Vec<Vec<Chunk>>,
    /// The cursor and the watermark that the writedown commits. It is `None` when only some symbols
    /// are written, which moves neither.
    pub progress: Option<(Cursor, Watermark)>,
    pub at: Instant,
}

/// Where the last writedown left off.
#[derive(Default)]
pub struct ResumePoint {
    pub cursor: Option<Cursor>,
    pub writedowns: u64,
    pub written: Watermark,
    /// By table: for each symbol that was written alone, its first row that is not on disk.
    pub written_alone: HashMap<String, HashMap<u32, u64>>,
    /// Days whose rows need not be taken, since the HDB has them all.
    pub in_history: BTreeSet<LogDay>,
}

pub struct Memtable {
    config: Arc<Config>,
    dictionary: Arc<SymbolDictionary>,
    schema: Schema,
    /// An entry for each table of the schema.
    tables: Vec<(TableBuffer, Threshold)>,
    /// The route of each table in the log's schema, found on its first update.
    routes: Vec<Option<Route>>,
    /// The tickerplant's schema, as of the latest connection.
    latest: Option<Schema>,
    cursor: Option<Cursor>,
    /// The cursor at the last writedown of all tables.
    frozen_cursor: Option<Cursor>,
    bytes: usize,
    writedowns: u64,
    in_history: BTreeSet<LogDay>,
    /// The rows that await their writedowns, oldest first.
    pub frozen: VecDeque<Arc<FrozenRows>>,
}

impl Memtable {
    pub fn new(
        config: &Arc<Config>,
        dictionary: &Arc<SymbolDictionary>,
        mut resume: ResumePoint,
    ) -> Memtable {
        let tables = config.schema.tables.iter().map(|table| {
            let alone = resume.written_alone.remove(&table.name).unwrap_or_default();
            (
                TableBuffer::new(table, dictionary, resume.written.rows_of(&table.name), alone),
                Threshold::new(config, &table.name, dictionary),
            )
        });
        Memtable {
            tables: tables.collect(),
            config: config.clone(),
            dictionary: dictionary.clone(),
            schema: config.schema.clone(),
            routes: Vec::new(),
            latest: None,
            cursor: resume.cursor,
            frozen_cursor: resume.cursor,
            bytes: 0,
            writedowns: resume.writedowns,
            in_history: resume.in_history,
            frozen: VecDeque::new(),
        }
    }

    pub fn schema(&self) -> &Schema {
        &self.schema
    }

    /// Sets the tickerplant's present schema. Call it before applying a connection's records.
    pub fn expect_schema(&mut self, latest: Schema) {
        self.latest = Some(latest);
    }

    /// Sets the days to skip because the HDB has them whole. Call it before applying the first
    /// record.
    pub fn skip_days(&mut self, days: BTreeSet<LogDay>) {
        self.in_history = days;
    }

    pub fn cursor(&self) -> Option<Cursor> {
        self.cursor
    }

    /// The day that is being captured.
    pub fn today(&self) -> Option<LogDay> {
        self.cursor.map(|cursor| LogDay { log: cursor.log, day: cursor.day })
    }

    /// The number of the latest writedown that has been started.
    pub fn writedowns(&self) -> u64 {
        self.writedowns
    }

    /// The size of the rows that are not frozen.
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// Today's rows that are not on disk.
    pub fn rows(&self) -> usize {
        let frozen = self.frozen.iter().filter(|frozen| Some(frozen.source) == self.today());
        let frozen =
            frozen.flat_map(|frozen| frozen.chunks.iter().flatten()).map(|chunk| chunk.rows);
        frozen.chain(self.tables.iter().map(|(buffer, _)| buffer.rows())).sum()
    }

    /// One day's rows of the table at `table` in the schema, oldest first.
    pub fn chunks(&mut self, source: LogDay, table: usize) -> Vec<Chunk> {
        let frozen = self.frozen.iter().filter(|frozen| frozen.source == source);
        let mut chunks: Vec<Chunk> =
            frozen.filter_map(|frozen| frozen.chunks.get(table)).flatten().cloned().collect();
        if self.today() == Some(source) {
            chunks.extend(self.tables[table].0.chunks().cloned());
        }
        chunks
    }

    /// Applies the next record of the log, and freezes whatever rows that makes due for a
    /// writedown.
    #[inline]
    pub fn apply(&mut self, record: &Record) -> Result<(), Fault> {
        match record.event {
            Event::Update(update)
                if !self.today().is_some_and(|today| self.in_history.contains(&today)) =>
            {
                return self.append(&update, record.cursor);
            }
            Event::Update(_) => {}
            Event::Schema(schema) => self.routes = vec![None; schema.tables.len()],
            Event::Gap { lost } => tracing::warn!(
                "the log lost {lost} updates up to position {}",
                record.cursor.position
            ),
            Event::EndOfDay { next, .. } => {
                self.freeze_at(record.cursor, Some(next))?;
                for ((buffer, _), table) in self.tables.iter_mut().zip(&self.schema.tables) {
                    *buffer = TableBuffer::new(table, &self.dictionary, 0, HashMap::new());
                }
            }
        }
        self.cursor = Some(record.cursor);
        Ok(())
    }

    #[inline]
    fn append(&mut self, update: &Update, cursor: Cursor) -> Result<(), Fault> {
        let Some(Some(route)) = self.routes.get(update.table) else {
            if self.find_route(update)? {
                return self.append(update, cursor);
            }
            self.cursor = Some(cursor);
            return Ok(());
        };
        let table = route.table;
        let (buffer, threshold) = &mut self.tables[table];
        let before = buffer.bytes();
        let appended = match &route.conversion {
            None => buffer.append(update, &route.targets),
            Some(conversion) => {
                let midnight = self.config.day.midnight(cursor.day);
                buffer.append_converted(update, conversion, midnight, &route.targets)
            }
        };
        appended.map_err(|flaw| {
            Fault::permanent(format!(
                "the log's update {} of {} cannot be read: {flaw}",
                cursor.position, cursor.day
            ))
        })?;
        self.cursor = Some(cursor);
        let due = threshold.count(buffer, update.rows);
        buffer.seal_if_due().map_err(Fault::transient)?;
        self.bytes = self.bytes + buffer.bytes() - before;
        match due {
            WritedownDue::Everything => self.freeze(),
            _ if self.bytes >= self.config.rdb.max_bytes => self.freeze(),
            WritedownDue::Symbols(symbols) => self.freeze_symbols(table, &symbols),
            WritedownDue::Nothing => Ok(()),
        }
    }

    /// Finds and caches the route for an update's table. Returns false if a migration has dropped
    /// the table.
    #[cold]
    fn find_route(&mut self, update: &Update) -> Result<bool, Fault> {
        let before = self.schema.clone();
        let route = routing::route(&mut self.schema, update.schema, self.latest.as_ref());
        let Some(route) = route.map_err(Fault::permanent)? else { return Ok(false) };
        let table = &self.schema.tables[route.table];
        match before.tables.get(route.table) {
            Some(unchanged) if unchanged == table => {}
            Some(_) => self.tables[route.table].0.renew_tail(table).map_err(Fault::transient)?,
            None => {
                let buffer = TableBuffer::new(table, &self.dictionary, 0, HashMap::new());
                self.tables
                    .push((buffer, Threshold::new(&self.config, &table.name, &self.dictionary)));
            }
        }
        self.routes.resize(self.routes.len().max(update.table + 1), None);
        self.routes[update.table] = Some(route);
        self.recount();
        Ok(true)
    }

    /// Freezes every table's rows for a writedown, unless no record has come since the last.
    pub fn freeze(&mut self) -> Result<(), Fault> {
        match self.cursor {
            Some(cursor) if self.cursor != self.frozen_cursor => self.freeze_at(cursor, None),
            _ => Ok(()),
        }
    }

    fn freeze_at(&mut self, cursor: Cursor, next: Option<Date>) -> Result<(), Fault> {
        let (mut chunks, mut written) = (Vec::new(), Watermark { next, ..Watermark::default() });
        for ((buffer, threshold), table) in self.tables.iter_mut().zip(&self.schema.tables) {
            chunks.push(buffer.take().map_err(Fault::transient)?);
            buffer.renew_tail(table).map_err(Fault::transient)?;
            threshold.reset();
            written.rows.insert(table.name.clone(), buffer.arrived());
        }
        self.frozen_cursor = Some(cursor);
        self.push_frozen(chunks, Some((cursor, written)));
        Ok(())
    }

    fn freeze_symbols(&mut self, table: usize, symbols: &[u32]) -> Result<(), Fault> {
        let mut chunks = vec![Vec::new(); self.tables.len()];
        chunks[table] = self.tables[table].0.take_symbols(symbols).map_err(Fault::transient)?;
        self.push_frozen(chunks, None);
        Ok(())
    }

    fn push_frozen(&mut self, chunks: Vec<Vec<Chunk>>, progress: Option<(Cursor, Watermark)>) {
        self.recount();
        if let Some(source) = self.today() {
            self.writedowns += 1;
            let (number, schema) = (self.writedowns, self.schema.clone());
            self.frozen.push_back(Arc::new(FrozenRows {
                number,
                source,
                schema,
                chunks,
                progress,
                at: Instant::now(),
            }));
        }
    }

    fn recount(&mut self) {
        self.bytes = self.tables.iter().map(|(buffer, _)| buffer.bytes()).sum();
    }
}
