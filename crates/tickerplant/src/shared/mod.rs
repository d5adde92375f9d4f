//! The state that all connections share: capture and the fan-out, and the limits on clients' calls.

mod admission;
mod memory;
mod rejects;

use std::sync::Arc;

use parking_lot::Mutex;
use tickwell_core::Fault;

use crate::capture::Capture;
use crate::subscription::Fanout;
use admission::CallAdmission;
pub(crate) use admission::Slot;
use memory::ClientMemory;
pub(crate) use memory::release_memory_forever;
pub(crate) use rejects::KEPT_MESSAGE_BYTES;
use rejects::Rejects;

pub(crate) struct Tickerplant {
    pub capture: Arc<Capture>,
    pub fanout: Arc<Fanout>,
    pub memory: ClientMemory,
    pub admission: CallAdmission,
    pub rejects: Mutex<Rejects>,
}

impl Tickerplant {
    pub fn new(capture: Arc<Capture>) -> Result<Tickerplant, Fault> {
        let memory = ClientMemory::new(&capture.config)?;
        Ok(Tickerplant {
            fanout: Arc::new(Fanout::new(&capture, &memory.budget)),
            capture,
            memory,
            admission: CallAdmission::default(),
            rejects: Mutex::default(),
        })
    }
}
