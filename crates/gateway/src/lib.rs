//! One address where a table is history plus today.
//!
//! The gateway maps the HDB's parts itself, pins a snapshot of each RDB's rows, and runs the
//! ordinary executor over both. No plan is split, so there are no partial answers to combine. `rdb`
//! pins and fetches, and `probe` checks on each RDB between queries.

mod error;
mod probe;
mod rdb;

use std::ops::Range;
use std::sync::Arc;

use probe::Probe;
use rdb::RdbClient;
use tickwell_config::Config;
use tickwell_core::stored::{Catalog, PartitionColumn, ReadResult};
use tickwell_core::{Date, Fault, Schema, Value};
use tickwell_server::Listener;
use tickwell_service::{Backend, Queries, Result};
use tickwell_store::history::{History, HistoryState, Scheme};
use tickwell_store::intraday::IntradayState;
use tickwell_store::{Manifest, Snapshot};
use tokio_util::sync::CancellationToken;

/// An RDB that is down is assumed to have rows up to this many days past the present, since days
/// can be rolled by hand.
const UNREACHABLE_DAYS: i32 = 366;

/// Answers until `shutdown`.
pub async fn run(
    config: Arc<Config>,
    listener: Listener,
    shutdown: CancellationToken,
) -> Result<(), Fault> {
    let history = History::open(config.history_settings())?;
    history.view()?.prepare();
    let rdbs: Vec<Arc<RdbClient>> = config
        .gateway_rdbs()
        .iter()
        .map(|address| RdbClient::new(&config, address, &history))
        .collect();
    let probes = rdbs.iter().cloned().map(Probe::start).collect::<Result<_, _>>();
    let probes = probes.map_err(Fault::transient)?;
    Queries::new(&config, Arc::new(Gateway { config: config.clone(), history, rdbs, probes }))?
        .serve(listener, shutdown)
        .await;
    Ok(())
}

struct Gateway {
    config: Arc<Config>,
    history: Arc<History>,
    rdbs: Vec<Arc<RdbClient>>,
    probes: Vec<Probe>,
}

impl Backend for Gateway {
    type Connection = ();

    const FUNCTIONS: &[&str] = &[];

    fn schema(&self) -> Schema {
        self.history.schema()
    }

    fn partition_column(&self) -> Option<PartitionColumn> {
        Some(self.history.settings().scheme.column())
    }

    fn snapshot(&self) -> ReadResult<Box<dyn Catalog>> {
        let (mut days, mut pins, mut down) = (Vec::new(), Vec::new(), Vec::new());
        for rdb in &self.rdbs {
            match rdb.pin() {
                Ok((own, pin)) => {
                    days.extend(own);
                    pins.push(pin);
                }
                Err(why) => down.push((rdb, why.to_string())),
            }
        }
        let view = self.history.view()?;
        let mut snapshot = Snapshot::partitioned(&self.history, view.clone(), days).with_pins(pins);
        for (rdb, why) in down {
            snapshot =
                snapshot.with_unreachable(self.partitions_of(rdb, &view.manifest().state), why);
        }
        Ok(Box::new(snapshot))
    }

    fn status(&self) -> Vec<(&'static str, Value)> {
        let down: Vec<String> = self.probes.iter().filter_map(Probe::trouble).collect();
        let mut status = self.history.status();
        status.push(("connected", down.is_empty().into()));
        if let Some((_, trouble)) =
            status.iter_mut().find(|(name, own)| *name == "trouble" && own.count() == 0)
        {
            *trouble = Value::string(down.join("; "));
        }
        status
    }

    fn reload(&self) -> Result<()> {
        Ok(self.history.reload().map(drop)?)
    }
}

impl Gateway {
    /// The partitions that may have rows which only this RDB holds.
    fn partitions_of(&self, rdb: &RdbClient, state: &HistoryState) -> Range<i32> {
        let today = self.config.day.day_at(tickwell_config::calendar::now());
        let first = rdb.oldest_day().or_else(|| self.oldest_unmerged_day(state)).unwrap_or(today);
        let last = first.max(today).plus_days(UNREACHABLE_DAYS);
        match self.history.settings().scheme {
            Scheme::Sequence => state.next_sequence..state.next_sequence.saturating_add(1),
            Scheme::Hour => {
                let hours = |day| self.config.day.span(day).hours();
                state.joined_into(*hours(first).start())..*hours(last).end()
            }
            scheme => {
                let partition = |day| scheme.partition_of_day(day).unwrap_or_default();
                partition(first)..partition(last) + 1
            }
        }
    }

    /// Estimates the oldest day of an RDB that has never answered. If there are several RDBs, it is
    /// assumed to be the one furthest behind.
    fn oldest_unmerged_day(&self, state: &HistoryState) -> Option<Date> {
        if self.rdbs.len() == 1
            && let Ok(Some(own)) = Manifest::<IntradayState>::read(
                &*self.history.root().disk,
                &self.config.intraday_dir,
            )
            && let Some(day) = own.state.oldest_day()
        {
            return Some(day);
        }
        let mut next_days = Vec::from_iter(state.logs().filter_map(|log| state.day_reached(log)));
        next_days.sort();
        let first_ever =
            || state.watermarks.keys().map(|source| source.day).chain(self.config.day.first).min();
        next_days.iter().rev().nth(self.rdbs.len() - 1).copied().or_else(first_ever)
    }
}
