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

pub(crate) struct Admission {
    running: Arc<Semaphore>,
    long: Semaphore,
    daemons: Arc<Semaphore>,
}

impl Default for Admission {
    fn default() -> Admission {
        Admission {
            running: Arc::new(Semaphore::new(RUNNING_CALLS)),
            long: Semaphore::new(LONG_CALLS),
            daemons: Arc::new(Semaphore::new(DAEMONS_PLACES)),
        }
    }
}

impl Admission {
    /// Waits for a place, in order of arrival.
    pub(super) async fn admit(&self, body: &[u8]) -> Option<OwnedSemaphorePermit> {
        // A malformed update fails at once, and may meanwhile hold the turn of compressed ones.
        let places = if is_a_daemons_call(body) || starts_an_update(body) {
            &self.daemons
        } else {
            &self.running
        };
        places.clone().acquire_owned().await.ok()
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
