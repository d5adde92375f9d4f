//! `tp.retain`: deleting the days of the log that are both old and in the HDB.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tickwell_config::ageing::Ageing;
use tickwell_config::{Config, Period, calendar};
use tickwell_core::Date;
use tickwell_log::{Log, Result};

const CLOCK_INTERVAL: Duration = Duration::from_secs(60);

pub(crate) struct Retention {
    config: Arc<Config>,
    retain: Period,
    log: Log,
    /// Held while old days are deleted.
    ageing: Mutex<Ageing>,
}

impl Retention {
    /// Returns `None` if the log is kept for ever.
    pub fn new(config: &Arc<Config>, log: &Log) -> Option<Arc<Retention>> {
        let (retain, ageing) = (config.tp.retain?, Ageing::new(log.disk().clone(), log.dir()));
        Some(Arc::new(Retention {
            config: config.clone(),
            retain,
            log: log.clone(),
            ageing: Mutex::new(ageing),
        }))
    }

    /// Reads the clock regularly, so that [`Ageing`] can tell time passing from a jump. It deletes
    /// nothing: the HDB may have lost a day since the RDB last reported it merged.
    pub async fn track_time_forever(self: Arc<Self>) {
        loop {
            let retention = self.clone();
            let look = move || retention.oldest_kept(&mut retention.ageing.lock());
            _ = tokio::task::spawn_blocking(look).await;
            tokio::time::sleep(CLOCK_INTERVAL).await;
        }
    }

    /// Deletes the days that are past retention, up to `merged`, the last day that the HDB holds.
    pub fn delete_old_days(&self, merged: Date) {
        let ageing = &mut self.ageing.lock();
        let delete = |kept: Date| self.log.delete_through(merged.min(kept.plus_days(-1)));
        match self.oldest_kept(ageing).and_then(delete) {
            Ok(days) => days.iter().for_each(|day| tracing::info!("deleted the log of {day}")),
            Err(error) => tracing::warn!("cannot delete old logs: {error}"),
        }
    }

    fn oldest_kept(&self, ageing: &mut Ageing) -> Result<Date> {
        Ok(self.retain.before(ageing.day(&self.config.day, &self.log.days()?, calendar::now())))
    }
}
