//! `load`: write CSV or Parquet files straight into the HDB.

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Result, anyhow};
use tickwell_config::Config;
use tickwell_formats::BadRowFile;
use tickwell_upkeep::{Database, LoadRequest, LoadedTable, LoadedTables};

use crate::file_options::FileOptions;

#[derive(clap::Args)]
pub struct Args {
    /// The table that takes the rows
    table: String,
    /// CSV files (plain, gzip or zstd), Parquet files, or directories of them; - is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Load rows even if they have been loaded before
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    options: FileOptions,
}

pub fn run(args: Args, config: &Config) -> Result<()> {
    let (options, mut bad_rows) = args.options.into_parts()?;
    let database = Database::open(config)?;
    let load = LoadRequest {
        table: &args.table,
        files: &args.files,
        options: &options,
        force: args.force,
    };
    let loaded = database.load(&load, bad_rows.as_mut());
    let loaded = loaded.map_err(|error| anyhow!("{error}; nothing was loaded"))?;
    database.notify_hdb();
    bad_rows.iter().for_each(BadRowFile::report);
    report("Loaded", &loaded, &database)
}

/// Prints a line for each table that was loaded.
pub fn report(done: &str, loaded: &LoadedTables, database: &Database) -> Result<()> {
    let name = |partition: &i32| database.history.settings().scheme.dir_name(*partition);
    for (table, LoadedTable { rows, partitions, repeated_rows }) in loaded {
        let place = match (partitions.first().map(name), partitions.last().map(name)) {
            (Some(first), Some(last)) if first == last => format!(", in {first}"),
            (Some(first), Some(last)) => {
                format!(", in {} partitions from {first} to {last}", partitions.len())
            }
            _ => String::new(),
        };
        let repeats = match repeated_rows {
            0 => String::new(),
            _ => format!("; {repeated_rows} were already loaded"),
        };
        writeln!(std::io::stdout(), "{done} {rows} rows into {table}{place}{repeats}.")?;
    }
    Ok(())
}
