//! `db restore`.

use std::io::{Write, stdout};
use std::path::PathBuf;

use anyhow::{Result, ensure};
use tickwell_config::Config;
use tickwell_upkeep::Database;
use tickwell_upkeep::restore::{self, BackupContents};

use crate::confirmation::confirm;

#[derive(clap::Args)]
pub struct Args {
    /// What `db backup` made. It is only read
    dir: PathBuf,
    /// Do not ask before acting
    #[arg(long, short)]
    yes: bool,
}

pub fn run(args: Args, config: &Config) -> Result<()> {
    config.require_file()?;
    let (db, dir, mut out) =
        (Database::unchecked(config), std::path::absolute(&args.dir)?, stdout());
    let BackupContents { partitions, rows, log_days, other_source } = restore::contents(&db, &dir)?;
    db.require_stopped(config.daemons())?;
    let log =
        log_days.map_or("no log".into(), |(first, last)| format!("the log from {first} to {last}"));
    writeln!(out, "{} has {rows} rows in {partitions} partitions, and {log}.", dir.display())?;
    writeln!(
        out,
        "What {} lacks of that, or has dropped or damaged, will be put back. Its other rows stay.",
        config.data_dir.display()
    )?;
    if let Some(source) = other_source {
        writeln!(out, "It is a backup of another directory, {}.", source.display())?;
    }
    confirm(args.yes)?;
    let outcome = restore::run(&db, &dir, &mut |step| _ = writeln!(stdout(), "  {step}"));
    let given = restore::give_to_owner(config, &dir)?;
    if given > 0 {
        writeln!(out, "  gave {given} of root's files to the owner of the data")?;
    }
    let report = outcome?;
    report.findings.iter().try_for_each(|finding| writeln!(out, "{finding}"))?;
    ensure!(report.faults() == 0, "all else is restored, but those faults remain");
    let (partitions, rows) = (report.partitions, report.rows);
    Ok(writeln!(
        out,
        "Restored. The HDB is sound, with {rows} rows in {partitions} partitions. The daemons can be started."
    )?)
}
