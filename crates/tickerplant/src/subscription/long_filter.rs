//! Filtering an update that is too long to hold in memory. The filter walks the record through a
//! window, and yields the ranges of bytes to send.

use std::ops::Range;
use std::sync::Arc;

use tickwell_core::budget::Reservation;
use tickwell_core::{ColumnType, Type};
use tickwell_log::{LongRecord, RecordError, Result, encoded_type};
use tickwell_wire::nested::Contents;
use tickwell_wire::put::HEAD_BYTES;

use super::fanout::Fanout;
use super::filter::{LONGEST_NAME_BYTES, SymbolSet};

const WINDOW_BYTES: usize = 4 * LONGEST_NAME_BYTES;
/// If the budget has no room for a bit for every row, the bitmap covers this many rows at a time,
/// and is rebuilt for each column.
const LEAST_BITMAP_ROWS: usize = 16 << 10;
const WORD_BITS: usize = u64::BITS as usize;

pub(super) enum FilteredPiece {
    /// A column of this type begins.
    Head(ColumnType),
    /// Rows that pass, as offsets into the record.
    Rows(Range<usize>),
}

pub(super) struct LongFilter {
    types: Vec<ColumnType>,
    rows: usize,
    /// Where the first column begins.
    start: usize,
    bitmap: RowBitmap,
    /// How many columns have begun. `row` is the next row of the latest, and `at` is that row's
    /// offset.
    begun: usize,
    row: usize,
    at: usize,
    /// How many rows pass. It is known once the first column has been walked.
    pub kept_rows: usize,
}

/// A bit for each of a stretch of rows, which is set if the row passes.
struct RowBitmap {
    wanted: Arc<SymbolSet>,
    /// The index of the symbol column. Its items begin at the offset `start`, and those after
    /// `rows` at `next`.
    column: usize,
    start: usize,
    next: usize,
    rows: Range<usize>,
    bits: Vec<u64>,
    memory: Reservation,
}

impl LongFilter {
    /// Filters a record whose list of columns starts at the offset `list`.
    pub fn new(
        types: Vec<ColumnType>,
        rows: usize,
        list: usize,
        (wanted, column): (Arc<SymbolSet>, usize),
        memory: Reservation,
    ) -> LongFilter {
        let bitmap =
            RowBitmap { wanted, column, start: 0, next: 0, rows: 0..0, bits: Vec::new(), memory };
        let start = list + HEAD_BYTES;
        LongFilter { types, rows, start, bitmap, begun: 0, row: rows, at: start, kept_rows: 0 }
    }

    pub fn columns(&self) -> usize {
        self.types.len()
    }

    /// The total length of the filtered columns. It must be called before [`LongFilter::next`], as
    /// it also finds the symbol column.
    pub fn measure(&mut self, window: &mut RecordWindow) -> Result<usize> {
        let mut at = self.start + HEAD_BYTES;
        for &ty in &self.types[..self.bitmap.column] {
            let ty = window.encoded_type(ty, at - HEAD_BYTES)?;
            at = window.pass_rows(ty, at, self.rows)? + HEAD_BYTES;
        }
        (self.bitmap.start, self.bitmap.next) = (at, at);
        let (mut bytes, mut kept_rows) = (0, 0);
        while let Some((piece, rows)) = self.next(window)? {
            if self.begun > 1 && kept_rows == 0 {
                break;
            }
            kept_rows += if self.begun == 1 { rows } else { 0 };
            bytes += if let FilteredPiece::Rows(kept) = piece { kept.len() } else { HEAD_BYTES };
        }
        (self.begun, self.row, self.at, self.kept_rows) = (0, self.rows, self.start, kept_rows);
        Ok(bytes)
    }

    /// The next piece, and how many rows it has.
    pub fn next(&mut self, window: &mut RecordWindow) -> Result<Option<(FilteredPiece, usize)>> {
        while self.row < self.rows {
            if !self.bitmap.rows.contains(&self.row) {
                self.bitmap.fill(self.row..self.rows, window)?;
            }
            let ((passes, rows), from) = (self.bitmap.run_at(self.row), self.at);
            self.at = window.pass_rows(self.types[self.begun - 1], from, rows)?;
            self.row += rows;
            if passes {
                return Ok(Some((FilteredPiece::Rows(from..self.at), rows)));
            }
        }
        let Some(&ty) = self.types.get(self.begun) else { return Ok(None) };
        let ty = window.encoded_type(ty, self.at)?;
        self.types[self.begun] = ty;
        (self.begun, self.row, self.at) = (self.begun + 1, 0, self.at + HEAD_BYTES);
        Ok(Some((FilteredPiece::Head(ty), 0)))
    }
}

impl RowBitmap {
    /// Fills the bitmap for as many of `rows` as there is room for. They start at 0, or where the
    /// last fill ended.
    fn fill(&mut self, rows: Range<usize>, window: &mut RecordWindow) -> Result<()> {
        let has_room = self.memory.try_resize(rows.len() / 8);
        let count = if has_room { rows.len() } else { rows.len().min(LEAST_BITMAP_ROWS) };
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

    /// Whether the row passes, and the length of the run of rows from it that are known to have the
    /// same outcome.
    #[inline]
    fn run_at(&self, row: usize) -> (bool, usize) {
        let bit = row - self.rows.start;
        let word = self.bits[bit / WORD_BITS] >> (bit % WORD_BITS);
        let passes = word & 1 == 1;
        let alike = if passes { word.trailing_ones() } else { word.trailing_zeros() } as usize;
        (passes, alike.min(WORD_BITS - bit % WORD_BITS).min(self.rows.end - row))
    }
}

/// A record's bytes, from the writer's tail cache if they are there and otherwise from the file.
pub(super) struct RecordBytes<'a> {
    pub fanout: &'a Fanout,
    pub long: &'a mut LongRecord,
}

impl RecordBytes<'_> {
    pub fn copy(&mut self, bytes: Range<usize>, out: &mut Vec<u8>) -> Result<()> {
        if self.long.copy_from_memory(&self.fanout.capture.state.lock().writer, bytes.clone(), out)
        {
            return Ok(());
        }
        self.long.copy_from_file(bytes, out)
    }
}

/// A sliding window on a record's bytes.
pub(super) struct RecordWindow<'a> {
    source: RecordBytes<'a>,
    start: usize,
    bytes: Vec<u8>,
}

impl<'a> RecordWindow<'a> {
    pub fn new(source: RecordBytes<'a>) -> RecordWindow<'a> {
        RecordWindow { source, start: 0, bytes: Vec::new() }
    }

    /// The bytes from an offset on: at least `least`, or else all that the record has, and never
    /// none.
    #[inline]
    pub fn at(&mut self, offset: usize, least: usize) -> Result<&[u8]> {
        let (end, held) = (self.source.long.all().end, self.start..self.start + self.bytes.len());
        if !held.contains(&offset) || held.end < end.min(offset + least) {
            if offset >= end {
                return Err(self.wrong_columns());
            }
            self.bytes.clear();
            self.start = offset;
            self.source.copy(offset..end.min(offset + WINDOW_BYTES), &mut self.bytes)?;
        }
        Ok(&self.bytes[offset - self.start..])
    }

    /// The type as which a column of `ty` is encoded, if its head is at the offset `at`.
    fn encoded_type(&mut self, ty: ColumnType, at: usize) -> Result<ColumnType> {
        Ok(if ty.is_nested() { encoded_type(ty, self.at(at, 1)?[0]) } else { ty })
    }

    /// Skips `rows` rows that begin at the offset `at`, and returns the offset after them.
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
                        return Err(self.wrong_columns());
                    };
                    (HEAD_BYTES + u32::from_le_bytes([a, b, c, d]) as usize * ty.width(), 1)
                }
                // What a value holds is passed over as if it were more rows.
                ColumnType::Nested(_) => match Contents::after_head(self.at(at, HEAD_BYTES)?) {
                    Some((head, Contents::Values(count))) => {
                        rows = rows.saturating_add(count);
                        (head, 1)
                    }
                    Some((head, Contents::Items(ty, count))) => {
                        (self.pass_rows(ColumnType::Scalar(ty), at + head, count)? - at, 1)
                    }
                    None => return Err(self.wrong_columns()),
                },
            };
            (at, rows) = (at + bytes, rows - passed);
        }
        Ok(at)
    }

    #[cold]
    fn wrong_columns(&self) -> tickwell_log::Error {
        self.source.long.damaged(RecordError::Malformed("its columns are not those of the schema"))
    }
}
