//! How an RDB tells a gateway what it holds.

use std::ops::Range;
use std::path::PathBuf;

use tickwell_core::stored::{Bounds, Part};
use tickwell_core::{Schema, TableSchema};
use tickwell_store::{LogDay, PartEntry, PartId};

/// All of it, at one moment.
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
    Memory(InMemory),
}

/// A part that only the RDB can read.
#[derive(Debug)]
pub struct InMemory {
    pub id: PartId,
    pub rows: u64,
    pub bounds: Vec<(String, Bounds)>,
    pub arrivals: Range<u64>,
}

impl InMemory {
    pub fn describe(id: PartId, rows: usize, part: &dyn Part, table: &TableSchema) -> InMemory {
        let bounds = table
            .columns
            .iter()
            .filter_map(|column| Some((column.name.clone(), part.bounds(&column.name)?)));
        InMemory { id, rows: rows as u64, bounds: bounds.collect(), arrivals: part.arrival_span() }
    }
}
