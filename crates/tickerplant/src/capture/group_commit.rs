//! Group commit: one thread fsyncs the log, and every publisher that is waiting shares each sync.
//!
//! The thread does all else that waits for the disk too, so that no connection has to: it rotates
//! segments, rolls the day when no update does, and retries while the disk is full.

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::MutexGuard;
use tickwell_log::{Error, Result};
use tickwell_server::METRICS;
use tickwell_server::monitor::Heartbeat;

use super::state::{Capture, CaptureState};

const RETRY_AFTER: Duration = Duration::from_millis(100);
/// The longest sleep between readings of the clock, which may be stepped meanwhile.
const CLOCK_CHECK: Duration = Duration::from_millis(200);

/// Tells the group commit thread to stop when it is dropped.
pub(crate) struct StopOnDrop(pub Arc<Capture>);

impl Drop for StopOnDrop {
    fn drop(&mut self) {
        self.0.state.lock().stopping = true;
        self.0.wake_group_commit.notify_one();
    }
}

/// Runs the thread. It returns once it has been told to stop and all is synced, or when a sync has
/// failed.
pub(crate) fn run(capture: &Capture) -> Result<()> {
    let mut state = capture.state.lock();
    let heartbeat = Heartbeat::new("syncing the log");
    while !state.stopping {
        heartbeat.beat();
        let now = capture.advance_clock(&mut state);
        let idle = idle_time(capture, &state, now);
        if !idle.is_zero() {
            capture.wake_group_commit.wait_for(&mut state, idle);
            continue;
        }
        match sync(capture, &mut state) {
            Ok(()) => {}
            Err(error @ Error::Disk(_)) => {
                capture.note_trouble(&mut state, &error);
                MutexGuard::unlocked(&mut state, || std::thread::sleep(RETRY_AFTER));
            }
            Err(error) => {
                state.trouble = Some(format!("disk: {error}"));
                return Err(error);
            }
        }
    }
    state.writer.close()
}

/// How long the thread may sleep before a sync, a roll or a reading of the clock is due.
fn idle_time(capture: &Capture, state: &CaptureState, now: i64) -> Duration {
    if state.sync_wanted || state.trouble.is_some() || state.writer.is_rotating() {
        return Duration::ZERO;
    }
    let to_roll = Duration::from_nanos(state.day_end().abs_diff(now));
    let to_sync = state
        .unsynced_since
        .map(|since| capture.config.tp.sync_interval.saturating_sub(since.elapsed()));
    to_sync.unwrap_or(Duration::MAX).min(to_roll).min(CLOCK_CHECK)
}

fn sync(capture: &Capture, state: &mut MutexGuard<CaptureState>) -> Result<()> {
    // The lock is released during the fsync. Updates that arrive meanwhile form the next group.
    (state.unsynced_since, state.sync_wanted) = (None, false);
    if state.written > state.synced {
        let (pending, ticket, began) = (state.writer.begin_sync(), state.written, Instant::now());
        let synced = MutexGuard::unlocked(state, || pending.run())?;
        state.writer.finish_sync(synced);
        state.syncs += 1;
        let took = began.elapsed();
        state.sync_nanos += took.as_nanos() as u64;
        METRICS.sync_seconds.observe(took.as_secs_f64());
        capture.note_synced(state, ticket);
    }
    // A rotation or a retry holds the lock throughout, but little is left to sync by now.
    if state.writer.is_due_to_rotate() || state.trouble.is_some() {
        let day = state.writer.synced().cursor.day;
        state.writer.commit()?;
        if state.writer.day() != day {
            // The merge is about to need as much memory as the day's log has taken.
            let log = capture.log.clone();
            drop(std::thread::Builder::new().spawn(move || log.release_cache(day)));
        }
        if state.trouble.take().is_some() {
            tracing::info!("the log can be written again");
        }
        (state.unsynced_since, state.sync_wanted) = (None, false);
        let ticket = state.appended;
        capture.note_synced(state, ticket);
    }
    Ok(())
}
