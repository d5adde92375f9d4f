//! The table that a file's rows are for.

use std::sync::Arc;

use jiff::tz::TimeZone;
use tickwell_core::{Schema, TableSchema, Type};

use crate::{Error, ReadOptions, Result};

/// What a column means to its table, which decides how its times are read.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum ColumnRole {
    Plain,
    Time,
    /// The date of a row whose time, if it has one, is not a timestamp or a datetime.
    Day,
}

#[derive(Debug, Clone)]
pub struct TargetTable {
    pub schema: Arc<TableSchema>,
    /// The zone in whose day a time of day is counted.
    pub day_zone: TimeZone,
    /// The rows are history, so each must say when it happened. Otherwise a file may leave the
    /// time out, and then so do its rows.
    pub dated: bool,
}

impl TargetTable {
    /// Dated rows whose time is not a timestamp or a datetime end with a column of this name.
    pub const DAY_COLUMN: &str = "(date)";

    /// Makes a target for rows that go through the tickerplant.
    pub fn live(schema: &Schema, table: &str, day_zone: &TimeZone) -> Result<TargetTable> {
        let Some(found) = schema.table(table) else {
            let known = schema.tables.iter().map(|table| table.name.clone()).collect();
            return Err(Error::NoSuchTable { table: table.into(), known });
        };
        Ok(TargetTable { schema: found.clone(), day_zone: day_zone.clone(), dated: false })
    }

    /// Makes a target for rows that go straight into the HDB.
    pub fn history(schema: &Schema, table: &str, day_zone: &TimeZone) -> Result<TargetTable> {
        Ok(TargetTable { dated: true, ..TargetTable::live(schema, table, day_zone)? })
    }

    /// Whether a column in this role decides its row's partition, and so cannot be null.
    pub(crate) fn needs_value(&self, role: ColumnRole, options: &ReadOptions) -> bool {
        let deciding = if self.has_day_column() { ColumnRole::Day } else { ColumnRole::Time };
        self.dated && !self.schema.is_reference() && role == deciding && options.date.is_none()
    }

    pub(crate) fn column_names(&self) -> Vec<String> {
        self.schema.columns.iter().map(|column| column.name.clone()).collect()
    }

    pub fn has_day_column(&self) -> bool {
        self.dated
            && !self.schema.is_reference()
            && !matches!(self.schema.time_type(), Some(Type::Timestamp | Type::Datetime))
    }
}
