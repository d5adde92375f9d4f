//! `db archive`: turning old partitions into Parquet.

use std::fmt;

use indicatif::HumanBytes;
use tickwell_core::Date;
use tickwell_store::history::{History, HistoryState};
use tickwell_store::{Manifest, PartEntry};

use crate::rewrite::{bytes_of, rows_of};
use crate::{Database, Progress, Result};

/// What was archived of one table in one partition.
pub struct Archived {
    table: String,
    partition_name: String,
    rows: u64,
    bytes: u64,
    /// The size of the Parquet file, or `None` in a dry run.
    parquet_bytes: Option<u64>,
}

impl fmt::Display for Archived {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Archived { table, partition_name, rows, bytes, parquet_bytes } = self;
        write!(f, "{table} of {partition_name} ({rows} rows, {}", HumanBytes(*bytes))?;
        parquet_bytes.iter().try_for_each(|&bytes| write!(f, ", now {}", HumanBytes(bytes)))?;
        write!(f, ")")
    }
}

/// Archives the partitions that end before `day`. Each file has a commit of its own, so little spare
/// room is needed, and an end-of-day merge need not wait for them all.
pub fn run(db: &Database, day: Date, table: Option<&str>, dry_run: bool) -> Result<Vec<Archived>> {
    // Taking the lock clears away what a killed run left, even if nothing is due now.
    let manifest = if dry_run { db.history.manifest()?.into() } else { db.writer()?.manifest() };
    if let Some(table) = table {
        db.require_table(&manifest, table)?;
    }
    let aged = db.partitions_before(&manifest, day);
    let mut due = History::unarchived(&manifest, |partition| aged.contains(&partition));
    due.retain(|(_, own)| table.is_none_or(|table| table == own));
    let archive = |share @ (partition, table): &(i32, String)| {
        let mut parquet_bytes = None;
        if !dry_run {
            let store = db.writer()?;
            db.history.archive(&store, *partition, table)?;
            parquet_bytes = Some(bytes_of(parts_of(&store.manifest(), share)));
        }
        Ok(Archived {
            table: table.clone(),
            partition_name: db.history.partition_name(*partition),
            rows: rows_of(parts_of(&manifest, share)),
            bytes: bytes_of(parts_of(&manifest, share)),
            parquet_bytes,
        })
    };
    let rows = rows_of(due.iter().flat_map(|share| parts_of(&manifest, share)));
    Progress::of_writing("archiving", db.history.root(), rows, || due.iter().map(archive).collect())
}

fn parts_of<'a>(
    manifest: &'a Manifest<HistoryState>,
    (partition, table): &'a (i32, String),
) -> impl Iterator<Item = &'a PartEntry> {
    manifest.parts.in_partition(*partition).filter(|part| part.table == *table)
}
