//! `db backup`.

use std::io::{Write, stdout};
use std::path::PathBuf;

use anyhow::{Result, ensure};
use indicatif::HumanBytes;
use tickwell_config::Config;
use tickwell_upkeep::Database;
use tickwell_upkeep::backup::{self, Backup};

#[derive(clap::Args)]
pub struct Args {
    /// A new or empty directory, or an earlier backup, which is brought up to date
    dir: PathBuf,
    /// Say what would be copied, and what an earlier backup would lose, and change nothing
    #[arg(long)]
    dry_run: bool,
}

pub fn run(args: Args, config: &Config) -> Result<()> {
    let dir = std::path::absolute(&args.dir)?;
    // A backup is most useful just before a migration, when the configuration does not fit the
    // data.
    let Backup { partitions, bytes, copied_bytes, dropped, log_days, faults } =
        backup::run(&Database::unchecked(config), &dir, args.dry_run)?;
    let (mut out, dir) = (stdout(), dir.display());
    let (bytes, copied) = (HumanBytes(bytes), HumanBytes(copied_bytes));
    let has = if args.dry_run { "would have" } else { "has" };
    writeln!(out, "{dir} {has} {partitions} partitions ({bytes}, of which {copied} is new).")?;
    for partition in dropped {
        writeln!(out, "It {has} given up {partition}, which the database no longer holds.")?;
    }
    match log_days {
        Some((first, last)) if first == last => {
            writeln!(out, "It {has} the log of {last} so far.")?
        }
        Some((first, last)) => writeln!(out, "It {has} the log from {first} to {last} so far.")?,
        None => writeln!(out, "There is no log here, so it {has} only the HDB's rows.")?,
    }
    ensure!(
        faults.is_empty(),
        "the backup is made, but has the database's faults; run `tickwell db check`:\n{}",
        faults.join("\n")
    );
    let advice = "`tickwell db restore` puts it back. To open it, make it the data_dir of a copy of the configuration.";
    Ok(writeln!(out, "{}", if args.dry_run { super::UNCHANGED } else { advice })?)
}
