//! `log export`.

use std::io::Write;
use std::path::PathBuf;

use anyhow::Result;
use tickwell_config::Config;
use tickwell_core::Date;
use tickwell_upkeep::{Database, Exported};

#[derive(clap::Args)]
pub struct Args {
    /// A new file, or a directory in which to make one named like sym2026.01.05
    #[arg(default_value = ".", value_name = "FILE")]
    to: PathBuf,
    /// The day to export [default: today or, if it has no updates yet, the day before]
    #[arg(long)]
    date: Option<Date>,
}

pub fn run(args: Args, config: &Config) -> Result<()> {
    let Exported { path, day, messages } =
        Database::unchecked(config).export_log(args.date, &args.to)?;
    Ok(writeln!(std::io::stdout(), "Wrote the {messages} updates of {day} to {}.", path.display())?)
}
