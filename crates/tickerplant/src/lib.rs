//! The tickerplant: validate, then log, then publish.
//!
//! Connections (`session`) append updates to the log through the shared `plant`. One thread, the
//! `keeper`, does all that waits for the disk. Every subscriber is a reader of the log
//! (`subscription`), so none can hold up capture.

mod calls;
mod clock;
mod host;
mod keeper;
mod memory;
mod plant;
mod refusals;
mod retention;
mod session;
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

use clock::SteadyClock;
use plant::{Clock, Plant};
use session::TpSession;
pub use update::Validator;

/// Runs until `shutdown`, and returns once all that it took is synced.
pub async fn run(
    config: Arc<Config>,
    listener: Listener,
    shutdown: CancellationToken,
) -> Result<(), Fault> {
    run_on(RealDisk::shared(), Box::new(calendar::now), config, listener, shutdown).await
}

async fn run_on(
    disk: Arc<dyn Disk>,
    clock: Clock,
    config: Arc<Config>,
    listener: Listener,
    shutdown: CancellationToken,
) -> Result<(), Fault> {
    let log = Log::new(disk, &config.log_dir);
    let opened = open_log(&log, &config, clock())?;
    let tail = opened.0.synced().cursor;
    tracing::info!("log {} is at position {} of {}", tail.log, tail.position, tail.day);
    let plant = Arc::new(Plant::new(config.clone(), clock, log, opened)?);

    let stop = shutdown.child_token();
    if let Some(retention) = plant.retention.clone() {
        tokio::spawn(stop.clone().run_until_cancelled_owned(retention.keep_time()));
    }
    let keeper = tokio::task::spawn_blocking({
        let (plant, stop) = (plant.clone(), stop.clone().drop_guard());
        move || {
            let _stops_serving = stop;
            keeper::run(&plant)
        }
    });
    let stops_keeper = keeper::StopOnDrop(plant.clone());
    tokio::spawn(stop.clone().run_until_cancelled_owned(memory::keep_releasing()));
    let budget = plant.memory.budget.clone();
    tickwell_server::serve(listener, config, budget, stop, move |peer| {
        TpSession::new(plant.clone(), peer)
    })
    .await;
    drop(stops_keeper);
    keeper.await.map_err(Fault::transient)?.map_err(fault)
}

/// Opens the log on `disk` as a start does. Gives the error, if any, that a follower at `cursor`
/// would then get.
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

/// Whether a restart could cure an error of the log.
fn fault(error: tickwell_log::Error) -> Fault {
    if error.is_permanent() { Fault::permanent(error) } else { Fault::transient(error) }
}
