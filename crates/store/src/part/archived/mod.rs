//! Archived parts: all of a table's rows in one partition, as one Parquet file.
//!
//! Other engines read the file as it is. For ours, it also embeds an index that they ignore, with
//! the runs of each symbol and a checksum of each column of each row group.

mod open;
#[cfg(test)]
mod tests;
mod writer;

use std::path::{Path, PathBuf};

pub(crate) use open::OpenArchive;
use serde::{Deserialize, Serialize};
use tickwell_core::layout::{NEWEST_VERSION, TableV1};
use tickwell_disk::Format;
use tickwell_parquet::INDEX_KEY;
pub(crate) use writer::write;

use crate::layout::PartV1;

const INDEX_FORMAT: Format = Format { tag: *b"pqix", version: NEWEST_VERSION };

#[derive(Serialize, Deserialize)]
struct Index {
    /// The part's entry, without its size, which was not yet known.
    entry: PartV1,
    schema: TableV1,
    /// Every symbol in the file, each ending in NUL: first the runs' own, in their order.
    names: Vec<u8>,
    /// Each run's end, least time and greatest time.
    runs: Vec<(u64, i64, i64)>,
    /// Each row group's end, and the checksum of each column in it.
    groups: Vec<(u64, Vec<u32>)>,
}

/// The name that a file has until it is whole and checked. No engine takes it for part of the
/// table.
pub(crate) fn staging_path(file: &Path) -> PathBuf {
    file.with_file_name(format!(".{}.new", file.file_stem().unwrap_or_default().display()))
}
