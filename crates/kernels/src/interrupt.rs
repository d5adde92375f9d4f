//! Stops a query from within loops that know nothing of it.
//!
//! One thread watches every deadline, so [`poll`] reads no clock and fits in any loop. It stops the
//! query by unwinding to the engine, which also gets it out of a hash table or a sort. So it must
//! never be called while something that outlives the query is half changed, unless [`shielded`].

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Once};
use std::time::Instant;

use parking_lot::{Condvar, Mutex};

/// Stops a query from another thread. Clones share one flag.
#[derive(Debug, Clone, Default)]
pub struct Cancel(Arc<AtomicBool>);

impl Cancel {
    pub fn cancel(&self) {
        self.0.store(true, Relaxed);
    }

    #[inline]
    pub fn is_cancelled(&self) -> bool {
        self.0.load(Relaxed)
    }
}

thread_local! {
    /// The alarm of the query that this thread is working on.
    static CURRENT: RefCell<Option<Arc<Alarm>>> = const { RefCell::new(None) };
}

static PENDING: Mutex<Pending> = Mutex::new(Pending { alarms: BTreeMap::new(), wakes_at: None });
/// Wakes the watcher when a deadline is added that comes before it would wake.
static SOONER: Condvar = Condvar::new();

struct Pending {
    /// The flags to raise, by deadline. The address of each tells equal deadlines apart.
    alarms: BTreeMap<(Instant, usize), Cancel>,
    wakes_at: Option<Instant>,
}

/// Rings at a query's deadline, or when it is cancelled.
pub struct Alarm {
    deadline: Option<Instant>,
    late: Cancel,
    cancel: Cancel,
}

impl Alarm {
    pub fn new(deadline: Option<Instant>, cancel: &Cancel) -> Alarm {
        static WATCHER: Once = Once::new();
        let alarm = Alarm { deadline, late: Cancel::default(), cancel: cancel.clone() };
        if let Some(key) = alarm.key() {
            // If no thread can be started, the executor's own checks of the clock end the query.
            WATCHER.call_once(|| {
                _ = std::thread::Builder::new().name("deadlines".into()).spawn(watch)
            });
            let mut pending = PENDING.lock();
            pending.alarms.insert(key, alarm.late.clone());
            if pending.wakes_at.is_none_or(|time| key.0 < time) {
                pending.wakes_at = Some(key.0);
                SOONER.notify_one();
            }
        }
        alarm
    }

    #[inline]
    pub fn has_rung(&self) -> bool {
        self.late.is_cancelled() || self.cancel.is_cancelled()
    }

    /// Runs `work`, in which [`poll`] heeds this alarm.
    pub fn over<T>(self: &Arc<Self>, work: impl FnOnce() -> T) -> T {
        heeding(Some(self.clone()), work)
    }

    fn key(&self) -> Option<(Instant, usize)> {
        Some((self.deadline?, Arc::as_ptr(&self.late.0).addr()))
    }
}

impl Drop for Alarm {
    fn drop(&mut self) {
        self.key().map(|key| PENDING.lock().alarms.remove(&key));
    }
}

fn watch() {
    let mut pending = PENDING.lock();
    loop {
        let now = Instant::now();
        while let Some(due) = pending.alarms.first_entry().filter(|first| first.key().0 < now) {
            due.remove().cancel();
        }
        // An ended query's deadline is still waited for, so later ones need not wake this thread.
        let next = pending.alarms.first_key_value().map(|(key, _)| key.0);
        pending.wakes_at =
            next.into_iter().chain(pending.wakes_at.filter(|&time| time >= now)).min();
        match pending.wakes_at {
            Some(time) => _ = SOONER.wait_until(&mut pending, time),
            None => SOONER.wait(&mut pending),
        }
    }
}

/// Runs `work` to its end, whatever becomes of the query.
pub fn shielded<T>(work: impl FnOnce() -> T) -> T {
    heeding(None, work)
}

fn heeding<T>(alarm: Option<Arc<Alarm>>, work: impl FnOnce() -> T) -> T {
    let _restore = scopeguard::guard(CURRENT.replace(alarm), |outer| CURRENT.set(outer));
    work()
}

/// The panic payload with which a stopped query unwinds.
pub struct Interrupted;

/// Unwinds if this thread's query is out of time or was cancelled.
#[inline]
pub fn poll() {
    if CURRENT.with_borrow(|current| current.as_ref().is_some_and(|it| it.has_rung())) {
        std::panic::resume_unwind(Box::new(Interrupted));
    }
}

/// Calls [`poll`] only now and then, for a loop whose iterations take nanoseconds.
#[inline]
pub fn poll_at(iteration: usize) {
    if iteration.is_multiple_of(4096) {
        poll();
    }
}
