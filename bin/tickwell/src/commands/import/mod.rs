//! `import`: commands that bring other databases and logs into the HDB.

mod db;
mod kdb;

use anyhow::Result;
use tickwell_config::Config;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Bring in kdb+ tickerplant logs
    KdbLog(kdb::LogArgs),
    /// Bring in a kdb+ database
    KdbHdb(kdb::DatabaseArgs),
    /// Bring in another Tickwell database, or a partition of one
    Db(db::Args),
}

pub fn run(command: Command, config: &Config) -> Result<()> {
    match command {
        Command::KdbLog(args) => kdb::logs(args, config),
        Command::KdbHdb(args) => kdb::database(args, config),
        Command::Db(args) => db::run(args, config),
    }
}
