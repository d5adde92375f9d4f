//! `db archive`.

use anyhow::Result;
use tickwell_config::Config;
use tickwell_core::Date;
use tickwell_upkeep::{Database, archive};

#[derive(clap::Args)]
pub struct Args {
    /// Archive the partitions that end before this day
    #[arg(long, value_name = "DATE")]
    before: Date,
    /// Archive only this table's rows
    #[arg(long)]
    table: Option<String>,
    /// Say what would be archived, and change nothing
    #[arg(long)]
    dry_run: bool,
}

pub fn run(args: Args, config: &Config) -> Result<()> {
    config.require_file()?;
    let db = Database::open(config)?;
    let archived = archive::run(&db, args.before, args.table.as_deref(), args.dry_run)?;
    super::conclude(&db, args.dry_run, ["archive", "Archived"], &archived)
}
