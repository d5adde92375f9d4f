//! A day's rows that are on their way to the HDB.

use std::sync::Arc;

use tickwell_core::TableSchema;
use tickwell_core::stored::ReadResult;

use super::{DaySpan, HistoryState};
use crate::{AnyPart, LogDay, Selection};

/// One day's rows as an RDB holds them.
#[derive(Clone)]
pub struct DayParts {
    pub source: LogDay,
    pub span: DaySpan,
    /// Each table's parts, in arrival order, oldest first.
    pub tables: Vec<(Arc<TableSchema>, Vec<AnyPart>)>,
}

impl DayParts {
    pub fn parts(&self, table: &str) -> &[AnyPart] {
        self.tables.iter().find(|(own, _)| own.name == table).map_or(&[], |(_, parts)| parts)
    }

    /// The table's rows that the HDB does not hold.
    pub(crate) fn beyond(
        &self,
        state: &HistoryState,
        table: &TableSchema,
    ) -> ReadResult<Vec<AnyPart>> {
        let first = state.first_missing(self.source, &table.name);
        Selection::arrived(self.parts(&table.name), table, first..u64::MAX)
    }
}
