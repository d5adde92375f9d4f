//! Where an update's columns go. Stamps, nulls and wider types can make a record many times the
//! size of its message, so a long one is passed on in pieces and is never whole in memory.

use tickwell_log::Drain;

const PIECE_BYTES: usize = 1 << 20;

pub(super) struct ColumnSink<'a, 'd> {
    /// Append only a few bytes directly. Longer runs must go through [`ColumnSink::extend`].
    pub bytes: &'a mut Vec<u8>,
    /// The length that `bytes` may reach.
    limit: usize,
    /// The length at which `bytes` is drained to the log's file.
    full: usize,
    drain: Drain<'d>,
}

impl<'a, 'd> ColumnSink<'a, 'd> {
    #[inline]
    pub fn new(bytes: &'a mut Vec<u8>, max_bytes: usize, drain: Drain<'d>) -> ColumnSink<'a, 'd> {
        ColumnSink { limit: bytes.len() + max_bytes, full: bytes.len() + PIECE_BYTES, bytes, drain }
    }

    #[inline]
    pub fn has_room_for(&self, bytes: usize) -> bool {
        self.bytes.len() + bytes <= self.limit
    }

    #[inline]
    pub fn extend(&mut self, bytes: &[u8]) {
        if self.bytes.len() + bytes.len() < self.full {
            return self.bytes.extend_from_slice(bytes);
        }
        self.extend_in_pieces(bytes);
    }

    #[cold]
    fn extend_in_pieces(&mut self, bytes: &[u8]) {
        for piece in bytes.chunks(PIECE_BYTES / 4) {
            self.bytes.extend_from_slice(piece);
            self.drain_if_full();
        }
    }

    /// Makes the bytes from `start` on appear `count` times in all.
    #[inline]
    pub fn repeat(&mut self, start: usize, count: usize) {
        if count == 1 {
            return;
        }
        let item = self.bytes.split_off(start);
        let (block, mut owed) = (item.repeat(count.min(1 << 10)), item.len() * count);
        while owed > 0 {
            self.extend(&block[..owed.min(block.len())]);
            owed = owed.saturating_sub(block.len());
        }
    }

    #[inline]
    pub fn drain_if_full(&mut self) {
        if self.bytes.len() >= self.full {
            let before = self.bytes.len();
            (self.drain)(self.bytes);
            self.limit = self.limit.saturating_sub(before - self.bytes.len());
            self.full = self.bytes.len() + PIECE_BYTES;
        }
    }
}
