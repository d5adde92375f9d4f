//! The tail cache: a ring of the last bytes written, which serves the readers that keep up.

use std::collections::VecDeque;
use std::ops::Range;

use tickwell_disk::File;

pub(crate) struct TailCache {
    bytes: VecDeque<u8>,
    capacity: usize,
    /// The offset in the open segment just after the last byte held.
    end: u64,
}

impl TailCache {
    pub fn new(capacity: usize, end: u64) -> TailCache {
        TailCache { bytes: VecDeque::with_capacity(capacity), capacity, end }
    }

    pub fn restart(&mut self, end: u64) {
        self.bytes.clear();
        self.end = end;
    }

    pub fn push(&mut self, bytes: &[u8]) {
        let kept = &bytes[bytes.len().saturating_sub(self.capacity)..];
        self.bytes.drain(..(self.bytes.len() + kept.len()).saturating_sub(self.capacity));
        self.bytes.extend(kept);
        self.end += bytes.len() as u64;
    }

    /// Caches the next `bytes` by reading back what was spilled to the file. If they do not fit or
    /// cannot be read, the cache is emptied and goes on after them.
    pub fn push_from(&mut self, file: &dyn File, bytes: usize) {
        let end = self.end + bytes as u64;
        let mut piece = vec![0; bytes.min(256 << 10)];
        while self.end < end {
            let piece = &mut piece[..(256 << 10).min((end - self.end) as usize)];
            if bytes > self.capacity || file.read_at(self.end, piece).ok() != Some(piece.len()) {
                return self.restart(end);
            }
            self.push(piece);
        }
    }

    /// The bytes at these offsets, in two pieces, if they are still held.
    pub fn get(&self, offsets: Range<u64>) -> Option<[&[u8]; 2]> {
        let first = self.end - self.bytes.len() as u64;
        let start = offsets.start.checked_sub(first)? as usize;
        let end = (offsets.end - first) as usize;
        let (front, back) = self.bytes.as_slices();
        let split = front.len();
        let back = back.get(start.saturating_sub(split)..end.saturating_sub(split))?;
        Some([&front[start.min(split)..end.min(split)], back])
    }
}
