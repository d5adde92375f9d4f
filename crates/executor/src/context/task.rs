//! One running query, as the operators and the interpreter see it.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Instant;

use parking_lot::Mutex;
use tickwell_core::{Extent, Value};
use tickwell_kernels::interrupt::{Alarm, Cancel, Interrupted};
use tickwell_kernels::sizes::SHRINKAGE;
use tickwell_kernels::{Error, ErrorKind, Result};

use super::account::{Account, Overdrawn};
use super::resources::Resources;
use super::stack;

/// Lists and functions may lie within each other this deep, so whatever walks a value may recurse.
const DEEPEST_VALUE: usize = 100;
/// The clock is read once in this many small steps.
const STEPS_PER_CHECK: u32 = 64;
/// A result of this size took long enough that the clock is read at once.
const LARGE_BYTES: usize = 16 << 10;

thread_local! {
    static CALL_DEPTH: Cell<usize> = const { Cell::new(0) };
    static STEPS: Cell<u32> = const { Cell::new(0) };
}

/// A query's deadline, memory account and threads. Any number of threads may use it at once.
#[derive(Clone)]
pub struct TaskContext<'a> {
    pub resources: &'a Resources,
    cancel: &'a Cancel,
    deadline: Option<Instant>,
    alarm: Arc<Alarm>,
    account: Arc<Account>,
    /// Where to describe the work, if someone has asked for that.
    pub notes: Option<&'a Mutex<Vec<String>>>,
    /// In a dry run, every scan of a stored table finds no rows.
    pub is_dry_run: bool,
}

impl TaskContext<'_> {
    /// Runs a query on this thread. It also returns the bytes that `work` has left allocated.
    pub fn run<T>(
        resources: &Resources,
        cancel: &Cancel,
        work: impl FnOnce(&TaskContext) -> Result<T>,
    ) -> Result<(T, usize)> {
        let deadline = resources.limits.timeout.and_then(|it| Instant::now().checked_add(it));
        let alarm = Arc::new(Alarm::new(deadline, cancel));
        let (account, notes) = (Account::open(&resources.memory), None);
        let cx =
            TaskContext { resources, cancel, deadline, alarm, account, notes, is_dry_run: false };
        let work = || Ok((cx.enter(0, || work(&cx))?, cx.account.settle()));
        catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|cause| {
            if let Some(&Overdrawn(wanted)) = cause.downcast_ref() {
                return Err(cx.out_of_memory(wanted));
            }
            if cause.is::<Interrupted>() {
                cx.check()?;
            }
            Err(Error::new(ErrorKind::Internal, "the query met a bug; the daemon's log has more"))
        })
    }

    /// Runs `work` on this thread, `depth` calls down, and charges what it allocates to the query.
    fn enter<T>(&self, depth: usize, work: impl FnOnce() -> T) -> T {
        CALL_DEPTH.set(depth);
        self.account.charge(|| stack::begin(|| self.alarm.over(work)))
    }

    /// Runs `work` one call deeper, with room on the stack.
    pub fn nested<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let (depth, most) = (CALL_DEPTH.get(), self.resources.limits.max_depth);
        ensure!(depth < most, Depth, "calls nest more than {depth} deep (query.max_depth)");
        CALL_DEPTH.set(depth + 1);
        let result = self.step().and_then(|()| stack::with_stack(work));
        CALL_DEPTH.set(depth);
        result
    }

    /// A cheap [`TaskContext::check`] for steps that take nanoseconds.
    pub fn step(&self) -> Result<()> {
        let steps = STEPS.get().wrapping_add(1);
        STEPS.set(steps);
        let due = steps.is_multiple_of(STEPS_PER_CHECK) || Account::has_unbooked();
        if due || self.alarm.has_rung() { self.check() } else { Ok(()) }
    }

    /// Fails if the query is out of time or memory, or was cancelled.
    pub fn check(&self) -> Result<()> {
        ensure!(!self.cancel.is_cancelled(), Cancelled, "the query was cancelled");
        if self.deadline.is_some_and(|deadline| Instant::now() > deadline) {
            let limit = self.resources.limits.timeout.unwrap_or_default();
            let cause = format!("the query ran past its time limit of {limit:?} (query.timeout)");
            return Err(Error::new(ErrorKind::Timeout, cause));
        }
        self.reserve(0)
    }

    /// Fails if the budget has no room for `bytes` more. Call it before a large allocation. Nothing
    /// need be given back, because what is really allocated is metered.
    pub fn reserve(&self, bytes: usize) -> Result<()> {
        self.account.reserve(bytes).map_err(|Overdrawn(wanted)| self.out_of_memory(wanted))
    }

    pub fn reserve_items(&self, count: usize, bytes_each: usize) -> Result<()> {
        self.reserve(count.saturating_mul(bytes_each))
    }

    /// As [`TaskContext::reserve_items`], but free of cost for a count that cannot matter.
    #[inline]
    pub fn reserve_many(&self, count: usize, bytes_each: usize) -> Result<()> {
        const MANY: usize = 256;
        if count < MANY { Ok(()) } else { self.reserve_items(count, bytes_each) }
    }

    /// Refuses a value that would be too large or too deep if it were written out in full. Lists
    /// share their items, so such a value can take almost no memory, and yet for ever to walk.
    pub fn admit(&self, value: &Value) -> Result<()> {
        self.admit_extent(value.extent())
    }

    /// Works as [`TaskContext::admit`] does, for a value that has not been made yet.
    pub fn admit_extent(&self, Extent { bytes, depth, .. }: Extent) -> Result<()> {
        ensure!(depth <= DEEPEST_VALUE, Depth, "a value may nest {DEEPEST_VALUE} deep at most");
        ensure!(bytes <= self.resources.limits.max_memory, self.out_of_memory(bytes));
        if bytes >= LARGE_BYTES { self.check() } else { self.step() }
    }

    fn out_of_memory(&self, wanted: usize) -> Error {
        let budget = self.resources.limits.max_memory;
        let cause = format!(
            "the query needs at least {wanted} bytes of memory, and running queries share \
             {budget} (query.max_memory)"
        );
        Error::new(ErrorKind::Memory, cause)
    }

    /// The most threads that can work on this query.
    pub fn threads(&self) -> usize {
        self.resources.workers.threads()
    }

    /// Runs `task` for each number below `count` on all free threads. The results are in order.
    pub fn parallel<T: Send>(
        &self,
        count: usize,
        task: impl Fn(usize) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        self.parallel_on(count, count, task)
    }

    /// As [`TaskContext::parallel`] on at most `threads`, for work too small to repay waking all.
    pub fn parallel_on<T: Send>(
        &self,
        threads: usize,
        count: usize,
        task: impl Fn(usize) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let next = AtomicUsize::new(0);
        let (depth, shrinkage) = (CALL_DEPTH.get(), SHRINKAGE.get());
        let enter = |work: &dyn Fn()| {
            SHRINKAGE.set(shrinkage);
            self.enter(depth, work);
        };
        let shares = self.resources.workers.run(threads.min(count), enter, || {
            let mut share = Vec::new();
            loop {
                let number = next.fetch_add(1, Relaxed);
                if number >= count {
                    return Ok(share);
                }
                let done = self.check().and_then(|()| task(number));
                share.push((number, done.inspect_err(|_| next.store(count, Relaxed))?));
            }
        });
        let shares = shares.into_iter().collect::<Result<Vec<_>>>()?;
        let mut all: Vec<(usize, T)> = shares.into_iter().flatten().collect();
        all.sort_by_key(|(number, _)| *number);
        Ok(all.into_iter().map(|(_, result)| result).collect())
    }

    /// Records what an operator has done. A dry run does nothing worth recording.
    pub fn note(&self, line: impl FnOnce() -> String) {
        if let (Some(notes), false) = (self.notes, self.is_dry_run) {
            notes.lock().push(line());
        }
    }

    /// Records what a dry run would have done.
    pub fn note_plan(&self, lines: impl FnOnce() -> Vec<String>) {
        if let (Some(notes), true) = (self.notes, self.is_dry_run) {
            notes.lock().extend(lines());
        }
    }

    /// A context in which a plan gives its result on no stored rows.
    pub fn dry_run(&self) -> Self {
        TaskContext { is_dry_run: true, ..self.without_notes() }
    }

    /// A context for many small steps, which are not worth a note each.
    pub fn without_notes(&self) -> Self {
        TaskContext { notes: None, ..self.clone() }
    }
}
