//! A limit on memory that is shared by running queries and by a daemon's buffers for its clients.

use std::sync::Arc;
use std::sync::atomic::{AtomicIsize, Ordering::Relaxed};

/// Nobody waits for a budget. What does not fit is refused, or is done in smaller pieces.
#[derive(Debug)]
pub struct Budget {
    limit: usize,
    used: AtomicIsize,
    parent: Option<Arc<Budget>>,
}

impl Budget {
    pub fn new(limit: usize) -> Arc<Budget> {
        Arc::new(Budget { limit, used: AtomicIsize::new(0), parent: None })
    }

    /// Makes a child budget with a limit of its own, whose bytes also count against this one.
    pub fn part(self: &Arc<Self>, limit: usize) -> Arc<Budget> {
        Arc::new(Budget { limit, used: AtomicIsize::new(0), parent: Some(self.clone()) })
    }

    /// Starts an empty reservation.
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
        self.parent.as_ref().map_or(own, |parent| own.min(parent.free()))
    }

    /// Counts the bytes even if they exceed the limit, and returns whether they were within it.
    pub fn add(&self, bytes: isize) -> bool {
        let used = self.used.fetch_add(bytes, Relaxed).saturating_add(bytes);
        let fits = self.parent.as_ref().is_none_or(|parent| parent.add(bytes));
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

    /// Resizes the reservation before memory is allocated. If the budget has no room, it returns
    /// false and changes nothing.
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

    /// Resizes the reservation even past the limit. This is for memory that is bounded elsewhere,
    /// but should still leave less for others.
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
