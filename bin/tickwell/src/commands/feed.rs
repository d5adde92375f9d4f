//! `feed`: publish a simulated market.

use std::collections::HashMap;
use std::io::Write;
use std::num::{NonZeroU64, NonZeroUsize};
use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use indicatif::{HumanCount, ProgressBar, ProgressStyle};
use jiff::tz::TimeZone;
use jiff::{Timestamp, civil};
use tickwell_config::units::Setting;
use tickwell_config::{Config, Daemon};
use tickwell_core::temporal::{NANOS_PER_SECOND, UNIX_NANOS_AT_EPOCH};
use tickwell_core::{Date, TableSchema};
use tickwell_market::{Interleaver, Market};
use tokio_util::sync::CancellationToken;

use super::eod;
use crate::interrupt;

const LIVE_RATE: u64 = 10_000;
/// A paced feed sends about this often, in batches no larger than it needs to.
const LIVE_BATCHES_PER_SECOND: u64 = 200;

#[derive(clap::Parser)]
pub struct Args {
    /// Stop after this many rows. Alone, it plays a 09:30 to 16:00 session as fast as it can
    #[arg(short = 'n', long)]
    rows: Option<u64>,
    /// Rows a second, timed by the clock [default: 10000, unless --rows is given]
    #[arg(long)]
    rate: Option<NonZeroU64>,
    /// Stop after this long, such as 30s or 5m
    #[arg(long, value_parser = Duration::parse)]
    duration: Option<Duration>,
    /// The date of the session [default: the tickerplant's day]
    #[arg(long, requires = "rows")]
    date: Option<Date>,
    /// The most rows in a message
    #[arg(long, default_value = "1000")]
    batch: NonZeroUsize,
    /// How many symbols there are
    #[arg(long, default_value_t = 100, value_parser = clap::value_parser!(u32).range(1..=10_000_000))]
    symbols: u32,
    /// The same seed gives the same rows
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// The tables to fill [default: all]
    #[arg(long, alias = "table", value_delimiter = ',', value_name = "A,B")]
    tables: Vec<String>,
}

pub fn run(args: Args, config: &Config) -> Result<()> {
    let start = Instant::now();
    let rows = publish(&args, config, &interrupt::watch()?)?;
    let seconds = start.elapsed().as_secs_f64();
    let (rate, rows) = (HumanCount((rows as f64 / seconds) as u64), HumanCount(rows));
    Ok(writeln!(std::io::stdout(), "Published {rows} rows in {seconds:.2} s, {rate} a second.")?)
}

/// Publishes the simulated market, and returns the number of rows once all are acknowledged.
pub fn publish(args: &Args, config: &Config, interrupted: &CancellationToken) -> Result<u64> {
    let (listed, ticking): (Vec<_>, Vec<_>) =
        chosen_tables(args, config)?.into_iter().partition(|table| table.is_reference());
    let mut publisher = config.remote(Daemon::Tp).publisher()?;
    let rate = args.rate.map(u64::from).or(args.rows.is_none().then_some(LIVE_RATE));
    let zone = &config.day.timezone;
    let mut clock = match (args.date, rate) {
        (Some(date), _) => RowTimes::session(date, zone)?,
        (None, None) => RowTimes::session(eod::today(config)?, zone)?,
        (None, Some(_)) => {
            RowTimes::Live { opened: nanos(Timestamp::now()), latest: HashMap::new() }
        }
    };
    let mut market = Market::new(args.seed, args.symbols as usize, clock.utc_offset_nanos(zone)?);
    for table in &listed {
        publisher.publish(&table.name, &market.listing(table, clock.opening())?.into())?;
    }

    let paced_batch = rate.map_or(u64::MAX, |rate| rate.div_ceil(LIVE_BATCHES_PER_SECOND));
    let batch_rows = args.batch.get().min(paced_batch as usize);
    let mut interleaver = Interleaver::new(&ticking, args.rows.unwrap_or(u64::MAX));
    let (bar, start, mut sent) = (progress_bar(args.rows)?, Instant::now(), 0);
    while let Some(batch) = interleaver.next(batch_rows) {
        let due = Duration::from_secs_f64(rate.map_or(0.0, |rate| sent as f64 / rate as f64));
        std::thread::sleep(due.saturating_sub(start.elapsed()));
        if interrupted.is_cancelled() || args.duration.is_some_and(|limit| start.elapsed() >= limit)
        {
            break;
        }
        let rows =
            market.rows(&batch.table, batch.rows, clock.span(&batch.table, batch.progress))?;
        publisher.publish(&batch.table.name, &rows.into())?;
        sent += batch.rows as u64;
        bar.set_position(sent);
    }
    publisher.flush()?;
    bar.finish_and_clear();
    Ok(sent + listed.len() as u64 * u64::from(args.symbols))
}

fn chosen_tables(args: &Args, config: &Config) -> Result<Vec<Arc<TableSchema>>> {
    for name in &args.tables {
        ensure!(
            config.schema.table(name).is_some(),
            "the configuration has no table called {name}"
        );
    }
    let chosen =
        |table: &&Arc<TableSchema>| args.tables.is_empty() || args.tables.contains(&table.name);
    Ok(config.schema.tables.iter().filter(chosen).cloned().collect())
}

fn progress_bar(rows: Option<u64>) -> Result<ProgressBar> {
    let (bar, template) = match rows {
        Some(rows) => {
            (ProgressBar::new(rows), "{wide_bar} {human_pos}/{human_len} rows, {eta} left")
        }
        None => (ProgressBar::no_length(), "{spinner} {human_pos} rows published; Ctrl-C stops"),
    };
    Ok(bar.with_style(ProgressStyle::with_template(template)?))
}

/// Where rows get their times.
enum RowTimes {
    Session(Range<i64>),
    /// `latest` is where each table's last batch ended.
    Live {
        opened: i64,
        latest: HashMap<String, i64>,
    },
}

impl RowTimes {
    fn session(date: Date, zone: &TimeZone) -> Result<RowTimes> {
        let (year, month, day) = date.ymd();
        ensure!((1708..2292).contains(&year), "no timestamp can fall on {date}");
        let day = civil::Date::new(year as i16, month as i8, day as i8)?;
        let at = |hour, minute| zone.to_timestamp(day.at(hour, minute, 0, 0)).map(nanos);
        Ok(RowTimes::Session(at(9, 30)?..at(16, 0)?))
    }

    fn opening(&self) -> i64 {
        let (RowTimes::Session(Range { start: opened, .. }) | RowTimes::Live { opened, .. }) = self;
        *opened
    }

    fn utc_offset_nanos(&self, zone: &TimeZone) -> Result<i64> {
        let seconds = self.opening() / NANOS_PER_SECOND + UNIX_NANOS_AT_EPOCH / NANOS_PER_SECOND;
        let opening = Timestamp::from_second(seconds).context("the clock is out of range")?;
        Ok(i64::from(zone.to_offset(opening).seconds()) * NANOS_PER_SECOND)
    }

    fn span(&mut self, table: &TableSchema, progress: Range<f64>) -> Range<i64> {
        match self {
            RowTimes::Session(hours) => {
                let at = |part: f64| hours.start + ((hours.end - hours.start) as f64 * part) as i64;
                at(progress.start)..at(progress.end)
            }
            RowTimes::Live { opened, latest } => {
                let latest = latest.entry(table.name.clone()).or_insert(*opened);
                let now = nanos(Timestamp::now()).max(*latest);
                std::mem::replace(latest, now)..now
            }
        }
    }
}

fn nanos(time: Timestamp) -> i64 {
    (time.as_nanosecond() - i128::from(UNIX_NANOS_AT_EPOCH)) as i64
}
