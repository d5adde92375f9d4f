//! The memory that a daemon's connections share.

use std::sync::Arc;

use tickwell_core::budget::{Budget, Reservation};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::output::{LEAST_ROOM_BYTES, SHARED_ROOM_BYTES};
use super::{CodecError, reserve_more};

/// Compressed updates are expanded this many bytes at a time, or else one alone.
const EXPANDED_BYTES: u32 = 4 << 20;

pub(super) struct Shared {
    budget: Arc<Budget>,
    /// For pushes and small replies that clients have yet to read.
    pub unsent: Arc<Budget>,
    expanding: Arc<Semaphore>,
}

/// Kept for as long as an expanded message is.
#[derive(Default)]
pub(super) struct Room {
    _turn: Option<OwnedSemaphorePermit>,
    _memory: Option<Reservation>,
}

impl Shared {
    pub fn new(budget: &Arc<Budget>) -> Arc<Shared> {
        Arc::new(Shared {
            budget: budget.clone(),
            unsent: budget.part(SHARED_ROOM_BYTES),
            expanding: Arc::new(Semaphore::new(EXPANDED_BYTES as usize)),
        })
    }

    /// An update waits for other updates, which are soon done. Any other message may run for long, so
    /// it counts against the budget, where nobody waits.
    pub async fn room_to_expand(&self, bytes: usize, is_update: bool) -> Result<Room, CodecError> {
        if is_update {
            let share = bytes.min(EXPANDED_BYTES as usize) as u32;
            let turn = self.expanding.clone().acquire_many_owned(share).await;
            return Ok(Room { _turn: turn.ok(), ..Room::default() });
        }
        let mut memory = self.budget.reservation();
        match bytes {
            ..=LEAST_ROOM_BYTES => memory.resize(bytes),
            _ => reserve_more(&mut memory, bytes)?,
        }
        Ok(Room { _memory: Some(memory), ..Room::default() })
    }
}
