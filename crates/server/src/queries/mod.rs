//! How the RDB, the HDB and the gateway answer queries. Each supplies only a [`Backend`].

mod client;
mod lazy;
mod parts;

use std::sync::Arc;

use client::QuerySession;
pub use parts::parts_table;
use tickwell_core::stored::{Catalog, PartitionColumn, ReadResult};
use tickwell_core::{Schema, Value};
use tickwell_q::Engine;
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio_util::sync::CancellationToken;

use crate::connection::Codec;
use crate::{Config, Fault, Listener, connection};

/// A daemon's tables and its own functions.
pub trait Backend: Send + Sync + 'static {
    /// What it keeps for each client.
    type Connection: Default + Send + Sync + 'static;

    /// Besides `.tick.status` and `.tick.reload`. All but `.tick.parts` are for admins.
    const FUNCTIONS: &[&str];

    fn schema(&self) -> Schema;

    fn partition_column(&self) -> Option<PartitionColumn>;

    /// Taken at most once a query, when it first needs a table.
    fn snapshot(&self) -> ReadResult<Box<dyn Catalog>>;

    fn status(&self) -> Vec<(&'static str, Value)>;

    /// `name` is one of [`Backend::FUNCTIONS`].
    fn call(
        &self,
        connection: &Self::Connection,
        name: &str,
        args: &[Value],
    ) -> Result<Value, String>;

    fn reload(&self) -> Result<(), String> {
        Ok(())
    }
}

/// One with the configured limits, and the scripts loaded.
pub fn engine(config: &Config) -> Result<Engine, Fault> {
    let crate::config::Query {
        ref scripts,
        timeout,
        max_memory,
        max_result_bytes,
        max_depth,
        threads,
    } = config.query;
    let limits = tickwell_q::Limits { timeout, max_memory, max_result_bytes, max_depth, threads };
    let engine = Engine::new(limits).map_err(Fault::transient)?;
    engine.load_scripts(scripts).map_err(Fault::permanent)?;
    Ok(engine)
}

pub struct Queries<B> {
    config: Arc<Config>,
    engine: Engine,
    codec: Codec,
    backend: Arc<B>,
    functions: Vec<&'static str>,
}

impl<B: Backend> Queries<B> {
    pub fn new(config: &Arc<Config>, backend: Arc<B>) -> Result<Arc<Queries<B>>, Fault> {
        let engine = engine(config)?;
        let functions = [&[".tick.status", ".tick.reload"], B::FUNCTIONS].concat();
        let codec = Codec::new(config, engine.budget(), config.query.max_result_bytes);
        Ok(Arc::new(Queries { config: config.clone(), engine, codec, backend, functions }))
    }

    /// Answers until `shutdown`, and reloads on each SIGHUP.
    pub async fn serve(self: &Arc<Self>, listener: Listener, shutdown: CancellationToken) {
        let hangups = signal(SignalKind::hangup())
            .inspect_err(|error| tracing::warn!("SIGHUP will not reload: {error}"));
        let reloads = hangups.ok().map(|hangups| tokio::spawn(self.clone().reload_on(hangups)));
        let queries = self.clone();
        let (audit, config) = (listener.gate.audit.clone(), self.config.clone());
        let new_session = move |peer| QuerySession::new(queries.clone(), audit.clone(), peer);
        connection::serve(listener, config, self.engine.budget().clone(), shutdown, new_session)
            .await;
        reloads.inspect(|task| task.abort());
    }

    async fn reload_on(self: Arc<Self>, mut hangups: Signal) {
        while hangups.recv().await.is_some() {
            let queries = self.clone();
            match tokio::task::spawn_blocking(move || queries.reload()).await {
                Ok(Err(why)) => tracing::warn!("cannot reload: {why}"),
                _ => tracing::info!("reloaded"),
            }
        }
    }

    fn reload(&self) -> Result<(), String> {
        self.backend.reload()?;
        self.engine.load_scripts(&self.config.query.scripts).map_err(|error| error.to_string())
    }
}
