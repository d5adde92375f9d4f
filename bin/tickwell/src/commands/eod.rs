//! `eod`: end the day by hand.

use std::io::{IsTerminal, Write, stdin};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use tickwell_config::calls::DaemonCall;
use tickwell_config::{Config, Daemon, calendar};
use tickwell_core::{Atom, Date, Value};

use crate::confirmation::confirm;

/// How long a daemon may be down during the wait, which is long enough for a restart.
const DOWN_TIMEOUT: Duration = Duration::from_secs(20);
const POLL_INTERVAL: Duration = Duration::from_millis(20);

#[derive(clap::Args)]
pub struct Args {
    /// The day to begin, such as 2026-01-05 [default: the next trading day]
    #[arg(long, value_name = "DATE")]
    to: Option<Date>,
    /// Return once the tickerplant has rolled, without waiting for the merge
    #[arg(long)]
    no_wait: bool,
    /// Do not ask before going more than a day past the clock
    #[arg(long, short)]
    yes: bool,
}

pub fn run(args: Args, config: &Config) -> Result<()> {
    let ended = today(config)?;
    let begun = args.to.unwrap_or(config.day.day_after(ended));
    confirm_roll(config, ended, begun, args.yes)?;
    roll_between(config, ended, begun)?;
    let mut out = std::io::stdout();
    if args.no_wait {
        return Ok(writeln!(out, "{ended} has ended, and {begun} has begun.")?);
    }
    await_merge(config, begun).with_context(|| {
        format!("{ended} has ended and is safe in the log, but the HDB does not serve it yet")
    })?;
    Ok(writeln!(out, "The HDB serves {ended}, and {begun} has begun.")?)
}

/// The tickerplant's day.
pub fn today(config: &Config) -> Result<Date> {
    let day = config.remote(Daemon::Tp).connect()?.query(".u.d")?;
    date(&day).with_context(|| format!(".u.d gave {}, not a date", day.describe()))
}

/// Gives the day that ended and the day that began.
pub fn roll(config: &Config) -> Result<(Date, Date)> {
    let from = today(config)?;
    let to = config.day.day_after(from);
    roll_between(config, from, to).map(|()| (from, to))
}

/// On a terminal, asks before going more than a trading day past the clock.
pub fn confirm_roll(config: &Config, from: Date, to: Date, yes: bool) -> Result<()> {
    let date = config.day.date_at(calendar::now());
    if to > config.day.day_after(date).max(from) && stdin().is_terminal() {
        eprintln!("The clock says {date}, and this ends {from} and begins {to}.");
        confirm(yes)?;
    }
    Ok(())
}

pub fn roll_between(config: &Config, from: Date, to: Date) -> Result<()> {
    if to <= from {
        bail!(
            "the day is already {from}, so it cannot move on to {to}; `tickwell day set` goes back"
        );
    }
    DaemonCall::Roll { from, to }.ask(&mut config.remote(Daemon::Tp).connect()?)?;
    Ok(())
}

/// Waits, however long it takes, while the daemons are at work on the days before `begun`.
pub fn await_merge(config: &Config, begun: Date) -> Result<()> {
    let (mut last_seen, mut trouble) = (Instant::now(), Value::Null);
    loop {
        match is_served(config, begun, &mut trouble) {
            Ok(true) => return Ok(()),
            Ok(false) => last_seen = Instant::now(),
            Err(error) if last_seen.elapsed() > DOWN_TIMEOUT => return Err(error),
            Err(_) => {}
        }
        std::thread::sleep(POLL_INTERVAL);
    }
}

/// Whether the HDB serves the days before `begun`. `last_trouble` is the RDB's trouble as it was
/// last printed.
fn is_served(config: &Config, begun: Date, last_trouble: &mut Value) -> Result<bool> {
    let connect =
        |daemon| config.remote(daemon).connect().with_context(|| format!("the {daemon} is down"));
    let status = DaemonCall::Status.ask(&mut connect(Daemon::Rdb)?)?;
    let field = |name| status.as_dict().and_then(|status| status.get(name)).unwrap_or_default();
    let trouble = field("trouble");
    if let Some(text) =
        trouble.as_text().filter(|text| !text.is_empty() && trouble != *last_trouble)
    {
        tracing::warn!("waiting for the rdb: {}", String::from_utf8_lossy(text));
    }
    *last_trouble = trouble;
    let mut hdb = connect(Daemon::Hdb)?;
    if date(&field("day")) < Some(begun) {
        if field("connected") != true.into() {
            bail!("the rdb is not following the tickerplant");
        }
        return Ok(false);
    }
    if field("merging") == true.into() {
        return Ok(false);
    }
    // Any query makes the HDB read its new manifest. A reload would too, but fails if a script has
    // an error.
    hdb.query(".Q.pv")?;
    Ok(true)
}

fn date(value: &Value) -> Option<Date> {
    if let Value::Atom(Atom::Date(days)) = value { Some(Date(*days)) } else { None }
}
