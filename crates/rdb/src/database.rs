//! The memtable and the intraday parts, as one database.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use parking_lot::{Condvar, Mutex};
use tickwell_config::Config;
use tickwell_core::stored::{Part, ReadResult};
use tickwell_core::{Fault, Schema, SymbolDictionary};
use tickwell_disk::Disk;
use tickwell_store::history::{History, IncarnationsByLog};
use tickwell_store::intraday::{self, IntradayState};
use tickwell_store::{AnyPart, DayParts, LogDay, Manifest, Snapshot, Store, StoredPart};

use crate::cache::PartCache;
use crate::memory::{Chunk, Memtable, ResumePoint};

pub struct IntradayDatabase {
    pub config: Arc<Config>,
    pub history: Arc<History>,
    pub store: Store<IntradayState>,
    /// This lock is never held during I/O, so neither the disk nor a query can hold up the
    /// follower.
    pub rows: Mutex<CurrentRows>,
    /// Signalled when rows are frozen, and when the parts change.
    pub changed: Condvar,
    /// Serialises refreshes, so that an older list of parts never replaces a newer.
    refreshing: Mutex<()>,
}

/// A part appears and its rows leave memory under one lock, so a query sees each row once.
pub struct CurrentRows {
    pub memory: Memtable,
    pub manifest: Arc<Manifest<IntradayState>>,
    pub parts: Vec<Arc<StoredPart>>,
    pub cache: PartCache,
    /// The log's incarnations, as of the latest connection. The next writedown records them.
    pub incarnations: IncarnationsByLog,
}

/// One day's rows of one table: its parts on disk and its chunks in memory, oldest first.
pub struct TableParts {
    pub parts: Vec<Arc<StoredPart>>,
    pub chunks: Vec<Chunk>,
}

impl IntradayDatabase {
    pub fn open(disk: Arc<dyn Disk>, config: &Arc<Config>) -> Result<IntradayDatabase, Fault> {
        let history = History::new(disk, config.history_settings(), SymbolDictionary::new());
        let store = intraday::open(&history, &config.intraday_dir)?;
        let (manifest, parts) = store.parts();
        config.schema.check_extends(&manifest.schema).map_err(|why| {
            Fault::Permanent(format!(
                "the configuration does not fit {}: {why}",
                config.intraday_dir.display()
            ))
        })?;
        let mut resume = ResumePoint::default();
        // An HDB that is damaged or missing does not stop the RDB. Only the merge has to wait for
        // it.
        match history.view() {
            Ok(view) => {
                history.check_settings(view.manifest())?;
                resume.in_history = view.manifest().state.whole_days();
            }
            Err(error) => tracing::warn!("{error}"),
        }
        find_resume_point(&mut resume, &manifest.state, &parts).map_err(Fault::permanent)?;
        let memory = Memtable::new(config, history.dictionary(), resume);
        let (cache, incarnations) = (PartCache::default(), manifest.state.incarnations.clone());
        let rows = Mutex::new(CurrentRows { memory, manifest, parts, cache, incarnations });
        Ok(IntradayDatabase {
            config: config.clone(),
            history,
            store,
            rows,
            changed: Condvar::new(),
            refreshing: Mutex::default(),
        })
    }

    /// Makes the latest commit visible to queries, and frees the frozen rows that it has written.
    pub fn refresh(&self) {
        let _guard = self.refreshing.lock();
        let (manifest, parts) = self.store.parts();
        let mut rows = self.rows.lock();
        let written =
            rows.memory.frozen.partition_point(|frozen| frozen.number <= manifest.state.writedowns);
        let freed: Vec<_> = rows.memory.frozen.drain(..written).collect();
        rows.cache.retain(&parts);
        let dropped = std::mem::replace(&mut rows.parts, parts);
        rows.manifest = manifest;
        // Freeing and unmapping take time, which capture need not wait for.
        drop(rows);
        drop((freed, dropped));
        self.changed.notify_all();
    }

    pub fn snapshot(&self) -> Snapshot {
        let (schema, days) = self.unmerged_days();
        Snapshot::today(&self.history, schema, days)
    }

    /// A snapshot of every day that has yet to be merged whole into the HDB.
    pub fn unmerged_days(&self) -> (Schema, Vec<DayParts>) {
        let mut rows = self.rows.lock();
        let (schema, days) = rows.parts_by_day();
        let day_parts = |(source, tables): (LogDay, Vec<TableParts>)| {
            let parts = |TableParts { parts, chunks }| {
                let parts = parts.iter().map(|part| rows.cache.reader(part));
                parts.chain(chunks.into_iter().map(|chunk| chunk.part)).collect::<Vec<AnyPart>>()
            };
            let tables = schema.tables.iter().cloned().zip(tables.into_iter().map(parts)).collect();
            DayParts { source, span: self.config.day.span(source.day), tables }
        };
        let days = days.into_iter().map(day_parts).collect();
        (schema, days)
    }
}

impl CurrentRows {
    /// The schema, and for each day, oldest first, what there is of each of its tables.
    pub fn parts_by_day(&mut self) -> (Schema, Vec<(LogDay, Vec<TableParts>)>) {
        let schema = self.memory.schema().clone();
        let on_disk = self.manifest.state.days.iter().map(|day| day.source);
        let frozen = self.memory.frozen.iter().map(|frozen| frozen.source);
        let sources: BTreeSet<LogDay> = on_disk.chain(frozen).chain(self.memory.today()).collect();
        let days = sources.into_iter().map(|source| {
            let tables = schema.tables.iter().enumerate().map(|(at, table)| TableParts {
                parts: parts_of(&self.parts, source, &table.name).cloned().collect(),
                chunks: self.memory.chunks(source, at),
            });
            (source, tables.collect())
        });
        let days = days.collect();
        (schema, days)
    }

    pub fn todays_parts(&self) -> impl Iterator<Item = &Arc<StoredPart>> {
        self.parts.iter().filter(|part| part.entry().source == self.memory.today())
    }

    /// Whether the RDB still holds a day that has ended.
    pub fn holds_ended_day(&self) -> bool {
        let on_disk = self.manifest.state.days.iter().map(|day| day.source);
        let mut days = on_disk.chain(self.memory.frozen.iter().map(|frozen| frozen.source));
        days.any(|day| Some(day) != self.memory.today())
    }
}

pub fn parts_of<'a>(
    parts: &'a [Arc<StoredPart>],
    source: LogDay,
    table: &'a str,
) -> impl DoubleEndedIterator<Item = &'a Arc<StoredPart>> {
    parts
        .iter()
        .filter(move |part| part.entry().source == Some(source) && part.entry().table == table)
}

/// Works out from the intraday manifest and its parts which of the log's rows are already on disk.
fn find_resume_point(
    resume: &mut ResumePoint,
    state: &IntradayState,
    parts: &[Arc<StoredPart>],
) -> ReadResult<()> {
    (resume.cursor, resume.writedowns) = (state.cursor, state.writedowns);
    let Some(today) = state.days.last().filter(|day| day.written.next.is_none()) else {
        return Ok(());
    };
    resume.written = today.written.clone();
    for part in parts {
        let entry = part.entry();
        let written = today.written.rows_of(&entry.table);
        if entry.source != Some(today.source) || entry.arrivals.end <= written {
            continue;
        }
        let alone: &mut HashMap<u32, u64> =
            resume.written_alone.entry(entry.table.clone()).or_default();
        for run in part.runs()?.iter() {
            let last = part.arrivals(run.rows().end - 1..run.rows().end)?;
            let first_unwritten = alone.entry(run.symbol).or_default();
            *first_unwritten = (*first_unwritten).max(last.base + u64::from(last.offsets[0]) + 1);
        }
    }
    Ok(())
}
