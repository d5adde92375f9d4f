//! `retain` and `archive_after`: the work that partitions need as they age.
//!
//! It gives way to every other writer, and comes back to what it has left.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use parking_lot::Mutex;
use tickwell_core::Date;
use tickwell_server::ageing::Ageing;
use tickwell_server::config::Period;
use tickwell_server::{Config, calendar};
use tickwell_store::history::{History, HistoryState, Removal};
use tickwell_store::{Error, Manifest, Result};
use tokio_util::sync::CancellationToken;

/// A round with nothing to do costs one small read.
const INTERVAL: Duration = Duration::from_secs(1);
const INTERVAL_AFTER_FAILURE: Duration = Duration::from_secs(60);
/// Long enough for a writer that was waiting to get its turn.
const PAUSE_BETWEEN_FILES: Duration = Duration::from_millis(5);

struct Housekeeper {
    config: Arc<Config>,
    history: Arc<History>,
    ageing: Mutex<Ageing>,
    stop: Arc<AtomicBool>,
}

pub async fn run(config: Arc<Config>, history: Arc<History>, shutdown: CancellationToken) {
    if config.hdb.retain.is_none() && config.hdb.archive_after.is_none() {
        return;
    }
    let ageing = Mutex::new(Ageing::new(history.root().disk.clone(), &config.hdb_dir));
    let keeper = Arc::new(Housekeeper { config, history, ageing, stop: Arc::default() });
    let rounds = async {
        loop {
            let keeper = keeper.clone();
            let pause = match tokio::task::spawn_blocking(move || keeper.round()).await {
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
        keeper.stop.store(true, Ordering::Relaxed);
    };
    tokio::join!(rounds, stopper);
}

impl Housekeeper {
    fn round(&self) -> Result<()> {
        // Files on a segment that is away would be forgotten, and never deleted.
        if !self.history.view()?.is_complete() {
            return Ok(());
        }
        self.drop_expired().and_then(|()| self.archive_aged())
    }

    fn drop_expired(&self) -> Result<()> {
        let Housekeeper { config, history, .. } = self;
        if self.older_than(config.hdb.retain, history.view()?.manifest()).is_empty() {
            return Ok(());
        }
        let Some(store) = history.try_writer()? else { return Ok(()) };
        let manifest = store.manifest();
        let removal =
            Removal { partitions: self.older_than(config.hdb.retain, &manifest), table: None };
        history.remove(&store, &removal)?;
        for partition in history.describe(&manifest, &removal) {
            tracing::info!("hdb.retain has dropped {partition}");
        }
        Ok(())
    }

    /// One table that cannot be archived does not hold up the others.
    fn archive_aged(&self) -> Result<()> {
        let Housekeeper { config, history, stop, .. } = self;
        let due = {
            let view = history.view()?;
            let aged = self.older_than(config.hdb.archive_after, view.manifest());
            History::unarchived(view.manifest(), |partition| aged.contains(&partition))
        };
        let mut outcome = Ok(());
        for (partition, table) in due {
            let Some(store) = history.try_writer()? else { break };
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

    fn older_than(&self, age: Option<Period>, manifest: &Manifest<HistoryState>) -> BTreeSet<i32> {
        let Some(age) = age else { return BTreeSet::new() };
        let (day, held) = (&self.config.day, manifest.state.held.iter());
        let begun = held.flat_map(|(source, held)| [Some(source.day), held.next]).flatten();
        let mut begun: Vec<Date> = BTreeSet::from_iter(begun).into_iter().collect();
        if begun.is_empty() {
            begun.extend(day.first);
        }
        let first = age.before(self.ageing.lock().day(day, &begun, calendar::now()));
        self.history.older_than(manifest, first, day.start_of(first))
    }
}
