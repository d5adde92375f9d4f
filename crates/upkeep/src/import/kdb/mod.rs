//! `import kdb-log` and `import kdb-hdb`.

mod database;
mod inferred;
mod log;

use jiff::tz::TimeZone;
use tickwell_core::{ColumnType, Date, TableSchema, Type, Value};
use tickwell_formats::{FileColumn, ReadOptions, RepeatedTime};

use crate::Database;
use crate::import::bulk::LoadedTables;

#[derive(Debug, Clone, Default)]
pub struct KdbImport {
    /// The day of rows that do not give their own.
    pub date: Option<Date>,
    /// The tables to import. An empty list means all.
    pub tables: Vec<String>,
    /// The zone whose clock the timestamps show, if that is not UTC.
    pub timezone: Option<TimeZone>,
    pub repeated_time: Option<RepeatedTime>,
    /// Whether to import rows even if they have been imported before.
    pub force: bool,
}

#[derive(Debug, Clone, Default)]
pub struct KdbImported {
    pub loaded: LoadedTables,
    /// A `[[tables]]` block for each table that was left out because it is not configured.
    pub blocks: Vec<String>,
}

impl KdbImport {
    fn wants(&self, table: &str) -> bool {
        self.tables.is_empty() || self.tables.iter().any(|wanted| wanted == table)
    }

    fn field(&self, ty: ColumnType, rows: Value) -> FileColumn {
        let is_instant = matches!(ty.item(), Type::Timestamp | Type::Datetime);
        FileColumn { is_local: is_instant && self.timezone.is_some(), ..FileColumn::new(ty, rows) }
    }

    /// kdb+ keeps a time of day as the local clock showed it, which matters if it is to become a
    /// timestamp.
    fn read_options(&self, database: &Database, date: Option<Date>) -> ReadOptions {
        let timezone =
            Some(self.timezone.as_ref().unwrap_or(&database.config.day.timezone).clone());
        ReadOptions { timezone, date, repeated_time: self.repeated_time, ..ReadOptions::default() }
    }
}

/// Refuses a source that lacks a column which is not optional.
fn check_columns(table: &TableSchema, names: &[String], source: &str) -> crate::Result<()> {
    let lacking = tickwell_formats::unmatched(table, names).into_iter().find(|it| !it.optional);
    let Some(column) = lacking else { return Ok(()) };
    Err(crate::Error::Refused(format!(
        "{source} has no column for {}.{}; it has {}. In the configuration, mark the column \
         :optional, or give its old name under `renamed`",
        table.name,
        column.name,
        names.join(", ").escape_debug()
    )))
}
