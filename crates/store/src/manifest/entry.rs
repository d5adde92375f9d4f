//! What a manifest knows of a part without opening it.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use tickwell_core::stored::Bounds;
use tickwell_core::{Date, LogId};

/// The segment number of archived parts. Their `dir` is a file, relative to the archive.
pub const ARCHIVE_SEGMENT: u16 = u16::MAX;

/// A part's random id. It is written in each of the part's files, so that no file can pass for
/// another part's.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct PartId(pub u64);

/// One day of one log, which is the source of captured rows.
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
    /// The part's directory, relative to the segment. For an archived part, it is the one file.
    pub dir: String,
    pub rows: u64,
    pub bytes: u64,
    /// The least and greatest value of each temporal column.
    pub bounds: Vec<(String, Bounds)>,
    /// A range that covers the rows' arrival numbers. It is empty in the HDB.
    pub arrivals: Range<u64>,
    /// The rows' day, if they are all of one day of one log.
    pub source: Option<LogDay>,
    /// If there is no one `source`, the days that the part has rows of. Only a day that is stored
    /// whole is joined with others.
    pub joined_days: Vec<LogDay>,
    /// A checksum of the part's symbol codes and their names, so that a lost index is never rebuilt
    /// with other names.
    pub names_checksum: u32,
}

impl PartEntry {
    pub fn is_archived(&self) -> bool {
        self.segment == ARCHIVE_SEGMENT
    }

    pub fn sources(&self) -> impl Iterator<Item = LogDay> {
        self.source.into_iter().chain(self.joined_days.iter().copied())
    }

    /// The directory of the part's partition, relative to the segment.
    pub(crate) fn partition_dir(&self) -> &str {
        let numbered =
            self.dir.trim_end_matches(|last: char| last.is_ascii_digit()).strip_suffix('/');
        numbered.unwrap_or(&self.dir).rsplit_once('/').map_or("", |(above, _)| above)
    }

    pub fn bounds_of(&self, column: &str) -> Option<Bounds> {
        self.bounds.iter().find(|(name, _)| name == column).map(|&(_, bounds)| bounds)
    }
}
