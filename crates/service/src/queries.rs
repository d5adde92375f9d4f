//! The state that all of a daemon's connections share.

use std::sync::Arc;

use tickwell_config::Config;
use tickwell_config::calls::{RELOAD, STATUS};
use tickwell_core::{Dict, Fault, Value, resident};
use tickwell_q::Engine;
use tickwell_server::connection::Codec;

use crate::backend::Backend;
use crate::error::Result;

/// An engine with the configured limits and scripts.
pub fn engine(config: &Config) -> Result<Engine, Fault> {
    let query = &config.query;
    let limits = tickwell_q::Limits {
        timeout: query.timeout,
        max_memory: query.max_memory,
        max_connection_memory: query.max_connection_memory,
        max_result_bytes: query.max_result_bytes,
        max_depth: query.max_depth,
        threads: query.threads,
    };
    let engine = Engine::new(limits).map_err(Fault::transient)?;
    engine.load_scripts(&config.query.scripts).map_err(Fault::permanent)?;
    Ok(engine)
}

pub struct Queries<B> {
    pub(crate) config: Arc<Config>,
    pub(crate) engine: Engine,
    pub(crate) codec: Codec,
    pub(crate) backend: Arc<B>,
    /// The names of the daemon's own q functions.
    pub(crate) functions: Vec<&'static str>,
}

impl<B: Backend> Queries<B> {
    pub fn new(config: &Arc<Config>, backend: Arc<B>) -> Result<Arc<Queries<B>>, Fault> {
        let engine = engine(config)?;
        let functions = [&[STATUS, RELOAD], B::FUNCTIONS].concat();
        let codec = Codec::new(config, engine.budget(), config.query.max_result_bytes);
        Ok(Arc::new(Queries { config: config.clone(), engine, codec, backend, functions }))
    }

    pub(crate) fn status(&self) -> Value {
        let memory = resident::anonymous_bytes().map_or(i64::MIN, u64::cast_signed);
        let fields = self.backend.status().into_iter().chain([("memory", memory.into())]);
        Dict::from_entries(fields).into()
    }

    pub(crate) fn reload(&self) -> Result<()> {
        self.backend.reload()?;
        Ok(self.engine.load_scripts(&self.config.query.scripts)?)
    }
}
