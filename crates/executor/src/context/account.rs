//! What one query holds of the memory that all share.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicIsize, AtomicUsize, Ordering::Relaxed};

use tickwell_core::budget::Budget;

use super::allocator;

/// A thread books what it has allocated once it comes to this, however few its steps.
const UNBOOKED_BYTES: isize = 128 << 10;
/// A reservation of this size is booked at once.
const PROMISED_BYTES: usize = 16 << 10;

thread_local! {
    /// The account of the query that this thread is working on.
    static CURRENT: RefCell<Option<Arc<Account>>> = const { RefCell::new(None) };
}

/// The memory that a daemon's queries share.
pub struct MemoryPool {
    pub budget: Arc<Budget>,
    running: AtomicUsize,
}

impl MemoryPool {
    pub fn new(bytes: usize) -> Arc<MemoryPool> {
        tickwell_core::quota::set_hook(enforce_quota);
        Arc::new(MemoryPool { budget: Budget::new(bytes), running: AtomicUsize::new(0) })
    }
}

/// The bytes that a query would have held. It unwinds with this from code that returns no errors.
pub struct Overdrawn(pub usize);

pub(super) struct Account {
    bytes: AtomicIsize,
    pool: Arc<MemoryPool>,
}

impl Account {
    pub fn open(pool: &Arc<MemoryPool>) -> Arc<Account> {
        pool.running.fetch_add(1, Relaxed);
        Arc::new(Account { bytes: AtomicIsize::new(0), pool: pool.clone() })
    }

    /// Runs `work`, and charges what this thread allocates meanwhile.
    pub fn charge<T>(self: &Arc<Self>, work: impl FnOnce() -> T) -> T {
        allocator::take_balance();
        let _restore = scopeguard::guard(CURRENT.replace(Some(self.clone())), |outer| {
            CURRENT.replace(outer).map(|own| own.settle());
        });
        work()
    }

    #[inline]
    pub fn has_unbooked() -> bool {
        allocator::balance() > UNBOOKED_BYTES
    }

    /// Fails if the budget has no room for `bytes` more. A query that holds next to nothing is let
    /// through, so that a greedy one does not take its neighbours down with it. All such queries
    /// together may overdraw the budget by about a sixteenth.
    pub fn reserve(&self, bytes: usize) -> Result<(), Overdrawn> {
        let wanted = self.settle().saturating_add(bytes);
        let MemoryPool { budget, running } = &*self.pool;
        let is_small = || wanted <= budget.limit() / 16 / running.load(Relaxed).max(16);
        let mut fits = budget.used().saturating_add(bytes) <= budget.limit();
        if fits && bytes >= PROMISED_BYTES {
            // Booked until this thread next settles, so that no other query counts on the same room.
            allocator::promise(bytes);
            self.bytes.fetch_add(bytes.cast_signed(), Relaxed);
            fits = budget.add(bytes.cast_signed());
        }
        if fits || is_small() { Ok(()) } else { Err(Overdrawn(wanted)) }
    }

    /// Books what this thread has allocated and freed, and gives the bytes that the query holds.
    pub fn settle(&self) -> usize {
        let change = allocator::take_balance();
        if change == 0 {
            return self.bytes.load(Relaxed).max(0) as usize;
        }
        self.pool.budget.add(change);
        (self.bytes.fetch_add(change, Relaxed) + change).max(0) as usize
    }
}

impl Drop for Account {
    fn drop(&mut self) {
        self.pool.budget.add(-*self.bytes.get_mut());
        self.pool.running.fetch_sub(1, Relaxed);
    }
}

/// The quota hook: it unwinds with [`Overdrawn`] if the current query may not have `bytes` more.
fn enforce_quota(bytes: usize) {
    if std::thread::panicking() {
        return;
    }
    tickwell_kernels::interrupt::poll();
    if bytes == 0 && !Account::has_unbooked() {
        return;
    }
    let verdict = CURRENT.with_borrow(|account| Some(account.as_ref()?.reserve(bytes)));
    if let Some(Err(overdrawn)) = verdict {
        std::panic::resume_unwind(Box::new(overdrawn));
    }
}
