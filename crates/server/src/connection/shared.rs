//! The memory that a daemon's connections share.

use std::sync::Arc;

use tickwell_core::budget::{Budget, Reservation};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::output::{LEAST_ROOM_BYTES, SHARED_ROOM_BYTES};
use super::{CodecError, reserve_more};

/// Compressed updates are expanded this many bytes at a time, or else one alone.
const EXPANDED_BYTES: u32 = 4 << 20;

pub(super) struct SharedBudgets {
    budget: Arc<Budget>,
    /// The budget for pushes and small replies that clients have yet to read.
    pub unsent: Arc<Budget>,
    expanding: Arc<Semaphore>,
}

/// Held for as long as a decompressed message is in memory.
#[derive(Default)]
pub(super) struct ExpansionPermit {
    _turn: Option<OwnedSemaphorePermit>,
    _memory: Option<Reservation>,
}

impl SharedBudgets {
    pub fn new(budget: &Arc<Budget>) -> Arc<SharedBudgets> {
        Arc::new(SharedBudgets {
            budget: budget.clone(),
            unsent: budget.part(SHARED_ROOM_BYTES),
            expanding: Arc::new(Semaphore::new(EXPANDED_BYTES as usize)),
        })
    }

    /// An update waits for other updates, which finish quickly. Any other message may run for long,
    /// so it counts against the budget, and is refused if there is no room.
    pub async fn permit_to_expand(
        &self,
        bytes: usize,
        is_update: bool,
    ) -> Result<ExpansionPermit, CodecError> {
        if is_update {
            let share = bytes.min(EXPANDED_BYTES as usize) as u32;
            let turn = self.expanding.clone().acquire_many_owned(share).await;
            return Ok(ExpansionPermit { _turn: turn.ok(), ..ExpansionPermit::default() });
        }
        let mut memory = self.budget.reservation();
        match bytes {
            ..=LEAST_ROOM_BYTES => memory.resize(bytes),
            _ => reserve_more(&mut memory, bytes)?,
        }
        Ok(ExpansionPermit { _memory: Some(memory), ..ExpansionPermit::default() })
    }
}
