//! `log replay`: merging days of a log into the HDB with no RDB.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use tickwell_core::stored::RowOrder;
use tickwell_core::{ColumnBuilder, Conversion, Date, NeedsMigration, Schema, TableSchema, Value};
use tickwell_log::{Event, Log, LogReader, Start, Tail};
use tickwell_store::history::{Fork, HistoryState, REFERENCE_PARTITION, Watermark};
use tickwell_store::{DayParts, LogDay, Loss, Manifest, PartEntry, Store, StoredPart, Transaction};

use crate::database::open_log::OpenLog;
use crate::rewrite::{Staging, rows_of};
use crate::{Database, Error, Progress, Result};

const MAX_BYTES_PER_CHUNK: usize = 8 << 20;

pub struct Replayed {
    pub day: Date,
    pub has_ended: bool,
    /// For each table that gained rows, how many it gained.
    pub added: BTreeMap<String, u64>,
}

impl fmt::Display for Replayed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Replayed { day, has_ended, added } = self;
        let rows = added.iter().map(|(table, &rows)| format!("{rows} rows of {table}"));
        let so_far = if *has_ended { "" } else { ", which has not ended" };
        match rows.collect::<Vec<_>>().join(", ") {
            rows if rows.is_empty() => write!(f, "{day}{so_far}: there is nothing to add"),
            rows => write!(f, "{day}{so_far}: added {rows}"),
        }
    }
}

/// The days to replay if none is named: every day that has ended, and today too unless an RDB
/// follows this log.
pub fn default_days(db: &Database, log: &Log) -> Result<Vec<Date>> {
    let tail = log.tail()?.cursor;
    let followed =
        db.intraday_manifest().ok().flatten().is_some() && log.dir() == db.config.log_dir;
    Ok(log
        .days()?
        .into_iter()
        .filter(|&day| day < tail.day || (day == tail.day && !followed))
        .collect())
}

/// Replays days of one log. Finding a log's tail can mean reading its last segment, so the tail is
/// kept from one day to the next where that is safe.
pub struct Replayer<'a> {
    db: &'a Database,
    log: &'a Log,
    /// The log as it was last opened, and the stamp of the HDB's manifest when that day was done.
    last: Option<(OpenLog, u64)>,
}

impl<'a> Replayer<'a> {
    pub fn new(db: &'a Database, log: &'a Log) -> Replayer<'a> {
        Replayer { db, log, last: None }
    }

    /// Adds the day's rows that the HDB lacks, and writes again those whose files are gone. A day
    /// that `is_named` is also restored if it is damaged, or has been dropped.
    pub fn replay(&mut self, day: Date, is_named: bool) -> Result<Replayed> {
        let Replayer { db, log, last } = self;
        if !log.days()?.contains(&day) {
            let dir = log.dir().display();
            return Err(Error::Refused(format!("the log in {dir} has no day {day}")));
        }
        let store = db.writer()?;
        // Another writer may have merged rows from past the old tail, which would look like a fork.
        let open = match last.take() {
            Some((open, stamp)) if stamp == store.manifest().stamp && day < open.end().day => open,
            _ => OpenLog::open(log.clone())?,
        };
        let replayed = replay_day(db, &store, &open, day, is_named)?;
        *last = Some((open, store.manifest().stamp));
        Ok(replayed)
    }
}

/// Replays a single day, as [`Replayer::replay`] does.
pub fn run(db: &Database, log: &Log, day: Date, is_named: bool) -> Result<Replayed> {
    Replayer::new(db, log).replay(day, is_named)
}

fn replay_day(
    db: &Database,
    store: &Store<HistoryState>,
    open: &OpenLog,
    day: Date,
    is_named: bool,
) -> Result<Replayed> {
    let log = &open.log;
    let (tail, source) = (open.tail, LogDay { log: open.id(), day });
    if let Some((own, fork)) = open.abandoned_by(db)? {
        own.as_branch(|branch| db.history.reconcile_with_log(store, branch))?;
        if fork.rename(source) != source {
            // Unless it is named, a day that `day set` has refiled is not brought back.
            let state = &store.manifest().state;
            if state.refiled.contains_key(&source) && !is_named {
                return Ok(Replayed { day, has_ended: true, added: BTreeMap::new() });
            }
            return run_abandoned(db, store, open, &fork, source);
        }
    } else if log.dir() == db.config.log_dir
        || open.agrees_until(store.manifest().state.incarnations.of(open.id())) < open.end()
    {
        open.as_branch(|branch| db.history.reconcile_with_log(store, branch))?;
    }
    let manifest = store.manifest();
    let mut replaced = damaged_tables(db, &manifest, source, is_named);
    if manifest.state.holds_whole(source) && replaced.is_empty() && !is_named {
        return Ok(Replayed { day, has_ended: true, added: BTreeMap::new() });
    }
    // The log is synced first. If a power cut took these rows from it, the watermark would hide
    // later ones.
    log.sync_through(tail)?;
    let mut scratch = store.transaction();
    let (recent, upto) = read_day(db, log, tail, source, &mut scratch)?;
    if is_named {
        let was_dropped = |table: &&str| {
            let merged = upto.rows_of(table).min(manifest.state.first_missing(source, table));
            rows_of(parts_of(&manifest, source, table)) < merged
        };
        replaced
            .extend(replaceable_tables(db, &manifest, source).filter(was_dropped).map(Into::into));
    }
    let mut added = upto.rows.clone();
    for (table, rows) in &mut added {
        let merged = manifest.state.first_missing(source, table);
        *rows = rows.saturating_sub(if replaced.contains(table) { 0 } else { merged });
    }
    added.retain(|_, rows| *rows > 0);
    for table in &replaced {
        let stored = rows_of(parts_of(&manifest, source, table));
        if upto.rows_of(table) < stored {
            return Err(Error::Refused(format!(
                "the log has only {} of the {stored} rows of {table} that were merged from {day}; \
                 to have those instead, drop the others first with `tickwell db drop`",
                upto.rows_of(table)
            )));
        }
    }
    let completes_day = upto.next.is_some() && !manifest.state.holds_whole(source);
    if completes_day || !added.is_empty() {
        Progress::of_writing(
            &format!("merging {day}"),
            store.root(),
            added.values().sum(),
            || db.history.merge_day_replacing(store, &recent, &upto, &replaced),
        )?;
    }
    Ok(Replayed { day, has_ended: upto.next.is_some(), added })
}

/// Replays a day of a copy of the log, past the point at which the configured log forked from it.
fn run_abandoned(
    db: &Database,
    store: &Store<HistoryState>,
    log: &OpenLog,
    fork: &Fork,
    source: LogDay,
) -> Result<Replayed> {
    let (state, renamed) = (&store.manifest().state, fork.rename(source));
    let mut scratch = store.transaction();
    let (recent, upto) = read_day(db, &log.log, log.tail, source, &mut scratch)?;
    let mut added = BTreeMap::new();
    for (table, rows) in &upto.rows {
        let common = if source.day == fork.at.day { fork.common.rows_of(table) } else { 0 };
        let new = rows.saturating_sub(state.first_missing(renamed, table).max(common));
        added.extend((new > 0).then(|| (table.clone(), new)));
    }
    if !added.is_empty() {
        db.history.merge_abandoned_day(store, fork, &recent, &upto)?;
    }
    Ok(Replayed { day: source.day, has_ended: upto.next.is_some(), added })
}

/// Applies a day's updates of some reference tables over the rows that those have.
pub(crate) fn upsert_again(
    db: &Database,
    log: &OpenLog,
    day: Date,
    tables: &BTreeSet<String>,
) -> Result<()> {
    let store = db.writer()?;
    let (mut transaction, source) = (store.transaction(), LogDay { log: log.id(), day });
    let (recent, _) = read_day(db, &log.log, log.tail, source, &mut transaction)?;
    for (table, parts) in recent.tables.iter().filter(|(own, _)| tables.contains(&own.name)) {
        db.history.add(&mut transaction, table, REFERENCE_PARTITION, parts, None)?;
    }
    Ok(db.history.commit(transaction, |_| {})?)
}

fn parts_of<'a>(
    manifest: &'a Manifest<HistoryState>,
    source: LogDay,
    table: &'a str,
) -> impl Iterator<Item = &'a PartEntry> {
    manifest.parts.iter().filter(move |part| part.table == table && part.source == Some(source))
}

/// The tables whose rows of that day can be told from all others, and so can be written anew.
pub(crate) fn replaceable_tables<'a>(
    db: &'a Database,
    manifest: &'a Manifest<HistoryState>,
    source: LogDay,
) -> impl Iterator<Item = &'a str> {
    let is_joined = move |table: &str| {
        manifest.parts.iter().any(|part| part.table == table && part.joined_days.contains(&source))
    };
    let tables = db.config.schema.tables.iter().filter(|table| !table.is_reference());
    tables.map(|table| table.name.as_str()).filter(move |table| !is_joined(table))
}

/// The tables that have lost files of that day. With `reads_all`, their bytes are verified too.
fn damaged_tables(
    db: &Database,
    manifest: &Manifest<HistoryState>,
    source: LogDay,
    reads_all: bool,
) -> BTreeSet<String> {
    let root = db.history.root();
    let is_damaged = |part: &PartEntry| {
        let flaws = || StoredPart::new(root, part.clone()).verify();
        root.locate(part).is_err()
            || (reads_all && flaws().iter().any(|flaw| flaw.loss != Loss::Derived))
    };
    let has_damage = |table: &&str| parts_of(manifest, source, table).any(is_damaged);
    replaceable_tables(db, manifest, source).filter(has_damage).map(Into::into).collect()
}

fn read_day(
    db: &Database,
    log: &Log,
    tail: Tail,
    source: LogDay,
    scratch: &mut Transaction<HistoryState>,
) -> Result<(DayParts, Watermark)> {
    let mut reader = LogReader::open(log, Start::Day(source.day), tail)?;
    let is_migrated = db.config.schema.check_extends(&log.schema(tail)?);
    let mut tables = Vec::new();
    let (mut schema, mut pending_bytes, mut next) = (Schema::default(), 0, None);
    let mut staging = Staging::new(RowOrder::Arrival, db.budget_bytes());
    let midnight = db.config.day.midnight(source.day);
    let mut flush = |tables: &mut [Option<TableDecoder>]| {
        tables.iter_mut().flatten().try_for_each(|own| own.flush(&mut staging, scratch, midnight))
    };
    let progress = Progress::bytes(&format!("replaying {}", source.day), None);
    let mut new_schema = Some(reader.schema().clone());
    loop {
        if let Some(new) = new_schema.take().filter(|new| *new != schema) {
            flush(&mut tables)?;
            let decoders = new.tables.iter().map(|old| TableDecoder::new(db, old, &is_migrated));
            (tables, schema) = (decoders.collect::<Result<_>>()?, new.clone());
        }
        let Some(record) = reader.read(tail.lsn)? else { break };
        match record.event {
            Event::Schema(new) => new_schema = Some(new.clone()),
            Event::Update(update) => {
                let builders = tables[update.table].iter_mut().flat_map(|own| &mut own.columns);
                for (builder, column) in builders.zip(update.columns()) {
                    let flawed = |flaw| {
                        Error::Refused(format!(
                            "position {} of {}: {flaw}",
                            record.cursor.position, source.day
                        ))
                    };
                    column.map_err(flawed)?.append_to(builder);
                }
                pending_bytes += record.bytes.len();
            }
            Event::Gap { lost } => tracing::warn!("{} lost {lost} updates to damage", source.day),
            Event::EndOfDay { next: day, .. } => {
                next = Some(day);
                break;
            }
        }
        if pending_bytes >= MAX_BYTES_PER_CHUNK.min(db.budget_bytes()) {
            flush(&mut tables)?;
            progress.add(std::mem::take(&mut pending_bytes) as u64);
        }
    }
    flush(&mut tables)?;
    let mut upto = Watermark { rows: BTreeMap::new(), next };
    let mut recent = DayParts { source, span: db.config.day.span(source.day), tables: Vec::new() };
    for staged in staging.finish() {
        upto.rows.insert(staged.table.name.clone(), staged.rows);
        recent.tables.push((staged.table, staged.parts));
    }
    Ok((recent, upto))
}

/// One table's rows as the log has them, on their way to the configured schema.
struct TableDecoder {
    conversion: Conversion,
    columns: Vec<ColumnBuilder>,
}

impl TableDecoder {
    /// Returns `None` for a table that has been dropped.
    fn new(
        db: &Database,
        old: &TableSchema,
        is_migrated: &Result<(), NeedsMigration>,
    ) -> Result<Option<TableDecoder>> {
        let conversion = db.config.schema.table(&old.name).map(|new| Conversion::new(old, new));
        let conversion = conversion.transpose()?;
        if let Err(why) = is_migrated
            && conversion.as_ref().is_none_or(Conversion::may_lose)
        {
            return Err(Error::Refused(format!("the configuration does not fit the log: {why}")));
        }
        let columns = old.columns.iter().map(|column| ColumnBuilder::new(column.ty)).collect();
        Ok(conversion.map(|conversion| TableDecoder { conversion, columns }))
    }

    fn flush(
        &mut self,
        staging: &mut Staging,
        scratch: &mut Transaction<HistoryState>,
        midnight: i64,
    ) -> Result<()> {
        if self.columns.iter().all(|column| column.rows() == 0) {
            return Ok(());
        }
        let columns: Vec<Value> = self.columns.iter().map(ColumnBuilder::finish).collect();
        self.columns.iter_mut().for_each(ColumnBuilder::clear);
        let columns = self.conversion.apply(&columns, Some(midnight));
        staging.push(scratch, self.conversion.new_table(), 0, columns)
    }
}
