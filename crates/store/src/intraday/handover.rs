//! Giving the RDB's rows to the HDB.

use tickwell_core::{Cursor, Date, Point, Schema};

use super::{IntradayDay, IntradayState};
use crate::history::{Branch, DaySpan, Fork, History, HistoryState, Watermark};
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

    /// Merges every row into the HDB and forgets its place, so that an RDB starts afresh on `log`.
    /// Returns the days that were merged.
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

    /// Drops every row, and the place in the log.
    fn clear(&self) -> Result<()> {
        self.transaction().commit(|Manifest { parts, state, .. }| {
            parts.clear();
            *state = IntradayState { writedowns: state.writedowns, ..IntradayState::default() };
        })
    }
}

impl Manifest<IntradayState> {
    /// Spans all that is on disk of a day. Symbols that were written alone are past the cursor.
    pub fn on_disk(&self, day: &IntradayDay) -> Watermark {
        let mut held = day.written.clone();
        for part in self.parts.iter().filter(|part| part.source == Some(day.source)) {
            let rows = held.rows.entry(part.table.clone()).or_default();
            *rows = part.arrivals.end.max(*rows);
        }
        held
    }

    /// The fork of rows whose cursor the log has refused.
    fn fork_of_cursor(&self, log: &Branch, cursor: Cursor) -> Result<Fork> {
        let known = self.state.incarnations.of(log.log);
        let fork = log.fork_of(known)?;
        if fork.at < cursor.into() {
            return Ok(fork);
        }
        // Nothing shows where they part, so none of that day is taken to be in the log.
        log.fork_at(known, Point { day: cursor.day, position: 0 })
    }

    /// A log that has been salvaged has fewer rows before the cursor than are here. An RDB that starts
    /// afresh passes over as many as the HDB has, so the rest must not count as the log's.
    fn fork_by_count(
        &self,
        log: &Branch,
        cursor: Cursor,
        in_history: Option<Fork>,
    ) -> Result<Option<Fork>> {
        let known = self.state.incarnations.of(log.log);
        let fork = in_history.map_or_else(|| log.fork_at(known, cursor.into()), Ok)?;
        let that_day = self.state.days.iter().find(|day| day.source.day == fork.at.day);
        Ok(that_day.is_some_and(|day| day.written.exceeds(&fork.common)).then_some(fork))
    }

    /// Where these rows part from the log, if they do.
    pub fn fork_from(&self, log: &Branch) -> Result<Option<Fork>> {
        let Some(cursor) = self.state.cursor.filter(|own| own.log == log.log) else {
            return Ok(None);
        };
        let known = self.state.incarnations.of(log.log);
        let at = log.agrees_until(known);
        if Point::from(cursor) > at {
            return log.fork_of(known).map(Some);
        }
        let ahead_of_cursor = (self.state.days.last())
            .filter(|day| day.source.day == at.day && known != log.incarnations)
            .and_then(|day| Some(self.on_disk(day)).filter(|own| own.exceeds(&day.written)));
        let Some(on_disk) = ahead_of_cursor else { return Ok(None) };
        let fork = log.fork_at(known, at)?;
        Ok(on_disk.exceeds(&fork.common).then_some(fork))
    }
}
