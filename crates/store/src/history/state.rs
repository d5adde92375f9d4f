//! What the HDB's manifest records besides its parts.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound;

use tickwell_core::{Date, LogId};

use super::{IncarnationsByLog, Scheme, Watermark};
use crate::{LogDay, ManifestState, SharedMap, SharedSet};

#[derive(Debug, Clone, Default, PartialEq)]
pub struct HistoryState {
    /// How the data is partitioned, or `None` until the first partition is made.
    pub scheme: Option<Scheme>,
    /// Every partition, including those that have no rows, as after an idle day.
    pub partitions: SharedSet<i32>,
    /// The next partition under the `sequence` scheme.
    pub next_sequence: i32,
    /// The ranges of int partitions that have been joined into their lowest, as a map from first to
    /// last.
    pub joined: SharedMap<i32, i32>,
    /// How much has been merged from each day of each log. A watermark outlives its rows, and is
    /// what makes a merge safe to repeat.
    pub watermarks: SharedMap<LogDay, Watermark, 16>,
    /// The files that have been loaded or imported: from a digest of each to its name.
    pub loaded: SharedMap<Vec<u8>, String>,
    /// The command, if any, that must run to its end before the database can be served.
    pub unfinished: Option<String>,
    /// The incarnations of each log that rows have come from.
    pub incarnations: IncarnationsByLog,
    /// How often `day set` has moved each day's rows to another.
    pub refiled: BTreeMap<LogDay, u32>,
}

impl ManifestState for HistoryState {
    const REMEDY: &str = "run `tickwell db check`";
}

impl HistoryState {
    /// The partition that `partition` has been joined into, or else `partition` itself.
    pub fn joined_into(&self, partition: i32) -> i32 {
        let range = self.joined.range(..=partition).next_back();
        range.filter(|&(_, &last)| partition <= last).map_or(partition, |(&first, _)| first)
    }

    pub fn holds_whole(&self, source: LogDay) -> bool {
        self.watermarks.get(&source).is_some_and(|watermark| watermark.next.is_some())
    }

    pub fn whole_days(&self) -> BTreeSet<LogDay> {
        self.watermarks
            .iter()
            .filter(|(_, watermark)| watermark.next.is_some())
            .map(|(&day, _)| day)
            .collect()
    }

    /// The arrival number of a table's first row that day that is not here.
    pub fn first_missing(&self, source: LogDay, table: &str) -> u64 {
        self.watermarks.get(&source).map_or(0, |watermark| {
            if watermark.next.is_some() { u64::MAX } else { watermark.rows_of(table) }
        })
    }

    /// The last of a log's days before `limit` that is here whole.
    pub fn last_whole_day(&self, log: LogId, limit: Date) -> Option<Date> {
        let days =
            self.watermarks.range(LogDay { log, day: Date(i32::MIN) }..LogDay { log, day: limit });
        days.rev().find(|(_, watermark)| watermark.next.is_some()).map(|(source, _)| source.day)
    }

    /// The last of a log's days that has a watermark.
    pub fn last_day(&self, log: LogId) -> Option<(Date, &Watermark)> {
        let (source, watermark) =
            self.watermarks.range(..=LogDay { log, day: Date(i32::MAX) }).next_back()?;
        (source.log == log).then_some((source.day, watermark))
    }

    /// The day that the HDB has reached in a log: its last one here, or the next if that has ended.
    pub fn day_reached(&self, log: LogId) -> Option<Date> {
        self.last_day(log).map(|(day, watermark)| watermark.next.unwrap_or(day))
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
