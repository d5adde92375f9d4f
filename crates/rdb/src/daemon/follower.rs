//! Reads the tickerplant's log over a connection that is made again whenever it breaks.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use tickwell_client::{Connection, Error as ClientError};
use tickwell_config::Daemon;
use tickwell_core::{Date, Fault, Point, Value};
use tickwell_log::RecordParser;
use tickwell_store::LogDay;
use tickwell_store::history::{HistoryState, Watermark};

use super::upstream::{Head, has_lost_its_place, records_in, rows_through};
use super::{PATIENCE, Rdb};

const STEP: &str = "following the tickerplant";
const REPLY_TIMEOUT: Duration = Duration::from_secs(10);

/// Why a connection ended.
enum Break {
    Reconnect(String),
    Stop(Fault),
}

pub fn follow(rdb: &Rdb) -> Result<(), Fault> {
    while !rdb.is_stopping() {
        rdb.pulse.beat();
        let ended = follow_once(rdb);
        rdb.connected.store(false, Relaxed);
        match ended {
            Ok(()) => {}
            Err(Break::Stop(fault)) => return Err(fault),
            Err(Break::Reconnect(why)) => {
                rdb.report(STEP, Some(why));
                std::thread::sleep(PATIENCE);
            }
        }
    }
    Ok(())
}

fn follow_once(rdb: &Rdb) -> Result<(), Break> {
    let database = &rdb.database;
    let mut connection = database.config.remote(Daemon::Tp).timeout(REPLY_TIMEOUT).connect()?;
    let cursor = database.rows.lock().memory.cursor();
    let from = cursor.map_or(Value::Null, |cursor| cursor.to_longs().to_vec().into());
    let view = database.history.view().ok();
    let head = Head::follow(&mut connection, from)?;
    check_branch(rdb, &head, view.as_ref().map(|view| &view.manifest().state))?;
    let Head { log, end, schema, incarnations, .. } = head;
    let view = database.history.view().ok();
    let mut rows = database.rows.lock();
    rows.memory.expect_schema(schema);
    rows.incarnations = [(log, incarnations)].into();
    if let Some(view) = view.as_ref().filter(|_| cursor.is_none()) {
        rows.memory.pass_over(view.manifest().state.whole_days());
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
    let (mut parser, mut told) = (RecordParser::default(), None);
    while !rdb.is_stopping() {
        rdb.pulse.beat();
        tell_of_merges(rdb, &mut connection, &mut told)?;
        if let Some(body) = connection.receive_body(Some(PATIENCE))? {
            take(rdb, &mut parser, records_in(body)?)?;
            if parser.cursor().is_some_and(|cursor| Point::from(cursor) >= end) {
                rdb.ready.store(true, Relaxed);
            }
        }
    }
    Ok(())
}

fn take(rdb: &Rdb, parser: &mut RecordParser, mut records: &[u8]) -> Result<(), Break> {
    let database = &rdb.database;
    let mut rows = database.rows.lock();
    while let Some(record) =
        parser.next(&mut records).map_err(|flaw| Break::Reconnect(flaw.to_string()))?
    {
        let writedowns = rows.memory.writedowns();
        rows.memory.apply(&record).map_err(Break::Stop)?;
        if rows.memory.writedowns() != writedowns {
            database.changed.notify_all();
        }
        // One lot is being written and another is full: only reading more slowly bounds memory.
        while rows.memory.frozen.len() > 1 {
            if rdb.is_stopping() {
                return Ok(());
            }
            rdb.pulse.beat();
            rows.cache.shrink_to(0);
            database.changed.wait_for(&mut rows, PATIENCE);
        }
    }
    let room = database.config.rdb.max_bytes.saturating_sub(rows.memory.bytes());
    rows.cache.shrink_to(room);
    Ok(())
}

fn tell_of_merges(
    rdb: &Rdb,
    connection: &mut Connection,
    told: &mut Option<Date>,
) -> Result<(), Break> {
    let merged = *rdb.merged.lock();
    if let Some(day) = merged.filter(|_| merged != *told) {
        connection.send(&Value::list([Value::symbol(".tick.merged"), day.into()]))?;
        *told = merged;
    }
    Ok(())
}

/// Holds the log against the rows that the RDB and the HDB have from it, in case it has been
/// restored from an older copy. `history` is the HDB's state from before the head was read.
fn check_branch(rdb: &Rdb, head: &Head, history: Option<&HistoryState>) -> Result<(), Break> {
    let database = &rdb.database;
    let count = |limit| {
        rows_through(&database.config, limit, || {
            rdb.pulse.beat();
            !rdb.is_stopping()
        })
    };
    let (log, manifest) = (head.branch(&count), database.store.manifest());
    let (cursor, known) = {
        let rows = database.rows.lock();
        (rows.memory.cursor(), rows.incarnations.of(head.log).to_vec())
    };
    let diverged = |at: Point| {
        Break::lost(&format!("diverged: the log is an older copy, and differs after {at}"))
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
    // What the HDB has of a day that is in hand here needs no counting.
    let is_in_hand = |(day, held): (Date, &Watermark)| {
        let source = LogDay { log: head.log, day };
        let own = manifest.state.days.iter().find(|own| own.source == source);
        held.next.is_none() && own.is_some_and(|own| !held.exceeds(&own.written))
    };
    let Some(history) = history.filter(|own| !own.last_day(head.log).is_some_and(is_in_hand))
    else {
        return Ok(());
    };
    let Some(fork) = log.fork_of_history(history)? else { return Ok(()) };
    if cursor.is_some() {
        return Err(diverged(fork.at));
    }
    // An RDB with no place follows the log as it is.
    match database.history.try_writer()?.filter(|writer| writer.manifest().state == *history) {
        Some(writer) => Ok(database.history.reconcile_with_log(&writer, &log).map(drop)?),
        None => Err(Break::Reconnect("waiting for another writer of the HDB".into())),
    }
}

impl Break {
    fn lost(why: &str) -> Break {
        Break::cannot_continue(
            why,
            "Put back the log that the RDB was following; or run `tickwell rdb --flush`, which \
             moves the RDB's rows into the HDB, so that it can follow the log as it is",
        )
    }

    fn cannot_continue(why: &str, remedy: &str) -> Break {
        Break::Stop(Fault::Permanent(format!(
            "the tickerplant cannot continue from the RDB's place: {why}. {remedy}"
        )))
    }
}

impl From<ClientError> for Break {
    fn from(error: ClientError) -> Break {
        match &error {
            ClientError::Refused(text) if has_lost_its_place(text) => Break::lost(text),
            ClientError::Refused(text) if text.starts_with("damaged:") => {
                Break::cannot_continue(text, "The RDB can go on once the log is mended")
            }
            _ => Break::Reconnect(error.to_string()),
        }
    }
}

impl From<tickwell_store::Error> for Break {
    fn from(error: tickwell_store::Error) -> Break {
        Break::Reconnect(error.to_string())
    }
}
