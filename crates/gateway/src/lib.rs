//! One address where a table is history plus today.
//!
//! The gateway maps the HDB's parts itself, borrows from each RDB a list of what that holds, and
//! runs the ordinary executor over both. There are no partial plans, so nothing to combine wrongly.

mod rdb;
mod watch;

use std::ops::Range;
use std::sync::Arc;

use rdb::Rdb;
use tickwell_config::Config;
use tickwell_core::stored::{Catalog, PartitionColumn, ReadResult};
use tickwell_core::{Date, Fault, Schema, Value};
use tickwell_server::Listener;
use tickwell_service::{Backend, Queries, Result};
use tickwell_store::history::{History, HistoryState, Scheme};
use tickwell_store::intraday::IntradayState;
use tickwell_store::{Manifest, Snapshot};
use tokio_util::sync::CancellationToken;
use watch::Watch;

/// How far past the present an RDB that is down is taken to reach, since days can be rolled by hand.
const UNREACHABLE_DAYS: i32 = 366;

/// Answers until `shutdown`.
pub async fn run(
    config: Arc<Config>,
    listener: Listener,
    shutdown: CancellationToken,
) -> Result<(), Fault> {
    let history = History::open(config.history_settings())?;
    history.view()?.prepare();
    let rdbs: Vec<Arc<Rdb>> =
        config.gateway_rdbs().iter().map(|address| Rdb::new(&config, address, &history)).collect();
    let watches = rdbs.iter().cloned().map(Watch::start).collect::<Result<_, _>>();
    let watches = watches.map_err(Fault::transient)?;
    Queries::new(&config, Arc::new(Gateway { config: config.clone(), history, rdbs, watches }))?
        .serve(listener, shutdown)
        .await;
    Ok(())
}

struct Gateway {
    config: Arc<Config>,
    history: Arc<History>,
    rdbs: Vec<Arc<Rdb>>,
    watches: Vec<Watch>,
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
        let (mut days, mut loans, mut down) = (Vec::new(), Vec::new(), Vec::new());
        for rdb in &self.rdbs {
            match rdb.borrow() {
                Ok((own, loan)) => {
                    days.extend(own);
                    loans.push(loan);
                }
                Err(why) => down.push((rdb, why)),
            }
        }
        let view = self.history.view()?;
        let mut snapshot = Snapshot::partitioned(&self.history, view.clone(), days).keeping(loans);
        for (rdb, why) in down {
            snapshot = snapshot.lacking(self.partitions_of(rdb, &view.manifest().state), why);
        }
        Ok(Box::new(snapshot))
    }

    fn status(&self) -> Vec<(&'static str, Value)> {
        let down: Vec<String> = self.watches.iter().filter_map(Watch::trouble).collect();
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
    fn partitions_of(&self, rdb: &Rdb, state: &HistoryState) -> Range<i32> {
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

    /// For an RDB that has not been heard from. Of several, it is taken to be the one furthest behind.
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
        let last_days = state.logs().filter_map(|log| state.last_day(log));
        let mut next_days = Vec::from_iter(last_days.map(|(day, held)| held.next.unwrap_or(day)));
        next_days.sort();
        let first_ever =
            || state.watermarks.keys().map(|source| source.day).chain(self.config.day.first).min();
        next_days.iter().rev().nth(self.rdbs.len() - 1).copied().or_else(first_ever)
    }
}
