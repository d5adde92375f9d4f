//! What the two directions of a relay share.

use std::collections::VecDeque;
use std::sync::OnceLock;

use parking_lot::Mutex;
use tokio::sync::Notify;

use super::frame::{Ending, Opcode};

pub const BUFFER_BYTES: usize = 16 << 10;

#[derive(Default)]
pub struct Exchange {
    /// Whether each unanswered call was text or binary. The loop answers every call, in order, and
    /// stops reading while its answers are unread, which bounds this queue.
    unanswered: Mutex<VecDeque<Opcode>>,
    all_answered: Notify,
    /// The kind of the first message, which is also that of pushes.
    first: OnceLock<Opcode>,
    /// The latest ping. Earlier ones need no answer.
    ping: Mutex<Option<Vec<u8>>>,
    pinged: Notify,
    pub ending: OnceLock<Ending>,
}

impl Exchange {
    pub fn note_call(&self, kind: Opcode) {
        self.first.get_or_init(|| kind);
        self.unanswered.lock().push_back(kind);
    }

    /// Returns the kind of the call that is being answered.
    pub fn note_answer(&self) -> Opcode {
        let mut unanswered = self.unanswered.lock();
        let kind = unanswered.pop_front();
        if unanswered.is_empty() {
            self.all_answered.notify_one();
        }
        kind.unwrap_or(Opcode::Binary)
    }

    /// Forgets the last call, which will never be whole.
    pub fn abandon_call(&self) {
        self.unanswered.lock().pop_back();
    }

    pub fn kind_of_pushes(&self) -> Opcode {
        self.first.get().copied().unwrap_or(Opcode::Binary)
    }

    pub fn note_ping(&self, payload: &[u8]) {
        *self.ping.lock() = Some(payload.to_vec());
        self.pinged.notify_one();
    }

    pub async fn next_ping(&self) -> Vec<u8> {
        loop {
            if let Some(payload) = self.ping.lock().take() {
                return payload;
            }
            self.pinged.notified().await;
        }
    }

    pub async fn until_all_answered(&self) {
        while !self.unanswered.lock().is_empty() {
            self.all_answered.notified().await;
        }
    }
}
