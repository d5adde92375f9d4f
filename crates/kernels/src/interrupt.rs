//! Stopping a query from within loops that know nothing of it.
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
    /// That of the query which this thread is working on.
    static CURRENT: RefCell<Option<Arc<Signals>>> = const { RefCell::new(None) };
}

static PENDING: Mutex<Pending> = Mutex::new(Pending { alarms: BTreeMap::new(), wakes_at: None });
static SOONER: Condvar = Condvar::new();

struct Pending {
    /// By deadline, and then by address.
    alarms: BTreeMap<(Instant, usize), Arc<Signals>>,
    wakes_at: Option<Instant>,
}

struct Signals {
    is_late: AtomicBool,
    cancel: Cancel,
}

impl Signals {
    #[inline]
    fn are_raised(&self) -> bool {
        self.is_late.load(Relaxed) || self.cancel.is_cancelled()
    }
}

/// Rings at a query's deadline, or when it is cancelled.
pub struct Alarm {
    deadline: Option<Instant>,
    signals: Arc<Signals>,
}

impl Alarm {
    pub fn new(deadline: Option<Instant>, cancel: &Cancel) -> Alarm {
        static WATCHER: Once = Once::new();
        let signals = Arc::new(Signals { is_late: AtomicBool::new(false), cancel: cancel.clone() });
        let alarm = Alarm { deadline, signals };
        if let Some(key) = alarm.key() {
            // If no thread can be had, the guard's own readings of the clock still end the query.
            WATCHER.call_once(|| {
                _ = std::thread::Builder::new().name("deadlines".into()).spawn(watch)
            });
            let mut pending = PENDING.lock();
            pending.alarms.insert(key, alarm.signals.clone());
            if pending.wakes_at.is_none_or(|time| key.0 < time) {
                pending.wakes_at = Some(key.0);
                SOONER.notify_one();
            }
        }
        alarm
    }

    #[inline]
    pub fn has_rung(&self) -> bool {
        self.signals.are_raised()
    }

    /// Runs `work`, in which [`poll`] heeds this alarm.
    pub fn over<T>(&self, work: impl FnOnce() -> T) -> T {
        heeding(Some(self.signals.clone()), work)
    }

    fn key(&self) -> Option<(Instant, usize)> {
        Some((self.deadline?, Arc::as_ptr(&self.signals).addr()))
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
            due.remove().is_late.store(true, Relaxed);
        }
        // A query that has ended leaves its time behind, which spares the next ones a wake-up.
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

fn heeding<T>(signals: Option<Arc<Signals>>, work: impl FnOnce() -> T) -> T {
    struct Outer(Option<Arc<Signals>>);
    impl Drop for Outer {
        fn drop(&mut self) {
            CURRENT.set(self.0.take());
        }
    }
    let _outer = Outer(CURRENT.replace(signals));
    work()
}

/// What a stopped query unwinds with.
pub struct Interrupted;

/// Does not return if this thread's query is out of time, or was cancelled.
#[inline]
pub fn poll() {
    if CURRENT.with_borrow(|current| current.as_ref().is_some_and(|it| it.are_raised())) {
        std::panic::resume_unwind(Box::new(Interrupted));
    }
}

/// As [`poll`], but only now and then, for a loop whose turns take nanoseconds.
#[inline]
pub fn poll_at(turn: usize) {
    if turn.is_multiple_of(4096) {
        poll();
    }
}
