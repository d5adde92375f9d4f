//! A part's entry, as manifests and indexes hold it.

use serde::{Deserialize, Serialize};
use tickwell_core::stored::Bounds;
use tickwell_core::{Date, LogId};

use crate::{LogDay, PartEntry, PartId};

#[derive(Debug, Serialize, Deserialize)]
pub struct LogDayV1 {
    log: u64,
    day: i32,
}

impl From<LogDay> for LogDayV1 {
    fn from(LogDay { log, day }: LogDay) -> LogDayV1 {
        LogDayV1 { log: log.0, day: day.0 }
    }
}

impl From<LogDayV1> for LogDay {
    fn from(LogDayV1 { log, day }: LogDayV1) -> LogDay {
        LogDay { log: LogId(log), day: Date(day) }
    }
}

/// Each item is a column's name, its least value and its greatest.
pub type BoundsV1 = Vec<(String, i64, i64)>;

pub fn stored_bounds(bounds: Vec<(String, Bounds)>) -> BoundsV1 {
    bounds.into_iter().map(|(name, Bounds { min, max })| (name, min, max)).collect()
}

pub fn live_bounds(bounds: BoundsV1) -> Vec<(String, Bounds)> {
    bounds.into_iter().map(|(name, min, max)| (name, Bounds { min, max })).collect()
}

#[derive(Debug, Serialize, Deserialize)]
pub struct PartV1 {
    id: u64,
    table: String,
    partition: i32,
    segment: u16,
    dir: String,
    rows: u64,
    bytes: u64,
    bounds: BoundsV1,
    arrivals: (u64, u64),
    source: Option<LogDayV1>,
    joined_days: Vec<LogDayV1>,
    names_checksum: u32,
}

impl From<PartEntry> for PartV1 {
    fn from(part: PartEntry) -> PartV1 {
        let PartEntry {
            id: PartId(id),
            table,
            partition,
            segment,
            dir,
            rows,
            bytes,
            bounds,
            arrivals,
            source,
            joined_days,
            names_checksum,
        } = part;
        PartV1 {
            id,
            table,
            partition,
            segment,
            dir,
            rows,
            bytes,
            bounds: stored_bounds(bounds),
            arrivals: (arrivals.start, arrivals.end),
            source: source.map(Into::into),
            joined_days: joined_days.into_iter().map(Into::into).collect(),
            names_checksum,
        }
    }
}

impl From<PartV1> for PartEntry {
    fn from(part: PartV1) -> PartEntry {
        PartEntry {
            id: PartId(part.id),
            table: part.table,
            partition: part.partition,
            segment: part.segment,
            dir: part.dir,
            rows: part.rows,
            bytes: part.bytes,
            bounds: live_bounds(part.bounds),
            arrivals: part.arrivals.0..part.arrivals.1,
            source: part.source.map(Into::into),
            joined_days: part.joined_days.into_iter().map(Into::into).collect(),
            names_checksum: part.names_checksum,
        }
    }
}
