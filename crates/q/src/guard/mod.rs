//! The limits that one running query is held to.

mod account;
mod allocator;
mod pages;
mod stack;
mod workers;

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use account::Account;
pub(crate) use account::{Overdrawn, Shared};
pub use allocator::Metered;
pub use pages::{keep_freed_memory, keep_little_memory, release_freed_memory};
pub(crate) use stack::with_stack;
use tickwell_core::Value;
pub(crate) use workers::Workers;

use crate::interrupt::Alarm;
use crate::{Error, ErrorKind, Result};

/// Lists and functions may lie within each other this deep, so whatever walks a value may recurse.
const DEEPEST_VALUE: usize = 100;
/// The clock is read once in this many small steps.
const STEPS_PER_CHECK: u32 = 64;
/// A result of this size took long enough that the clock is read at once.
const LARGE_BYTES: usize = 16 << 10;

#[derive(Debug, Clone)]
pub struct Limits {
    pub timeout: Option<Duration>,
    /// Bytes that all running queries may hold between them.
    pub max_memory: usize,
    pub max_result_bytes: usize,
    /// Of functions calling functions.
    pub max_depth: usize,
    /// That one query may use, its caller's included. 0 means one for each core.
    pub threads: usize,
}

impl Default for Limits {
    fn default() -> Limits {
        Limits {
            timeout: Some(Duration::from_secs(60)),
            max_memory: 4 << 30,
            max_result_bytes: 1 << 30,
            max_depth: 1000,
            threads: 0,
        }
    }
}

/// Stops a query from another thread. Clones share one flag.
#[derive(Debug, Clone, Default)]
pub struct Cancel(Arc<AtomicBool>);

impl Cancel {
    pub fn cancel(&self) {
        self.0.store(true, Relaxed);
    }

    #[inline]
    pub(crate) fn is_cancelled(&self) -> bool {
        self.0.load(Relaxed)
    }
}

thread_local! {
    static CALL_DEPTH: Cell<usize> = const { Cell::new(0) };
    static STEPS: Cell<u32> = const { Cell::new(0) };
}

pub(crate) struct Guard<'a> {
    limits: &'a Limits,
    cancel: &'a Cancel,
    deadline: Option<Instant>,
    alarm: Alarm,
    account: Arc<Account>,
}

impl<'a> Guard<'a> {
    pub fn new(limits: &'a Limits, cancel: &'a Cancel, shared: &Arc<Shared>) -> Guard<'a> {
        let deadline = limits.timeout.and_then(|timeout| Instant::now().checked_add(timeout));
        let alarm = Alarm::new(deadline, cancel);
        Guard { limits, cancel, deadline, alarm, account: Account::open(shared) }
    }

    /// Runs `work` on this thread, `depth` calls down, and charges what it allocates to the query.
    pub fn enter<T>(&self, depth: usize, work: impl FnOnce() -> T) -> T {
        CALL_DEPTH.set(depth);
        self.account.charge(|| stack::begin(|| self.alarm.over(work)))
    }

    pub fn depth() -> usize {
        CALL_DEPTH.get()
    }

    /// Runs `work` one call deeper.
    pub fn nested<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let depth = CALL_DEPTH.get();
        if depth >= self.limits.max_depth {
            let cause = format!("calls nest more than {depth} deep (query.max_depth)");
            return Err(Error::new(ErrorKind::Depth, cause));
        }
        CALL_DEPTH.set(depth + 1);
        let result = self.step().and_then(|()| work());
        CALL_DEPTH.set(depth);
        result
    }

    /// A cheap [`Guard::check`] for steps that take nanoseconds.
    pub fn step(&self) -> Result<()> {
        let steps = STEPS.get().wrapping_add(1);
        STEPS.set(steps);
        let due = steps.is_multiple_of(STEPS_PER_CHECK) || Account::is_behind();
        if due || self.alarm.has_rung() { self.check() } else { Ok(()) }
    }

    pub fn check(&self) -> Result<()> {
        if self.cancel.is_cancelled() {
            return Err(Error::new(ErrorKind::Cancelled, "the query was cancelled"));
        }
        if self.deadline.is_some_and(|deadline| Instant::now() > deadline) {
            let limit = self.limits.timeout.unwrap_or_default();
            let cause = format!("the query ran past its time limit of {limit:?} (query.timeout)");
            return Err(Error::new(ErrorKind::Timeout, cause));
        }
        self.reserve(0)
    }

    /// Fails if the budget has no room for `bytes` more.
    pub fn reserve(&self, bytes: usize) -> Result<()> {
        self.account.reserve(bytes).map_err(|Overdrawn(wanted)| self.out_of_memory(wanted))
    }

    /// Refuses a value that would be too large or too deep if it were written out in full. Lists
    /// share their items, so such a value can take almost no memory, and yet for ever to walk.
    pub fn admit(&self, value: &Value) -> Result<()> {
        let extent = value.extent();
        if extent.depth > DEEPEST_VALUE {
            let cause = format!("a value may nest {DEEPEST_VALUE} deep at most");
            return Err(Error::new(ErrorKind::Depth, cause));
        }
        if extent.bytes > self.limits.max_memory {
            return Err(self.out_of_memory(extent.bytes));
        }
        if extent.bytes >= LARGE_BYTES { self.check() } else { self.step() }
    }

    pub fn out_of_memory(&self, wanted: usize) -> Error {
        let budget = self.limits.max_memory;
        let cause = format!(
            "the query needs at least {wanted} bytes of memory, and running queries share \
             {budget} (query.max_memory)"
        );
        Error::new(ErrorKind::Memory, cause)
    }

    pub fn held_bytes(&self) -> usize {
        self.account.settle()
    }
}
