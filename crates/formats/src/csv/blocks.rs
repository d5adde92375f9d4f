//! Cutting the input into blocks of whole records, which can be parsed apart.

use std::io;
use std::time::Duration;

use super::input::{CHUNK_BYTES, NextChunk, ReadAhead};
use super::records::{count_lines, whole_records};

const LONGEST_RECORD: usize = 64 << 20;

pub(super) struct Blocks {
    input: ReadAhead,
    pending: Vec<u8>,
    ended: bool,
}

impl Blocks {
    pub fn new(input: ReadAhead) -> Blocks {
        Blocks { input, pending: Vec::new(), ended: false }
    }

    /// Returns the whole lines at the start: about a megabyte, or what a pipe gave before it
    /// paused.
    pub fn sample(&mut self) -> io::Result<&[u8]> {
        const PAUSE: Duration = Duration::from_millis(300);
        while !self.ended && self.pending.len() < CHUNK_BYTES {
            if !self.receive(PAUSE)? && count_lines(&self.pending) >= 2 {
                break;
            }
        }
        Ok(self.buffered())
    }

    /// The whole lines that have been read and not yet given out.
    pub fn buffered(&self) -> &[u8] {
        let last = memchr::memrchr2(b'\n', b'\r', &self.pending).filter(|_| !self.ended);
        &self.pending[..last.map_or(self.pending.len(), |last| last + 1)]
    }

    /// Drops lines from the start, quoted or not.
    pub fn skip_lines(&mut self, mut lines: u64) -> io::Result<()> {
        while lines > 0 && !(self.ended && self.pending.is_empty()) {
            let (mut at, text) = (0, &self.pending);
            while lines > 0
                && let Some(offset) = memchr::memchr2(b'\n', b'\r', &text[at..])
                && (self.ended || text[at + offset..] != *b"\r")
            {
                at += offset + if text[at + offset..].starts_with(b"\r\n") { 2 } else { 1 };
                lines -= 1;
            }
            if lines > 0 {
                at = text.len() - usize::from(!self.ended && text.ends_with(b"\r"));
            }
            self.pending.drain(..at);
            if lines > 0 {
                self.receive(Duration::MAX)?;
            }
        }
        Ok(())
    }

    /// Returns the next block. It is `None` at the end, or if `wait` is false and no record is
    /// ready.
    pub fn next(&mut self, delimiter: u8, wait: bool) -> io::Result<Option<Vec<u8>>> {
        let mut wanted = CHUNK_BYTES;
        loop {
            while !self.ended && self.pending.len() < wanted && self.receive(Duration::ZERO)? {}
            let whole = if self.ended {
                self.pending.len()
            } else {
                whole_records(&self.pending, delimiter)
            };
            if whole > 0 {
                let rest = self.pending.split_off(whole);
                return Ok(Some(std::mem::replace(&mut self.pending, rest)));
            }
            if self.ended || !wait {
                return Ok(None);
            }
            if self.pending.len() > LONGEST_RECORD {
                return Err(io::Error::other("the row is over 64 MiB long; is a quote left open?"));
            }
            wanted = wanted.max(2 * self.pending.len());
            self.receive(Duration::MAX)?;
        }
    }

    pub fn consumed(&self) -> u64 {
        self.input.consumed()
    }

    /// Appends the next chunk of input. Returns false if none came within the timeout.
    fn receive(&mut self, timeout: Duration) -> io::Result<bool> {
        match self.input.next(timeout)? {
            NextChunk::Chunk(chunk) if self.pending.is_empty() => self.pending = chunk,
            NextChunk::Chunk(chunk) => self.pending.extend_from_slice(&chunk),
            NextChunk::End => self.ended = true,
            NextChunk::Pause => return Ok(false),
        }
        Ok(true)
    }
}
