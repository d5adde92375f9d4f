//! `db drop`.

use anyhow::Result;
use tickwell_config::Config;
use tickwell_core::Date;
use tickwell_upkeep::Database;
use tickwell_upkeep::drop::{self, Partitions};

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("which").required(true))]
pub struct Args {
    /// Drop the partitions that end before this day
    #[arg(long, value_name = "DATE", group = "which")]
    before: Option<Date>,
    /// Drop this partition, named as its directory is; may be repeated
    #[arg(long, value_name = "NAME", group = "which", allow_negative_numbers = true)]
    partition: Vec<String>,
    /// Drop the table from every partition
    #[arg(long, group = "which", requires = "table")]
    all: bool,
    /// Drop only this table's rows
    #[arg(long)]
    table: Option<String>,
    /// Say what would be dropped, and change nothing
    #[arg(long)]
    dry_run: bool,
}

pub fn run(args: Args, config: &Config) -> Result<()> {
    config.require_file()?;
    // Dropping removes a damaged part that may be blocking a migration, so the database is not
    // checked.
    let db = Database::unchecked(config);
    let which = match args.before {
        Some(day) => Partitions::Before(day),
        None if args.all => Partitions::All,
        None => Partitions::Named(args.partition),
    };
    let dropped = drop::run(&db, &which, args.table.as_deref(), args.dry_run)?;
    super::conclude(&db, args.dry_run, ["drop", "Dropped"], &dropped)
}
