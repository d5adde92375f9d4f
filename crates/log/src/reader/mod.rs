//! Reading on from a cursor. Replay and live data are one path: the reader's buffer is filled from
//! the writer's memory while it keeps up, and from the files when it does not.

mod long;
mod seek;

use tickwell_core::{Cursor, Schema};
use tickwell_disk::File;

use crate::files::{FIRST_OFFSET, check_format};
use crate::record::frame::Frame;
use crate::record::{Flaw, Parser, Record};
use crate::{Error, Log, Place, Result, SegmentId, Writer};
pub use long::Span;
pub use seek::Start;

/// How much is fetched at once, unless one record is longer.
const FILL_BYTES: usize = 256 << 10;
/// This much of a record holds its header and its origin.
const HEAD_BYTES: usize = 512;

/// It holds no descriptor, and a buffer of one fill.
pub struct Reader {
    log: Log,
    parser: Parser,
    /// Of the next record, which starts at `buffer[start]`.
    place: Place,
    buffer: Vec<u8>,
    start: usize,
    /// Whether all in the buffer came from the writer's memory, and so needs no checksum.
    trusted: bool,
    /// A record that is longer than this is not buffered whole, and is left to [`Reader::take_long`].
    most_bytes: usize,
}

impl Reader {
    pub(crate) fn at(log: Log, place: Place, parser: Parser) -> Reader {
        Reader {
            log,
            parser,
            place,
            buffer: Vec::new(),
            start: 0,
            trusted: true,
            most_bytes: usize::MAX,
        }
    }

    /// Keeps each fill to about this size, however long a record is.
    pub fn limit_buffer(&mut self, bytes: usize) {
        self.most_bytes = bytes.max(HEAD_BYTES);
    }

    /// Frees the buffer. What was not taken from it will be fetched again.
    pub fn release_buffer(&mut self) {
        (self.buffer, self.start, self.trusted) = (Vec::new(), 0, true);
    }

    /// Of the next record, as far as the buffer tells.
    #[inline]
    pub fn next_length(&self) -> usize {
        Frame::length(self.unread())
    }

    /// Whether the next record is one for [`Reader::take_long`].
    #[inline]
    pub fn is_at_long(&self) -> bool {
        self.next_length() > self.most_bytes.max(self.unread().len())
            && self.unread().len() >= HEAD_BYTES
    }

    /// That of the latest record read.
    pub fn cursor(&self) -> Option<Cursor> {
        self.parser.cursor()
    }

    /// Of the next record.
    pub fn place(&self) -> Place {
        self.place
    }

    /// The schema in force.
    pub fn schema(&self) -> &Schema {
        self.parser.schema()
    }

    /// The record with which a [`Parser`] can take up the stream from here.
    pub fn write_opening(&self, out: &mut Vec<u8>) {
        self.parser.write_opening(out);
    }

    /// The next record before `limit`, read from the files if need be.
    pub fn read(&mut self, limit: Place) -> Result<Option<Record<'_>>> {
        self.fill_from_files(limit)?;
        self.buffered()
    }

    /// Whether [`Reader::buffered`] has something to give.
    #[inline]
    pub fn has_buffered(&self) -> bool {
        self.unread().len() >= Frame::length(self.unread())
    }

    /// The next record, if the buffer holds all of it.
    #[inline(always)]
    pub fn buffered(&mut self) -> Result<Option<Record<'_>>> {
        if !self.has_buffered() {
            return Ok(None);
        }
        let record = Frame::first(&self.buffer[self.start..])
            .and_then(|frame| if self.trusted { Ok(frame) } else { frame.verified() })
            .and_then(|frame| self.parser.accept(frame))
            .map_err(|flaw| damaged(&self.log, self.place, flaw))?;
        self.start += record.bytes.len();
        self.place.offset += record.bytes.len() as u64;
        Ok(Some(record))
    }

    /// The bytes of all the records that the buffer holds whole.
    pub fn all_buffered(&mut self) -> Result<&[u8]> {
        let first = self.start;
        while self.buffered()?.is_some() {}
        Ok(&self.buffer[first..self.start])
    }

    /// Buffers a record or more before `limit`, if the writer still has them in memory.
    pub fn fill_from_memory(&mut self, writer: &Writer, limit: Place) -> bool {
        while !(self.has_buffered() || self.is_at_long() && self.trusted) {
            if self.place.segment != limit.segment || self.is_at_long() {
                return false;
            }
            let (from, length) = self.wanted(limit.offset);
            let Some(pieces) = writer.recent(from, length).filter(|_| length > 0) else {
                return false;
            };
            self.make_room();
            pieces.iter().for_each(|piece| self.buffer.extend_from_slice(piece));
        }
        true
    }

    /// Buffers a record or more, unless the reader is at `limit`. It may block on the disk.
    pub fn fill_from_files(&mut self, limit: Place) -> Result<()> {
        while !self.has_buffered() && !self.is_at_long() && self.place < limit {
            let segment = self.place.segment;
            let file = open_segment(&self.log, segment)?;
            if self.place.offset == 0 {
                let mut head = [0; FIRST_OFFSET];
                let length = file.read_at(0, &mut head)?;
                let format = check_format(&self.log.path(segment), &head[..length])?;
                format.map_err(|flaw| damaged(&self.log, self.place, flaw))?;
                self.place.offset = FIRST_OFFSET as u64;
            }
            let is_last = segment == limit.segment;
            let end = if is_last { limit.offset.min(file.size()?) } else { file.size()? };
            if end == self.place.offset && !is_last && end > FIRST_OFFSET as u64 {
                self.place = Place { segment: self.next_segment(), offset: 0 };
                continue;
            }
            // Before any allocation, since a damaged length can be anything.
            if self.place.offset + Frame::length(self.unread()) as u64 > end {
                return Err(damaged(&self.log, self.place, Flaw::Cut));
            }
            let (from, length) = self.wanted(end);
            self.make_room();
            self.trusted = false;
            let held = self.buffer.len();
            self.buffer.resize(held + length, 0);
            let read = file.read_at(from.offset, &mut self.buffer[held..]);
            self.buffer.truncate(held + read.as_ref().map_or(0, |&read| read));
            read?;
        }
        if self.is_at_long() { self.verify_long() } else { Ok(()) }
    }

    #[inline]
    fn unread(&self) -> &[u8] {
        &self.buffer[self.start..]
    }

    /// Where the next fill starts and how long it is, in a segment that reaches to `end`.
    fn wanted(&self, end: u64) -> (Place, usize) {
        let held = self.unread().len();
        let offset = self.place.offset + held as u64;
        let whole = Some(self.next_length()).filter(|&length| length <= self.most_bytes);
        let length = FILL_BYTES.min(self.most_bytes).max(whole.map_or(0, |it| it - held)) as u64;
        (Place { offset, ..self.place }, length.min(end.saturating_sub(offset)) as usize)
    }

    fn make_room(&mut self) {
        self.buffer.drain(..std::mem::take(&mut self.start));
        self.buffer.shrink_to(4 * FILL_BYTES);
        self.trusted |= self.buffer.is_empty();
    }

    fn next_segment(&self) -> SegmentId {
        match self.parser.cursor() {
            Some(cursor) if self.parser.between_days() => SegmentId::first_of(cursor.day),
            _ => self.place.segment.next(),
        }
    }
}

fn open_segment(log: &Log, segment: SegmentId) -> Result<Box<dyn File>> {
    let (path, day) = (log.path(segment), segment.day);
    match log.disk.open(&path) {
        Err(error) if error.is_not_found() => Err(match log.days()?.first() {
            Some(&oldest) if day < oldest => Error::Expired { day, oldest },
            _ => Error::damaged(&path, 0, "it is missing"),
        }),
        opened => Ok(opened?),
    }
}

#[cold]
fn damaged(log: &Log, place: Place, flaw: Flaw) -> Error {
    Error::damaged(&log.path(place.segment), place.offset, flaw)
}
