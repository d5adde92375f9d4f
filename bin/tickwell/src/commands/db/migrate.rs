//! `db migrate`.

use std::io::{Write, stdout};

use anyhow::Result;
use indicatif::HumanBytes;
use tickwell_config::Config;
use tickwell_upkeep::{Database, migrate};

use crate::confirmation::confirm;

#[derive(clap::Args)]
pub struct Args {
    /// Do not ask before acting
    #[arg(long, short)]
    yes: bool,
    /// Show the plan, and change nothing
    #[arg(long)]
    dry_run: bool,
}

pub fn run(args: Args, config: &Config) -> Result<()> {
    config.require_file()?;
    let (db, mut out) = (Database::unchecked(config), stdout());
    let plan = migrate::plan(&db)?;
    if plan.steps.is_empty() {
        return Ok(writeln!(
            out,
            "The database fits the configuration; there is nothing to migrate."
        )?);
    }
    writeln!(out, "The plan, which rewrites {} parts ({}):", plan.parts, HumanBytes(plan.bytes))?;
    plan.steps.iter().try_for_each(|step| writeln!(out, "  {step}"))?;
    writeln!(
        out,
        "{}",
        if plan.losses.is_empty() { "No stored value is lost." } else { "What is lost:" }
    )?;
    plan.losses.iter().try_for_each(|loss| writeln!(out, "  {loss}"))?;
    if args.dry_run {
        return Ok(writeln!(out, "{}", super::UNCHANGED)?);
    }
    db.require_stopped(config.daemons())?;
    confirm(args.yes)?;
    migrate::run(&db)?;
    Ok(writeln!(out, "Migrated. The daemons can be started.")?)
}
