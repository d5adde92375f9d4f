//! One module a command. Each has `Args`, and a `run` that takes them with the configuration.

mod bench;
mod config;
mod daemon;
mod day;
mod db;
mod demo;
mod eod;
mod feed;
mod import;
mod load;
mod log;
mod manual;
mod publish;
mod query;
mod status;
mod subscribe;
mod up;
mod user;

use std::path::Path;

use anyhow::Result;
use tickwell_config::{Config, Daemon};
use tickwell_server::logging;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Watch a whole simulated day go through real daemons, in a temporary directory
    Demo(demo::Args),
    /// Run all the daemons until interrupted
    Up,
    /// Run the tickerplant, which logs and publishes updates
    Tp(daemon::Args),
    /// Run the RDB, which holds today's rows
    Rdb(daemon::RdbArgs),
    /// Run the HDB, which serves history
    Hdb(daemon::Args),
    /// Run the gateway, which serves history and today as one
    Gateway(daemon::Args),
    /// Write a commented configuration
    Init(config::InitArgs),
    /// Work with the configuration
    #[command(subcommand)]
    Config(config::Command),
    /// Send a CSV file through the tickerplant
    Publish(publish::Args),
    /// Run a query, or open a prompt
    Query(query::Args),
    /// Print updates as they come
    Subscribe(subscribe::Args),
    /// Show each daemon's state, lag and memory
    Status(status::Args),
    /// Write CSV or Parquet files straight into the HDB
    Load(load::Args),
    /// Bring another database or a log into the HDB
    #[command(subcommand)]
    Import(import::Command),
    /// Publish a seeded, simulated market
    Feed(feed::Args),
    /// End the day, and wait until the HDB serves it
    Eod(eod::Args),
    /// Take back a roll, or vouch for the clock
    #[command(subcommand)]
    Day(day::Command),
    /// Look after the HDB
    #[command(subcommand)]
    Db(db::Command),
    /// Look at the log, or mend it
    #[command(subcommand)]
    Log(log::Command),
    /// Measure capture, latency, end of day and restart on this machine
    Bench(bench::Args),
    /// One stage of the relay that `bench` measures against
    #[command(hide = true)]
    Relay(bench::RelayArgs),
    /// Manage who may connect, and what each may do
    #[command(subcommand)]
    User(user::Command),
    /// Print a script with which a shell completes these commands
    Completions { shell: clap_complete::Shell },
    /// Write the manual pages to a directory
    #[command(hide = true)]
    Manual { directory: std::path::PathBuf },
}

impl Command {
    pub fn run(self, path: Option<&Path>) -> Result<()> {
        match self {
            Command::Demo(args) => demo::run(args),
            Command::Up => up::run(&load(path)?),
            Command::Tp(args) => daemon::run(Daemon::Tp, args, path),
            Command::Rdb(args) => daemon::run_rdb(args, path),
            Command::Hdb(args) => daemon::run(Daemon::Hdb, args, path),
            Command::Gateway(args) => daemon::run(Daemon::Gateway, args, path),
            Command::Init(args) => config::init(args, path),
            Command::Config(command) => config::run(command, path),
            Command::Publish(args) => publish::run(args, &load(path)?),
            Command::Query(args) => query::run(args, &load(path)?),
            Command::Subscribe(args) => subscribe::run(args, &load(path)?),
            Command::Status(args) => status::run(args, &load(path)?),
            Command::Load(args) => load::run(args, &load(path)?),
            Command::Feed(args) => feed::run(args, &load(path)?),
            Command::Eod(args) => eod::run(args, &load(path)?),
            Command::Day(command) => day::run(command, &load(path)?),
            Command::Db(command) => db::run(command, &load(path)?),
            Command::Import(command) => import::run(command, &load(path)?),
            Command::Log(command) => log::run(command, &load(path)?),
            Command::Completions { shell } => manual::completions(shell),
            Command::Manual { directory } => manual::pages(&directory),
            Command::Bench(args) => bench::run(args, &load(path)?),
            Command::Relay(args) => bench::relay(args),
            Command::User(command) => user::run(command, &load(path)?),
        }
    }
}

/// Reads the configuration, and starts logging as it says.
fn load(path: Option<&Path>) -> Result<Config> {
    let config = Config::load(path)?;
    logging::start("tickwell", &config.logging);
    Ok(config)
}
