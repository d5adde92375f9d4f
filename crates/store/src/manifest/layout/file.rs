//! A manifest's file. Version 1 is one envelope; version 2 is an opening, a head and commits.

use serde::{Deserialize, Serialize};
use tickwell_core::layout::{NEWEST_VERSION, SchemaV1};
use tickwell_disk::Format;

use super::PartV1;
use crate::{Manifest, ManifestState};

/// The format of the file's first envelope. In version 2 its payload is the file's random id.
pub fn opening_format<S: ManifestState>() -> Format {
    Format { tag: S::TAG, version: 2 }
}

pub const HEAD: Format = Format { tag: *b"head", version: 1 };
/// The format of an envelope that holds a list of [`Change`]s.
pub const EDITS: Format = Format { tag: *b"edit", version: NEWEST_VERSION };

pub const HEAD_AT: u64 = (Format::OVERHEAD_BYTES + size_of::<u64>()) as u64;
pub const COMMITS_AT: u64 = HEAD_AT + (Format::OVERHEAD_BYTES + size_of::<FileHead>()) as u64;

/// The stamp of the last commit, and the offset at which it ends.
#[derive(Serialize, Deserialize)]
pub struct FileHead {
    pub stamp: u64,
    pub end: u64,
}

#[derive(Serialize, Deserialize)]
pub enum Change<StateChange> {
    /// The part, if any, that now has this rank in the order.
    Part(u64, Option<PartV1>),
    Schema(SchemaV1),
    State(StateChange),
    /// The last change of each commit. `follows` is the stamp of the commit before, or 0 for a
    /// checkpoint.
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

impl<S: ManifestState> From<ManifestV1<S::V1>> for Manifest<S> {
    fn from(ManifestV1 { stamp, parts, schema, state }: ManifestV1<S::V1>) -> Manifest<S> {
        let parts = parts.into_iter().map(Into::into).collect();
        Manifest { stamp, parts, schema: schema.into(), state: state.into() }
    }
}
