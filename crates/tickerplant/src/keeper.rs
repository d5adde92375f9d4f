//! The thread that waits for the disk, so that no connection does: it syncs, opens segments, rolls
//! an idle day, and tries again when the disk is full. All who wait share each sync.

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::MutexGuard;
use tickwell_log::{Error, Result};
use tickwell_server::METRICS;
use tickwell_server::monitor::Heartbeat;

use crate::plant::{Plant, State};

const RETRY_AFTER: Duration = Duration::from_millis(100);
/// The clock may be stepped, so it is not trusted for longer.
const CLOCK_CHECK: Duration = Duration::from_millis(200);

pub(crate) struct StopOnDrop(pub Arc<Plant>);

impl Drop for StopOnDrop {
    fn drop(&mut self) {
        self.0.state.lock().stopping = true;
        self.0.work.notify_one();
    }
}

/// Returns when it is told to stop and all is synced, or when a sync has failed.
pub(crate) fn run(plant: &Plant) -> Result<()> {
    let mut state = plant.state.lock();
    let pulse = Heartbeat::new("syncing the log");
    while !state.stopping {
        pulse.beat();
        let now = plant.tick(&mut state);
        let idle = idle_time(plant, &state, now);
        if !idle.is_zero() {
            plant.work.wait_for(&mut state, idle);
            continue;
        }
        match sync(plant, &mut state) {
            Ok(()) => {}
            Err(error @ Error::Disk(_)) => {
                plant.note_trouble(&mut state, &error);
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

/// How long there is nothing to do.
fn idle_time(plant: &Plant, state: &State, now: i64) -> Duration {
    if state.sync_wanted || state.trouble.is_some() || state.writer.is_rotating() {
        return Duration::ZERO;
    }
    let to_roll = Duration::from_nanos(state.day_end().abs_diff(now));
    let to_sync = state
        .unsynced_since
        .map(|since| plant.config.tp.sync_interval.saturating_sub(since.elapsed()));
    to_sync.unwrap_or(Duration::MAX).min(to_roll).min(CLOCK_CHECK)
}

fn sync(plant: &Plant, state: &mut MutexGuard<State>) -> Result<()> {
    // Updates keep coming in meanwhile, and make up the next sync.
    (state.unsynced_since, state.sync_wanted) = (None, false);
    if state.written > state.synced {
        let (pending, ticket, began) = (state.writer.begin_sync(), state.written, Instant::now());
        let synced = MutexGuard::unlocked(state, || pending.run())?;
        state.writer.finish_sync(synced);
        state.syncs += 1;
        let took = began.elapsed();
        state.sync_nanos += took.as_nanos() as u64;
        METRICS.sync_seconds.observe(took.as_secs_f64());
        plant.note_synced(state, ticket);
    }
    // The rest is done with the log held, but little is left to sync by now.
    if state.writer.is_due_to_rotate() || state.trouble.is_some() {
        let day = state.writer.synced().cursor.day;
        state.writer.commit()?;
        if state.writer.day() != day {
            // The merge is about to need as much memory as the day's log has taken.
            let log = plant.log.clone();
            drop(std::thread::Builder::new().spawn(move || log.release_cache(day)));
        }
        if state.trouble.take().is_some() {
            tracing::info!("the log can be written again");
        }
        (state.unsynced_since, state.sync_wanted) = (None, false);
        let ticket = state.appended;
        plant.note_synced(state, ticket);
    }
    Ok(())
}
