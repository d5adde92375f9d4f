//! The tickerplant: it validates updates, appends them to the write-ahead log, and publishes them.
//!
//! Each module uses only those before it:
//!
//! - `error`: why a message is refused.
//! - `update`: from a publisher's bytes to the columns of a record.
//! - `capture`: appending to the log, with group commit, backpressure and the roll of the day.
//! - `subscription`: reading the log for subscribers, none of which can hold up capture.
//! - `shared`: the state of the whole daemon, and the limits on its clients.
//! - `calls`: subscribing, status, and every other call but publishing.
//! - `session`: one connection. A message's path starts here.

mod calls;
mod capture;
mod error;
mod session;
mod shared;
mod subscription;
#[cfg(test)]
mod tests;
mod update;

use std::sync::Arc;

use tickwell_config::{Config, calendar};
use tickwell_core::{Cursor, Fault};
use tickwell_disk::{Disk, RealDisk};
use tickwell_log::{Log, LogReader, LogWriter, Start, WriterOptions};
use tickwell_server::Listener;
use tokio_util::sync::CancellationToken;

use capture::{Capture, SteadyClock, SystemClock, group_commit};
pub use error::Invalid;
use session::TpSession;
use shared::Tickerplant;
pub use update::Validator;

/// Runs the tickerplant until `shutdown`, and returns once every update that it accepted is synced.
pub async fn run(
    config: Arc<Config>,
    listener: Listener,
    shutdown: CancellationToken,
) -> Result<(), Fault> {
    run_on(RealDisk::shared(), Box::new(calendar::now), config, listener, shutdown).await
}

async fn run_on(
    disk: Arc<dyn Disk>,
    clock: SystemClock,
    config: Arc<Config>,
    listener: Listener,
    shutdown: CancellationToken,
) -> Result<(), Fault> {
    let log = Log::new(disk, &config.log_dir);
    let opened = open_log(&log, &config, clock())?;
    let tail = opened.0.synced().cursor;
    tracing::info!("log {} is at position {} of {}", tail.log, tail.position, tail.day);
    let capture = Arc::new(Capture::new(config.clone(), clock, log, opened));
    let tp = Arc::new(Tickerplant::new(capture.clone())?);

    let stop = shutdown.child_token();
    if let Some(retention) = capture.retention.clone() {
        tokio::spawn(stop.clone().run_until_cancelled_owned(retention.track_time_forever()));
    }
    let committer = tokio::task::spawn_blocking({
        let (capture, stop) = (capture.clone(), stop.clone().drop_guard());
        move || {
            let _stops_serving = stop;
            group_commit::run(&capture)
        }
    });
    let stops_committer = group_commit::StopOnDrop(capture.clone());
    tokio::spawn(stop.clone().run_until_cancelled_owned(shared::release_memory_forever()));
    let budget = tp.memory.budget.clone();
    tickwell_server::serve(listener, config, budget, stop, move |peer| {
        TpSession::new(tp.clone(), peer)
    })
    .await;
    drop(stops_committer);
    committer.await.map_err(Fault::transient)?.map_err(fault)
}

/// Opens the log on `disk` as start-up does, for `config check`. Returns the error, if any, that a
/// follower at `cursor` would then get.
pub fn check(
    disk: Arc<dyn Disk>,
    config: &Config,
    cursor: Option<Cursor>,
) -> Result<Option<String>, Fault> {
    let log = Log::new(disk, &config.log_dir);
    let tail = open_log(&log, config, calendar::now())?.0.written();
    let refusal = cursor.and_then(|cursor| LogReader::open(&log, Start::After(cursor), tail).err());
    Ok(refusal.filter(tickwell_log::Error::is_permanent).map(|error| error.to_string()))
}

/// Recovers the log, and brings it up to the configured schema and to the clock's day.
fn open_log(log: &Log, config: &Config, now: i64) -> Result<(LogWriter, SteadyClock), Fault> {
    if u16::try_from(config.schema.tables.len()).is_err() {
        return Err(Fault::permanent(format!("a log holds at most {} tables", u16::MAX)));
    }
    let today = config.day.day_at(now);
    let first_day = config.day.first.map_or(today, |first| config.day.trading_day(first));
    let mut options = WriterOptions::new(first_day, config.schema.clone());
    options.segment_bytes = config.tp.segment_bytes as u64;
    let mut writer = LogWriter::open(log, options).map_err(fault)?;
    config.schema.check_extends(writer.schema()).map_err(|difference| {
        Fault::permanent(format!("the tables are not those of the log: {difference}"))
    })?;
    let (day, mut has_jumped) = (writer.day(), false);
    if config.day.end_of(day).is_some_and(|end| end <= now) {
        tracing::info!("{day} ended while the tickerplant was down; beginning {today}");
        has_jumped = today > config.day.day_after(day);
        if has_jumped {
            tracing::warn!(
                "the day jumps from {day} to {today}: if the clock is wrong, put it right and run \
                 `tickwell day set`"
            );
        }
        writer.end_day(today);
    }
    if writer.schema() != &config.schema {
        tracing::info!("logging a new schema");
        writer.change_schema(config.schema.clone());
    }
    writer.commit().map_err(fault)?;
    Ok((writer, SteadyClock::new(now, has_jumped)))
}

/// Classifies an error of the log by whether a restart could cure it.
fn fault(error: tickwell_log::Error) -> Fault {
    if error.is_permanent() { Fault::permanent(error) } else { Fault::transient(error) }
}
