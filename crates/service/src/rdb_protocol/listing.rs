//! How an RDB tells a gateway what it holds.

use std::ops::Range;
use std::path::PathBuf;

use tickwell_core::stored::{Bounds, Part};
use tickwell_core::{Schema, TableSchema};
use tickwell_store::{LogDay, PartEntry, PartId};

/// Every part and chunk that an RDB holds at one moment.
#[derive(Debug)]
pub struct Listing {
    pub dir: PathBuf,
    pub schema: Schema,
    /// For each day, and each table of the schema, its parts.
    pub days: Vec<(LogDay, Vec<Vec<Listed>>)>,
}

#[derive(Debug)]
pub enum Listed {
    Disk(PartEntry),
    Memory(ListedChunk),
}

/// A chunk, which is in the RDB's memory, so only the RDB can read it.
#[derive(Debug)]
pub struct ListedChunk {
    pub id: PartId,
    pub rows: u64,
    pub bounds: Vec<(String, Bounds)>,
    pub arrivals: Range<u64>,
}

impl ListedChunk {
    pub fn describe(id: PartId, rows: usize, part: &dyn Part, table: &TableSchema) -> ListedChunk {
        let bounds = table
            .columns
            .iter()
            .filter_map(|column| Some((column.name.clone(), part.bounds(&column.name)?)));
        ListedChunk {
            id,
            rows: rows as u64,
            bounds: bounds.collect(),
            arrivals: part.arrival_span(),
        }
    }
}
