//! A manifest's file. Version 1 is one envelope; version 2 is an opening, a head and commits.

use serde::{Deserialize, Serialize};
use tickwell_core::layout::SchemaV1;
use tickwell_core::{Date, Incarnation, LogId};
use tickwell_disk::Format;

use super::PartV1;
use crate::history::{IncarnationsByLog, Watermark};
use crate::{Manifest, State};

/// In version 2 its payload is the file's random id.
pub fn opening_format<S: State>() -> Format {
    Format { tag: S::TAG, version: 2 }
}

pub const HEAD: Format = Format { tag: *b"head", version: 1 };
/// A list of [`Change`]s.
pub const EDITS: Format = Format { tag: *b"edit", version: 1 };

pub const HEAD_AT: u64 = (Format::OVERHEAD_BYTES + size_of::<u64>()) as u64;
pub const COMMITS_AT: u64 = HEAD_AT + (Format::OVERHEAD_BYTES + size_of::<Head>()) as u64;

/// Of the last commit.
#[derive(Serialize, Deserialize)]
pub struct Head {
    pub stamp: u64,
    pub end: u64,
}

#[derive(Serialize, Deserialize)]
pub enum Change<StateChange> {
    /// The part, if any, that now has this rank in the order.
    Part(u64, Option<PartV1>),
    Schema(SchemaV1),
    State(StateChange),
    /// The last change of each commit. A checkpoint follows 0.
    Commit {
        follows: u64,
        stamp: u64,
    },
}

#[derive(Deserialize)]
pub struct ManifestV1<StateV1> {
    stamp: u64,
    parts: Vec<PartV1>,
    schema: SchemaV1,
    state: StateV1,
}

impl<S: State> From<ManifestV1<S::V1>> for Manifest<S> {
    fn from(ManifestV1 { stamp, parts, schema, state }: ManifestV1<S::V1>) -> Manifest<S> {
        let parts = parts.into_iter().map(Into::into).collect();
        Manifest { stamp, parts, schema: schema.into(), state: state.into() }
    }
}

#[derive(Serialize, Deserialize)]
pub struct WatermarkV1 {
    rows: Vec<(String, u64)>,
    next: Option<i32>,
}

impl From<&Watermark> for WatermarkV1 {
    fn from(Watermark { rows, next }: &Watermark) -> WatermarkV1 {
        WatermarkV1 { rows: rows.clone().into_iter().collect(), next: next.map(|day| day.0) }
    }
}

impl From<WatermarkV1> for Watermark {
    fn from(WatermarkV1 { rows, next }: WatermarkV1) -> Watermark {
        Watermark { rows: rows.into_iter().collect(), next: next.map(Date) }
    }
}

/// A log, and all its incarnations if it still has an entry: each an id, a day and a position.
#[derive(Serialize, Deserialize)]
pub struct IncarnationsV2(u64, Option<Vec<(u64, i32, u64)>>);

impl IncarnationsV2 {
    pub(super) fn between(old: &IncarnationsByLog, new: &IncarnationsByLog) -> Vec<IncarnationsV2> {
        let (old, new) = (&old.0, &new.0);
        let logs = new.keys().chain(old.keys().filter(|log| !new.contains_key(log)));
        let stored = |&Incarnation { id, day, position }: &Incarnation| (id, day.0, position);
        let change = |log: &LogId| {
            IncarnationsV2(log.0, new.get(log).map(|all| all.iter().map(stored).collect()))
        };
        logs.filter(|log| old.get(log) != new.get(log)).map(change).collect()
    }

    pub(super) fn apply(self, IncarnationsByLog(incarnations): &mut IncarnationsByLog) {
        let live = |(id, day, position)| Incarnation { id, day: Date(day), position };
        match self.1 {
            Some(all) => incarnations.insert(LogId(self.0), all.into_iter().map(live).collect()),
            None => incarnations.remove(&LogId(self.0)),
        };
    }
}
