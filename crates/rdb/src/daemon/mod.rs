//! The RDB as a process: a thread that follows the log, one that writes down, one that merges and
//! compacts, and the queries.

mod flush;
mod follower;
mod service;
mod upstream;
mod workers;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

pub use flush::flush;
use parking_lot::Mutex;
use tickwell_config::Config;
use tickwell_core::{Date, Fault};
use tickwell_disk::RealDisk;
use tickwell_server::Listener;
use tickwell_server::monitor::Heartbeat;
use tickwell_service::Queries;
use tokio_util::sync::CancellationToken;

use crate::database::IntradayDatabase;

/// The longest that a thread waits before it checks whether to stop.
const POLL_INTERVAL: Duration = Duration::from_millis(100);

struct Rdb {
    database: IntradayDatabase,
    stop: Arc<AtomicBool>,
    connected: AtomicBool,
    /// The follower's heartbeat. A writedown or a merge may rightly take any time, so those threads
    /// have none.
    heartbeat: Heartbeat,
    /// Whether the RDB has caught up with where the log was when it first connected.
    ready: AtomicBool,
    /// Set during the clean-up after a merge, so that the status still says `merging` once the day
    /// has left the manifest.
    merging: AtomicBool,
    /// The latest day that the HDB is known to hold whole.
    merged: Mutex<Option<Date>>,
    /// The present error of each step that is failing, for the status.
    faults: Mutex<BTreeMap<&'static str, String>>,
}

impl Rdb {
    fn is_stopping(&self) -> bool {
        self.stop.load(Relaxed)
    }

    /// Lets the tickerplant delete the log up to `day`, unless an earlier day is needed again.
    fn note_merged(&self, day: Option<Date>) {
        if self.database.check_history().is_ok() {
            let merged = &mut *self.merged.lock();
            *merged = day.max(*merged);
        }
    }

    /// Keeps a step's fault for the status, and logs it once however often it recurs.
    fn report(&self, step: &'static str, fault: Option<String>) {
        let mut faults = self.faults.lock();
        match fault {
            Some(fault) if faults.get(step) != Some(&fault) => {
                tracing::warn!("{step} will be tried again: {fault}");
                faults.insert(step, fault);
            }
            None if faults.remove(step).is_some() => tracing::info!("{step} works again"),
            _ => {}
        }
    }
}

/// Follows the log and answers queries until `shutdown`, and then writes down the rows in memory.
pub async fn run(
    config: Arc<Config>,
    listener: Listener,
    shutdown: CancellationToken,
) -> Result<(), Fault> {
    let rdb = Arc::new(Rdb {
        database: IntradayDatabase::open(RealDisk::shared(), &config)?,
        stop: Arc::default(),
        connected: AtomicBool::default(),
        heartbeat: Heartbeat::new("following the log"),
        ready: AtomicBool::default(),
        merging: AtomicBool::default(),
        merged: Mutex::default(),
        faults: Mutex::default(),
    });
    let queries = Queries::new(&config, rdb.clone())?;
    let ended = shutdown.child_token();
    let spawn = |work: fn(&Rdb) -> Result<(), Fault>| {
        // If one thread ends, even by a panic, the daemon must not linger without it.
        let (rdb, ends_all) = (rdb.clone(), ended.clone().drop_guard());
        tokio::task::spawn_blocking(move || {
            let _ends_all = ends_all;
            work(&rdb)
        })
    };
    let threads =
        [spawn(follower::follow), spawn(workers::write_down), spawn(workers::merge_and_compact)];
    queries.serve(listener, ended).await;
    rdb.stop.store(true, Relaxed);
    rdb.database.changed.notify_all();
    let mut outcome = Ok(());
    for thread in threads {
        outcome = outcome.and(thread.await.unwrap_or_else(|panic| Err(Fault::transient(panic))));
    }
    let last_writedown = tokio::task::spawn_blocking(move || {
        rdb.database.rows.lock().memory.freeze()?;
        while rdb.database.write_down()? {}
        Ok::<_, Fault>(())
    });
    if let Ok(Err(fault)) = last_writedown.await {
        tracing::warn!("the rows in memory will be read from the log again: {fault}");
    }
    outcome
}
