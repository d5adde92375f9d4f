//! `tickwell rdb --flush`, for an RDB whose log has been lost, replaced or restored from an older
//! copy.

use std::sync::Arc;

use tickwell_config::calls::FollowFrom;
use tickwell_config::{Config, Daemon};
use tickwell_core::{Date, Fault};
use tickwell_disk::RealDisk;
use tickwell_log::ReadFailure;
use tickwell_store::intraday::LogCheck;

use super::upstream::{LogHead, read_failure, rows_through};
use crate::database::IntradayDatabase;

/// Merges every row of a stopped RDB into the HDB and forgets its cursor, so that it can follow the
/// log that the tickerplant has now. Returns the days that were merged.
pub fn flush(config: &Arc<Config>) -> Result<Vec<Date>, Fault> {
    let database = IntradayDatabase::open(RealDisk::shared(), config)?;
    let IntradayDatabase { history, store, .. } = &database;
    let (writer, manifest) = (history.writer()?, store.manifest());
    let Some(cursor) = manifest.state.cursor else {
        return Ok(store.flush(history, &writer, LogCheck::Skipped, |day| config.day.span(day))?);
    };
    let failed = |error| Fault::permanent(format!("nothing was flushed: {error}"));
    let follow = |from| LogHead::follow(&mut config.remote(Daemon::Tp).connect()?, from);
    let head = follow(FollowFrom::After(cursor));
    let failure = head.as_ref().err().and_then(read_failure).filter(|it| it.invalidates_cursor());
    let head = if failure.is_some() { follow(FollowFrom::Oldest) } else { head };
    let count = |limit| rows_through(config, limit, || true);
    let log = head.map_err(failed)?.branch(&count);
    if failure.is_none()
        && manifest.fork_from(&log)?.is_none()
        && log.fork_of_history(&writer.manifest().state)?.is_none()
        && history.reconcile_with_rdb(&writer, &manifest.state).is_ok()
        && database.check_history().is_ok()
    {
        return Err(Fault::permanent(
            "nothing was flushed: the tickerplant has the RDB's log, so just start the RDB",
        ));
    }
    let has_diverged = failure == Some(ReadFailure::Diverged);
    let check = if has_diverged { LogCheck::CursorDiverged(&log) } else { LogCheck::Read(&log) };
    Ok(store.flush(history, &writer, check, |day| config.day.span(day))?)
}
