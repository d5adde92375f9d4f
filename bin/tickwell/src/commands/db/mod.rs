//! `db`: commands that look after the HDB.

mod archive;
mod backup;
mod check;
mod compact;
mod defrag;
mod drop;
mod migrate;
mod restore;

use std::fmt::Display;
use std::io::{Write, stdout};

use anyhow::Result;
use tickwell_config::Config;
use tickwell_upkeep::Database;

const UNCHANGED: &str = "Nothing was changed.";

#[derive(clap::Subcommand)]
pub enum Command {
    /// Verify every file, and say what is wrong and how to mend it; exits 1 if it is not sound
    Check(check::Args),
    /// Join small parts, or a range of int partitions
    Defrag(defrag::Args),
    /// Rename, drop, retype or reorder stored columns as the configuration has them
    Migrate(migrate::Args),
    /// Drop unused names from the sym file; the RDB must be stopped
    Compact(compact::Args),
    /// Turn old partitions into Parquet, which the HDB and other engines read in place
    Archive(archive::Args),
    /// Delete partitions
    Drop(drop::Args),
    /// Copy the database, today's rows included, while it runs
    Backup(backup::Args),
    /// Put back what a backup has and the database lacks; the daemons must be stopped
    Restore(restore::Args),
}

pub fn run(command: Command, config: &Config) -> Result<()> {
    match command {
        Command::Check(args) => check::run(args, config),
        Command::Defrag(args) => defrag::run(args, config),
        Command::Migrate(args) => migrate::run(args, config),
        Command::Compact(args) => compact::run(args, config),
        Command::Archive(args) => archive::run(args, config),
        Command::Drop(args) => drop::run(args, config),
        Command::Backup(args) => backup::run(args, config),
        Command::Restore(args) => restore::run(args, config),
    }
}

/// Tells the HDB of the changes, and the user what they were or would be.
fn conclude(
    db: &Database,
    dry_run: bool,
    [verb, done]: [&str; 2],
    changes: &[impl Display],
) -> Result<()> {
    let mut out = stdout();
    if changes.is_empty() {
        return Ok(writeln!(out, "There is nothing to {verb}.")?);
    }
    if !dry_run {
        db.notify_hdb();
        return Ok(changes.iter().try_for_each(|change| writeln!(out, "{done} {change}"))?);
    }
    changes.iter().try_for_each(|change| writeln!(out, "Would {verb} {change}"))?;
    Ok(writeln!(out, "{UNCHANGED}")?)
}
