//! Bytes for the client, in order, of which some may have to wait for a ticket.

use std::collections::VecDeque;
use std::io;

use tickwell_disk::mapping::confirm_bytes;
use tickwell_wire::{self as wire, Kind, Lent};
use tokio::io::AsyncWriteExt;

use super::Ticket;
use super::greeting::WriteHalf;

/// With this much unsent, no more sync calls are taken.
const MOST_BACKLOG_BYTES: usize = 1 << 20;
/// With this much unsent, nothing more is pushed.
const PUSH_BACKLOG_BYTES: usize = 16 << 10;
const KEPT_CAPACITY_BYTES: usize = 1 << 20;

#[derive(Default)]
pub(super) struct Output {
    bytes: Vec<u8>,
    sent: usize,
    /// Each is sent when `sent` reaches its offset.
    lent: VecDeque<Lent>,
    /// How much of the first of them has gone, and how much of them all has not.
    lent_sent: usize,
    lent_backlog: usize,
    /// Offsets from which nothing is sent until the ticket is passed.
    gates: VecDeque<(usize, Ticket)>,
    passed: Ticket,
    /// A transport that encrypts may keep bytes until it is flushed.
    unflushed: bool,
    pub compress: bool,
}

impl Output {
    /// Queues a whole message, and leaves `message` and `lent` empty.
    pub fn add(&mut self, message: &mut Vec<u8>, lent: &mut Vec<Lent>, ticket: Ticket) {
        for (offset, vector) in lent.drain(..) {
            self.lent_backlog += vector.bytes().len();
            self.lent.push_back((self.bytes.len() + offset, vector));
        }
        if ticket > self.gates.back().map_or(self.passed, |&(_, last)| last) {
            self.gates.push_back((self.bytes.len(), ticket));
        }
        if self.bytes.is_empty() {
            std::mem::swap(&mut self.bytes, message);
        } else {
            self.bytes.append(message);
            message.shrink_to(KEPT_CAPACITY_BYTES);
        }
    }

    pub fn add_error(&mut self, text: &str, kind: Kind) {
        let start = self.bytes.len();
        wire::error_message(&mut self.bytes, text);
        self.bytes[start + 1] = kind as u8;
    }

    pub fn pushes(&mut self) -> Pushes<'_> {
        Pushes { out: &mut self.bytes, compress: self.compress }
    }

    /// The ticket that holds something back.
    pub fn awaited(&self) -> Option<Ticket> {
        self.gates.front().map(|&(_, ticket)| ticket)
    }

    pub fn pass(&mut self, passed: Ticket) {
        self.passed = passed;
        while self.gates.pop_front_if(|(_, ticket)| *ticket <= passed).is_some() {}
    }

    pub fn is_empty(&self) -> bool {
        self.backlog() == 0 && !self.unflushed
    }

    pub fn is_backed_up(&self) -> bool {
        self.backlog() >= MOST_BACKLOG_BYTES
    }

    pub fn has_room_to_push(&self) -> bool {
        self.backlog() < PUSH_BACKLOG_BYTES
    }

    pub fn can_send(&self) -> bool {
        !self.sendable().is_empty() || self.unflushed
    }

    /// Sends some of what may go. Nothing is lost if it is cancelled.
    pub async fn send(&mut self, writer: &mut WriteHalf) -> io::Result<()> {
        let sendable = self.sendable();
        if !sendable.is_empty() {
            let written = writer.write(sendable).await;
            if self.lent.front().is_some_and(|(offset, _)| *offset == self.sent) {
                confirm_sent(sendable, written.is_ok())?;
            }
            match written? {
                0 => return Err(io::ErrorKind::WriteZero.into()),
                written => self.count_as_sent(written),
            }
            self.unflushed = true;
        }
        if self.sent > self.backlog() && self.backlog() < MOST_BACKLOG_BYTES {
            self.bytes.drain(..self.sent);
            self.bytes.shrink_to(KEPT_CAPACITY_BYTES);
            self.gates.iter_mut().for_each(|(offset, _)| *offset -= self.sent);
            self.lent.iter_mut().for_each(|(offset, _)| *offset -= self.sent);
            self.sent = 0;
        }
        writer.flush().await?;
        self.unflushed = false;
        Ok(())
    }

    fn backlog(&self) -> usize {
        self.bytes.len() - self.sent + self.lent_backlog
    }

    /// A gate at a lent vector's offset is the next message's, and does not hold the vector.
    fn sendable(&self) -> &[u8] {
        let end = self.gates.front().map_or(self.bytes.len(), |&(offset, _)| offset);
        match self.lent.front() {
            Some((offset, vector)) if *offset == self.sent => &vector.bytes()[self.lent_sent..],
            Some((offset, _)) => &self.bytes[self.sent..end.min(*offset)],
            None => &self.bytes[self.sent..end],
        }
    }

    fn count_as_sent(&mut self, bytes: usize) {
        let Some((_, vector)) = self.lent.front().filter(|(offset, _)| *offset == self.sent) else {
            self.sent += bytes;
            return;
        };
        (self.lent_sent, self.lent_backlog) = (self.lent_sent + bytes, self.lent_backlog - bytes);
        if self.lent_sent == vector.bytes().len() {
            self.lent.pop_front();
            self.lent_sent = 0;
        }
    }
}

/// Fails if lent bytes lie in a file that has been cut short. Their message has begun, so hanging up
/// is the only way left to refuse it.
fn confirm_sent(bytes: &[u8], is_written: bool) -> io::Result<()> {
    const RETRACED_BYTES: usize = 1 << 20;
    if !is_written {
        // The kernel does not say which page it could not read. Reading it here has it logged.
        std::hint::black_box(tickwell_disk::checksum(&bytes[..bytes.len().min(RETRACED_BYTES)]));
    }
    confirm_bytes(bytes).map_err(io::Error::other)
}

/// A whole message, with a copy of what was lent to it.
pub(super) fn gather(message: Vec<u8>, lent: &[Lent]) -> Result<Vec<u8>, String> {
    let whole = wire::gather(message, lent);
    let confirmed = lent.iter().try_for_each(|(_, vector)| confirm_bytes(vector.bytes()));
    confirmed.map(|()| whole).map_err(|error| error.to_string())
}

/// Where a session puts async messages for its client.
pub struct Pushes<'a> {
    out: &'a mut Vec<u8>,
    compress: bool,
}

impl Pushes<'_> {
    /// Adds a message whose body `put` appends; or none, if it appends nothing or fails.
    #[inline]
    pub fn message(
        &mut self,
        put: impl FnOnce(&mut Vec<u8>) -> Result<(), String>,
    ) -> Result<(), String> {
        let start = wire::begin_message(self.out, Kind::Async);
        let outcome = put(self.out);
        if outcome.is_err() || self.out.len() == start + wire::HEADER_BYTES {
            self.out.truncate(start);
            return outcome;
        }
        wire::end_message(self.out, start).map_err(|error| error.to_string())?;
        if self.compress {
            wire::compress_message(self.out, start);
        }
        Ok(())
    }

    /// For bytes that are not worth the time that compression takes.
    pub fn uncompressed(self) -> Self {
        Pushes { compress: false, ..self }
    }
}
