//! How a daemon is doing: its health, its metrics, and what it tells systemd. All three rest on
//! `.tick.status[]`, so they agree with what a client is told.

mod metrics;
mod pulse;
pub(crate) mod systemd;

use std::net::{Ipv4Addr, SocketAddr};
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

pub use metrics::METRICS;
pub use pulse::Pulse;
use tickwell_core::{Dict, Value};

use crate::access::{Gate, Peer};
use crate::connection::Inside;
use crate::{Config, Daemon, permissions};

const ANSWER_TIMEOUT: Duration = Duration::from_secs(5);
/// No client can have this address.
pub(crate) const OWN_ADDRESS: SocketAddr =
    SocketAddr::new(std::net::IpAddr::V4(Ipv4Addr::UNSPECIFIED), 0);

#[derive(Clone)]
pub(crate) struct Monitor {
    pub daemon: Daemon,
    pub config: Arc<Config>,
    pub inside: Inside,
    pub gate: Arc<Gate>,
}

impl Monitor {
    async fn call(&self, function: &str) -> Result<Value, String> {
        let call = Value::list([Value::symbol(function), Value::Null]);
        let answer = self.inside.ask(Peer::trusted(OWN_ADDRESS, "monitor"), &call);
        let answer = tokio::time::timeout(ANSWER_TIMEOUT, answer).await;
        answer.map_err(|_| format!("{function} has not answered in {ANSWER_TIMEOUT:?}"))?
    }

    /// The status of a daemon that answers, and whose threads all go round. If it fails, a restart
    /// may help.
    async fn vital_status(&self) -> Result<Dict, String> {
        if let Some(thread) = pulse::stalled(Instant::now()) {
            return Err(format!("{thread} has made no progress for {:?}", pulse::STALLED_AFTER));
        }
        let status = self.call(".tick.status").await?;
        status.as_dict().cloned().ok_or_else(|| format!(".tick.status gave {}", status.describe()))
    }

    /// Every reason to think that capture, or the answer to a query, is in danger.
    pub async fn dangers(&self) -> Vec<String> {
        match self.vital_status().await {
            Ok(status) => self.dangers_in(&status).await,
            Err(why) => vec![why],
        }
    }

    async fn dangers_in(&self, status: &Dict) -> Vec<String> {
        let is_false = |key| status.get(key) == Some(false.into());
        let trouble = status.get("trouble").unwrap_or_default();
        let trouble = trouble.as_text().filter(|text| !text.is_empty());
        let mut dangers =
            Vec::from_iter(trouble.map(|text| String::from_utf8_lossy(text).into_owned()));
        if self.daemon == Daemon::Rdb && is_false("connected") {
            dangers.push(format!(
                "not following the tickerplant at {}",
                self.config.address(Daemon::Tp)
            ));
        } else if is_false("ready") {
            dangers.push("catching up with the tickerplant's log".into());
        }
        let monitor = self.clone();
        let on_disk = tokio::task::spawn_blocking(move || monitor.dangers_on_disk());
        match tokio::time::timeout(ANSWER_TIMEOUT, on_disk).await {
            Ok(Ok(more)) => dangers.extend(more),
            _ => dangers.push(format!("a disk has not answered in {ANSWER_TIMEOUT:?}")),
        }
        dangers
    }

    fn dangers_on_disk(&self) -> Vec<String> {
        let directories = self.config.written_by(self.daemon).into_iter();
        let unwritable = directories.filter_map(|dir| permissions::check_directory(dir).err());
        let mut dangers: Vec<String> = unwritable.chain(self.gate.dangers()).collect();
        let least = self.config.limits.min_free_disk as u64;
        for (directory, free) in self.free_disk().filter(|&(_, free)| free < least) {
            let directory = directory.display();
            dangers.push(format!(
                "{directory} has {} MiB free, under limits.min_free_disk",
                free >> 20
            ));
        }
        dangers
    }

    /// Of each directory that this daemon fills.
    fn free_disk(&self) -> impl Iterator<Item = (&Path, u64)> {
        // The HDB's ageing only makes room.
        let captures = matches!(self.daemon, Daemon::Tp | Daemon::Rdb);
        let directories = self.config.written_by(self.daemon).into_iter().filter(move |_| captures);
        directories.filter_map(|directory| {
            let disk = directory.ancestors().find_map(|path| rustix::fs::statvfs(path).ok())?;
            Some((directory.as_path(), disk.f_bavail.saturating_mul(disk.f_frsize)))
        })
    }
}
