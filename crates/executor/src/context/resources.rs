//! The threads and memory that all of a daemon's queries share.

use std::sync::Arc;
use std::time::Duration;

use tickwell_core::budget::Budget;
use tickwell_kernels::Result;

use super::account::MemoryPool;
use super::workers::Workers;

#[derive(Debug, Clone)]
pub struct Limits {
    pub timeout: Option<Duration>,
    /// Bytes that all running queries may hold between them.
    pub max_memory: usize,
    /// Bytes that one connection's variables may hold.
    pub max_connection_memory: usize,
    pub max_result_bytes: usize,
    /// How deeply function calls may nest.
    pub max_depth: usize,
    /// The threads that one query may use, its caller's included. 0 means one for each core.
    pub threads: usize,
}

impl Default for Limits {
    fn default() -> Limits {
        Limits {
            timeout: Some(Duration::from_secs(60)),
            max_memory: 4 << 30,
            max_connection_memory: 256 << 20,
            max_result_bytes: 1 << 30,
            max_depth: 1000,
            threads: 0,
        }
    }
}

pub struct Resources {
    pub limits: Limits,
    pub(super) workers: Workers,
    pub(super) memory: Arc<MemoryPool>,
    variables: Arc<Budget>,
}

impl Resources {
    pub fn new(limits: Limits) -> Result<Resources> {
        super::pages::keep_freed_memory();
        let (workers, memory) = (Workers::new(limits.threads)?, MemoryPool::new(limits.max_memory));
        let variables = memory.budget.part(limits.max_memory / 2);
        Ok(Resources { limits, workers, memory, variables })
    }

    /// The part of the budget that connections' variables may take, so that queries keep the rest.
    pub fn variables(&self) -> &Arc<Budget> {
        &self.variables
    }

    /// What [`Limits::max_memory`] bounds. Whatever else is reserved there leaves less for queries.
    pub fn budget(&self) -> &Arc<Budget> {
        &self.memory.budget
    }
}
