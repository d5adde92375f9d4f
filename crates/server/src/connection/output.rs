//! Bytes for the client, in order, of which some may have to wait for a ticket.

use std::collections::VecDeque;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use tickwell_core::budget::{Budget, Reservation};
use tickwell_disk::mapping::confirm_bytes;
use tickwell_wire::{self as wire, Kind, ZeroCopyVector};
use tokio::io::AsyncWriteExt;
use tokio::time::Instant;

use super::handshake::WriteHalf;
use super::{Response, Ticket};

/// The unsent bytes that all of a daemon's connections share. As these are used up, each
/// connection's allowance shrinks to `LEAST_ROOM_BYTES`.
pub(super) const SHARED_ROOM_BYTES: usize = 8 << 20;
/// A connection may always have this much unsent, so no other can hold it up.
pub(super) const LEAST_ROOM_BYTES: usize = 16 << 10;
const MOST_ROOM_BYTES: usize = 256 << 10;
/// With this much unsent, no more sync calls are taken.
const MOST_BACKLOG_BYTES: usize = 1 << 20;
/// With this much unsent, nothing more is pushed.
const PUSH_BACKLOG_BYTES: usize = 2 << 10;
const KEPT_CAPACITY_BYTES: usize = 1 << 10;
/// How long a client may leave a large reply unread while the daemon is short of memory.
pub(super) const UNREAD_TIMEOUT: Duration = Duration::from_secs(10);

pub(super) struct OutputBuffer {
    pub bytes: Vec<u8>,
    sent: usize,
    /// Vectors that are sent from their own memory, each when `sent` reaches its offset.
    zero_copy: VecDeque<ZeroCopyVector>,
    /// The bytes sent of the first such vector, and the bytes unsent of them all.
    zero_copy_sent: usize,
    zero_copy_backlog: usize,
    /// Offsets from which nothing is sent until the ticket is passed.
    holds: VecDeque<(usize, Ticket)>,
    passed: Ticket,
    /// A transport that encrypts may keep bytes until it is flushed.
    unflushed: bool,
    pub compress: bool,
    /// The bytes still to come of a pushed message that has begun. Nothing else may be added until
    /// it ends.
    pub owed_bytes: usize,
    /// The reservations of large replies, each with the value of `total_sent` at which it is freed.
    replies: VecDeque<(u64, Reservation)>,
    total_sent: u64,
    /// When a large reply was last added to or sent from.
    last_progress: Instant,
    /// The reservation for all other unsent bytes.
    memory: Reservation,
}

impl OutputBuffer {
    /// `room` is the budget that the daemon's connections share for what they have not sent.
    pub fn new(compress: bool, room: &Arc<Budget>) -> OutputBuffer {
        OutputBuffer {
            bytes: Vec::new(),
            sent: 0,
            zero_copy: VecDeque::new(),
            zero_copy_sent: 0,
            zero_copy_backlog: 0,
            holds: VecDeque::new(),
            passed: 0,
            unflushed: false,
            compress,
            owed_bytes: 0,
            replies: VecDeque::new(),
            total_sent: 0,
            last_progress: Instant::now(),
            memory: room.reservation(),
        }
    }

    /// Queues a whole message, and leaves `response` empty.
    pub fn add(&mut self, response: &mut Response, ticket: Ticket) {
        let Response { message, zero_copy, memory } = response;
        let memory = memory.take().filter(|memory| memory.bytes() > LEAST_ROOM_BYTES);
        if memory.is_some() {
            self.drop_sent();
        }
        for (offset, vector) in zero_copy.drain(..) {
            self.zero_copy_backlog += vector.bytes().len();
            self.zero_copy.push_back((self.bytes.len() + offset, vector));
        }
        if ticket > self.holds.back().map_or(self.passed, |&(_, last)| last) {
            self.holds.push_back((self.bytes.len(), ticket));
        }
        self.append(message);
        if let Some(memory) = memory {
            self.replies.push_back((self.total_sent + self.backlog() as u64, memory));
            self.last_progress = Instant::now();
        }
    }

    /// Moves `bytes` to the end of the output, by copying whichever buffer is shorter.
    #[inline]
    pub fn append(&mut self, bytes: &mut Vec<u8>) {
        if bytes.len() > self.bytes.len().max(KEPT_CAPACITY_BYTES) {
            bytes.splice(..0, self.bytes.iter().copied());
            self.bytes = std::mem::take(bytes);
        } else {
            self.bytes.append(bytes);
            bytes.shrink_to(KEPT_CAPACITY_BYTES);
        }
    }

    /// Queues an error, unless a pushed message is unfinished, as the error would corrupt it.
    pub fn add_error(&mut self, text: &str, kind: Kind) {
        if self.owed_bytes == 0 {
            let (start, room) = (self.bytes.len(), self.room());
            wire::error_message(&mut self.bytes, &text[..text.floor_char_boundary(room)]);
            self.bytes[start + 1] = kind as u8;
        }
    }

    /// How much one push may add.
    pub fn room(&self) -> usize {
        self.share(MOST_ROOM_BYTES)
    }

    /// This connection's allowance: `most` while no other has anything unsent, and less as they
    /// fall behind.
    fn share(&self, most: usize) -> usize {
        let shared = self.memory.budget().free() + self.memory.bytes();
        (shared / (SHARED_ROOM_BYTES / most)).clamp(LEAST_ROOM_BYTES, most)
    }

    /// Brings the reservation up to date with the unsent bytes. Call it before waiting.
    pub fn update_reservation(&mut self) {
        let large: usize = self.replies.iter().map(|(_, memory)| memory.bytes()).sum();
        self.memory.resize((self.bytes.len() + self.holds_bytes()).saturating_sub(large));
    }

    /// When to call [`OutputBuffer::is_starving_others`] next.
    pub fn deadline(&self) -> Option<Instant> {
        (!self.replies.is_empty() && self.can_send()).then(|| self.last_progress + UNREAD_TIMEOUT)
    }

    /// Whether the daemon is short of memory while this client leaves a large reply unread.
    pub fn is_starving_others(&mut self) -> bool {
        self.last_progress = Instant::now();
        self.replies.front().is_some_and(|(_, memory)| is_short(memory.budget()))
    }

    /// The first ticket that some output is waiting for.
    pub fn awaited(&self) -> Option<Ticket> {
        self.holds.front().map(|&(_, ticket)| ticket)
    }

    pub fn pass(&mut self, passed: Ticket) {
        self.passed = passed;
        while self.holds.pop_front_if(|(_, ticket)| *ticket <= passed).is_some() {}
    }

    pub fn is_empty(&self) -> bool {
        self.backlog() == 0 && !self.unflushed
    }

    /// Whether a sync call must wait for the client to read.
    #[inline]
    pub fn is_backed_up(&self) -> bool {
        let held = self.backlog() + self.holds_bytes();
        self.owed_bytes > 0 || held >= LEAST_ROOM_BYTES && held >= self.share(MOST_BACKLOG_BYTES)
    }

    pub fn has_room_to_push(&self) -> bool {
        self.backlog() < PUSH_BACKLOG_BYTES
    }

    pub fn can_send(&self) -> bool {
        !self.sendable().is_empty() || self.unflushed
    }

    /// Sends some of the output that no ticket holds. It is safe to cancel.
    pub async fn send(&mut self, writer: &mut WriteHalf) -> io::Result<()> {
        let sendable = self.sendable();
        if !sendable.is_empty() {
            let written = writer.write(sendable).await;
            if self.zero_copy.front().is_some_and(|(offset, _)| *offset == self.sent) {
                confirm_sent(sendable, *written.as_ref().unwrap_or(&0))?;
            }
            match written? {
                0 => return Err(io::ErrorKind::WriteZero.into()),
                written => self.count_as_sent(written),
            }
            self.unflushed = true;
        }
        let mut finished = None;
        while let Some(reply) = self.replies.pop_front_if(|(end, _)| *end <= self.total_sent) {
            finished = Some(reply);
        }
        if finished.is_some() || self.sent > self.backlog() && self.backlog() < MOST_ROOM_BYTES {
            self.drop_sent();
        }
        drop(finished);
        writer.flush().await?;
        self.unflushed = false;
        Ok(())
    }

    fn drop_sent(&mut self) {
        self.bytes.drain(..self.sent);
        self.bytes.shrink_to(KEPT_CAPACITY_BYTES);
        self.holds.shrink_to(KEPT_CAPACITY_BYTES / size_of::<(usize, Ticket)>());
        self.holds.iter_mut().for_each(|(offset, _)| *offset -= self.sent);
        self.zero_copy.iter_mut().for_each(|(offset, _)| *offset -= self.sent);
        self.sent = 0;
    }

    fn holds_bytes(&self) -> usize {
        self.holds.len() * size_of::<(usize, Ticket)>()
    }

    fn backlog(&self) -> usize {
        self.bytes.len() - self.sent + self.zero_copy_backlog
    }

    /// The next bytes to send. A hold at a zero-copy vector's offset belongs to the next message,
    /// and does not delay the vector.
    fn sendable(&self) -> &[u8] {
        let end = self.holds.front().map_or(self.bytes.len(), |&(offset, _)| offset);
        match self.zero_copy.front() {
            Some((offset, vector)) if *offset == self.sent => {
                &vector.bytes()[self.zero_copy_sent..]
            }
            Some((offset, _)) => &self.bytes[self.sent..end.min(*offset)],
            None => &self.bytes[self.sent..end],
        }
    }

    fn count_as_sent(&mut self, bytes: usize) {
        self.total_sent += bytes as u64;
        if !self.replies.is_empty() {
            self.last_progress = Instant::now();
        }
        let Some((_, vector)) = self.zero_copy.front().filter(|(offset, _)| *offset == self.sent)
        else {
            self.sent += bytes;
            return;
        };
        (self.zero_copy_sent, self.zero_copy_backlog) =
            (self.zero_copy_sent + bytes, self.zero_copy_backlog - bytes);
        if self.zero_copy_sent == vector.bytes().len() {
            self.zero_copy.pop_front();
            self.zero_copy_sent = 0;
        }
    }
}

/// Whether the daemon has too little memory to keep a large reply that is not being read.
pub(super) fn is_short(budget: &Budget) -> bool {
    budget.used() > budget.limit() / 2
}

/// Fails if zero-copy bytes lie in a file that has been cut short. Their message has begun, so
/// hanging up is the only way left to refuse it.
fn confirm_sent(bytes: &[u8], written: usize) -> io::Result<()> {
    const PAGE_BYTES: usize = 4096;
    const PAGES_AHEAD: usize = 64;
    // A write stops silently before a page that cannot be read. Touching the page here records the
    // fault.
    for byte in bytes[written..].iter().step_by(PAGE_BYTES).take(PAGES_AHEAD).chain(bytes.last()) {
        std::hint::black_box(*byte);
    }
    confirm_bytes(bytes).map_err(io::Error::other)
}

/// Copies a message's zero-copy vectors into it, to make one buffer.
pub(super) fn gather(
    message: Vec<u8>,
    zero_copy: &[ZeroCopyVector],
) -> tickwell_disk::Result<Vec<u8>> {
    let whole = wire::gather(message, zero_copy);
    let confirmed = zero_copy.iter().try_for_each(|(_, vector)| confirm_bytes(vector.bytes()));
    confirmed.map(|()| whole)
}
