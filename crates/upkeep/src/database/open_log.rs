//! Comparing a log, or a copy of the database, with the rows that are stored here.

use tickwell_core::{Date, Incarnation, LogId, Point};
use tickwell_log::{Log, RowCounts, Tail};
use tickwell_store::history::{Branch, Fork, HistoryState, Watermark, includes_latest};
use tickwell_store::{LogDay, Manifest};

use crate::{Database, Result};

pub(crate) struct OpenLog {
    pub log: Log,
    pub tail: Tail,
    pub days: Vec<Date>,
    pub incarnations: Vec<Incarnation>,
}

impl OpenLog {
    /// Opens the log, or returns `None` if its directory has none.
    pub fn find(log: Log) -> Result<Option<OpenLog>> {
        let tail = match log.tail() {
            Err(tickwell_log::Error::Absent(_)) => return Ok(None),
            tail => tail?,
        };
        // These are read after the tail, so that they reach at least as far.
        let (mut days, incarnations) = (log.days()?, log.incarnations()?);
        days.retain(|&day| day <= tail.cursor.day);
        Ok(Some(OpenLog { log, tail, days, incarnations }))
    }

    pub fn open(log: Log) -> Result<OpenLog> {
        let absent = tickwell_log::Error::Absent(log.dir().to_owned());
        OpenLog::find(log)?.ok_or(absent.into())
    }

    pub fn id(&self) -> LogId {
        self.tail.cursor.log
    }

    pub fn end(&self) -> Point {
        self.tail.cursor.into()
    }

    pub fn rows_of(&self, day: Date) -> Result<RowCounts> {
        let end = Point { day, position: u64::MAX };
        Ok(self.log.rows_through(end.min(self.end()), self.tail)?)
    }

    pub fn as_branch<T>(&self, work: impl FnOnce(&Branch) -> T) -> T {
        let rows_through = &|limit| {
            let rows = self.log.rows_through(limit, self.tail);
            rows.map_err(|error| tickwell_store::Error::Refused(error.to_string()))
        };
        let (incarnations, end) = (self.incarnations.clone(), self.end());
        let first_day = *self.days.first().unwrap_or(&end.day);
        work(&Branch { log: self.id(), incarnations, first_day, end, rows_through })
    }

    /// The point up to which this log is the same as one that had the `other` incarnations.
    pub fn agrees_until(&self, other: &[Incarnation]) -> Point {
        self.as_branch(|branch| branch.agrees_until(other))
    }

    /// Whether this log has every record of `day` that `copy` has.
    pub fn has_all_of(&self, copy: &OpenLog, day: Date) -> bool {
        let at = copy.agrees_until(&self.incarnations).min(self.end());
        self.id() == copy.id() && self.days.contains(&day) && copy.ends_day_by(day, at)
    }

    /// Whether this log has no record of `day` after `limit`.
    pub fn ends_day_by(&self, day: Date, limit: Point) -> bool {
        day < limit.day || limit == self.end()
    }

    /// Checks whether the configured log has forked from this copy of it. If so, returns the
    /// configured log and the fork, past which this copy's rows are the abandoned ones.
    pub fn abandoned_by(&self, db: &Database) -> Result<Option<(OpenLog, Fork)>> {
        let own = Some(db.log()).filter(|own| own.dir() != self.log.dir());
        let own = own.and_then(|own| OpenLog::find(own).ok().flatten());
        let Some(own) = own.filter(|own| own.id() == self.id()) else { return Ok(None) };
        let at = self.agrees_until(&own.incarnations);
        let is_only_older =
            own.end() <= at && includes_latest(&self.incarnations, &own.incarnations);
        if at == self.end() || is_only_older {
            return Ok(None);
        }
        let fork = self.as_branch(|branch| branch.fork_at(&self.incarnations, at))?;
        Ok(Some((own, fork)))
    }
}

/// Brings the manifest of a copy of this HDB into line with how days are counted here. It drops the
/// days that `day set` has refiled, and relabels those that a restored log has abandoned.
pub(crate) fn relabel_days(
    db: &Database,
    ours: &HistoryState,
    mut theirs: Manifest<HistoryState>,
) -> Manifest<HistoryState> {
    let before = theirs.state.clone();
    let is_refiled = |day: LogDay| ours.has_refiled(day, &before);
    theirs.parts.retain(|part| !part.source.is_some_and(is_refiled));
    for (&source, watermark) in before.watermarks.iter() {
        let next = watermark.next.filter(|&day| !is_refiled(LogDay { day, ..source }));
        let watermark = Watermark { next, ..watermark.clone() };
        theirs.state.watermarks.set(source, (!is_refiled(source)).then_some(watermark));
    }
    let own_log = OpenLog::find(db.log()).ok().flatten();
    for (log, known) in before.incarnations.iter() {
        let incarnations = ours.incarnations.of(log).to_vec();
        let has_gone_on = !includes_latest(known, &incarnations);
        let Some(end) = Incarnation::fork_point(known, &incarnations).filter(|_| has_gone_on)
        else {
            continue;
        };
        let has_ended = theirs.state.has_ended(log, end.day);
        let count = |at| {
            let own = own_log.as_ref().filter(|own| own.id() == log);
            let counted = own.and_then(|own| own.log.rows_through(at, own.tail).ok());
            // With no count, only the end of the day is a sure sign of a fork.
            counted.or(has_ended.then(RowCounts::new)).ok_or(tickwell_store::Error::Stopped)
        };
        let branch = Branch { log, incarnations, first_day: end.day, end, rows_through: &count };
        if let Ok(Some(fork)) = branch.fork_of_history(&theirs.state) {
            fork.abandon(&mut theirs);
        }
    }
    theirs
}
