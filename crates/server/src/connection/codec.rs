//! From a message to a value and from a value to a reply, with the memory of each counted against
//! the daemon's budget before it is taken.

use std::sync::Arc;

use tickwell_config::Config;
use tickwell_core::Value;
use tickwell_core::budget::{Budget, Reservation};
use tickwell_wire::{self as wire, EncodeLimits, Kind, ZeroCopyVector};

use super::output::LEAST_ROOM_BYTES;

/// A longer message is decoded while another thread serves the sockets.
const QUICKLY_DECODED_BYTES: usize = 16 << 10;

/// Why a message could not be decoded, or a reply encoded.
#[derive(Debug, thiserror::Error)]
pub enum CodecError {
    /// The same call may work when other calls have finished.
    #[error("{}, and all calls share {limit}", wire::Error::Memory(*bytes))]
    OutOfMemory { bytes: usize, limit: usize },
    #[error("limit: the result takes over {0} bytes (query.max_result_bytes)")]
    ResultTooLarge(usize),
    #[error("limit: the query's async messages take over {0} bytes (query.max_result_bytes)")]
    SentTooMuch(usize),
    #[error(transparent)]
    Wire(#[from] wire::Error),
}

pub struct Codec {
    budget: Arc<Budget>,
    limits: wire::Limits,
    max_result_bytes: usize,
    /// A message or a reply of this size is taken even if others hold the whole budget.
    small_bytes: usize,
}

/// What the encoder must know of the client that an answer is for.
#[derive(Debug, Clone, Copy)]
pub struct Recipient {
    /// False for an async message, whose answer is dropped.
    pub is_waiting: bool,
    /// The capability from the handshake, which says which types the client can read.
    pub capability: u8,
}

/// A whole response message, and the reservation of its memory until it is sent.
#[derive(Default)]
pub struct Response {
    pub(crate) message: Vec<u8>,
    pub(crate) zero_copy: Vec<ZeroCopyVector>,
    pub(crate) memory: Option<Reservation>,
}

impl Response {
    /// The message's length in bytes, including its zero-copy vectors.
    pub(super) fn len(&self) -> usize {
        self.message.len()
            + self.zero_copy.iter().map(|(_, vector)| vector.bytes().len()).sum::<usize>()
    }
}

/// The async messages that a call has sent to its own client. As in kdb+, they wait until the call
/// ends. Together they may take as many bytes as a result may.
pub struct AsyncMessages {
    bytes: Vec<u8>,
    /// Where the last whole message ends. A query can be stopped within one.
    whole_bytes: usize,
    memory: Reservation,
    capability: u8,
}

impl AsyncMessages {
    pub fn clear(&mut self) {
        (self.bytes, self.whole_bytes) = (Vec::new(), 0);
        self.memory.resize(0);
    }

    pub(super) fn into_response(self) -> Option<Response> {
        let AsyncMessages { bytes: mut message, whole_bytes, memory, .. } = self;
        message.truncate(whole_bytes);
        (whole_bytes > 0).then_some(Response {
            message,
            zero_copy: Vec::new(),
            memory: Some(memory),
        })
    }
}

impl Codec {
    pub fn new(config: &Config, budget: &Arc<Budget>, max_result_bytes: usize) -> Codec {
        let share = budget.limit() / 4 / config.limits.max_connections.max(1 << 10);
        let (budget, limits) = (budget.clone(), config.limits.wire());
        Codec { budget, limits, max_result_bytes, small_bytes: share.max(LEAST_ROOM_BYTES) }
    }

    /// Never refuses a message or a reply of this size.
    pub fn always_allowing(self, bytes: usize) -> Codec {
        Codec { small_bytes: self.small_bytes.max(bytes), ..self }
    }

    /// Returns the value and the reservation of its memory.
    pub fn decode(&self, body: &[u8]) -> Result<(Value, Reservation), CodecError> {
        let mut memory = self.budget.reservation();
        let mut decode = || {
            wire::decode_granted(body, &self.limits, &mut |bytes| self.grant(&mut memory, 0, bytes))
        };
        let is_quick = body.len() <= QUICKLY_DECODED_BYTES;
        let value = if is_quick { decode() } else { tokio::task::block_in_place(decode) };
        Ok((value.map_err(|error| self.classify(error))?, memory))
    }

    /// `memory` is the reservation for the value. Encode a large value off the runtime's threads.
    pub fn encode(
        &self,
        value: Value,
        mut memory: Reservation,
        to: Recipient,
    ) -> Result<Response, CodecError> {
        if !to.is_waiting {
            return Ok(Response::default());
        }
        let held = memory.bytes();
        let grant = &mut |bytes| self.grant(&mut memory, held, bytes);
        let terms =
            EncodeLimits { max_bytes: self.max_result_bytes, capability: to.capability, grant };
        let encoded = wire::zero_copy_message(Kind::Response, &value, terms);
        let (message, zero_copy) = encoded.map_err(|error| match error {
            wire::Error::TooLong(most) => CodecError::ResultTooLarge(most),
            other => self.classify(other),
        })?;
        drop(value);
        // A zero-copy vector may be a slice, which keeps alive the whole vector that it was cut
        // from.
        memory.resize(message.len() + if zero_copy.is_empty() { 0 } else { held });
        if memory.bytes() > self.small_bytes && self.budget.used() > self.budget.limit() {
            return Err(self.classify(wire::Error::Memory(memory.bytes())));
        }
        Ok(Response { message, zero_copy, memory: Some(memory) })
    }

    pub fn async_messages(&self, to: Recipient) -> AsyncMessages {
        let (memory, capability) = (self.budget.reservation(), to.capability);
        AsyncMessages { bytes: Vec::new(), whole_bytes: 0, memory, capability }
    }

    /// Adds a message. After an error, the earlier ones still stand.
    pub fn encode_async(&self, value: &Value, to: &mut AsyncMessages) -> Result<(), CodecError> {
        let AsyncMessages { bytes, whole_bytes, memory, capability } = to;
        bytes.truncate(*whole_bytes);
        let start = wire::begin_message(bytes, Kind::Async);
        let (held, capability) = (bytes.len(), *capability);
        let grant = &mut |more| self.grant(memory, 0, held + more);
        let max_bytes = self.max_result_bytes.saturating_sub(held);
        let encoded =
            wire::encode_within(bytes, value, EncodeLimits { max_bytes, capability, grant });
        encoded.map_err(|error| match error {
            wire::Error::TooLong(_) => CodecError::SentTooMuch(self.max_result_bytes),
            other => self.classify(other),
        })?;
        wire::end_message(bytes, start)?;
        *whole_bytes = bytes.len();
        Ok(())
    }

    /// Encodes a message body for the daemon's own use, and adds its bytes to `memory`.
    pub fn encode_body(
        &self,
        value: &Value,
        memory: &mut Reservation,
    ) -> Result<Vec<u8>, CodecError> {
        let (mut body, held) = (Vec::new(), memory.bytes());
        let grant = &mut |bytes| self.grant(memory, held, bytes);
        let encoded = wire::encode_within(&mut body, value, EncodeLimits::widest(grant));
        encoded.map(|()| body).map_err(|error| self.classify(error))
    }

    fn grant(&self, memory: &mut Reservation, held: usize, bytes: usize) -> bool {
        let is_small = bytes <= self.small_bytes;
        if is_small {
            memory.resize(held + bytes);
        }
        is_small || memory.try_resize(held.saturating_add(bytes))
    }

    fn classify(&self, error: wire::Error) -> CodecError {
        match error {
            wire::Error::Memory(bytes) => out_of_memory(bytes, &self.budget),
            other => other.into(),
        }
    }
}

/// Adds `bytes` to a reservation, if the budget has room.
pub fn reserve_more(memory: &mut Reservation, bytes: usize) -> Result<(), CodecError> {
    let is_granted = memory.try_resize(memory.bytes().saturating_add(bytes));
    if is_granted { Ok(()) } else { Err(out_of_memory(bytes, memory.budget())) }
}

fn out_of_memory(bytes: usize, budget: &Budget) -> CodecError {
    CodecError::OutOfMemory { bytes, limit: budget.limit() }
}
