//! The way on for an RDB whose log has been lost, replaced or restored from an older copy.

use std::sync::Arc;

use tickwell_client::Error::Refused;
use tickwell_config::{Config, Daemon};
use tickwell_core::{Date, Fault, Value};
use tickwell_disk::RealDisk;
use tickwell_store::intraday::LogCheck;

use super::upstream::{Head, has_lost_its_place, rows_through};
use crate::database::Database;

/// With the RDB stopped, merges every row of its directory into the HDB and forgets its place, so
/// that it can follow the log that the tickerplant has now. Gives the days that were merged.
pub fn flush(config: &Arc<Config>) -> Result<Vec<Date>, Fault> {
    let database = Database::open(RealDisk::shared(), config)?;
    let Database { history, store, .. } = &database;
    let (writer, manifest) = (history.writer()?, store.manifest());
    let Some(cursor) = manifest.state.cursor else {
        return Ok(store.flush(history, &writer, LogCheck::Skipped, |day| config.day.span(day))?);
    };
    let failed = |error| Fault::permanent(format!("nothing was flushed: {error}"));
    let follow = |from| Head::follow(&mut config.remote(Daemon::Tp).connect()?, from);
    let (head, refusal) = match follow(cursor.to_longs().to_vec().into()) {
        Err(Refused(text)) if has_lost_its_place(&text) => (follow(Value::Null), Some(text)),
        outcome => (outcome, None),
    };
    let count = |limit| rows_through(config, limit, || true);
    let log = head.map_err(failed)?.branch(&count);
    if refusal.is_none()
        && manifest.fork_from(&log)?.is_none()
        && log.fork_of_history(&writer.manifest().state)?.is_none()
        && history.reconcile_with_rdb(&writer, &manifest.state).is_ok()
        && database.check_history().is_ok()
    {
        return Err(Fault::permanent(
            "nothing was flushed: the tickerplant has the RDB's log, so just start the RDB",
        ));
    }
    let has_diverged = refusal.is_some_and(|text| text.starts_with("diverged:"));
    let check = if has_diverged { LogCheck::CursorDiverged(&log) } else { LogCheck::Read(&log) };
    Ok(store.flush(history, &writer, check, |day| config.day.span(day))?)
}
