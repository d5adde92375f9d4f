//! The historical database: it answers queries over the partitions on disk.
//!
//! A query reads the manifest that was current when it began, so a reload disturbs none.

mod housekeeping;

use std::sync::Arc;

use tickwell_config::Config;
use tickwell_core::stored::{Catalog, PartitionColumn, ReadResult};
use tickwell_core::{Fault, Schema, Value};
use tickwell_server::Listener;
use tickwell_service::{Backend, PARTS, Queries, Result, parts_table};
use tickwell_store::Snapshot;
use tickwell_store::history::History;
use tokio_util::sync::CancellationToken;

/// Answers until `shutdown`.
pub async fn run(
    config: Arc<Config>,
    listener: Listener,
    shutdown: CancellationToken,
) -> Result<(), Fault> {
    let history = History::open(config.history_settings())?;
    let view = history.view()?;
    view.prepare();
    view.faults().for_each(|fault| tracing::warn!("{fault}"));
    tracing::info!(
        "serving {} partitions of {}",
        view.manifest().state.partitions.len(),
        config.hdb_dir.display()
    );
    drop(view);
    let queries = Queries::new(&config, Arc::new(Hdb { history: history.clone() }))?;
    let housekeeping = housekeeping::run(config, history, shutdown.clone());
    tokio::join!(queries.serve(listener, shutdown), housekeeping);
    Ok(())
}

struct Hdb {
    history: Arc<History>,
}

impl Backend for Hdb {
    type Connection = ();

    const FUNCTIONS: &[&str] = &[PARTS];

    fn schema(&self) -> Schema {
        self.history.schema()
    }

    fn partition_column(&self) -> Option<PartitionColumn> {
        Some(self.history.settings().scheme.column())
    }

    fn snapshot(&self) -> ReadResult<Box<dyn Catalog>> {
        Ok(Box::new(Snapshot::partitioned(&self.history, self.history.view()?, Vec::new())))
    }

    fn status(&self) -> Vec<(&'static str, Value)> {
        self.history.status()
    }

    fn parts(&self, args: &[Value]) -> Result<Value> {
        let view = self.history.view()?;
        let mut parts: Vec<_> = view.manifest().parts.iter().collect();
        parts.sort_by_key(|part| part.partition);
        let partition_type = self.history.settings().scheme.column().ty;
        parts_table(view.schema(), args, partition_type, parts.into_iter())
    }

    fn reload(&self) -> Result<()> {
        Ok(self.history.reload().map(drop)?)
    }
}
