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

use super::greeting::WriteHalf;
use super::{Response, Ticket};

/// What all of a daemon's connections may have unsent before each is kept to the least.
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
const UNREAD_PATIENCE: Duration = Duration::from_secs(10);

pub(super) struct Output {
    pub bytes: Vec<u8>,
    sent: usize,
    /// Each is sent when `sent` reaches its offset.
    lent: VecDeque<ZeroCopyVector>,
    /// How much of the first of them has gone, and how much of them all has not.
    lent_sent: usize,
    lent_backlog: usize,
    /// Offsets from which nothing is sent until the ticket is passed.
    gates: VecDeque<(usize, Ticket)>,
    passed: Ticket,
    /// A transport that encrypts may keep bytes until it is flushed.
    unflushed: bool,
    pub compress: bool,
    /// Of a pushed message that has begun. Nothing else may be added until it ends.
    pub owed_bytes: usize,
    /// The claims of large replies, each with the count of bytes sent at which it ends.
    replies: VecDeque<(u64, Reservation)>,
    total_sent: u64,
    /// When a large reply was last added to or sent from.
    moved: Instant,
    /// For all else that is unsent.
    memory: Reservation,
}

impl Output {
    /// `room` is the budget that the daemon's connections share for what they have not sent.
    pub fn new(compress: bool, room: &Arc<Budget>) -> Output {
        Output {
            bytes: Vec::new(),
            sent: 0,
            lent: VecDeque::new(),
            lent_sent: 0,
            lent_backlog: 0,
            gates: VecDeque::new(),
            passed: 0,
            unflushed: false,
            compress,
            owed_bytes: 0,
            replies: VecDeque::new(),
            total_sent: 0,
            moved: Instant::now(),
            memory: room.reservation(),
        }
    }

    /// Queues a whole message, and leaves `response` empty.
    pub fn add(&mut self, response: &mut Response, ticket: Ticket) {
        let Response { message, lent, memory } = response;
        let memory = memory.take().filter(|memory| memory.bytes() > LEAST_ROOM_BYTES);
        if memory.is_some() {
            self.drop_sent();
        }
        for (offset, vector) in lent.drain(..) {
            self.lent_backlog += vector.bytes().len();
            self.lent.push_back((self.bytes.len() + offset, vector));
        }
        if ticket > self.gates.back().map_or(self.passed, |&(_, last)| last) {
            self.gates.push_back((self.bytes.len(), ticket));
        }
        self.append(message);
        if let Some(memory) = memory {
            self.replies.push_back((self.total_sent + self.backlog() as u64, memory));
            self.moved = Instant::now();
        }
    }

    /// Leaves `bytes` empty. The shorter of the two is the one that is copied.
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

    /// Nothing can be said in the middle of a message.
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

    /// `most` while no other connection has anything unsent, and less as they fall behind.
    fn share(&self, most: usize) -> usize {
        let shared = self.memory.budget().free() + self.memory.bytes();
        (shared / (SHARED_ROOM_BYTES / most)).clamp(LEAST_ROOM_BYTES, most)
    }

    /// Counts what is unsent, since the connection is about to wait.
    pub fn settle(&mut self) {
        let large: usize = self.replies.iter().map(|(_, memory)| memory.bytes()).sum();
        self.memory.resize((self.bytes.len() + self.gates_bytes()).saturating_sub(large));
    }

    /// When it is next to be asked whether it [is in the way](Output::is_in_the_way).
    pub fn deadline(&self) -> Option<Instant> {
        (!self.replies.is_empty() && self.can_send()).then(|| self.moved + UNREAD_PATIENCE)
    }

    /// Whether the memory of the reply that its client is not reading is needed for others.
    pub fn is_in_the_way(&mut self) -> bool {
        self.moved = Instant::now();
        let is_short = |budget: &Budget| budget.used() > budget.limit() / 2;
        self.replies.front().is_some_and(|(_, memory)| is_short(memory.budget()))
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

    /// Whether a sync call must wait for the client to read.
    #[inline]
    pub fn is_backed_up(&self) -> bool {
        let held = self.backlog() + self.gates_bytes();
        self.owed_bytes > 0 || held >= LEAST_ROOM_BYTES && held >= self.share(MOST_BACKLOG_BYTES)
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
        self.gates.shrink_to(KEPT_CAPACITY_BYTES / size_of::<(usize, Ticket)>());
        self.gates.iter_mut().for_each(|(offset, _)| *offset -= self.sent);
        self.lent.iter_mut().for_each(|(offset, _)| *offset -= self.sent);
        self.sent = 0;
    }

    fn gates_bytes(&self) -> usize {
        self.gates.len() * size_of::<(usize, Ticket)>()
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
        self.total_sent += bytes as u64;
        if !self.replies.is_empty() {
            self.moved = Instant::now();
        }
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
fn confirm_sent(bytes: &[u8], written: usize) -> io::Result<()> {
    const PAGE_BYTES: usize = 4096;
    const PAGES_AHEAD: usize = 64;
    // A write stops short of a page that cannot be read, and does not say so. Reading it here does.
    for byte in bytes[written..].iter().step_by(PAGE_BYTES).take(PAGES_AHEAD).chain(bytes.last()) {
        std::hint::black_box(*byte);
    }
    confirm_bytes(bytes).map_err(io::Error::other)
}

/// A whole message, with a copy of what was lent to it.
pub(super) fn gather(message: Vec<u8>, lent: &[ZeroCopyVector]) -> tickwell_disk::Result<Vec<u8>> {
    let whole = wire::gather(message, lent);
    let confirmed = lent.iter().try_for_each(|(_, vector)| confirm_bytes(vector.bytes()));
    confirmed.map(|()| whole)
}
