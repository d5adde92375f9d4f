//! Filtering an update that is too long to hold: which of its bytes are sent, found a few at a time.

use std::ops::Range;
use std::sync::Arc;

use tickwell_core::budget::Reservation;
use tickwell_core::{ColumnType, Type};
use tickwell_log::{RecordError, Result};
use tickwell_wire::put::HEAD_BYTES;

use super::filter::{LONGEST_NAME_BYTES, Names};
use super::long::Source;

const WINDOW_BYTES: usize = 4 * LONGEST_NAME_BYTES;
/// Without room for a bit for every row, this many are marked at a time, anew for each column.
const LEAST_MARKED_ROWS: usize = 16 << 10;
const WORD_BITS: usize = u64::BITS as usize;

pub(super) enum Piece {
    /// A column of this type begins.
    Head(ColumnType),
    /// Rows that pass, as offsets into the record.
    Rows(Range<usize>),
}

pub(super) struct Selection {
    types: Vec<ColumnType>,
    rows: usize,
    /// Where the first column begins.
    start: usize,
    marks: Marks,
    /// How many columns have begun, the next row of the latest, and where that lies.
    begun: usize,
    row: usize,
    at: usize,
    /// How many rows pass. It is known once the first column has been walked.
    pub kept_rows: usize,
}

/// A bit for each of a stretch of rows, which is set if the row passes.
struct Marks {
    wanted: Arc<Names>,
    /// Which column has the symbols, where they begin, and where those after `rows` do.
    column: usize,
    start: usize,
    next: usize,
    rows: Range<usize>,
    bits: Vec<u64>,
    memory: Reservation,
}

impl Selection {
    /// The list of columns is at the offset `list` of the record.
    pub fn new(
        types: Vec<ColumnType>,
        rows: usize,
        list: usize,
        (wanted, column): (Arc<Names>, usize),
        memory: Reservation,
    ) -> Selection {
        let marks =
            Marks { wanted, column, start: 0, next: 0, rows: 0..0, bits: Vec::new(), memory };
        let start = list + HEAD_BYTES;
        Selection { types, rows, start, marks, begun: 0, row: rows, at: start, kept_rows: 0 }
    }

    pub fn columns(&self) -> usize {
        self.types.len()
    }

    /// The bytes of all its pieces. This comes first, and finds what [`Selection::next`] needs.
    pub fn measure(&mut self, window: &mut Window) -> Result<usize> {
        let mut at = self.start + HEAD_BYTES;
        for &ty in &self.types[..self.marks.column] {
            at = window.pass_rows(ty, at, self.rows)? + HEAD_BYTES;
        }
        (self.marks.start, self.marks.next) = (at, at);
        let (mut bytes, mut kept_rows) = (0, 0);
        while let Some((piece, rows)) = self.next(window)? {
            if self.begun > 1 && kept_rows == 0 {
                break;
            }
            kept_rows += if self.begun == 1 { rows } else { 0 };
            bytes += if let Piece::Rows(kept) = piece { kept.len() } else { HEAD_BYTES };
        }
        (self.begun, self.row, self.at, self.kept_rows) = (0, self.rows, self.start, kept_rows);
        Ok(bytes)
    }

    /// The next piece, and how many rows it has.
    pub fn next(&mut self, window: &mut Window) -> Result<Option<(Piece, usize)>> {
        while self.row < self.rows {
            if !self.marks.rows.contains(&self.row) {
                self.marks.mark(self.row..self.rows, window)?;
            }
            let ((passes, rows), from) = (self.marks.run_at(self.row), self.at);
            self.at = window.pass_rows(self.types[self.begun - 1], from, rows)?;
            self.row += rows;
            if passes {
                return Ok(Some((Piece::Rows(from..self.at), rows)));
            }
        }
        let Some(&ty) = self.types.get(self.begun) else { return Ok(None) };
        (self.begun, self.row, self.at) = (self.begun + 1, 0, self.at + HEAD_BYTES);
        Ok(Some((Piece::Head(ty), 0)))
    }
}

impl Marks {
    /// Marks as many as it can of `rows`, which start at 0 or where the last stretch ended.
    fn mark(&mut self, rows: Range<usize>, window: &mut Window) -> Result<()> {
        let has_room = self.memory.try_resize(rows.len() / 8);
        let count = if has_room { rows.len() } else { rows.len().min(LEAST_MARKED_ROWS) };
        let mut at = if rows.start == 0 { self.start } else { self.next };
        self.bits = vec![0; count.div_ceil(WORD_BITS)];
        for row in 0..count {
            let bytes = window.at(at, LONGEST_NAME_BYTES + 1)?;
            let Some(length) = bytes.iter().position(|&byte| byte == 0) else {
                at = window.pass_rows(ColumnType::Scalar(Type::Symbol), at, 1)?;
                continue;
            };
            let passes = self.wanted.contains(&bytes[..length]);
            self.bits[row / WORD_BITS] |= u64::from(passes) << (row % WORD_BITS);
            at += length + 1;
        }
        (self.rows, self.next) = (rows.start..rows.start + count, at);
        Ok(())
    }

    /// Whether the row passes, and how many rows from it on are known to be alike in that.
    #[inline]
    fn run_at(&self, row: usize) -> (bool, usize) {
        let bit = row - self.rows.start;
        let word = self.bits[bit / WORD_BITS] >> (bit % WORD_BITS);
        let passes = word & 1 == 1;
        let alike = if passes { word.trailing_ones() } else { word.trailing_zeros() } as usize;
        (passes, alike.min(WORD_BITS - bit % WORD_BITS).min(self.rows.end - row))
    }
}

/// Some of a record's bytes, which move along as others are asked for.
pub(super) struct Window<'a> {
    source: Source<'a>,
    start: usize,
    bytes: Vec<u8>,
}

impl<'a> Window<'a> {
    pub fn new(source: Source<'a>) -> Window<'a> {
        Window { source, start: 0, bytes: Vec::new() }
    }

    /// The bytes from an offset on: at least `least`, or else all that the record has, and never none.
    #[inline]
    pub fn at(&mut self, offset: usize, least: usize) -> Result<&[u8]> {
        let (end, held) = (self.source.span.all().end, self.start..self.start + self.bytes.len());
        if !held.contains(&offset) || held.end < end.min(offset + least) {
            if offset >= end {
                return Err(self.misfit());
            }
            self.bytes.clear();
            self.start = offset;
            self.source.copy(offset..end.min(offset + WINDOW_BYTES), &mut self.bytes)?;
        }
        Ok(&self.bytes[offset - self.start..])
    }

    /// Where the rows end that begin at an offset.
    #[inline]
    fn pass_rows(&mut self, ty: ColumnType, mut at: usize, mut rows: usize) -> Result<usize> {
        while rows > 0 {
            let (bytes, passed) = match ty {
                ColumnType::Scalar(Type::Symbol) => {
                    let bytes = self.at(at, 1)?;
                    bytes
                        .iter()
                        .position(|&byte| byte == 0)
                        .map_or((bytes.len(), 0), |end| (end + 1, 1))
                }
                ColumnType::Scalar(ty) => (rows * ty.width(), rows),
                ColumnType::List(ty) => {
                    let &[_, _, a, b, c, d, ..] = self.at(at, HEAD_BYTES)? else {
                        return Err(self.misfit());
                    };
                    (HEAD_BYTES + u32::from_le_bytes([a, b, c, d]) as usize * ty.width(), 1)
                }
            };
            (at, rows) = (at + bytes, rows - passed);
        }
        Ok(at)
    }

    #[cold]
    fn misfit(&self) -> tickwell_log::Error {
        self.source.span.damaged(RecordError::Malformed("its columns are not those of the schema"))
    }
}
