//! Archived parts: all of a table's rows in one partition, as one Parquet file.
//!
//! Other engines read the file where it lies. For ours, it also embeds an index that they pass
//! over, with the runs of each symbol and a checksum of each column of each row group.

mod cache;
mod open;
#[cfg(test)]
mod tests;
mod writer;

use std::path::{Path, PathBuf};

pub(crate) use cache::ChunkCache;
pub(crate) use open::OpenArchive;
use serde::{Deserialize, Serialize};
use tickwell_core::layout::TableV1;
use tickwell_disk::Format;
pub(crate) use writer::write;

use crate::layout::PartV1;

/// What an archived part has for a segment. Its `dir` is then its file, within the archive.
pub const ARCHIVE_SEGMENT: u16 = u16::MAX;

const INDEX_KEY: &str = "tickwell.index";
const INDEX_FORMAT: Format = Format { tag: *b"pqix", version: 1 };

#[derive(Serialize, Deserialize)]
struct Index {
    /// But for its size, which was not yet known.
    entry: PartV1,
    schema: TableV1,
    /// Every symbol in the file, each ending in NUL: first the runs' own, in their order.
    names: Vec<u8>,
    /// Each run's end, least time and greatest time.
    runs: Vec<(u64, i64, i64)>,
    /// Each row group's end, and the checksum of each column in it.
    groups: Vec<(u64, Vec<u32>)>,
}

/// Where a file is until it is whole and checked. No engine takes it for part of the table.
pub(crate) fn staging_path(file: &Path) -> PathBuf {
    file.with_file_name(format!(".{}.new", file.file_stem().unwrap_or_default().display()))
}
