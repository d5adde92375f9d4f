//! Turning an answer into text, with the memory for each step counted before it is taken.

use std::io::{self, Write};
use std::sync::Arc;

use tickwell_core::Value;
use tickwell_core::budget::{Budget, Reservation};
use tickwell_wire::{self as wire, Limits};

/// An answer of up to this size is never refused, so health is known however short memory is.
const SMALL_BYTES: usize = 1 << 20;

/// Raises an answer's reservation to `bytes`.
pub(super) fn reserve_answer(memory: &mut Reservation, bytes: usize) -> wire::Result<()> {
    if bytes <= SMALL_BYTES {
        memory.resize(bytes);
    }
    memory.try_resize(bytes).then_some(()).ok_or(wire::Error::Memory(bytes))
}

/// Decodes a body that this daemon wrote, and adds the value's bytes to `memory`.
pub(super) fn decode_answer(body: &[u8], memory: &mut Reservation) -> wire::Result<Value> {
    let held = memory.bytes();
    let grant = &mut |decoded| reserve_answer(memory, held + decoded).is_ok();
    wire::decode_granted(body, &Limits::WIDEST, grant)
}

/// The text of a result. It can be many times the size of the value, so the limit on results is
/// applied to it again.
pub struct BoundedText {
    bytes: Vec<u8>,
    limit: usize,
    /// The reservation lasts until the client has been sent the bytes.
    memory: Reservation,
}

impl BoundedText {
    pub fn new(limit: usize, budget: &Arc<Budget>) -> BoundedText {
        BoundedText { bytes: Vec::new(), limit, memory: budget.reservation() }
    }
}

impl AsRef<[u8]> for BoundedText {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl Write for BoundedText {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let needed = self.bytes.len() + bytes.len();
        if needed > self.limit {
            let limit = self.limit;
            return Err(io::Error::other(format!(
                "limit: as text the result is over {limit} bytes (query.max_result_bytes)"
            )));
        }
        if needed > self.memory.bytes() {
            let granted = reserve_answer(&mut self.memory, needed.next_multiple_of(4 << 10));
            granted.map_err(io::Error::other)?;
        }
        self.bytes.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
