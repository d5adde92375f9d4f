//! Asks every daemon for its status.

use std::time::Duration;

use tickwell_client::Error;
use tickwell_config::calls::DaemonCall;
use tickwell_config::{Address, Config, Daemon};
use tickwell_core::{Dict, Symbol, Value};

pub struct DaemonStatus {
    pub daemon: Daemon,
    pub address: Address,
    /// The entries of `.tick.status[]`. An RDB that is on the tickerplant's day also has `lag`:
    /// how many updates it is behind.
    pub status: Result<Vec<(Symbol, Value)>, Error>,
}

impl DaemonStatus {
    fn get(&self, key: &str) -> Option<i64> {
        self.status.as_ref().ok()?.iter().find(|(own, _)| own == key)?.1.as_long()
    }

    fn to_dict(&self) -> Dict {
        let mut entries: Vec<(Symbol, Value)> = vec![
            ("address".into(), Value::string(self.address.to_string())),
            ("up".into(), self.status.is_ok().into()),
        ];
        match &self.status {
            Ok(status) => entries.extend(status.iter().cloned()),
            Err(error) => entries.push(("error".into(), Value::string(error.to_string()))),
        }
        Dict::from_entries(entries)
    }
}

/// A dictionary from each daemon's name to its report.
pub fn to_value(reports: &[DaemonStatus]) -> Value {
    let names = Value::symbols(reports.iter().map(|report| report.daemon.name()));
    let reports = Value::list(reports.iter().map(|report| report.to_dict().into()));
    Dict::new(names, reports).expect("there are as many of each").into()
}

/// Asks each configured daemon in turn, and waits up to `timeout` for each.
pub fn collect(config: &Config, timeout: Duration) -> Vec<DaemonStatus> {
    let ask = |daemon| {
        let mut connection = config.remote(daemon).timeout(timeout).connect()?;
        let status = DaemonCall::Status.ask(&mut connection)?;
        let entries = status.as_dict().and_then(|status| {
            let keys = status.keys().as_vector()?.symbols()?.names().cloned();
            Some(keys.zip(status.values().items()).collect())
        });
        entries.ok_or_else(|| Error::Protocol(format!(".tick.status gave {}", status.describe())))
    };
    let report =
        |daemon| DaemonStatus { daemon, address: config.address(daemon), status: ask(daemon) };
    let mut reports: Vec<DaemonStatus> = config.daemons().map(report).collect();
    if let [tp, rdb, ..] = &mut reports[..]
        && tp.get("day") == rdb.get("day")
        && let Some((logged, taken)) = tp.get("position").zip(rdb.get("position"))
        && let Ok(status) = &mut rdb.status
    {
        status.retain(|(key, _)| key != "lag");
        status.push(("lag".into(), (logged - taken).max(0).into()));
    }
    reports
}
