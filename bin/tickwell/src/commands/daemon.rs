//! `tp`, `rdb`, `hdb` and `gateway`: one daemon in the foreground.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use rustix::process::{Signal, set_parent_process_death_signal};
use tickwell_config::{Config, Daemon};
use tickwell_core::Fault;
use tickwell_server::{Listener, logging, process};
use tokio::signal::unix::{SignalKind, signal};

/// Blocking threads for HTTP requests and the daemon's own work, beyond one for each connection.
const SPARE_THREADS: usize = 128;

#[derive(clap::Args)]
pub struct Args {
    /// Stop when the parent process ends
    #[arg(long, hide = true)]
    supervised: bool,
}

#[derive(clap::Args)]
pub struct RdbArgs {
    /// After the log was lost or replaced: move the RDB's rows into the HDB, forget its place, and exit
    #[arg(long)]
    flush: bool,
    #[command(flatten)]
    daemon: Args,
}

pub fn run_rdb(args: RdbArgs, path: Option<&Path>) -> Result<()> {
    if !args.flush {
        return run(Daemon::Rdb, args.daemon, path);
    }
    let config = Config::load(path)?;
    config.require_file()?;
    for day in tickwell_rdb::flush(&Arc::new(config))? {
        println!("the HDB has the RDB's rows of {day}");
    }
    Ok(())
}

pub fn run(daemon: Daemon, args: Args, path: Option<&Path>) -> Result<()> {
    if daemon == Daemon::Tp {
        tickwell_q::keep_little_memory();
    }
    if args.supervised {
        set_parent_process_death_signal(Some(Signal::TERM))?;
    }
    let config = Config::load(path).map_err(Fault::permanent)?;
    logging::start(daemon.name(), &config.logging);
    process::raise_descriptor_limit();
    // With a thread for every connection's query, a status call never waits for one.
    let threads = config.limits.max_connections + SPARE_THREADS;
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .max_blocking_threads(threads)
        .enable_all()
        .build()?;
    let outcome = runtime.block_on(serve(daemon, Arc::new(config)));
    // All that matters is on disk; a query that is still running need not finish.
    runtime.shutdown_timeout(Duration::from_secs(1));
    Ok(outcome?)
}

async fn serve(daemon: Daemon, config: Arc<Config>) -> Result<(), Fault> {
    let shutdown = process::shutdown_signal()?;
    // A request to reload must not kill a daemon that is still starting.
    let hangups = signal(SignalKind::hangup())?;
    let mut listener = Listener::open(daemon, &config).await?;
    listener.write_json = Some(tickwell_formats::json::write);
    listener.reload_on(hangups, config.clone());
    match daemon {
        Daemon::Tp => tickwell_tickerplant::run(config, listener, shutdown).await?,
        Daemon::Rdb => tickwell_rdb::run(config, listener, shutdown).await?,
        Daemon::Hdb => tickwell_hdb::run(config, listener, shutdown).await?,
        Daemon::Gateway => tickwell_gateway::run(config, listener, shutdown).await?,
    }
    tracing::info!("stopped");
    Ok(())
}
