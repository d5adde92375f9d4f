//! `db check`.

use std::io::{Write, stdout};

use anyhow::{Result, ensure};
use indicatif::HumanBytes;
use tickwell_config::Config;
use tickwell_upkeep::Database;
use tickwell_upkeep::check::{CheckReport, check, repair};

#[derive(clap::Args)]
pub struct Args {
    /// Rebuild what can be derived: the manifest, the sym file, indexes and lookups
    #[arg(long)]
    repair: bool,
}

pub fn run(args: Args, config: &Config) -> Result<()> {
    let (db, mut out) = (Database::unchecked(config), stdout());
    let report = if args.repair {
        config.require_file()?;
        // A closed output must not leave the repair half done.
        let report = repair(&db, &mut |what| drop(writeln!(out, "repair: {what}")))?;
        db.notify_hdb();
        report
    } else {
        check(&db)?
    };
    let CheckReport { partitions, parts, rows, bytes, findings } = &report;
    let printed = findings.iter().try_for_each(|finding| writeln!(out, "{finding}"));
    let dir = config.hdb_dir.display();
    ensure!(report.faults() == 0, "{dir} is not sound; faults found: {}", report.faults());
    printed?;
    let bytes = HumanBytes(*bytes);
    Ok(writeln!(
        out,
        "{dir} is sound: {partitions} partitions, {parts} parts, {rows} rows, {bytes}."
    )?)
}
