//! `db defrag`.

use anyhow::Result;
use tickwell_config::Config;
use tickwell_config::units::parse_bytes;
use tickwell_upkeep::{Database, defrag};

#[derive(clap::Args)]
pub struct Args {
    /// Join the int partitions from this one on into the lowest of them
    #[arg(long, requires = "to", value_name = "INT", allow_negative_numbers = true)]
    from: Option<i32>,
    /// The last of the int partitions to join
    #[arg(long, requires = "from", value_name = "INT", allow_negative_numbers = true)]
    to: Option<i32>,
    /// Join only this table's parts
    #[arg(long, conflicts_with = "from")]
    table: Option<String>,
    /// Leave parts of this size and larger as they are
    #[arg(long, default_value = "1GiB", value_parser = parse_bytes, conflicts_with = "from")]
    leave: usize,
    /// Say what would be joined, and change nothing
    #[arg(long)]
    dry_run: bool,
}

pub fn run(args: Args, config: &Config) -> Result<()> {
    config.require_file()?;
    let db = Database::open(config)?;
    let joins = match args.from.zip(args.to) {
        Some((from, to)) => defrag::partitions(&db, from..=to, args.dry_run)?,
        None => defrag::small_parts(&db, args.table.as_deref(), args.leave as u64, args.dry_run)?,
    };
    super::conclude(&db, args.dry_run, ["join", "Joined"], &joins)
}
