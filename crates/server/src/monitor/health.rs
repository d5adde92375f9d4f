//! Whether a daemon is healthy, and if not, why.

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tickwell_config::calls::{DaemonCall, STATUS};
use tickwell_config::{Config, Daemon};
use tickwell_core::{Dict, Value};

use super::heartbeat::{self, STALLED_AFTER};
use crate::access::{Authenticator, Peer};
use crate::connection::{LocalClient, LocalError};
use crate::permissions;

const ANSWER_TIMEOUT: Duration = Duration::from_secs(5);

/// A check that a daemon adds to its health. It says what is wrong, and may wait for a disk.
pub type HealthCheck = Arc<dyn Fn() -> Option<String> + Send + Sync>;

/// Why a daemon gave no status. A restart may cure any of these.
#[derive(Debug, thiserror::Error)]
pub(super) enum Unresponsive {
    #[error("{0} has made no progress for {STALLED_AFTER:?}")]
    Stalled(&'static str),
    #[error("{0} has not answered in {ANSWER_TIMEOUT:?}")]
    TimedOut(&'static str),
    #[error("{STATUS} gave {0}")]
    NotAStatus(String),
    #[error(transparent)]
    Failed(#[from] LocalError),
}

#[derive(Clone)]
pub(crate) struct Monitor {
    pub daemon: Daemon,
    pub config: Arc<Config>,
    pub local: LocalClient,
    pub auth: Arc<Authenticator>,
    pub health_check: Option<HealthCheck>,
}

impl Monitor {
    pub(super) async fn call(&self, call: DaemonCall) -> Result<Value, Unresponsive> {
        let message = call.to_value();
        let daemon = self.local.connect(Peer::internal("monitor"));
        let answer = tokio::time::timeout(ANSWER_TIMEOUT, daemon.ask(&message)).await;
        Ok(answer.map_err(|_| Unresponsive::TimedOut(call.name()))??.0)
    }

    /// The daemon's status, provided that none of its threads has stalled.
    pub(super) async fn live_status(&self) -> Result<Dict, Unresponsive> {
        if let Some(thread) = heartbeat::stalled(Instant::now()) {
            return Err(Unresponsive::Stalled(thread));
        }
        let status = self.call(DaemonCall::Status).await?;
        status.as_dict().cloned().ok_or_else(|| Unresponsive::NotAStatus(status.describe()))
    }

    /// Every reason to think that capture, or the answer to a query, is in danger.
    pub async fn problems(&self) -> Vec<String> {
        match self.live_status().await {
            Ok(status) => self.problems_in(&status).await,
            Err(why) => vec![why.to_string()],
        }
    }

    pub(super) async fn problems_in(&self, status: &Dict) -> Vec<String> {
        let is_false = |key| status.get(key) == Some(false.into());
        let trouble = status.get("trouble").unwrap_or_default();
        let trouble = trouble.as_text().filter(|text| !text.is_empty());
        let mut problems =
            Vec::from_iter(trouble.map(|text| String::from_utf8_lossy(text).into_owned()));
        if self.daemon == Daemon::Rdb && is_false("connected") {
            problems.push(format!(
                "not following the tickerplant at {}",
                self.config.address(Daemon::Tp)
            ));
        } else if is_false("ready") {
            problems.push("catching up with the tickerplant's log".into());
        }
        let monitor = self.clone();
        let on_disk = tokio::task::spawn_blocking(move || monitor.problems_on_disk());
        match tokio::time::timeout(ANSWER_TIMEOUT, on_disk).await {
            Ok(Ok(more)) => problems.extend(more),
            _ => problems.push(format!("a disk has not answered in {ANSWER_TIMEOUT:?}")),
        }
        problems
    }

    fn problems_on_disk(&self) -> Vec<String> {
        let directories = self.config.written_by(self.daemon).into_iter();
        let unwritable = directories.filter_map(|dir| permissions::check_directory(dir).err());
        let mut problems: Vec<String> = unwritable.map(|error| error.to_string()).collect();
        problems.extend(self.auth.check_certificate().err().map(|error| error.to_string()));
        problems.extend(self.health_check.as_ref().and_then(|check| check()));
        let least = self.config.limits.min_free_disk as u64;
        for (directory, free) in self.free_disk().filter(|&(_, free)| free < least) {
            let directory = directory.display();
            problems.push(format!(
                "{directory} has {} MiB free, under limits.min_free_disk",
                free >> 20
            ));
        }
        problems
    }

    /// The free bytes of each directory that this daemon fills.
    pub(super) fn free_disk(&self) -> impl Iterator<Item = (&Path, u64)> {
        // The HDB is left out, since its archiving and retention only free space.
        let captures = matches!(self.daemon, Daemon::Tp | Daemon::Rdb);
        let directories = self.config.written_by(self.daemon).into_iter().filter(move |_| captures);
        directories.filter_map(|directory| {
            let disk = directory.ancestors().find_map(|path| rustix::fs::statvfs(path).ok())?;
            Some((directory.as_path(), disk.f_bavail.saturating_mul(disk.f_frsize)))
        })
    }
}
