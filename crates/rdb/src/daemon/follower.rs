//! The follower: the thread that reads the tickerplant's log into the memtable, and reconnects
//! whenever its connection breaks.

use std::fmt::Display;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use tickwell_client::{Connection, Error as ClientError};
use tickwell_config::Daemon;
use tickwell_config::calls::{DaemonCall, FollowFrom};
use tickwell_core::{Date, Fault, Point};
use tickwell_log::{ReadFailure, RecordError, RecordParser};
use tickwell_store::LogDay;
use tickwell_store::history::{HistoryState, Watermark};

use super::upstream::{LogHead, read_failure, records_in, rows_through};
use super::{POLL_INTERVAL, Rdb};

const STEP: &str = "following the tickerplant";
const REPLY_TIMEOUT: Duration = Duration::from_secs(10);

/// Why a connection ended. After any error but `Fatal`, the follower connects again.
#[derive(Debug, thiserror::Error)]
enum FollowError {
    #[error(transparent)]
    Fatal(#[from] Fault),
    #[error(transparent)]
    Connection(ClientError),
    #[error(transparent)]
    Record(#[from] RecordError),
    #[error(transparent)]
    Store(#[from] tickwell_store::Error),
    #[error("waiting for another writer of the HDB")]
    HdbLocked,
}

pub fn follow(rdb: &Rdb) -> Result<(), Fault> {
    while !rdb.is_stopping() {
        rdb.heartbeat.beat();
        let ended = follow_once(rdb);
        rdb.connected.store(false, Relaxed);
        match ended {
            Ok(()) => {}
            Err(FollowError::Fatal(fault)) => return Err(fault),
            Err(error) => {
                rdb.report(STEP, Some(error.to_string()));
                std::thread::sleep(POLL_INTERVAL);
            }
        }
    }
    Ok(())
}

fn follow_once(rdb: &Rdb) -> Result<(), FollowError> {
    let database = &rdb.database;
    let mut connection = database.config.remote(Daemon::Tp).timeout(REPLY_TIMEOUT).connect()?;
    let cursor = database.rows.lock().memory.cursor();
    let from = cursor.map_or(FollowFrom::Oldest, FollowFrom::After);
    let view = database.history.view().ok();
    let head = LogHead::follow(&mut connection, from)?;
    check_for_fork(rdb, &head, view.as_ref().map(|view| &view.manifest().state))?;
    let LogHead { log, end, schema, incarnations, .. } = head;
    let view = database.history.view().ok();
    let mut rows = database.rows.lock();
    rows.memory.expect_schema(schema);
    rows.incarnations = [(log, incarnations)].into();
    if let Some(view) = view.as_ref().filter(|_| cursor.is_none()) {
        rows.memory.skip_days(view.manifest().state.whole_days());
    }
    drop(rows);
    // A day leaves the RDB only for the HDB, so every day before the oldest one here is there.
    let oldest = database.store.manifest().state.oldest_day();
    if let Some((view, oldest)) = view.zip(oldest) {
        rdb.note_merged(view.manifest().state.last_whole_day(log, oldest));
    }
    rdb.connected.store(true, Relaxed);
    rdb.report(STEP, None);
    tracing::info!("following log {log}, which is at {} position {}", end.day, end.position);
    let (mut parser, mut reported) = (RecordParser::default(), None);
    while !rdb.is_stopping() {
        rdb.heartbeat.beat();
        report_merges(rdb, &mut connection, &mut reported)?;
        if let Some(body) = connection.receive_body(Some(POLL_INTERVAL))? {
            apply_records(rdb, &mut parser, records_in(body)?)?;
            if parser.cursor().is_some_and(|cursor| Point::from(cursor) >= end) {
                rdb.ready.store(true, Relaxed);
            }
        }
    }
    Ok(())
}

fn apply_records(
    rdb: &Rdb,
    parser: &mut RecordParser,
    mut records: &[u8],
) -> Result<(), FollowError> {
    let database = &rdb.database;
    let mut rows = database.rows.lock();
    while let Some(record) = parser.next(&mut records)? {
        let writedowns = rows.memory.writedowns();
        rows.memory.apply(&record)?;
        if rows.memory.writedowns() != writedowns {
            database.changed.notify_all();
        }
        // Backpressure: one set of frozen rows is being written down and the next is already full.
        // The follower stops reading until the first is written, as nothing else bounds memory.
        while rows.memory.frozen.len() > 1 {
            if rdb.is_stopping() {
                return Ok(());
            }
            rdb.heartbeat.beat();
            rows.cache.shrink_to(0);
            database.changed.wait_for(&mut rows, POLL_INTERVAL);
        }
    }
    let room = database.config.rdb.max_bytes.saturating_sub(rows.memory.bytes());
    rows.cache.shrink_to(room);
    Ok(())
}

/// Tells the tickerplant of the latest day that the HDB holds, so that it may delete old logs.
fn report_merges(
    rdb: &Rdb,
    connection: &mut Connection,
    reported: &mut Option<Date>,
) -> Result<(), FollowError> {
    let merged = *rdb.merged.lock();
    if let Some(day) = merged.filter(|_| merged != *reported) {
        DaemonCall::Merged(day).send(connection)?;
        *reported = merged;
    }
    Ok(())
}

/// Checks the log against the rows that the RDB and the HDB have from it, in case it has been
/// restored from an older copy. `history` is the HDB's state from before `head` was read.
fn check_for_fork(
    rdb: &Rdb,
    head: &LogHead,
    history: Option<&HistoryState>,
) -> Result<(), FollowError> {
    let database = &rdb.database;
    let count = |limit| {
        rows_through(&database.config, limit, || {
            rdb.heartbeat.beat();
            !rdb.is_stopping()
        })
    };
    let (log, manifest) = (head.branch(&count), database.store.manifest());
    let (cursor, known) = {
        let rows = database.rows.lock();
        (rows.memory.cursor(), rows.incarnations.of(head.log).to_vec())
    };
    let diverged = |at: Point| {
        let failure = ReadFailure::Diverged;
        FollowError::cannot_continue(
            failure,
            format!("{failure}: the log is an older copy, and differs after {at}"),
        )
    };
    let at = log.agrees_until(&known);
    if cursor.is_some_and(|cursor| Point::from(cursor) > at) {
        return Err(diverged(at));
    }
    if known != head.incarnations
        && manifest.state.incarnations.of(head.log) == known
        && let Some(fork) = manifest.fork_from(&log)?
    {
        return Err(diverged(fork.at));
    }
    // If the RDB's own rows of a day cover the HDB's watermark, the checks above have covered it
    // too.
    let is_covered_here = |(day, watermark): (Date, &Watermark)| {
        let source = LogDay { log: head.log, day };
        let own = manifest.state.days.iter().find(|own| own.source == source);
        watermark.next.is_none() && own.is_some_and(|own| !watermark.exceeds(&own.written))
    };
    let Some(history) = history.filter(|own| !own.last_day(head.log).is_some_and(is_covered_here))
    else {
        return Ok(());
    };
    let Some(fork) = log.fork_of_history(history)? else { return Ok(()) };
    if cursor.is_some() {
        return Err(diverged(fork.at));
    }
    // An RDB with no cursor follows the log as it is, once the HDB has recorded the fork.
    match database.history.try_writer()?.filter(|writer| writer.manifest().state == *history) {
        Some(writer) => Ok(database.history.reconcile_with_log(&writer, &log).map(drop)?),
        None => Err(FollowError::HdbLocked),
    }
}

impl FollowError {
    fn cannot_continue(failure: ReadFailure, why: impl Display) -> FollowError {
        let remedy = if failure.invalidates_cursor() {
            "Put back the log that the RDB was following; or run `tickwell rdb --flush`, which \
             moves the RDB's rows into the HDB, so that it can follow the log as it is"
        } else {
            "The RDB can go on once the log is mended"
        };
        FollowError::Fatal(Fault::permanent(format!(
            "the tickerplant cannot continue from the RDB's place: {why}. {remedy}"
        )))
    }
}

impl From<ClientError> for FollowError {
    fn from(error: ClientError) -> FollowError {
        match read_failure(&error) {
            Some(failure) => FollowError::cannot_continue(failure, error),
            None => FollowError::Connection(error),
        }
    }
}
