//! What a manifest knows of a part without opening it.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use tickwell_core::stored::Bounds;
use tickwell_core::{Date, LogId};

/// Random, and written in each of the part's files, so that no file can pass for another's.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct PartId(pub u64);

/// The day of the log from which a part's rows were captured.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct LogDay {
    pub log: LogId,
    pub day: Date,
}

#[derive(Debug, Clone, PartialEq)]
pub struct PartEntry {
    pub id: PartId,
    pub table: String,
    pub partition: i32,
    /// 0 is the store's own directory; `hdb.segments` count from 1, and the archive is last.
    pub segment: u16,
    /// Relative to the segment. For an archived part, it is the one file.
    pub dir: String,
    pub rows: u64,
    pub bytes: u64,
    /// Of each temporal column.
    pub bounds: Vec<(String, Bounds)>,
    /// Spans the rows' arrival numbers; empty in history.
    pub arrivals: Range<u64>,
    /// If every row is of one day of one log.
    pub source: Option<LogDay>,
    /// Otherwise, the days that it has rows of. Only a day that is held whole is joined with others.
    pub joined_days: Vec<LogDay>,
    /// Of the codes that it uses and their names, so that a lost index is never rebuilt with others.
    pub names_checksum: u32,
}

impl PartEntry {
    pub fn is_archived(&self) -> bool {
        self.segment == crate::archive::ARCHIVE_SEGMENT
    }

    pub fn sources(&self) -> impl Iterator<Item = LogDay> {
        self.source.into_iter().chain(self.joined_days.iter().copied())
    }

    /// The directory that holds its table's, relative to the segment.
    pub(crate) fn partition_dir(&self) -> &str {
        let numbered =
            self.dir.trim_end_matches(|last: char| last.is_ascii_digit()).strip_suffix('/');
        numbered.unwrap_or(&self.dir).rsplit_once('/').map_or("", |(above, _)| above)
    }

    pub fn bounds_of(&self, column: &str) -> Option<Bounds> {
        self.bounds.iter().find(|(name, _)| name == column).map(|&(_, bounds)| bounds)
    }
}
