//! `up`: every daemon, each in a process of its own, started again if it fails.

use std::collections::VecDeque;
use std::io::Write;
use std::time::{Duration, Instant};

use anyhow::Result;
use rustix::process::Signal;
use tickwell_config::{Config, Daemon};
use tickwell_core::Fault;
use tokio::signal::unix::{SignalKind, signal};

use crate::interrupt;
use crate::supervisor::Supervisor;

const WATCH_INTERVAL: Duration = Duration::from_millis(100);
const RESTART_PAUSE: Duration = Duration::from_secs(1);

#[tokio::main(flavor = "current_thread")]
pub async fn run(config: &Config) -> Result<()> {
    let interrupted = tokio::task::spawn_blocking(interrupt::watch).await??;
    let mut hangups = signal(SignalKind::hangup())?;
    let mut supervisor = Supervisor::start(config)?;
    announce(config)?;
    let mut restarts = VecDeque::new();
    loop {
        tokio::select! {
            () = interrupted.cancelled() => return Ok(()),
            _ = hangups.recv() => config.daemons().for_each(|daemon| supervisor.signal(daemon, Signal::HUP)),
            () = tokio::time::sleep(WATCH_INTERVAL) => {}
        }
        while let Some((daemon, fault)) = supervisor.reap()? {
            note_failure(daemon, fault, &mut restarts)?;
        }
        if let Some((daemon, _)) = restarts.pop_front_if(|(_, due)| *due <= Instant::now())
            && let Err(error) = supervisor.start_one(daemon)
        {
            note_failure(daemon, error.downcast().unwrap_or_else(Fault::transient), &mut restarts)?;
        }
    }
}

/// Schedules a restart if one may help. Only a permanent fault of the tickerplant ends `up`, so
/// that capture goes on whatever happens to the other daemons.
fn note_failure(
    daemon: Daemon,
    fault: Fault,
    restarts: &mut VecDeque<(Daemon, Instant)>,
) -> Result<(), Fault> {
    match fault {
        Fault::Transient(why) => {
            tracing::warn!("{why}; starting it again");
            restarts.push_back((daemon, Instant::now() + RESTART_PAUSE));
        }
        Fault::Permanent(_) if daemon == Daemon::Tp => return Err(fault),
        Fault::Permanent(why) => tracing::error!("{why}; mend that, then run `tickwell {daemon}`"),
    }
    Ok(())
}

fn announce(config: &Config) -> Result<()> {
    let mut out = std::io::stdout().lock();
    writeln!(
        out,
        "Tickwell is up, with its data in {}. Ctrl-C stops it.",
        config.data_dir.display()
    )?;
    for daemon in config.daemons() {
        let purpose = match daemon {
            Daemon::Tp => "publish and subscribe",
            Daemon::Rdb => "query today",
            Daemon::Hdb => "query history",
            Daemon::Gateway => "query both",
        };
        writeln!(out, "  {daemon:8} {:22} {purpose}", config.address(daemon))?;
    }
    if let Some(http) = config.gateway.as_ref().and_then(|gateway| gateway.http.as_ref()) {
        let scheme = if config.tls.is_some() { "https" } else { "http" };
        writeln!(out, "  console  {scheme}://{}/", http.dialled())?;
    }
    Ok(())
}
