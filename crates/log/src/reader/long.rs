//! Records that are longer than a reader's buffer. They stay where they lie, in the writer's memory
//! or in the page cache, and are read a piece at a time, so any number of readers share one copy.

use std::ops::Range;

use tickwell_disk::File;

use super::{FILL_BYTES, Reader, damaged, open_segment};
use crate::record::frame::{Frame, Kind};
use crate::record::{Flaw, Front, Record};
use crate::{Log, Place, Result, Writer};

/// Where one record lies. It holds a descriptor only from a read until [`Span::close`].
pub struct Span {
    log: Log,
    place: Place,
    length: usize,
    checksum: u32,
    file: Option<Box<dyn File>>,
    has_read_file: bool,
}

impl Span {
    /// The offsets of its bytes.
    pub fn all(&self) -> Range<usize> {
        0..self.length
    }

    /// Whether the writer still has all of it in memory.
    pub fn is_in_memory(&self, writer: &Writer) -> bool {
        writer.recent(self.place, self.length).is_some()
    }

    /// Appends these bytes of the record, if the writer still has them in memory.
    pub fn copy_from_memory(
        &self,
        writer: &Writer,
        bytes: Range<usize>,
        out: &mut Vec<u8>,
    ) -> bool {
        let from = Place { offset: self.place.offset + bytes.start as u64, ..self.place };
        let pieces = writer.recent(from, bytes.len());
        pieces.iter().flatten().for_each(|piece| out.extend_from_slice(piece));
        pieces.is_some()
    }

    /// Appends these bytes of the record. It may block on the disk.
    pub fn copy_from_file(&mut self, bytes: Range<usize>, out: &mut Vec<u8>) -> Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            closed => closed.insert(open_segment(&self.log, self.place.segment)?),
        };
        self.has_read_file = true;
        let held = out.len();
        out.resize(held + bytes.len(), 0);
        let read = file.read_at(self.place.offset + bytes.start as u64, &mut out[held..]);
        out.truncate(held + read.as_ref().map_or(0, |&read| read));
        if read? < bytes.len() { Err(self.damaged(Flaw::Cut)) } else { Ok(()) }
    }

    pub fn close(&mut self) {
        self.file = None;
    }

    /// The error for a flaw in this record.
    pub fn damaged(&self, flaw: Flaw) -> crate::Error {
        damaged(&self.log, self.place, flaw)
    }

    /// Pieces of the file are read unchecked, perhaps long after the record was, so a reader asks this
    /// before it gives out the last. It may block on the disk.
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
        if sum.finalize() == checksum { Ok(()) } else { Err(self.damaged(Flaw::Checksum)) }
    }
}

impl Reader {
    /// Passes the record at which a fill has left the reader, if [`Reader::is_at_long`]. What it gives
    /// has only the start of its bytes, and the span has them all.
    pub fn take_long(&mut self, limit: Place) -> Result<(Record<'_>, Span)> {
        let span = self.next_span();
        let end = Place { offset: span.place.offset + span.length as u64, ..span.place };
        if end > limit {
            return Err(span.damaged(Flaw::Cut));
        }
        let record = Frame::start(&self.buffer[self.start..]).and_then(|it| self.parser.accept(it));
        let record = record.map_err(|flaw| span.damaged(flaw))?;
        (self.start, self.place) = (self.buffer.len(), end);
        Ok((record, span))
    }

    /// Checks the next record against its checksum. Of an opening, it buffers as far as the schema.
    pub(super) fn verify_long(&mut self) -> Result<()> {
        let mut span = self.next_span();
        let Frame { header, .. } =
            Frame::start(self.unread()).map_err(|flaw| span.damaged(flaw))?;
        span.verify()?;
        let lacks_schema =
            |bytes: &[u8]| Frame::start(bytes).and_then(|it| Front::read(it.body())).is_err();
        while header.kind == Kind::Opening && !self.has_buffered() && lacks_schema(self.unread()) {
            let held = self.unread().len();
            span.copy_from_file(held..span.length.min(4 * held), &mut self.buffer)?;
        }
        Ok(())
    }

    fn next_span(&self) -> Span {
        let checksum = self.unread().first_chunk().map_or(0, |&bytes| u32::from_le_bytes(bytes));
        let (log, place, length) = (self.log.clone(), self.place, self.next_length());
        Span { log, place, length, checksum, file: None, has_read_file: false }
    }
}
