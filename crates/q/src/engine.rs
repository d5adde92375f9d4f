//! How a daemon runs queries.

use std::path::PathBuf;
use std::sync::{Arc, LazyLock};

use parking_lot::RwLock;
use tickwell_core::budget::{Budget, Reservation};
use tickwell_core::stored::{Catalog, PartitionColumn, ReadResult};
use tickwell_core::{Schema, Value};
use tickwell_executor::context::{Limits, Resources, TaskContext};
use tickwell_kernels::Cancel;

use crate::builtins::{self, environment};
use crate::eval::{Context, Globals, Library, Request, Session};
use crate::{Error, ErrorKind, Result, planner};

type Work<'a, T> = &'a dyn Fn(&Context) -> Result<T>;

pub(crate) static LIBRARY: LazyLock<Library> = LazyLock::new(|| {
    Library::new(builtins::all(), &environment::VARIABLES, environment::variable, planner::evaluate)
});

/// Returns every built-in name, for completion.
pub fn keywords() -> impl Iterator<Item = &'static str> {
    LIBRARY.names()
}

/// An engine holds what all of a daemon's queries share.
pub struct Engine {
    resources: Resources,
    /// These are the names that the daemon's scripts define.
    stored: RwLock<Arc<Globals>>,
}

impl Engine {
    pub fn new(limits: Limits) -> Result<Engine> {
        Ok(Engine { resources: Resources::new(limits)?, stored: RwLock::default() })
    }

    /// Returns the budget of [`Limits::max_memory`]. Other reservations in it leave queries less.
    pub fn budget(&self) -> &Arc<Budget> {
        self.resources.budget()
    }

    /// Answers q text, or a list of a function and its arguments, on the calling thread.
    pub fn run(&self, request: &Request, message: &Value) -> Result<Value> {
        self.run_keeping(request, message, &mut self.budget().reservation(), &|| Ok(()))
    }

    /// Works as [`Engine::run`] does, and adds the memory that the answer holds to `kept`.
    /// The connection's variables change only if `validate` then vouches for all that was read.
    pub fn run_keeping(
        &self,
        request: &Request,
        message: &Value,
        kept: &mut Reservation,
        validate: &dyn Fn() -> Result<()>,
    ) -> Result<Value> {
        let stored = self.stored.read().clone();
        let (answer, held) = self.guarded(request, &stored, &|cx| {
            let answer = cx.answer(message);
            // As in q, what was assigned before a query's own fault stays.
            if answer.as_ref().err().is_none_or(Error::can_be_trapped)
                && let Some(commit) = cx.prepare_commit()?
            {
                validate()?;
                cx.commit(commit)?;
            }
            answer
        })?;
        let (bytes, most) = (answer.extent().bytes, self.resources.limits.max_result_bytes);
        if bytes > most {
            let sizes = format!("the result takes {bytes} bytes, and may take {most}");
            return Err(Error::new(ErrorKind::ResultSize, sizes + " (query.max_result_bytes)"));
        }
        kept.resize(kept.bytes() + held);
        Ok(answer)
    }

    /// Replaces the stored functions with what these files define. If one fails, nothing changes.
    pub fn load_scripts(&self, paths: &[PathBuf]) -> Result<()> {
        let stored = self.without_tables(&|cx| cx.define(paths))?;
        *self.stored.write() = Arc::new(stored);
        Ok(())
    }

    fn without_tables<T>(&self, work: Work<T>) -> Result<T> {
        let (session, cancel) = (&Session::default(), &Cancel::default());
        let request = Request { catalog: &NoTables, session, host: &(), cancel };
        self.guarded(&request, &Globals::default(), work).map(|(outcome, _)| outcome)
    }

    /// Runs `work` within the limits, and also returns the bytes that it has left allocated.
    fn guarded<T>(&self, request: &Request, stored: &Globals, work: Work<T>) -> Result<(T, usize)> {
        let changes = &RwLock::default();
        let work =
            |task: &TaskContext| work(&Context::new(task, &LIBRARY, *request, stored, changes));
        TaskContext::run(&self.resources, request.cancel, work)
    }
}

/// Evaluates text that needs no tables, within small limits.
pub fn constant(text: impl AsRef<[u8]>) -> Result<Value> {
    let timeout = Some(std::time::Duration::from_secs(1));
    let limits = Limits { timeout, max_memory: 64 << 20, threads: 1, ..Limits::default() };
    Engine::new(limits)?.without_tables(&|cx| cx.answer(&Value::string(&text)))
}

/// The catalog of a process that stores nothing.
pub struct NoTables;

impl Catalog for NoTables {
    fn schema(&self) -> &Schema {
        static EMPTY: LazyLock<Schema> = LazyLock::new(Schema::default);
        &EMPTY
    }

    fn table(&self, _: &str) -> ReadResult<Option<Value>> {
        Ok(None)
    }

    fn partition_column(&self) -> Option<PartitionColumn> {
        None
    }

    fn partitions(&self) -> ReadResult<Vec<i32>> {
        Ok(Vec::new())
    }
}
