//! `log`: commands that work on the tickerplant's log.

mod export;
mod inspect;
mod replay;

use anyhow::Result;
use tickwell_config::Config;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Check every record, and say what the log holds; exits 1 if it is damaged
    Inspect(inspect::InspectArgs),
    /// Keep what is sound of a damaged log, with every position as it was
    Salvage(inspect::SalvageArgs),
    /// Write one day as a kdb+ tickerplant log
    Export(export::Args),
    /// Merge days of a log into the HDB, with no RDB; rows that it has are not doubled
    Replay(replay::Args),
}

pub fn run(command: Command, config: &Config) -> Result<()> {
    match command {
        Command::Export(args) => export::run(args, config),
        Command::Inspect(args) => inspect::inspect(args, config),
        Command::Replay(args) => replay::run(args, config),
        Command::Salvage(args) => inspect::salvage(args, config),
    }
}
