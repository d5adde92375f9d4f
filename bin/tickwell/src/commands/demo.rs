//! `demo`: a whole day through real daemons, in a temporary directory.

use std::io::{Stdout, Write};
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use clap::Parser;
use indicatif::HumanCount;
use tickwell_config::{Config, Daemon};
use tickwell_core::Value;
use tokio_util::sync::CancellationToken;

use super::{eod, feed};
use crate::interrupt;
use crate::output::OutputFormat;
use crate::supervisor::Supervisor;

const SETTINGS: &str = r#"
day = { first = "2026-01-05", roll_at = "manual" }
logging.level = "warn"
[[tables]]
name = "trade"
columns = ["time:timestamp", "sym:symbol", "price:float", "size:long"]
[[tables]]
name = "quote"
columns = ["time:timestamp", "sym:symbol", "bid:float", "ask:float", "bsize:long", "asize:long"]
"#;
const CATCH_UP_TIMEOUT: Duration = Duration::from_secs(120);

#[derive(clap::Args)]
pub struct Args {
    /// Trades and quotes in the simulated day
    #[arg(long, default_value_t = 3_000_000, value_parser = clap::value_parser!(u64).range(600..))]
    rows: u64,
}

struct Demo {
    config: Config,
    interrupted: CancellationToken,
    out: Stdout,
}

pub fn run(Args { rows }: Args) -> Result<()> {
    let interrupted = interrupt::watch()?;
    let directory = tempfile::Builder::new().prefix("tickwell-demo-").tempdir()?;
    let settings = format!("rdb.max_rows = {}{SETTINGS}", (rows / 5).min(4_000_000));
    let (config, _daemons) = Supervisor::scratch(directory.path(), &settings)?;
    let mut demo = Demo { config, interrupted, out: std::io::stdout() };

    demo.say(&format!(
        "Started a tickerplant, an RDB, an HDB and a gateway in {}",
        directory.path().display()
    ))?;
    demo.feed(rows)?;
    demo.say("The RDB wrote most of them down to bound its memory, and answers over all of them")?;
    demo.show(Daemon::Rdb, "select parts:count i,sum rows from .tick.parts`quote")?;
    demo.show(
        Daemon::Rdb,
        "5#`trades xdesc select trades:count i,vwap:size wavg price by sym from trade",
    )?;

    let start = Instant::now();
    let (ended, begun) = eod::roll(&demo.config)?;
    eod::await_merge(&demo.config, begun)?;
    demo.say(&format!(
        "Ended the day: {ended} was merged into the HDB in {:.2?}",
        start.elapsed()
    ))?;
    ensure!(demo.rows_in(Daemon::Hdb)? == rows, "the HDB does not have every row");
    demo.show(
        Daemon::Hdb,
        "select o:first price,h:max price,l:min price,c:last price,v:sum size \
         by 60 xbar time.minute from trade where date=2026.01.05,sym=`AAPL",
    )?;
    demo.show(
        Daemon::Hdb,
        "-3#aj[`sym`time;select sym,time,price from trade where sym=`MSFT;\
         select sym,time,bid,ask from quote where sym=`MSFT]",
    )?;

    demo.feed(rows / 10)?;
    demo.say("The gateway shows history and today as one table")?;
    demo.show(Daemon::Gateway, "select quotes:count i,spread:avg ask-bid by date from quote")?;
    demo.say("That was all temporary. For a database of your own: tickwell init, then tickwell up")
}

impl Demo {
    fn say(&mut self, text: &str) -> Result<()> {
        ensure!(!self.interrupted.is_cancelled(), "interrupted");
        Ok(writeln!(self.out, "== {text}.\n")?)
    }

    fn feed(&mut self, rows: u64) -> Result<()> {
        let start = Instant::now();
        let args = feed::Args::try_parse_from(["feed", "--rows", &rows.to_string()])?;
        let sent = feed::publish(&args, &self.config, &self.interrupted)?;
        // The RDB refuses queries until it has first caught up.
        loop {
            match self.rows_in(Daemon::Rdb) {
                Ok(seen) if seen == sent => break,
                outcome if start.elapsed() > CATCH_UP_TIMEOUT => {
                    ensure!(outcome? == sent, "the RDB does not have every row");
                }
                _ => std::thread::sleep(Duration::from_millis(5)),
            }
        }
        let (day, rows) = (eod::today(&self.config)?, HumanCount(sent));
        self.say(&format!(
            "Published, logged and synced {rows} rows of {day} in {:.2?}",
            start.elapsed()
        ))
    }

    fn rows_in(&self, daemon: Daemon) -> Result<u64> {
        let count = self.config.remote(daemon).connect()?.query("count[trade]+count quote")?;
        Ok(count.as_long().unwrap_or_default() as u64)
    }

    fn show(&mut self, daemon: Daemon, query: &str) -> Result<()> {
        let mut connection = self.config.remote(daemon).connect()?;
        let start = Instant::now();
        let answer: Value = connection.query(query)?;
        let elapsed = start.elapsed();
        writeln!(self.out, "{daemon} q){query}")?;
        OutputFormat::Table.write(&answer, &mut self.out)?;
        Ok(writeln!(self.out, "({elapsed:.1?})\n")?)
    }
}
