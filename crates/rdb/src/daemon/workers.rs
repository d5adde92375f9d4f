//! The threads that write. A step that fails is tried again, less and less often, until it works.

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use tickwell_config::Daemon;
use tickwell_config::calls::DaemonCall;
use tickwell_core::Fault;
use tickwell_server::METRICS;
use tickwell_store::intraday::IntradayDay;
use tickwell_store::{Error, Result};

use super::{POLL_INTERVAL, Rdb};

pub const WRITEDOWN: &str = "the writedown";
const LONGEST_RETRY: Duration = Duration::from_secs(5);
const RELOAD_TIMEOUT: Duration = Duration::from_secs(5);

pub fn write_down(rdb: &Rdb) -> Result<(), Fault> {
    let database = &rdb.database;
    let (mut step, mut last) = (RetriedStep::new(WRITEDOWN), Instant::now());
    while !rdb.is_stopping() {
        let mut rows = database.rows.lock();
        let wait =
            database.config.rdb.interval.map(|interval| interval.saturating_sub(last.elapsed()));
        if wait == Some(Duration::ZERO) {
            last = Instant::now();
            if rows.memory.frozen.is_empty() {
                rows.memory.freeze()?;
            }
        }
        if rows.memory.frozen.is_empty() || !step.is_due() {
            database.changed.wait_for(&mut rows, wait.unwrap_or(POLL_INTERVAL).min(POLL_INTERVAL));
            continue;
        }
        drop(rows);
        step.attempt(rdb, || database.write_down());
    }
    Ok(())
}

pub fn merge_and_compact(rdb: &Rdb) -> Result<(), Fault> {
    let database = &rdb.database;
    let (mut merge, mut compaction) =
        (RetriedStep::new("the merge"), RetriedStep::new("the compaction"));
    let mut check = RetriedStep::new("checking the HDB");
    let (mut merged, mut compacted_at) = (None, None);
    while !rdb.is_stopping() {
        let stamp = database.rows.lock().manifest.stamp;
        merge.attempt(rdb, || merge_one(rdb, &mut merged));
        if compacted_at.is_none_or(|(seen, at): (u64, Instant)| {
            seen != stamp || at.elapsed() > 10 * POLL_INTERVAL
        }) {
            compacted_at = Some((stamp, Instant::now()));
            check.attempt(rdb, || database.check_history().map(|()| true));
            compaction.attempt(rdb, || {
                let compacted = database.compact()?;
                database.store.collect_garbage()?;
                database.fill_cache()?;
                Ok(compacted)
            });
        }
        let mut rows = database.rows.lock();
        if rows.manifest.stamp == stamp {
            database.changed.wait_for(&mut rows, POLL_INTERVAL);
        }
    }
    Ok(())
}

fn merge_one(rdb: &Rdb, merged: &mut Option<IntradayDay>) -> Result<bool> {
    let database = &rdb.database;
    let Some(day) = database.due_for_merge(merged.as_ref()) else { return Ok(false) };
    let started = Instant::now();
    if !database.merge(&day, &rdb.stop)? {
        return Ok(false);
    }
    METRICS.merge_seconds.observe(started.elapsed().as_secs_f64());
    // An HDB that misses this finds the new manifest by itself, on its next query.
    let reload = database.config.remote(Daemon::Hdb).timeout(RELOAD_TIMEOUT).connect();
    if let Err(error) = reload.and_then(|mut hdb| DaemonCall::Reload.ask(&mut hdb)) {
        tracing::debug!("the HDB was not told to reload: {error}");
    }
    if day.written.next.is_some() {
        let rows: u64 = day.written.rows.values().sum();
        tracing::info!(rows, took = ?started.elapsed(), "merged {} into the HDB", day.source.day);
        rdb.merging.store(true, Relaxed);
        let dropped = database.drop_day(day.source);
        rdb.merging.store(false, Relaxed);
        rdb.note_merged(Some(day.source.day));
        dropped?;
    }
    *merged = Some(day);
    Ok(true)
}

/// A step that is retried with exponential backoff, and whose error shows in the status meanwhile.
struct RetriedStep {
    name: &'static str,
    pause: Duration,
    next: Instant,
}

impl RetriedStep {
    fn new(name: &'static str) -> RetriedStep {
        RetriedStep { name, pause: POLL_INTERVAL, next: Instant::now() }
    }

    fn is_due(&self) -> bool {
        Instant::now() >= self.next
    }

    fn attempt(&mut self, rdb: &Rdb, work: impl FnOnce() -> Result<bool>) {
        if !self.is_due() {
            return;
        }
        match work() {
            Ok(_) | Err(Error::Stopped) => {
                self.pause = POLL_INTERVAL;
                rdb.report(self.name, None);
            }
            Err(error) => {
                self.next = Instant::now() + self.pause;
                self.pause = (2 * self.pause).min(LONGEST_RETRY);
                rdb.report(self.name, Some(error.to_string()));
            }
        }
    }
}
