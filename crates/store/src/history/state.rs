//! What the HDB's manifest records besides its parts.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound;

use tickwell_core::{Date, LogId};

use super::{IncarnationsByLog, Scheme};
use crate::{LogDay, SharedMap, SharedSet, State};

#[derive(Debug, Clone, Default, PartialEq)]
pub struct HistoryState {
    /// `None` until the first partition is made.
    pub scheme: Option<Scheme>,
    /// With those that have no rows, as after an idle day.
    pub partitions: SharedSet<i32>,
    /// For the `sequence` scheme.
    pub next_sequence: i32,
    /// Ranges of int partitions that have been joined into their lowest: first to last.
    pub joined: SharedMap<i32, i32>,
    /// What has been merged from each day of each log. It outlives the rows, and is what makes a
    /// merge safe to repeat.
    pub watermarks: SharedMap<LogDay, Watermark, 16>,
    /// The files that have been loaded or imported: from a digest of each to its name.
    pub loaded: SharedMap<Vec<u8>, String>,
    /// The command, if any, that must run to its end before the database can be served.
    pub unfinished: Option<String>,
    /// Of each log that rows have come from.
    pub incarnations: IncarnationsByLog,
    /// How often `day set` has moved each day's rows to another.
    pub refiled: BTreeMap<LogDay, u32>,
}

/// A leading stretch of one day's log.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Watermark {
    /// For each table, how many of the day's rows, counted in order of arrival.
    pub rows: BTreeMap<String, u64>,
    /// If the stretch is the whole day, the day that follows it.
    pub next: Option<Date>,
}

impl Watermark {
    pub fn rows_of(&self, table: &str) -> u64 {
        self.rows.get(table).copied().unwrap_or(0)
    }

    /// Whether it has a row that `other` lacks.
    pub fn exceeds(&self, other: &Watermark) -> bool {
        self.rows.iter().any(|(table, &rows)| rows > other.rows_of(table))
    }

    /// Takes in another stretch of the same day.
    pub fn extend_to(&mut self, other: &Watermark) {
        self.next = self.next.or(other.next);
        for (table, &rows) in &other.rows {
            self.rows.insert(table.clone(), rows.max(self.rows_of(table)));
        }
    }

    /// The rows that both have.
    pub fn shared_with(&self, other: &Watermark) -> Watermark {
        let rows = self.rows.iter().map(|(own, &rows)| (own.clone(), rows.min(other.rows_of(own))));
        Watermark { rows: rows.collect(), next: None }
    }
}

impl State for HistoryState {
    const REMEDY: &str = "run `tickwell db check`";
}

impl HistoryState {
    /// The partition that has taken over `partition`, or that itself.
    pub fn joined_into(&self, partition: i32) -> i32 {
        let range = self.joined.range(..=partition).next_back();
        range.filter(|&(_, &last)| partition <= last).map_or(partition, |(&first, _)| first)
    }

    pub fn holds_whole(&self, source: LogDay) -> bool {
        self.watermarks.get(&source).is_some_and(|held| held.next.is_some())
    }

    pub fn whole_days(&self) -> BTreeSet<LogDay> {
        self.watermarks
            .iter()
            .filter(|(_, held)| held.next.is_some())
            .map(|(&day, _)| day)
            .collect()
    }

    /// The arrival number of a table's first row that day that is not here.
    pub fn first_missing(&self, source: LogDay, table: &str) -> u64 {
        self.watermarks
            .get(&source)
            .map_or(0, |held| if held.next.is_some() { u64::MAX } else { held.rows_of(table) })
    }

    /// The last of a log's days before `limit` that is here whole.
    pub fn last_whole_day(&self, log: LogId, limit: Date) -> Option<Date> {
        let days =
            self.watermarks.range(LogDay { log, day: Date(i32::MIN) }..LogDay { log, day: limit });
        days.rev().find(|(_, held)| held.next.is_some()).map(|(source, _)| source.day)
    }

    /// The last of a log's days that is here in any part.
    pub fn last_day(&self, log: LogId) -> Option<(Date, &Watermark)> {
        let (source, held) =
            self.watermarks.range(..=LogDay { log, day: Date(i32::MAX) }).next_back()?;
        (source.log == log).then_some((source.day, held))
    }

    /// The day that follows a log's last one here; or that one, if it has not ended.
    pub fn day_reached(&self, log: LogId) -> Option<Date> {
        self.last_day(log).map(|(day, held)| held.next.unwrap_or(day))
    }

    /// The logs that have days here.
    pub fn logs(&self) -> impl Iterator<Item = LogId> {
        let after = |&log: &LogId| {
            let end = Bound::Excluded(LogDay { log, day: Date(i32::MAX) });
            self.watermarks.range((end, Bound::Unbounded)).next().map(|(source, _)| source.log)
        };
        std::iter::successors(self.watermarks.keys().next().map(|source| source.log), after)
    }
}
