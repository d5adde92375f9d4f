//! Evidence that the threads which capture depends on are still running.

use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use parking_lot::Mutex;

pub(super) const STALLED_AFTER: Duration = Duration::from_secs(30);

type LastBeat = Mutex<Instant>;

static HEARTBEATS: Mutex<Vec<(&str, Weak<LastBeat>)>> = Mutex::new(Vec::new());

/// A thread that has a heartbeat must call `beat` even when idle, or the daemon counts as stalled.
pub struct Heartbeat(Arc<LastBeat>);

impl Heartbeat {
    pub fn new(thread: &'static str) -> Heartbeat {
        let latest = Arc::new(Mutex::new(Instant::now()));
        let mut heartbeats = HEARTBEATS.lock();
        heartbeats.retain(|(_, other)| other.strong_count() > 0);
        heartbeats.push((thread, Arc::downgrade(&latest)));
        Heartbeat(latest)
    }

    pub fn beat(&self) {
        *self.0.lock() = Instant::now();
    }
}

pub(super) fn stalled(now: Instant) -> Option<&'static str> {
    let is_stalled = |latest: Arc<LastBeat>| now > *latest.lock() + STALLED_AFTER;
    let heartbeats = HEARTBEATS.lock();
    heartbeats
        .iter()
        .find(|(_, latest)| latest.upgrade().is_some_and(is_stalled))
        .map(|(name, _)| *name)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_thread_is_stalled_from_its_last_beat_until_it_beats_or_ends() {
        let heartbeat = Heartbeat::new("the writer");
        let later = Instant::now() + STALLED_AFTER + Duration::from_nanos(1);
        assert_eq!(stalled(later), Some("the writer"));
        std::thread::sleep(Duration::from_millis(1));
        heartbeat.beat();
        assert_eq!(stalled(later), None);
        drop(heartbeat);
        assert_eq!(stalled(later + STALLED_AFTER), None);
    }
}
