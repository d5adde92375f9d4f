//! Giving the RDB's rows to the HDB.

use tickwell_core::{Cursor, Date, Incarnation, LogId, Point, Schema};

use super::{IntradayDay, IntradayState};
use crate::history::{Branch, DaySpan, Fork, Held, History, HistoryState};
use crate::{AnyPart, Manifest, Recent, Result, Source, Store};

impl Store<IntradayState> {
    /// What is on disk of one day.
    pub fn day(&self, source: Source, configured: &Schema, span: DaySpan) -> Recent {
        let (manifest, parts) = self.parts();
        let own = || parts.iter().filter(|part| part.entry().source == Some(source));
        let of_table = |name: &str| {
            let own = own().filter(|part| part.entry().table == name);
            own.map(|part| part.clone() as AnyPart).collect()
        };
        let tables = configured.widened_by(&manifest.schema).tables;
        let tables = tables.iter().map(|table| (table.clone(), of_table(&table.name)));
        Recent { source, span, tables: tables.collect() }
    }

    /// Merges every row into the HDB and forgets its place, so that an RDB starts afresh on the log
    /// as it now is. `fork` is where the rows part from that, if they do. Gives the days.
    pub fn flush(
        &self,
        history: &History,
        writer: &Store<HistoryState>,
        fork: Option<&Fork>,
        span: impl Fn(Date) -> DaySpan,
    ) -> Result<Vec<Date>> {
        let manifest = self.manifest();
        for day in &manifest.state.days {
            let rows = self.day(day.source, &history.settings().schema, span(day.source.day));
            let upto = manifest.on_disk(day);
            if let Some(fork) = fork {
                history.absorb_abandoned(writer, fork, &rows, &upto)?;
            } else {
                history.accept(writer, &manifest.state)?;
                history.absorb(writer, &rows, &upto)?;
            }
        }
        self.clear()?;
        Ok(manifest.state.days.iter().map(|day| day.source.day).collect())
    }

    /// Drops every row, and the place in the log.
    pub fn clear(&self) -> Result<()> {
        self.draft().commit(|Manifest { parts, state, .. }| {
            parts.clear();
            *state = IntradayState { writedowns: state.writedowns, ..IntradayState::default() };
        })
    }
}

impl Manifest<IntradayState> {
    /// Spans all that is on disk of a day. Symbols that were written alone are past the cursor.
    pub fn on_disk(&self, day: &IntradayDay) -> Held {
        let mut held = day.written.clone();
        for part in self.parts.iter().filter(|part| part.source == Some(day.source)) {
            let rows = held.rows.entry(part.table.clone()).or_default();
            *rows = part.arrivals.end.max(*rows);
        }
        held
    }

    /// The fork of rows whose cursor the log has refused.
    pub fn fork_of_cursor(&self, log: &Branch, cursor: Cursor) -> Result<Fork> {
        let known = self.state.incarnations_of(log.log);
        let fork = log.fork_of(known)?;
        if fork.at < cursor.into() {
            return Ok(fork);
        }
        // Nothing shows where they part, so none of that day is taken to be in the log.
        log.fork_at(known, Point { day: cursor.day, position: 0 })
    }

    /// Where these rows part from the log, if they do.
    pub fn fork_from(&self, log: &Branch) -> Result<Option<Fork>> {
        let Some(cursor) = self.state.cursor.filter(|own| own.log == log.log) else {
            return Ok(None);
        };
        let known = self.state.incarnations_of(log.log);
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

impl IntradayState {
    pub fn incarnations_of(&self, log: LogId) -> &[Incarnation] {
        self.incarnations.get(&log).map_or(&[], Vec::as_slice)
    }
}
