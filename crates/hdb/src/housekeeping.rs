//! `retain` and `archive_after`: the work that partitions need as they age.
//!
//! It yields to every other writer of the HDB, and resumes in a later round.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use parking_lot::Mutex;
use tickwell_config::ageing::Ageing;
use tickwell_config::{Config, Period, calendar};
use tickwell_core::Date;
use tickwell_log::Log;
use tickwell_store::history::{History, HistoryState, Removal};
use tickwell_store::{Error, Manifest, Result};
use tokio_util::sync::CancellationToken;

/// A round with nothing to do costs two small reads.
const INTERVAL: Duration = Duration::from_secs(1);
const INTERVAL_AFTER_FAILURE: Duration = Duration::from_secs(60);
/// A pause that lets a waiting writer take the lock.
const PAUSE_BETWEEN_FILES: Duration = Duration::from_millis(5);

struct Housekeeper {
    config: Arc<Config>,
    history: Arc<History>,
    state: Mutex<RoundState>,
    stop: Arc<AtomicBool>,
}

/// What one round leaves for the next.
struct RoundState {
    ageing: Ageing,
    /// The stamp of the manifest from which the other fields were worked out.
    stamp: Option<u64>,
    begun: Vec<Date>,
    /// The day as of which nothing is left to do.
    done: Option<Date>,
}

pub async fn run(config: Arc<Config>, history: Arc<History>, shutdown: CancellationToken) {
    if config.hdb.retain.is_none() && config.hdb.archive_after.is_none() {
        return;
    }
    let ageing = Ageing::new(history.root().disk.clone(), &config.hdb_dir);
    let state = Mutex::new(RoundState { ageing, stamp: None, begun: Vec::new(), done: None });
    let housekeeper = Arc::new(Housekeeper { config, history, state, stop: Arc::default() });
    let rounds = async {
        loop {
            let housekeeper = housekeeper.clone();
            let pause = match tokio::task::spawn_blocking(move || housekeeper.round()).await {
                Ok(Ok(())) => INTERVAL,
                Ok(Err(Error::Stopped)) | Err(_) => return,
                Ok(Err(error)) => {
                    tracing::warn!("housekeeping will be tried again: {error}");
                    INTERVAL_AFTER_FAILURE
                }
            };
            if shutdown.run_until_cancelled(tokio::time::sleep(pause)).await.is_none() {
                return;
            }
        }
    };
    let stopper = async {
        shutdown.cancelled().await;
        housekeeper.stop.store(true, Ordering::Relaxed);
    };
    tokio::join!(rounds, stopper);
}

impl Housekeeper {
    fn round(&self) -> Result<()> {
        let view = self.history.view()?;
        // Files on a segment that is not mounted would leave the manifest and never be deleted.
        if !view.is_complete() {
            return Ok(());
        }
        let (manifest, mut state) = (view.manifest(), self.state.lock());
        let has_changed = state.stamp.replace(manifest.stamp) != Some(manifest.stamp);
        state.done.take_if(|_| has_changed);
        if has_changed || manifest.state.watermarks.is_empty() {
            state.begun = self.days_begun(&manifest.state);
        }
        let RoundState { ageing, begun, done, .. } = &mut *state;
        let today = ageing.day(&self.config.day, begun, calendar::now());
        if *done != Some(today) && self.drop_expired(today)? && self.archive_aged(today)? {
            *done = Some(today);
        }
        Ok(())
    }

    /// The days of capture, in order. Until one has been merged, only the log and `day.first` name
    /// any.
    fn days_begun(&self, state: &HistoryState) -> Vec<Date> {
        let merged =
            state.watermarks.iter().flat_map(|(source, held)| [Some(source.day), held.next]);
        let mut days = BTreeSet::from_iter(merged.flatten());
        if days.is_empty() {
            let log = Log::new(self.history.root().disk.clone(), &self.config.log_dir);
            days.extend(log.days().into_iter().flatten().chain(self.config.day.first));
        }
        days.into_iter().collect()
    }

    /// Returns false if another writer has the HDB's lock.
    fn drop_expired(&self, today: Date) -> Result<bool> {
        let Housekeeper { config, history, .. } = self;
        let expired = |manifest| self.older_than(config.hdb.retain, today, manifest);
        let view = history.view()?;
        if expired(view.manifest()).is_empty() {
            return Ok(true);
        }
        let Some(store) = history.try_writer()? else { return Ok(false) };
        let manifest = store.manifest();
        let removal = Removal { partitions: expired(&manifest), table: None };
        history.remove(&store, &removal)?;
        for partition in history.describe(&manifest, &removal) {
            tracing::info!("hdb.retain has dropped {partition}");
        }
        Ok(true)
    }

    /// A table that cannot be archived does not hold up the others. Returns false if another writer
    /// has the HDB's lock.
    fn archive_aged(&self, today: Date) -> Result<bool> {
        let Housekeeper { config, history, stop, .. } = self;
        let due = {
            let view = history.view()?;
            let aged = self.older_than(config.hdb.archive_after, today, view.manifest());
            History::unarchived(view.manifest(), |partition| aged.contains(&partition))
        };
        let mut outcome = Ok(true);
        for (partition, table) in due {
            let Some(store) = history.try_writer()? else { return outcome.and(Ok(false)) };
            match history.archive(&store.stopped_by(stop.clone()), partition, &table) {
                Ok(()) => {
                    let partition = history.partition_name(partition);
                    tracing::info!("hdb.archive_after has archived {table} of {partition}");
                }
                Err(Error::Stopped) => return Err(Error::Stopped),
                Err(error) => outcome = outcome.and(Err(error)),
            }
            std::thread::sleep(PAUSE_BETWEEN_FILES);
        }
        outcome
    }

    fn older_than(
        &self,
        age: Option<Period>,
        today: Date,
        manifest: &Manifest<HistoryState>,
    ) -> BTreeSet<i32> {
        let Some(first) = age.map(|age| age.before(today)) else { return BTreeSet::new() };
        self.history.older_than(manifest, first, self.config.day.start_of(first))
    }
}
