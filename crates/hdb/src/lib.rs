//! The historical database: it answers queries over the partitions on disk.
//!
//! A query reads the manifest that was current when it began, so a reload disturbs none.

mod housekeeping;

use std::sync::Arc;

use tickwell_core::stored::{Catalog, PartitionColumn, ReadResult};
use tickwell_core::{Schema, Value};
use tickwell_server::queries::{Backend, Queries, parts_table};
use tickwell_server::{Config, Fault, Listener};
use tickwell_store::Snapshot;
use tickwell_store::history::History;
use tokio_util::sync::CancellationToken;

/// Answers until `shutdown`.
pub async fn run(
    config: Arc<Config>,
    listener: Listener,
    shutdown: CancellationToken,
) -> Result<(), Fault> {
    let history = config.open_history()?;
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

    const FUNCTIONS: &[&str] = &[".tick.parts"];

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

    fn call(&self, _: &(), _: &str, args: &[Value]) -> Result<Value, String> {
        let view = self.history.view().map_err(|error| error.to_string())?;
        let mut parts: Vec<_> = view.manifest().parts.iter().collect();
        parts.sort_by_key(|part| part.partition);
        parts_table(
            view.schema(),
            args,
            self.history.settings().scheme.column().ty,
            parts.into_iter(),
        )
    }

    fn reload(&self) -> Result<(), String> {
        self.history.reload().map(drop).map_err(|error| error.to_string())
    }
}
