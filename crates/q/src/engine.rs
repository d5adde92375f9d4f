//! How a daemon runs queries.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::sync::{Arc, LazyLock};

use parking_lot::{Mutex, RwLock};
use tickwell_core::stored::{Catalog, PartitionColumn, ReadResult};
use tickwell_core::{Schema, Value};

use crate::eval::{Context, Globals};
use crate::guard::{Guard, Overdrawn, Shared, Workers};
use crate::interrupt::Interrupted;
use crate::{Cancel, Error, ErrorKind, Limits, Result};
use tickwell_core::budget::{Budget, Reservation};

/// What all of a daemon's queries share.
pub struct Engine {
    limits: Limits,
    pub(crate) workers: Workers,
    memory: Arc<Shared>,
    /// What the scripts define.
    stored: RwLock<Arc<Globals>>,
}

/// What a connection's queries share.
#[derive(Default)]
pub struct Session {
    /// The partitions that `.Q.view` chose.
    pub(crate) view: Mutex<Option<Vec<i32>>>,
    view_memory: Mutex<Option<Reservation>>,
}

impl Session {
    /// A view outlives its query, so it is kept small, and goes on counting against the budget.
    pub(crate) fn set_view(&self, mut view: Option<Vec<i32>>, budget: &Arc<Budget>) -> Result<()> {
        const MOST_PARTITIONS: usize = 1 << 20;
        let mut memory = budget.reservation();
        if let Some(partitions) = &mut view {
            partitions.sort_unstable();
            partitions.dedup();
            partitions.shrink_to_fit();
            if partitions.len() > MOST_PARTITIONS {
                return Err(Error::length(format!(
                    "a view has {MOST_PARTITIONS} partitions at most"
                )));
            }
            memory.resize(size_of_val(&partitions[..]));
        }
        (*self.view.lock(), *self.view_memory.lock()) = (view, Some(memory));
        Ok(())
    }
}

/// A daemon's own functions, such as `.tick.status`. The unit type has none.
pub trait Host: Sync {
    fn names(&self) -> &[&'static str];

    /// `name` is one of [`Host::names`]. A call with empty brackets passes one generic null.
    fn call(&self, name: &str, args: &[Value]) -> Result<Value>;

    /// The value of one of its variables, such as `.u.i`.
    fn variable(&self, _name: &str) -> Option<Value> {
        None
    }
}

#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub catalog: &'a dyn Catalog,
    pub session: &'a Session,
    pub host: &'a dyn Host,
    pub cancel: &'a Cancel,
}

impl Engine {
    pub fn new(limits: Limits) -> Result<Engine> {
        crate::guard::keep_freed_memory();
        let workers = Workers::new(limits.threads)?;
        let memory = Shared::new(limits.max_memory);
        Ok(Engine { limits, workers, memory, stored: RwLock::default() })
    }

    /// What [`Limits::max_memory`] bounds. Whatever else is reserved there leaves less for queries.
    pub fn budget(&self) -> &Arc<Budget> {
        &self.memory.budget
    }

    /// Answers q text, or a list of a function and its arguments, on the calling thread.
    pub fn run(&self, request: &Request, message: &Value) -> Result<Value> {
        self.run_keeping(request, message, &mut self.budget().reservation())
    }

    /// As [`Engine::run`], and adds the memory that the answer holds to `kept`.
    pub fn run_keeping(
        &self,
        request: &Request,
        message: &Value,
        kept: &mut Reservation,
    ) -> Result<Value> {
        let stored = self.stored.read().clone();
        let (answer, held) = self.guarded(request, &stored, |cx| cx.answer(message))?;
        let (bytes, most) = (answer.extent().bytes, self.limits.max_result_bytes);
        if bytes > most {
            let cause = format!(
                "the result takes {bytes} bytes, and may take {most} (query.max_result_bytes)"
            );
            return Err(Error::new(ErrorKind::ResultSize, cause));
        }
        kept.resize(kept.bytes() + held);
        Ok(answer)
    }

    /// Replaces the stored functions with what these files define. If one fails, nothing changes.
    pub fn load_scripts(&self, paths: &[PathBuf]) -> Result<()> {
        let mut stored = Globals::default();
        for path in paths {
            let failed = |place, why| Error::signal(format!("{}{place}: {why}", path.display()));
            let text = std::fs::read(path).map_err(|it| failed(String::new(), it.to_string()))?;
            let text = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&text);
            let defined = self.without_tables(&stored, |cx| cx.define(text)).map_err(|error| {
                let line = error.position().map(|position| {
                    let text = String::from_utf8_lossy(text);
                    let before = text.chars().take(position - 1);
                    format!(":{}", before.filter(|&letter| letter == '\n').count() + 1)
                });
                failed(line.unwrap_or_default(), error.to_string())
            })?;
            stored.extend(defined);
        }
        *self.stored.write() = Arc::new(stored);
        Ok(())
    }

    fn without_tables<T>(
        &self,
        stored: &Globals,
        work: impl FnOnce(&Context) -> Result<T>,
    ) -> Result<T> {
        let (session, cancel) = (&Session::default(), &Cancel::default());
        let request = Request { catalog: &NoTables, session, host: &(), cancel };
        self.guarded(&request, stored, work).map(|(outcome, _)| outcome)
    }

    /// Also gives the bytes that `work` has left allocated.
    fn guarded<T>(
        &self,
        request: &Request,
        stored: &Globals,
        work: impl FnOnce(&Context) -> Result<T>,
    ) -> Result<(T, usize)> {
        let guard = Guard::new(&self.limits, request.cancel, &self.memory);
        let work = || {
            let outcome = guard.enter(0, || work(&Context::new(self, request, &guard, stored)));
            Ok((outcome?, guard.held_bytes()))
        };
        catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|cause| {
            if let Some(&Overdrawn(wanted)) = cause.downcast_ref() {
                return Err(guard.out_of_memory(wanted));
            }
            if cause.is::<Interrupted>() {
                guard.check()?;
            }
            Err(Error::new(ErrorKind::Internal, "the query met a bug; the daemon's log has more"))
        })
    }
}

/// Evaluates text that needs no tables, within small limits.
pub fn constant(text: impl AsRef<[u8]>) -> Result<Value> {
    let timeout = Some(std::time::Duration::from_secs(1));
    let limits = Limits { timeout, max_memory: 64 << 20, threads: 1, ..Limits::default() };
    Engine::new(limits)?.without_tables(&Globals::default(), |cx| cx.answer(&Value::string(text)))
}

impl Host for () {
    fn names(&self) -> &[&'static str] {
        &[]
    }

    fn call(&self, name: &str, _: &[Value]) -> Result<Value> {
        Err(Error::undefined(name, "function", self.names()))
    }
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
