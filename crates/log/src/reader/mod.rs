//! Reading on from a cursor. Replay and live data are one path: the reader's buffer is filled from
//! the writer's tail cache while it keeps up, and from the files when it does not.

mod long;
mod row_counts;
mod seek;

use tickwell_core::{Cursor, Schema};
use tickwell_disk::File;

use crate::files::{FIRST_OFFSET, Log, Lsn, SegmentId, Tail, check_format};
use crate::record::frame::RecordFrame;
use crate::record::{Record, RecordError, RecordParser};
use crate::writer::LogWriter;
use crate::{Error, Result};
pub use long::LongRecord;
pub use row_counts::{RowCounter, RowCounts};
pub use seek::Start;

/// How much is fetched at once, unless one record is longer.
const FILL_BYTES: usize = 256 << 10;
/// This much of a record holds its header and its origin.
const HEAD_BYTES: usize = 512;

/// Reads the log's records in order. It holds one buffer, and no file descriptor between reads.
pub struct LogReader {
    log: Log,
    parser: RecordParser,
    /// Where the next record starts in the log. In memory it starts at `buffer[start]`.
    lsn: Lsn,
    buffer: Vec<u8>,
    start: usize,
    /// Whether the whole buffer came from the writer's tail cache, and so needs no checksum.
    trusted: bool,
    /// A record that is longer than this is not buffered whole, and is left to
    /// [`LogReader::take_long`].
    most_bytes: usize,
}

impl LogReader {
    /// A reader of whatever `writer` has yet to write. Any change of schema must have been
    /// committed.
    pub fn at_tail(writer: &LogWriter) -> LogReader {
        let Tail { cursor, lsn } = writer.written();
        LogReader::at(
            writer.log().clone(),
            lsn,
            RecordParser::resume(cursor, writer.schema().clone()),
        )
    }

    fn at(log: Log, lsn: Lsn, parser: RecordParser) -> LogReader {
        LogReader {
            log,
            parser,
            lsn,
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

    /// The length of the next record, or of a header if not even that is buffered.
    #[inline]
    pub fn next_length(&self) -> usize {
        RecordFrame::length(self.unread())
    }

    /// Whether the next record is too long to buffer, and must be read with
    /// [`LogReader::take_long`].
    #[inline]
    pub fn is_at_long(&self) -> bool {
        self.next_length() > self.most_bytes.max(self.unread().len())
            && self.unread().len() >= HEAD_BYTES
    }

    /// The cursor of the latest record read.
    pub fn cursor(&self) -> Option<Cursor> {
        self.parser.cursor()
    }

    /// Where the next record starts.
    pub fn lsn(&self) -> Lsn {
        self.lsn
    }

    /// The schema in force.
    pub fn schema(&self) -> &Schema {
        self.parser.schema()
    }

    /// Appends an opening record, from which a follower's [`RecordParser`] can take up the stream
    /// here.
    pub fn write_opening(&self, out: &mut Vec<u8>) {
        self.parser.write_opening(out);
    }

    /// The next record before `limit`, read from the files if need be.
    pub fn read(&mut self, limit: Lsn) -> Result<Option<Record<'_>>> {
        self.fill_from_files(limit)?;
        self.buffered()
    }

    /// Whether the buffer holds a whole record.
    #[inline]
    pub fn has_buffered(&self) -> bool {
        self.unread().len() >= RecordFrame::length(self.unread())
    }

    /// The next record, if the buffer holds all of it.
    #[inline(always)]
    pub fn buffered(&mut self) -> Result<Option<Record<'_>>> {
        if !self.has_buffered() {
            return Ok(None);
        }
        let record = RecordFrame::first(&self.buffer[self.start..])
            .and_then(|frame| if self.trusted { Ok(frame) } else { frame.verified() })
            .and_then(|frame| self.parser.accept(frame))
            .map_err(|flaw| damaged(&self.log, self.lsn, flaw))?;
        self.start += record.bytes.len();
        self.lsn.offset += record.bytes.len() as u64;
        Ok(Some(record))
    }

    /// The bytes of all the records that the buffer holds whole.
    pub fn all_buffered(&mut self) -> Result<&[u8]> {
        let first = self.start;
        while self.buffered()?.is_some() {}
        Ok(&self.buffer[first..self.start])
    }

    /// Buffers at least one record before `limit` from the writer's tail cache. Returns false if it
    /// cannot.
    pub fn fill_from_memory(&mut self, writer: &LogWriter, limit: Lsn) -> bool {
        while !(self.has_buffered() || self.is_at_long() && self.trusted) {
            if self.lsn.segment != limit.segment || self.is_at_long() {
                return false;
            }
            let (from, length) = self.wanted(limit.offset);
            let Some(pieces) = writer.tail_cache(from, length).filter(|_| length > 0) else {
                return false;
            };
            self.make_room();
            pieces.iter().for_each(|piece| self.buffer.extend_from_slice(piece));
        }
        true
    }

    /// Buffers a record or more, unless the reader is at `limit`. It may block on the disk.
    pub fn fill_from_files(&mut self, limit: Lsn) -> Result<()> {
        while !self.has_buffered() && !self.is_at_long() && self.lsn < limit {
            let segment = self.lsn.segment;
            let file = open_segment(&self.log, segment)?;
            if self.lsn.offset == 0 {
                let mut head = [0; FIRST_OFFSET];
                let length = file.read_at(0, &mut head)?;
                let format = check_format(&self.log.path(segment), &head[..length])?;
                format.map_err(|flaw| damaged(&self.log, self.lsn, flaw))?;
                self.lsn.offset = FIRST_OFFSET as u64;
            }
            let is_last = segment == limit.segment;
            let end = if is_last { limit.offset.min(file.size()?) } else { file.size()? };
            if end == self.lsn.offset && !is_last && end > FIRST_OFFSET as u64 {
                self.lsn = Lsn { segment: self.next_segment(), offset: 0 };
                continue;
            }
            // This is checked before any allocation, since a damaged length can be anything.
            if self.lsn.offset + RecordFrame::length(self.unread()) as u64 > end {
                return Err(damaged(&self.log, self.lsn, RecordError::Cut));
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
    fn wanted(&self, end: u64) -> (Lsn, usize) {
        let held = self.unread().len();
        let offset = self.lsn.offset + held as u64;
        let whole = Some(self.next_length()).filter(|&length| length <= self.most_bytes);
        let length = FILL_BYTES.min(self.most_bytes).max(whole.map_or(0, |it| it - held)) as u64;
        (Lsn { offset, ..self.lsn }, length.min(end.saturating_sub(offset)) as usize)
    }

    fn make_room(&mut self) {
        self.buffer.drain(..std::mem::take(&mut self.start));
        self.buffer.shrink_to(4 * FILL_BYTES);
        self.trusted |= self.buffer.is_empty();
    }

    fn next_segment(&self) -> SegmentId {
        match self.parser.cursor() {
            Some(cursor) if self.parser.between_days() => SegmentId::first_of(cursor.day),
            _ => self.lsn.segment.next(),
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
fn damaged(log: &Log, lsn: Lsn, flaw: RecordError) -> Error {
    Error::damaged(&log.path(lsn.segment), lsn.offset, flaw)
}
