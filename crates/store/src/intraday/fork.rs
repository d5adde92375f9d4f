//! Finding where the RDB's rows fork from a restored log, or from the HDB's rows.

use tickwell_core::{Cursor, Incarnation, Point};

use super::{IntradayDay, IntradayState};
use crate::history::{Branch, Fork, History, HistoryState, Watermark, includes_latest};
use crate::{LogDay, Manifest, Mismatch, Result, Store};

impl Manifest<IntradayState> {
    /// The watermark of all that is on disk of a day. It can be past the cursor, if a symbol was
    /// written down alone.
    pub fn on_disk(&self, day: &IntradayDay) -> Watermark {
        let mut watermark = day.written.clone();
        for part in self.parts.iter().filter(|part| part.source == Some(day.source)) {
            let rows = watermark.rows.entry(part.table.clone()).or_default();
            *rows = part.arrivals.end.max(*rows);
        }
        watermark
    }

    /// Locates the fork when the log has refused the RDB's cursor.
    pub(super) fn fork_of_cursor(&self, log: &Branch, cursor: Cursor) -> Result<Fork> {
        let known = self.state.incarnations.of(log.log);
        let fork = log.fork_of(known)?;
        if fork.at < cursor.into() {
            return Ok(fork);
        }
        // Nothing shows where they fork, so none of that day is taken to be in the log.
        log.fork_at(known, Point { day: cursor.day, position: 0 })
    }

    /// Finds a fork by counting rows. A salvaged log has fewer rows before the cursor than are
    /// here. An RDB that starts afresh skips as many as the HDB has, so the extra rows must not
    /// count as the log's.
    pub(super) fn fork_by_count(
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

    /// Finds where these rows fork from the log, if they do.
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

impl History {
    /// Like [`History::reconcile_with_log`], but for an RDB's rows when the log is not at hand. A
    /// fork is an error.
    pub fn reconcile_with_rdb(
        &self,
        store: &Store<HistoryState>,
        rdb: &IntradayState,
    ) -> Result<()> {
        let Some(cursor @ Cursor { log, .. }) = rdb.cursor else { return Ok(()) };
        let state = &store.manifest().state;
        let (known, own) = (state.incarnations.of(log), rdb.incarnations.of(log));
        // Either side is past a fork if it has rows beyond the start of an incarnation that it
        // never saw.
        let is_fork = |at: &Point| {
            let has_that_day = state.watermarks.contains_key(&LogDay { log, day: at.day });
            match (includes_latest(known, own), includes_latest(own, known)) {
                (true, _) => Point::from(cursor) > *at,
                (false, true) => state.has_ended(log, at.day),
                (false, false) => has_that_day || state.has_ended(log, at.day),
            }
        };
        if let Some(at) = Incarnation::fork_point(known, own).filter(is_fork) {
            return Err(Mismatch::Forked(at).into());
        }
        if includes_latest(known, own) {
            return Ok(());
        }
        store.transaction().commit(|manifest| manifest.state.incarnations.insert(log, own.to_vec()))
    }
}
