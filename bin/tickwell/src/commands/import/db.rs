//! `import db`.

use std::io::{Write, stdout};
use std::path::PathBuf;

use anyhow::Result;
use tickwell_config::Config;
use tickwell_upkeep::{Database, import_db};

#[derive(clap::Args)]
pub struct Args {
    /// Its data directory, its HDB's or one partition's; or, if it has segments, its configuration
    dir: PathBuf,
}

pub fn run(args: Args, config: &Config) -> Result<()> {
    let (db, mut out) = (Database::open(config)?, stdout());
    let imported = import_db::run(&db, &std::path::absolute(&args.dir)?)?;
    db.notify_hdb();
    for (table, &rows) in &imported.rows {
        let note =
            if config.schema.table(table).is_none() { ", which is not configured" } else { "" };
        writeln!(out, "Imported {rows} rows of {table}{note}.")?;
    }
    match imported.rows_already_here {
        0 if imported.rows.is_empty() => writeln!(out, "There is nothing to import.")?,
        0 => {}
        rows => writeln!(out, "{rows} rows were here already.")?,
    }
    Ok(())
}
