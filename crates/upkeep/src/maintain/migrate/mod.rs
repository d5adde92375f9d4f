//! `db migrate`: bringing the HDB, the intraday directory and the log to the configured schema.
//!
//! The HDB is marked as unfinished first, so that no daemon serves it half changed, and unmarked
//! last. In between, each part is converted from the columns that it says it has, so a second run
//! goes on where the first stopped. Old log records stay as they are, and are converted whenever
//! they are read.

mod plan;

use std::collections::BTreeSet;
use std::sync::Arc;

pub use plan::{MigrationPlan, plan};
use tickwell_core::{Date, Schema};
use tickwell_log::{LogWriter, WriterOptions};
use tickwell_store::{Manifest, ManifestState, Store, StoredPart};

use crate::database::part_days::day_of;
use crate::rewrite::{ConvertedPart, in_batches};
use crate::{Database, Result};

const COMMAND: &str = "db migrate";

/// Migrates the database. It fails while any daemon of this configuration is running.
pub fn run(db: &Database) -> Result<()> {
    let options = WriterOptions::new(Date(0), Schema::default());
    let mut log = db.logged_schema()?.map(|_| LogWriter::open(&db.log(), options)).transpose()?;
    let (intraday, store) = (db.intraday_writer()?, db.writer()?);
    let logged = log.as_ref().map(|log| log.schema().clone()).unwrap_or_default();
    let today = intraday.as_ref().map(|store| store.manifest().schema.clone()).unwrap_or_default();
    let retired = retired_tables(db, &[&logged, &today]);

    store.transaction().commit(|manifest| manifest.state.unfinished = Some(COMMAND.into()))?;
    migrate_store(db, &store, db.history_parts()?, &retired)?;
    if let Some(intraday) = &intraday {
        migrate_store(db, intraday, db.intraday_parts()?, &retired)?;
    }
    if let Some(log) = log.as_mut().filter(|log| *log.schema() != db.config.schema) {
        log.change_schema(db.config.schema.clone());
        log.close()?;
    }
    Ok(store.transaction().commit(|manifest| manifest.state.unfinished = None)?)
}

fn migrate_store<S: ManifestState>(
    db: &Database,
    store: &Store<S>,
    parts: Vec<Arc<StoredPart>>,
    retired: &BTreeSet<String>,
) -> Result<()> {
    let job = |own: ConvertedPart| (own.clone(), own.part().entry().rows);
    let jobs = changed_parts(db, &parts)?.into_iter().map(job).collect();
    // A part that is still mapped would keep its room on the disk.
    drop(parts);
    in_batches(store, "migrating", jobs, |transaction, converted| {
        let inputs = converted.inputs(db, transaction)?;
        Ok(transaction.replace(
            converted.part().entry(),
            converted.conversion.new_table(),
            &inputs,
        )?)
    })?;
    Ok(store.transaction().commit(|Manifest { parts, schema, .. }| {
        parts.retain(|part| !retired.contains(&part.table));
        schema.tables.retain(|table| !retired.contains(&table.name));
        for table in &mut schema.tables {
            *table = db.config.schema.table(&table.name).unwrap_or(table).clone();
        }
    })?)
}

/// The tables that this tickerplant had, and no longer has. The HDB's other tables may belong to
/// another tickerplant.
fn retired_tables(db: &Database, schemas: &[&Schema]) -> BTreeSet<String> {
    let names = schemas.iter().flat_map(|schema| &schema.tables).map(|table| table.name.clone());
    names.filter(|name| db.config.schema.table(name).is_none()).collect()
}

fn changed_parts(db: &Database, parts: &[Arc<StoredPart>]) -> Result<Vec<ConvertedPart>> {
    let (state, mut changed) = (db.history.manifest()?.state, Vec::new());
    for part in parts {
        let Some(table) = db.config.schema.table(&part.entry().table) else { continue };
        let day = day_of(&db.config.day, &state, part.entry());
        let converted = ConvertedPart::new(db, part.clone(), table, day)?;
        changed.extend((!converted.is_unchanged()).then_some(converted));
    }
    Ok(changed)
}
