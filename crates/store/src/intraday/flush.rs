//! Moving all of the RDB's rows into the HDB.

use tickwell_core::{Date, Schema};

use super::IntradayState;
use crate::history::{Branch, DaySpan, History, HistoryState};
use crate::{AnyPart, DayParts, LogDay, Manifest, Result, Store};

/// What the caller of [`Store::flush`] has learnt from the tickerplant's log.
#[derive(Clone, Copy)]
pub enum LogCheck<'a> {
    /// The log was not read, so any fork that the two manifests show is refused.
    Skipped,
    /// The log was read, and has not said that the RDB's cursor is of another branch.
    Read(&'a Branch<'a>),
    /// The log has said that it has no such record as the RDB's cursor names.
    CursorDiverged(&'a Branch<'a>),
}

impl Store<IntradayState> {
    /// What is on disk of one day.
    pub fn day(&self, source: LogDay, configured: &Schema, span: DaySpan) -> DayParts {
        let (manifest, parts) = self.parts();
        let own = || parts.iter().filter(|part| part.entry().source == Some(source));
        let of_table = |name: &str| {
            let own = own().filter(|part| part.entry().table == name);
            own.map(|part| part.clone() as AnyPart).collect()
        };
        let tables = configured.widened_by(&manifest.schema).tables;
        let tables = tables.iter().map(|table| (table.clone(), of_table(&table.name)));
        DayParts { source, span, tables: tables.collect() }
    }

    /// Merges every row into the HDB and clears the cursor, so that an RDB starts afresh on the
    /// log. Returns the days that were merged.
    pub fn flush(
        &self,
        history: &History,
        writer: &Store<HistoryState>,
        check: LogCheck,
        span: impl Fn(Date) -> DaySpan,
    ) -> Result<Vec<Date>> {
        let manifest = self.manifest();
        let log = match check {
            LogCheck::Skipped => None,
            LogCheck::Read(log) | LogCheck::CursorDiverged(log) => Some(log),
        };
        let fork = match log.zip(manifest.state.cursor).filter(|(log, own)| log.log == own.log) {
            Some((log, cursor)) => {
                let fork = match check {
                    LogCheck::CursorDiverged(_) => Some(manifest.fork_of_cursor(log, cursor)?),
                    _ => manifest.fork_from(log)?,
                };
                let in_history = history.reconcile_with_log(writer, log)?;
                fork.map_or_else(
                    || manifest.fork_by_count(log, cursor, in_history),
                    |own| Ok(Some(own)),
                )?
            }
            None => history.reconcile_with_rdb(writer, &manifest.state).map(|()| None)?,
        };
        for day in &manifest.state.days {
            let rows = self.day(day.source, &history.settings().schema, span(day.source.day));
            match &fork {
                Some(fork) => {
                    history.merge_abandoned_day(writer, fork, &rows, &manifest.on_disk(day))
                }
                None => history.merge_day(writer, &rows, &manifest.on_disk(day)),
            }?;
        }
        self.clear()?;
        Ok(manifest.state.days.iter().map(|day| day.source.day).collect())
    }

    /// Drops every row, and the cursor.
    fn clear(&self) -> Result<()> {
        self.transaction().commit(|Manifest { parts, state, .. }| {
            parts.clear();
            *state = IntradayState { writedowns: state.writedowns, ..IntradayState::default() };
        })
    }
}
