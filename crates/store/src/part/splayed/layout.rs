//! The files of a part, and their headers.

use serde::{Deserialize, Serialize};
use tickwell_core::layout::{NEWEST_VERSION, TableV1};
use tickwell_core::{Symbol, Type};
use tickwell_disk::Format;

use crate::PartId;
use crate::layout::PartV1;

pub const ARRIVAL_FILE: &str = ".arrival";

pub const INDEX_FORMAT: Format = Format { tag: *b"indx", version: NEWEST_VERSION };
pub const COLUMN_FORMAT: Format = Format { tag: *b"colm", version: 1 };

/// The size of each run in the parted column's file.
pub const RUN_BYTES: usize = 12;

pub fn names_checksum<'a>(names: impl IntoIterator<Item = (u32, &'a Symbol)>) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    for (code, name) in names {
        hasher.update(&code.to_le_bytes());
        hasher.update(name.as_bytes());
        hasher.update(&[0]);
    }
    hasher.finalize()
}

/// Names the file of a list column's items. The column's own file holds where each row ends.
pub fn items_file(column: &str) -> String {
    format!("{column}#")
}

pub fn lookup_file(column: &str) -> String {
    format!("{column}.lookup")
}

pub fn zones_file(column: &str) -> String {
    format!("{column}.zones")
}

/// The header of the index, whose body is the runs, then the codes that the part uses, then their
/// names.
#[derive(Serialize, Deserialize)]
pub struct IndexHeader {
    /// The part's entry as in the manifest, except that `bytes` leaves out the index itself.
    pub entry: PartV1,
    pub schema: TableV1,
    pub runs: u64,
    pub codes: u64,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct ColumnHeader {
    pub part: PartId,
    pub file: String,
    pub ty: Type,
    pub encoding: ColumnEncoding,
}

/// What a column file's body holds. Files store a variant's index, so new ones go last.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum ColumnEncoding {
    /// An item a row, as on the wire; symbols are u32 codes.
    Plain,
    /// The parted column: for each run, a u32 code and a u64 end.
    Runs,
    /// A list column: 0, then the u64 end of each row among its items.
    Offsets,
    /// A u32 for each row, to add to the part's first arrival number.
    Arrivals,
    /// The rows that hold each value.
    Lookup,
    /// A [`Zone`](tickwell_core::stored::Zone) for each few rows.
    Zones,
}
