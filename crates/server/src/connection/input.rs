//! Bytes from the client, cut into messages. The buffer grows with what has arrived, never with
//! what a header claims.

use std::future::poll_fn;
use std::io;
use std::pin::pin;

use tickwell_wire::{self as wire, HEADER_BYTES, Header, Limits};
use tokio::io::AsyncReadExt;

use super::handshake::ReadHalf;

const LEAST_READ_BYTES: usize = 1 << 10;
/// A busy connection's reads grow to this, which still sits in a core's cache.
const MOST_READ_BYTES: usize = 256 << 10;

pub(super) enum NextInput {
    Incomplete,
    Message(Header),
    /// A message that is over a limit. Its payload is discarded as it arrives.
    TooLarge(Header, wire::Error),
    /// The stream has lost its framing.
    Unreadable(wire::Error),
}

pub(super) struct InputBuffer {
    bytes: Vec<u8>,
    start: usize,
    /// How much of a refused message has yet to arrive and be discarded.
    discard_bytes: usize,
    read_bytes: usize,
    /// Whether the buffer may have spare capacity left from earlier messages.
    has_spare_capacity: bool,
}

impl InputBuffer {
    pub fn new(bytes: Vec<u8>) -> InputBuffer {
        InputBuffer {
            bytes,
            start: 0,
            discard_bytes: 0,
            read_bytes: LEAST_READ_BYTES,
            has_spare_capacity: false,
        }
    }

    #[inline]
    pub fn peek(&mut self, limits: &Limits) -> NextInput {
        if self.is_discarding() {
            let dropped = self.discard_bytes.min(self.bytes.len() - self.start);
            self.start += dropped;
            self.discard_bytes -= dropped;
        }
        let unread = &self.bytes[self.start..];
        match unread.first_chunk().map(Header::parse) {
            None => NextInput::Incomplete,
            Some(Err(error)) => NextInput::Unreadable(error),
            Some(Ok(header)) => match header.check(limits) {
                Err(error) => NextInput::TooLarge(header, error),
                Ok(()) if header.len > unread.len() => NextInput::Incomplete,
                Ok(()) => NextInput::Message(header),
            },
        }
    }

    /// The payload of the message that was just peeked at.
    #[inline]
    pub fn take(&mut self, header: Header) -> &mut [u8] {
        self.start += header.len;
        &mut self.bytes[self.start - header.len + HEADER_BYTES..self.start]
    }

    pub fn discard(&mut self, header: Header) {
        self.discard_bytes = header.len;
    }

    pub fn is_discarding(&self) -> bool {
        self.discard_bytes > 0
    }

    /// Whether the client sends faster than one read takes.
    pub fn is_busy(&self) -> bool {
        self.bytes.len() >= MOST_READ_BYTES / 4
    }

    pub fn extend(&mut self, bytes: &[u8]) {
        self.bytes.extend_from_slice(bytes);
    }

    /// Frees the memory of the messages that were taken, since the connection is about to wait.
    pub fn release(&mut self) {
        if self.start > self.bytes.len() / 2 {
            self.drop_taken();
        }
        if std::mem::take(&mut self.has_spare_capacity) || self.bytes.len() < self.read_bytes {
            self.bytes.shrink_to(LEAST_READ_BYTES);
        }
    }

    fn drop_taken(&mut self) {
        self.bytes.drain(..std::mem::take(&mut self.start));
        self.bytes.shrink_to((2 * self.bytes.len()).max(4 * MOST_READ_BYTES));
        self.has_spare_capacity = true;
    }

    /// Reads from the socket, and returns 0 once the client has hung up. It is safe to cancel.
    pub async fn read(&mut self, reader: &mut ReadHalf) -> io::Result<usize> {
        if self.start > 0 {
            self.drop_taken();
        }
        let read = poll_fn(|context| {
            self.bytes.reserve(self.read_bytes);
            let mut reader = reader.take(self.read_bytes as u64);
            let read = pin!(reader.read_buf(&mut self.bytes)).poll(context);
            if read.is_pending() {
                self.release();
            }
            read
        });
        let read = read.await?;
        if read == self.read_bytes {
            self.read_bytes = MOST_READ_BYTES.min(4 * read);
        }
        Ok(read)
    }
}
