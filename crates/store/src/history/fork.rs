//! Keeping every row when a log is restored from an older copy, and goes on from there.
//!
//! The HDB identifies a row by its log, its day and its number in that day. After a restore the log
//! gives those numbers to other rows. So the rows that it has abandoned are counted under an id of
//! their own, as if they had come from another log, and both branches can be merged in any order.

use std::collections::BTreeMap;

use tickwell_core::{Date, Incarnation, LogId, Point};

use super::{History, HistoryState, Watermark};
use crate::{DayParts, LogDay, Manifest, PartEntry, Result, Store};

/// Counts, for each table, the rows that a day of the log has up to a point.
pub type RowsThrough<'a> = &'a dyn Fn(Point) -> Result<BTreeMap<String, u64>>;

/// The branch that a log is on now, as a reader finds it.
pub struct Branch<'a> {
    pub log: LogId,
    pub incarnations: Vec<Incarnation>,
    pub first_day: Date,
    pub end: Point,
    /// Counting reads the whole day, so it is done only when nothing else can tell.
    pub rows_through: RowsThrough<'a>,
}

/// The point at which stored rows fork from a log.
#[derive(Debug, Clone)]
pub struct Fork {
    pub log: LogId,
    pub at: Point,
    /// The rows of the fork's day that both branches have.
    pub common: Watermark,
    /// The log id under which the later rows are counted. It is the same whoever finds the fork.
    pub abandoned: LogId,
}

impl Branch<'_> {
    /// The point up to which rows that came through the `known` incarnations are sure to be this
    /// log's.
    pub fn agrees_until(&self, known: &[Incarnation]) -> Point {
        Incarnation::fork_point(known, &self.incarnations).map_or(self.end, |at| at.min(self.end))
    }

    /// Locates the fork of rows that are known not all to be this log's. If their incarnations were
    /// never recorded, it guesses early, since doubling a row is better than losing one.
    pub fn fork_of(&self, known: &[Incarnation]) -> Result<Fork> {
        let last_day = self.incarnations.last().map(|last| last.day);
        let first_that_day = self.incarnations.iter().find(|own| Some(own.day) == last_day);
        let guess = first_that_day.filter(|_| known.is_empty()).map(Incarnation::start);
        self.fork_at(known, guess.unwrap_or_else(|| self.agrees_until(known)))
    }

    pub fn fork_at(&self, known: &[Incarnation], at: Point) -> Result<Fork> {
        let writer = known.iter().rfind(|own| own.start() <= at).map(|own| own.id);
        let made_up = self.log.0 ^ (at.position << 24 | 1 << 23 | at.day.0 as u64);
        let abandoned = LogId(writer.unwrap_or(made_up));
        // The log will not give the days that it no longer has, so those can stay as they are.
        let at = at.max(Point { day: self.first_day, position: 0 });
        let rows = if at.position == 0 { BTreeMap::new() } else { (self.rows_through)(at)? };
        Ok(Fork { log: self.log, at, common: Watermark { rows, next: None }, abandoned })
    }

    /// Finds where the HDB's rows fork from this log, if they do. `state` must be read before the
    /// log is.
    pub fn fork_of_history(&self, state: &HistoryState) -> Result<Option<Fork>> {
        let known = state.incarnations.of(self.log);
        let at = self.agrees_until(known);
        let Some((last, watermark)) = state.last_day(self.log) else { return Ok(None) };
        if state.has_ended(self.log, at.day) {
            return self.fork_of(known).map(Some);
        }
        if last < at.day || Incarnation::fork_point(known, &self.incarnations).is_none() {
            return Ok(None);
        }
        let fork = self.fork_at(known, at)?;
        Ok(watermark.exceeds(&fork.common).then_some(fork))
    }
}

impl Fork {
    /// The id under which a day's rows are counted: the abandoned branch's, if the day is not
    /// before the fork.
    pub fn rename(&self, source: LogDay) -> LogDay {
        let is_past = source.log == self.log && source.day >= self.at.day;
        LogDay { log: if is_past { self.abandoned } else { source.log }, ..source }
    }

    /// Relabels a part's days. A part of the fork's day may have rows from before it too, and then
    /// belongs to both branches.
    fn relabel(&self, part: &PartEntry) -> PartEntry {
        let shared = LogDay { log: self.log, day: self.at.day };
        let is_shared = |own: &LogDay| *own == shared && self.common.rows_of(&part.table) > 0;
        let renamed = part.sources().map(|own| self.rename(own));
        let mut days: Vec<LogDay> = renamed.chain(part.sources().filter(is_shared)).collect();
        days.sort();
        let source = days.pop_if(|_| part.source.is_some_and(|own| !is_shared(&own)));
        PartEntry { source, joined_days: days, ..part.clone() }
    }

    /// Relabels the rows past the fork as the abandoned branch's. No part's files change.
    pub fn abandon(&self, Manifest { parts, state, .. }: &mut Manifest<HistoryState>) {
        for part in &parts.clone() {
            if part.sources().any(|own| self.rename(own) != own) {
                parts.replace(part.id, [self.relabel(part)]);
            }
        }
        for (&source, watermark) in
            state.watermarks.clone().iter().filter(|(own, _)| self.rename(**own) != **own)
        {
            state.watermarks.get_or_default(self.rename(source)).extend_to(watermark);
            state.watermarks.remove(&source);
            if source.day == self.at.day {
                state.watermarks.insert(source, watermark.shared_with(&self.common));
            }
        }
    }
}

impl HistoryState {
    /// Whether `day set` has moved that day's rows since `copy` was made of this state.
    pub fn has_refiled(&self, day: LogDay, copy: &HistoryState) -> bool {
        self.refiled.get(&day) > copy.refiled.get(&day)
    }

    /// Whether the HDB has the end of that day of the log, or anything of a later one.
    pub fn has_ended(&self, log: LogId, day: Date) -> bool {
        self.day_reached(log) > Some(day)
    }
}

impl History {
    /// Prepares the HDB to take the branch's rows, and returns the fork if there was one.
    pub fn reconcile_with_log(
        &self,
        store: &Store<HistoryState>,
        branch: &Branch,
    ) -> Result<Option<Fork>> {
        let state = &store.manifest().state;
        let fork = branch.fork_of_history(state)?;
        if fork.is_some()
            || !includes_latest(state.incarnations.of(branch.log), &branch.incarnations)
        {
            store.transaction().commit(|manifest| {
                fork.iter().for_each(|fork| fork.abandon(manifest));
                manifest.state.incarnations.insert(branch.log, branch.incarnations.clone());
            })?;
        }
        if let Some(Fork { at, .. }) = &fork {
            tracing::warn!(
                "the log is an older copy, which parts from the HDB after {at}: the HDB keeps its \
                 rows, and will take those that the log has from there on"
            );
        }
        Ok(fork)
    }

    /// Like [`History::merge_day`], for a day of the branch that the log has abandoned.
    pub fn merge_abandoned_day(
        &self,
        store: &Store<HistoryState>,
        fork: &Fork,
        day: &DayParts,
        upto: &Watermark,
    ) -> Result<()> {
        let source = fork.rename(day.source);
        if source != day.source && source.day == fork.at.day {
            let common = upto.shared_with(&fork.common);
            self.merge_day(store, day, &common)?;
            store
                .transaction()
                .commit(|own| own.state.watermarks.get_or_default(source).extend_to(&common))?;
        }
        self.merge_day(store, &DayParts { source, ..day.clone() }, upto)
    }
}

/// Whether `known` includes the latest incarnation in `other`.
pub fn includes_latest(known: &[Incarnation], other: &[Incarnation]) -> bool {
    other.last().is_none_or(|last| known.contains(last))
}
