//! Which calls are interpreted now. Each takes a thread and a stack, so only a few run at once.

use std::sync::Arc;
use std::time::Duration;

use tickwell_wire::{Node, Reader};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::calls::starts_an_update;

const RUNNING_CALLS: usize = 16;
/// While all places are taken, only this many calls may keep theirs for long.
const LONG_CALLS: usize = RUNNING_CALLS / 2;
const LONG_AFTER: Duration = Duration::from_secs(1);
/// The calls of the RDB and of monitors have places of their own. None can loop.
const DAEMONS_CALLS: [&str; 4] =
    [".tick.status", ".tick.subscribers", ".tick.follow", ".tick.merged"];
const DAEMONS_PLACES: usize = 4;
/// For when other calls have all the rest.
const PUBLISHERS_PLACES: usize = 2;
/// Publishers' calls of this size run one at a time, so that none is refused for another's memory.
const LARGE_CALL_BYTES: usize = 1 << 20;

/// Held while a call runs.
pub(super) struct Place {
    pub is_a_daemons: bool,
    _permits: [Option<OwnedSemaphorePermit>; 2],
}

pub(crate) struct Admission {
    running: Arc<Semaphore>,
    long: Semaphore,
    daemons: Arc<Semaphore>,
    publishers: Arc<Semaphore>,
    large: Arc<Semaphore>,
}

impl Default for Admission {
    fn default() -> Admission {
        Admission {
            running: Arc::new(Semaphore::new(RUNNING_CALLS)),
            long: Semaphore::new(LONG_CALLS),
            daemons: Arc::new(Semaphore::new(DAEMONS_PLACES)),
            publishers: Arc::new(Semaphore::new(PUBLISHERS_PLACES)),
            large: Arc::new(Semaphore::new(1)),
        }
    }
}

impl Admission {
    /// Waits for a place, in order of arrival.
    pub(super) async fn admit(&self, body: &[u8], is_a_publishers: bool) -> Place {
        let take = async |places: &Arc<Semaphore>| places.clone().acquire_owned().await.ok();
        let is_a_daemons = is_a_daemons_call(body);
        // A malformed update fails at once, and may meanwhile hold the turn of compressed ones.
        let _permits = if is_a_daemons || starts_an_update(body) {
            [take(&self.daemons).await, None]
        } else if is_a_publishers {
            let turn = if body.len() >= LARGE_CALL_BYTES { take(&self.large).await } else { None };
            let place = tokio::select! {
                biased;
                place = take(&self.running) => place,
                place = take(&self.publishers) => place,
            };
            [turn, place]
        } else {
            [take(&self.running).await, None]
        };
        Place { is_a_daemons, _permits }
    }

    /// Runs beside a call, and ends with the reason if the call must give up its place.
    pub(super) async fn overstayed(&self) -> String {
        loop {
            tokio::time::sleep(LONG_AFTER).await;
            if let Ok(_kept) = self.long.try_acquire() {
                return std::future::pending().await;
            }
            if self.running.available_permits() == 0 {
                return format!(
                    "limit: the call has run for over {LONG_AFTER:?}, as have {LONG_CALLS} others, \
                     and the tickerplant has no place left for short ones"
                );
            }
        }
    }
}

fn is_a_daemons_call(body: &[u8]) -> bool {
    const LONGEST_BYTES: usize = 256;
    let mut reader = Reader::new(body);
    let name = match reader.node() {
        Ok(Node::List(_)) => reader.node().ok().and_then(|function| function.text()),
        text => text.ok().and_then(|text| text.text()?.trim_ascii().strip_suffix(b"[]")),
    };
    body.len() <= LONGEST_BYTES && DAEMONS_CALLS.iter().any(|own| Some(own.as_bytes()) == name)
}
