//! A part's entry, as manifests and indexes hold it.

use serde::{Deserialize, Serialize};
use tickwell_core::stored::Bounds;
use tickwell_core::{Date, LogId};

use crate::{PartEntry, PartId, Source};

#[derive(Debug, Serialize, Deserialize)]
pub struct SourceV1 {
    log: u64,
    day: i32,
}

impl From<Source> for SourceV1 {
    fn from(Source { log, day }: Source) -> SourceV1 {
        SourceV1 { log: log.0, day: day.0 }
    }
}

impl From<SourceV1> for Source {
    fn from(SourceV1 { log, day }: SourceV1) -> Source {
        Source { log: LogId(log), day: Date(day) }
    }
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
    /// A column, its least and its greatest.
    bounds: Vec<(String, i64, i64)>,
    arrivals: (u64, u64),
    source: Option<SourceV1>,
    joined_days: Vec<SourceV1>,
    names_checksum: u32,
}

impl From<&PartEntry> for PartV1 {
    fn from(part: &PartEntry) -> PartV1 {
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
        } = part.clone();
        PartV1 {
            id,
            table,
            partition,
            segment,
            dir,
            rows,
            bytes,
            bounds: bounds.into_iter().map(|(name, own)| (name, own.min, own.max)).collect(),
            arrivals: (arrivals.start, arrivals.end),
            source: source.map(Into::into),
            joined_days: joined_days.into_iter().map(Into::into).collect(),
            names_checksum,
        }
    }
}

impl From<PartV1> for PartEntry {
    fn from(part: PartV1) -> PartEntry {
        let bounds = part.bounds.into_iter().map(|(name, min, max)| (name, Bounds { min, max }));
        PartEntry {
            id: PartId(part.id),
            table: part.table,
            partition: part.partition,
            segment: part.segment,
            dir: part.dir,
            rows: part.rows,
            bytes: part.bytes,
            bounds: bounds.collect(),
            arrivals: part.arrivals.0..part.arrivals.1,
            source: part.source.map(Into::into),
            joined_days: part.joined_days.into_iter().map(Into::into).collect(),
            names_checksum: part.names_checksum,
        }
    }
}
