//! Importing kdb+ tickerplant logs.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use tickwell_core::{ColumnType, Date, TableSchema, Type};
use tickwell_formats::kdb::{KdbLogEntry, KdbLogReader, KdbLogSummary, KdbUpdate, date_in_name};
use tickwell_formats::{Conformer, FileColumn, TargetTable};

use super::inferred::{InferredColumn, InferredTable};
use super::{KdbImport, KdbImported, check_columns};
use crate::import::bulk::{BulkLoader, Routing};
use crate::{Database, Error, Progress, Result};

impl Database {
    /// Imports all the logs, or none. A torn log gives what comes before the tear.
    pub fn import_kdb_logs(&self, files: &[PathBuf], import: &KdbImport) -> Result<KdbImported> {
        let bytes =
            files.iter().map(|file| Ok(KdbLogReader::open(file)?.bytes())).sum::<Result<u64>>()?;
        let store = self.writer()?;
        let mut logs = LogImport {
            database: self,
            import,
            loader: BulkLoader::new(self, &store, import.force)?,
            unknown: BTreeMap::new(),
            rows_seen: BTreeMap::new(),
            warned: Vec::new(),
        };
        let progress = Progress::bytes("reading", bytes);
        files.iter().try_for_each(|file| logs.read(file, &progress))?;
        drop(progress);
        let partition_column = self.history.settings().scheme.column().name;
        let blocks =
            logs.unknown.into_values().map(|inferred| inferred.block(partition_column)).collect();
        Ok(KdbImported { loaded: logs.loader.commit()?, blocks })
    }
}

struct LogImport<'a> {
    database: &'a Database,
    import: &'a KdbImport,
    loader: BulkLoader<'a>,
    unknown: BTreeMap<String, InferredTable>,
    /// For each table, how many rows the present log has given.
    rows_seen: BTreeMap<String, usize>,
    warned: Vec<String>,
}

impl LogImport<'_> {
    fn read(&mut self, file: &Path, progress: &Progress) -> Result<()> {
        let (name, date) = (file.display().to_string(), self.import.date.or(date_in_name(file)));
        let (mut log, mut offset) =
            (KdbLogReader::open(file)?.for_schema(&self.database.config.schema), 0);
        self.rows_seen.clear();
        while let Some(entry) = log.next_entry()? {
            let (KdbLogEntry::Rows(KdbUpdate { table, .. })
            | KdbLogEntry::Unreadable { table, .. }) = &entry;
            match (self.database.config.schema.table(table), self.import.wants(table), entry) {
                (_, false, _) => {}
                (Some(_), _, KdbLogEntry::Rows(update)) => self.take(&name, date, update)?,
                (Some(_), _, KdbLogEntry::Unreadable { table, offset, why }) => {
                    return Err(Error::Refused(format!(
                        "{name}, byte {offset}, table {table}: {why}"
                    )));
                }
                (None, _, entry) => self.describe(entry),
            }
            progress
                .add(log.summary().offset - std::mem::replace(&mut offset, log.summary().offset));
        }
        report(&name, log.summary(), log.bytes());
        self.loader.end_source(&name)
    }

    fn take(&mut self, file: &str, date: Option<Date>, update: KdbUpdate) -> Result<()> {
        let config = &self.database.config;
        let target = TargetTable::history(&config.schema, &update.table, &config.day.timezone)?;
        let source = format!("{file}, table {}", update.table);
        let names = names_of(&update, &target.schema, &source)?;
        check_columns(&target.schema, &names, &source)?;

        let time =
            target.schema.time().and_then(|time| names.iter().position(|name| *name == time.name));
        let time_is = |types: [Type; 2]| {
            time.is_some_and(|at| types.map(ColumnType::Scalar).contains(&update.types[at]))
        };
        let has_dates = time_is([Type::Timestamp, Type::Datetime]);
        if has_dates && self.import.date.is_some() {
            self.warn(format!(
                "{source}: its rows go by their timestamps, and only those with none by --date"
            ));
        }
        let options = self
            .import
            .read_options(self.database, date.filter(|_| !(has_dates && target.has_day_column())));
        if date.is_none()
            && !has_dates
            && !time_is([Type::Date, Type::Month])
            && !target.schema.is_reference()
            && !names.contains(&"date".into())
        {
            return Err(Error::Refused(format!(
                "{source}: neither its times nor the log's name has a date; give --date"
            )));
        }
        let conformer = Conformer::new(&source, &names, &target, &options)?;
        conformer.warnings().for_each(|warning| self.warn(format!("{source}: {warning}")));

        let field = |at: usize| self.import.field(update.types[at], update.columns[at].clone());
        let fields: Vec<FileColumn> = conformer.wanted().into_iter().map(field).collect();
        let seen = self.rows_seen.entry(update.table.clone()).or_default();
        let rows = *seen..*seen + update.columns[0].count();
        *seen = rows.end;
        self.loader.push(
            &target.schema,
            Routing::ByTime(date),
            conformer.conform(&fields, rows)?.table,
        )
    }

    fn describe(&mut self, entry: KdbLogEntry) {
        match entry {
            KdbLogEntry::Rows(KdbUpdate { table, names, types, .. }) => {
                let inferred = self.unknown.entry(table.clone()).or_default();
                (inferred.name, inferred.is_unnamed) = (table, names.is_none());
                // A column that only some messages have is optional.
                let optional = !inferred.columns.is_empty();
                let usual =
                    || types.iter().enumerate().map(|(at, &ty)| usual_name(at, ty)).collect();
                let (is_named, names): (_, Vec<String>) =
                    (names.is_some(), names.unwrap_or_else(usual));
                let mut sent = vec![false; inferred.columns.len() + types.len()];
                for (at, (name, ty)) in names.into_iter().zip(types.iter().copied()).enumerate() {
                    let by_name = inferred.columns.iter().position(|known| known.name == name);
                    let at = if is_named { by_name.unwrap_or(inferred.columns.len()) } else { at };
                    match inferred.columns.get_mut(at) {
                        Some(known) => known.widen(ty),
                        None => inferred.columns.push(InferredColumn { name, ty, optional }),
                    }
                    sent[at] = true;
                }
                inferred
                    .columns
                    .iter_mut()
                    .zip(sent)
                    .for_each(|(known, sent)| known.optional |= !sent);
            }
            KdbLogEntry::Unreadable { table, why, .. } => {
                self.warn(format!("table {table:?} is left out: {why}"))
            }
        }
    }

    fn warn(&mut self, warning: String) {
        if !self.warned.contains(&warning) {
            tracing::warn!("{warning}");
            self.warned.push(warning);
        }
    }
}

/// Columns that the log does not name are the table's, in order.
fn names_of(update: &KdbUpdate, table: &TableSchema, source: &str) -> Result<Vec<String>> {
    let (found, wanted) = (update.columns.len(), table.columns.len());
    match &update.names {
        Some(names) => Ok(names.clone()),
        None if found <= wanted && table.columns[found..].iter().all(|column| column.optional) => {
            Ok(table.columns[..found].iter().map(|column| column.name.clone()).collect())
        }
        None => {
            let types: Vec<String> = update.types.iter().map(ToString::to_string).collect();
            Err(Error::Refused(format!(
                "{source}: a message has {found} columns ({}), and the configuration has {wanted}",
                types.join(", ")
            )))
        }
    }
}

/// kdb+tick puts `time` and `sym` first.
fn usual_name(at: usize, ty: ColumnType) -> String {
    match (at, ty) {
        (0, ColumnType::Scalar(ty)) if ty.is_temporal() => "time".into(),
        (1, ColumnType::Scalar(Type::Symbol)) => "sym".into(),
        _ => format!("column{}", at + 1),
    }
}

fn report(
    file: &str,
    KdbLogSummary { messages, other_calls, offset, torn }: &KdbLogSummary,
    bytes: u64,
) {
    for (function, calls) in other_calls {
        tracing::warn!(
            "{file}: {calls} messages call {function:?}, which is not an update, and are left out"
        );
    }
    match torn {
        Some(why) => tracing::warn!(
            "{file} is torn: its {messages} sound messages end at byte {offset} of {bytes}, and the rest \
             is left out ({why}). A log has no checksums, so look at its last rows"
        ),
        None => tracing::info!("{file}: {messages} messages"),
    }
}
