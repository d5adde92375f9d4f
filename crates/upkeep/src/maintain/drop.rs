//! `db drop`: deleting partitions.

use tickwell_core::Date;
use tickwell_store::Manifest;
use tickwell_store::history::{HistoryState, REFERENCE_PARTITION, Removal};

use crate::{Database, Error, Result};

pub enum Partitions {
    /// The partitions that end before this day.
    Before(Date),
    /// The partitions whose directories have these names.
    Named(Vec<String>),
    All,
}

/// Drops the partitions, or one table's rows in them, and returns a line for each that says what it
/// held.
pub fn run(
    db: &Database,
    which: &Partitions,
    table: Option<&str>,
    dry_run: bool,
) -> Result<Vec<String>> {
    let store = (!dry_run).then(|| db.writer()).transpose()?;
    let manifest = db.history.manifest()?;
    db.history.check_scheme(&manifest)?;
    if let Some(table) = table {
        db.require_table(&manifest, table)?;
    }
    let all = manifest.state.partitions.iter().copied().chain([REFERENCE_PARTITION]);
    let partitions = match which {
        Partitions::Before(day) => db.partitions_before(&manifest, *day),
        Partitions::Named(names) => {
            names.iter().map(|name| find(db, &manifest, name)).collect::<Result<_>>()?
        }
        Partitions::All => all.collect(),
    };
    let removal = Removal { partitions, table: table.map(str::to_owned) };
    if let Some(store) = store {
        db.history.remove(&store, &removal)?;
    }
    Ok(db.history.describe(&manifest, &removal))
}

fn find(db: &Database, manifest: &Manifest<HistoryState>, name: &str) -> Result<i32> {
    let dotted = name.parse::<Date>().map_or_else(|_| name.to_owned(), |day| day.to_string());
    let mut all = manifest.state.partitions.iter().copied().chain([REFERENCE_PARTITION]);
    all.find(|&own| db.history.partition_name(own) == dotted).ok_or_else(|| {
        Error::Refused(format!("{} has no partition called {name}", db.config.hdb_dir.display()))
    })
}
