//! A limit on memory that many draw on: running queries, and what a daemon keeps for its clients.

use std::sync::Arc;
use std::sync::atomic::{AtomicIsize, Ordering::Relaxed};

/// Nobody waits for a budget. What does not fit is refused, or is done in smaller pieces.
#[derive(Debug)]
pub struct Budget {
    limit: usize,
    used: AtomicIsize,
    whole: Option<Arc<Budget>>,
}

impl Budget {
    pub fn new(limit: usize) -> Arc<Budget> {
        Arc::new(Budget { limit, used: AtomicIsize::new(0), whole: None })
    }

    /// A budget with a limit of its own, whose bytes also count against this one.
    pub fn part(self: &Arc<Self>, limit: usize) -> Arc<Budget> {
        Arc::new(Budget { limit, used: AtomicIsize::new(0), whole: Some(self.clone()) })
    }

    /// A claim to no bytes yet.
    pub fn reservation(self: &Arc<Self>) -> Reservation {
        Reservation { budget: self.clone(), bytes: 0 }
    }

    pub fn limit(&self) -> usize {
        self.limit
    }

    pub fn used(&self) -> usize {
        self.used.load(Relaxed).max(0).cast_unsigned()
    }

    pub fn free(&self) -> usize {
        let own = self.limit.saturating_sub(self.used());
        self.whole.as_ref().map_or(own, |whole| own.min(whole.free()))
    }

    /// Counts bytes whatever the limit, and says whether they were within it.
    pub fn add(&self, bytes: isize) -> bool {
        let used = self.used.fetch_add(bytes, Relaxed).saturating_add(bytes);
        let fits = self.whole.as_ref().is_none_or(|whole| whole.add(bytes));
        fits && used.max(0).cast_unsigned() <= self.limit
    }
}

/// Bytes that count against a budget until this is dropped.
#[derive(Debug)]
pub struct Reservation {
    budget: Arc<Budget>,
    bytes: usize,
}

impl Reservation {
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn budget(&self) -> &Arc<Budget> {
        &self.budget
    }

    /// For memory that is about to be taken. If there is no room, nothing changes.
    #[must_use]
    pub fn try_resize(&mut self, bytes: usize) -> bool {
        let before = self.bytes;
        if bytes > before && bytes - before > self.budget.free() {
            return false;
        }
        // Another thread may have taken the room meanwhile.
        let fits = self.change_to(bytes) || bytes <= before;
        if !fits {
            self.change_to(before);
        }
        fits
    }

    /// For memory that has another bound, and so leaves less for the rest whether it fits or not.
    pub fn resize(&mut self, bytes: usize) {
        self.change_to(bytes);
    }

    fn change_to(&mut self, bytes: usize) -> bool {
        let change = bytes.wrapping_sub(std::mem::replace(&mut self.bytes, bytes)).cast_signed();
        change == 0 || self.budget.add(change)
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.change_to(0);
    }
}
