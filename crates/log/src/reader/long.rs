//! Records that are longer than a reader's buffer. They stay where they lie, in the writer's memory
//! or in the page cache, and are read a piece at a time, so any number of readers share one copy.

use std::ops::Range;

use tickwell_disk::File;

use super::{FILL_BYTES, LogReader, damaged, open_segment};
use crate::Result;
use crate::files::{Log, Lsn};
use crate::record::frame::{RecordFrame, RecordKind};
use crate::record::{OpeningPrefix, Record, RecordError};
use crate::writer::LogWriter;

/// A handle on one long record. It holds a file descriptor only from a read until
/// [`LongRecord::close`].
pub struct LongRecord {
    log: Log,
    lsn: Lsn,
    length: usize,
    checksum: u32,
    file: Option<Box<dyn File>>,
    has_read_file: bool,
}

impl LongRecord {
    /// The offsets of all the record's bytes.
    pub fn all(&self) -> Range<usize> {
        0..self.length
    }

    /// Whether the whole record is still in the writer's tail cache.
    pub fn is_in_memory(&self, writer: &LogWriter) -> bool {
        writer.tail_cache(self.lsn, self.length).is_some()
    }

    /// Appends a range of the record from the writer's tail cache. Returns false if it is no longer
    /// there.
    pub fn copy_from_memory(
        &self,
        writer: &LogWriter,
        bytes: Range<usize>,
        out: &mut Vec<u8>,
    ) -> bool {
        let from = Lsn { offset: self.lsn.offset + bytes.start as u64, ..self.lsn };
        let pieces = writer.tail_cache(from, bytes.len());
        pieces.iter().flatten().for_each(|piece| out.extend_from_slice(piece));
        pieces.is_some()
    }

    /// Appends a range of the record from its segment file. It may block on the disk.
    pub fn copy_from_file(&mut self, bytes: Range<usize>, out: &mut Vec<u8>) -> Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            closed => closed.insert(open_segment(&self.log, self.lsn.segment)?),
        };
        self.has_read_file = true;
        let held = out.len();
        out.resize(held + bytes.len(), 0);
        let read = file.read_at(self.lsn.offset + bytes.start as u64, &mut out[held..]);
        out.truncate(held + read.as_ref().map_or(0, |&read| read));
        if read? < bytes.len() { Err(self.damaged(RecordError::Cut)) } else { Ok(()) }
    }

    pub fn close(&mut self) {
        self.file = None;
    }

    /// The error that reports damage in this record.
    pub fn damaged(&self, flaw: RecordError) -> crate::Error {
        damaged(&self.log, self.lsn, flaw)
    }

    /// Verifies the checksum again if any piece came from the file. Pieces are read unchecked,
    /// perhaps long after the record was, so call this before sending the last one. It may block on
    /// the disk.
    pub fn check_pieces(&mut self) -> Result<()> {
        if self.has_read_file { self.verify() } else { Ok(()) }
    }

    fn verify(&mut self) -> Result<()> {
        let checksum = self.checksum;
        let (mut sum, mut piece) = (crc32fast::Hasher::new(), Vec::new());
        for start in (size_of_val(&checksum)..self.length).step_by(FILL_BYTES / 4) {
            piece.clear();
            self.copy_from_file(start..self.length.min(start + FILL_BYTES / 4), &mut piece)?;
            sum.update(&piece);
        }
        if sum.finalize() == checksum { Ok(()) } else { Err(self.damaged(RecordError::Checksum)) }
    }
}

impl LogReader {
    /// Moves past the next record, when [`LogReader::is_at_long`]. The returned [`Record`] has only
    /// the first bytes; the rest are read through the [`LongRecord`].
    pub fn take_long(&mut self, limit: Lsn) -> Result<(Record<'_>, LongRecord)> {
        let long = self.next_long();
        let end = Lsn { offset: long.lsn.offset + long.length as u64, ..long.lsn };
        if end > limit {
            return Err(long.damaged(RecordError::Cut));
        }
        let record =
            RecordFrame::start(&self.buffer[self.start..]).and_then(|it| self.parser.accept(it));
        let record = record.map_err(|flaw| long.damaged(flaw))?;
        (self.start, self.lsn) = (self.buffer.len(), end);
        Ok((record, long))
    }

    /// Verifies the next record's checksum. If it is an opening, enough is buffered to read its
    /// schema.
    pub(super) fn verify_long(&mut self) -> Result<()> {
        let mut long = self.next_long();
        let RecordFrame { header, .. } =
            RecordFrame::start(self.unread()).map_err(|flaw| long.damaged(flaw))?;
        long.verify()?;
        let lacks_schema = |bytes: &[u8]| {
            RecordFrame::start(bytes).and_then(|it| OpeningPrefix::read(it.body())).is_err()
        };
        while header.kind == RecordKind::Opening
            && !self.has_buffered()
            && lacks_schema(self.unread())
        {
            let held = self.unread().len();
            long.copy_from_file(held..long.length.min(4 * held), &mut self.buffer)?;
        }
        Ok(())
    }

    fn next_long(&self) -> LongRecord {
        let checksum = self.unread().first_chunk().map_or(0, |&bytes| u32::from_le_bytes(bytes));
        let (log, lsn, length) = (self.log.clone(), self.lsn, self.next_length());
        LongRecord { log, lsn, length, checksum, file: None, has_read_file: false }
    }
}
