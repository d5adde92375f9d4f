//! `db compact`.

use anyhow::Result;
use tickwell_config::Config;
use tickwell_upkeep::Database;
use tickwell_upkeep::numbering::{Compaction, compact};

#[derive(clap::Args)]
pub struct Args {
    /// Say what would be dropped, and change nothing
    #[arg(long)]
    dry_run: bool,
}

pub fn run(args: Args, config: &Config) -> Result<()> {
    config.require_file()?;
    let db = Database::open(config)?;
    let Compaction { names_before, names_after, parts_rewritten } = compact(&db, args.dry_run)?;
    let unused = names_before.saturating_sub(names_after);
    let change = (unused > 0 || parts_rewritten > 0).then(|| {
        format!(
            "{unused} of the sym file's {names_before} names, rewriting {parts_rewritten} parts"
        )
    });
    super::conclude(&db, args.dry_run, ["drop", "Dropped"], change.as_slice())
}
