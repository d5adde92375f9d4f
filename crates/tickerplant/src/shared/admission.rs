//! Admission control for calls. Each takes a thread and a stack, so only a few run at once.

use std::sync::Arc;
use std::time::Duration;

use tickwell_config::calls::{FOLLOW, MERGED, STATUS, SUBSCRIBERS};
use tickwell_wire::{Node, NodeReader};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::error::{Cause, Error};
use crate::update::starts_an_update;

const RUNNING_CALLS: usize = 16;
/// While all slots are taken, only this many calls may run for longer than [`LONG_AFTER`].
const LONG_CALLS: usize = RUNNING_CALLS / 2;
const LONG_AFTER: Duration = Duration::from_secs(1);
/// The calls of the RDB and of monitors have slots of their own. None of them can loop.
const DAEMON_CALLS: [&str; 4] = [STATUS, SUBSCRIBERS, FOLLOW, MERGED];
const DAEMON_SLOTS: usize = 4;
/// Slots that are kept for publishers, in case other calls have all the rest.
const PUBLISHER_SLOTS: usize = 2;
/// Publishers' calls of this size run one at a time, so that none is refused for another's memory.
const LARGE_CALL_BYTES: usize = 1 << 20;

/// The permission for one call to run, held until it ends.
pub(crate) struct Slot {
    pub is_daemon_call: bool,
    _permits: [Option<OwnedSemaphorePermit>; 2],
}

pub(crate) struct CallAdmission {
    running: Arc<Semaphore>,
    long: Semaphore,
    daemons: Arc<Semaphore>,
    publishers: Arc<Semaphore>,
    large: Arc<Semaphore>,
}

impl Default for CallAdmission {
    fn default() -> CallAdmission {
        CallAdmission {
            running: Arc::new(Semaphore::new(RUNNING_CALLS)),
            long: Semaphore::new(LONG_CALLS),
            daemons: Arc::new(Semaphore::new(DAEMON_SLOTS)),
            publishers: Arc::new(Semaphore::new(PUBLISHER_SLOTS)),
            large: Arc::new(Semaphore::new(1)),
        }
    }
}

impl CallAdmission {
    /// Waits for a slot, in order of arrival.
    pub async fn admit(&self, body: &[u8], is_publishing: bool) -> Slot {
        let take = async |slots: &Arc<Semaphore>| slots.clone().acquire_owned().await.ok();
        let is_daemon_call = names_a_daemon_call(body);
        // A malformed update fails at once, so it gets a daemon's slot. While it waited, it could
        // hold up every other compressed update.
        let _permits = if is_daemon_call || starts_an_update(body) {
            [take(&self.daemons).await, None]
        } else if is_publishing {
            let exclusive =
                if body.len() >= LARGE_CALL_BYTES { take(&self.large).await } else { None };
            let slot = tokio::select! {
                biased;
                slot = take(&self.running) => slot,
                slot = take(&self.publishers) => slot,
            };
            [exclusive, slot]
        } else {
            [take(&self.running).await, None]
        };
        Slot { is_daemon_call, _permits }
    }

    /// Runs beside a call. It returns, with the error for the caller, only if the call must give up
    /// its slot.
    pub async fn evict_if_too_long(&self) -> Error {
        loop {
            tokio::time::sleep(LONG_AFTER).await;
            if let Ok(_kept) = self.long.try_acquire() {
                return std::future::pending().await;
            }
            if self.running.available_permits() == 0 {
                return Cause::Exhausted(format!(
                    "the call has run for over {LONG_AFTER:?}, as have {LONG_CALLS} others, \
                     and the tickerplant has no place left for short ones"
                ))
                .into();
            }
        }
    }
}

fn names_a_daemon_call(body: &[u8]) -> bool {
    const LONGEST_BYTES: usize = 256;
    let mut reader = NodeReader::new(body);
    let name = match reader.node() {
        Ok(Node::List(_)) => reader.node().ok().and_then(|function| function.text()),
        text => text.ok().and_then(|text| text.text()?.trim_ascii().strip_suffix(b"[]")),
    };
    body.len() <= LONGEST_BYTES && DAEMON_CALLS.iter().any(|own| Some(own.as_bytes()) == name)
}
