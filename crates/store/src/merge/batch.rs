//! Pieces of the inputs that are copied together, a column at a time, while they are in cache.

use std::ops::Range;

use tickwell_core::stored::{Piece, ReadError, ReadResult, Section};
use tickwell_core::{ColumnSchema, ColumnType, Symbols, TableSchema, Value, Vector, match_type};

use crate::Result;
use crate::part::PartWriter;

const BATCH_ROWS: usize = 32 << 10;
/// Pieces that are this long on average are written one by one, which saves copying them together
/// first.
const LONG_PIECE_ROWS: usize = 512;

pub struct CopyBatch<'a> {
    section: &'a Section,
    table: &'a TableSchema,
    first_arrival: Option<u64>,
    rows: usize,
    /// The pieces in output order. In each, `part` is an index into `windows`.
    pieces: Vec<Piece>,
    /// For each part that the batch draws on, the rows that cover all its pieces. A part gives its
    /// rows in order, so one read serves for many small pieces.
    windows: Vec<Piece>,
    window_of_part: Vec<Option<usize>>,
}

impl<'a> CopyBatch<'a> {
    pub fn new(
        section: &'a Section,
        table: &'a TableSchema,
        first_arrival: Option<u64>,
    ) -> CopyBatch<'a> {
        let window_of_part = vec![None; section.parts.len()];
        CopyBatch {
            section,
            table,
            first_arrival,
            rows: 0,
            pieces: Vec::new(),
            windows: Vec::new(),
            window_of_part,
        }
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn is_full(&self) -> bool {
        self.rows == BATCH_ROWS
    }

    /// Takes as many of the piece's first rows as fit, and returns how many.
    pub fn take_from(&mut self, piece: &mut Piece) -> usize {
        let taken = piece.rows.len().min(BATCH_ROWS - self.rows);
        let rows = piece.rows.start..piece.rows.start + taken;
        let window = *self.window_of_part[piece.part].get_or_insert_with(|| {
            self.windows.push(Piece { part: piece.part, rows: rows.clone() });
            self.windows.len() - 1
        });
        let covered = &mut self.windows[window].rows;
        covered.end = rows.end;
        let within = rows.start - covered.start..rows.end - covered.start;
        match self.pieces.last_mut() {
            Some(last) if last.part == window && last.rows.end == within.start => {
                last.rows.end = within.end
            }
            _ => self.pieces.push(Piece { part: window, rows: within }),
        }
        piece.rows.start = rows.end;
        self.rows += taken;
        taken
    }

    /// Writes the rows, and empties the batch.
    pub fn write(&mut self, writer: &mut PartWriter) -> Result<()> {
        for (at, column) in self.table.columns.iter().enumerate() {
            if Some(at) != self.table.parted_column && self.rows > 0 {
                self.write_column(at, column, writer)?;
            }
        }
        if let Some(first) = self.first_arrival {
            let windows =
                self.read_windows(|part, rows| self.section.parts[part].arrivals(rows))?;
            let mut offsets = Vec::with_capacity(self.rows);
            for piece in &self.pieces {
                let window = &windows[piece.part];
                let shift = window.base.wrapping_sub(first) as u32;
                offsets.extend(
                    window.offsets[piece.rows.clone()]
                        .iter()
                        .map(|offset| offset.wrapping_add(shift)),
                );
            }
            writer.append_arrivals(&offsets)?;
        }
        self.windows.drain(..).for_each(|window| self.window_of_part[window.part] = None);
        self.pieces.clear();
        self.rows = 0;
        Ok(())
    }

    fn write_column(
        &self,
        at: usize,
        column: &ColumnSchema,
        writer: &mut PartWriter,
    ) -> Result<()> {
        let windows =
            self.read_windows(|part, rows| self.section.parts[part].read(column, rows))?;
        match column.ty {
            ColumnType::Scalar(_) if self.pieces.len() > 1 + self.rows / LONG_PIECE_ROWS => {
                let misfit = || {
                    ReadError::Failed(format!(
                        "type: {}.{} is not a {} list",
                        self.table.name, column.name, column.ty
                    ))
                };
                writer.append(at, &self.gather(&windows).ok_or_else(misfit)?.into())
            }
            // Long pieces, and lists of any length, are written directly, so that no batch of them
            // is ever in memory.
            _ => self.pieces.iter().try_for_each(|piece| {
                writer.append(at, &windows[piece.part].slice(piece.rows.clone()))
            }),
        }
    }

    fn read_windows<T>(
        &self,
        read: impl Fn(usize, Range<usize>) -> ReadResult<T>,
    ) -> ReadResult<Vec<T>> {
        self.windows.iter().map(|window| read(window.part, window.rows.clone())).collect()
    }

    fn gather(&self, windows: &[Value]) -> Option<Vector> {
        let vectors: Vec<&Vector> = windows.iter().map(Value::as_vector).collect::<Option<_>>()?;
        let ty = vectors.first()?.ty();
        Some(match_type!(ty,
            E => {
                let windows: Option<Vec<&[E]>> = vectors.iter().map(|vector| vector.items()).collect();
                Vector::new(ty, self.gather_items(&windows?))
            },
            Symbol => {
                let dictionary = vectors[0].symbols()?.domain.clone();
                let codes = vectors.iter().map(|vector| Some(vector.symbols()?.clone().into_domain(&dictionary).codes));
                let codes: Vec<_> = codes.collect::<Option<_>>()?;
                let windows: Vec<&[u32]> = codes.iter().map(|codes| &codes[..]).collect();
                Symbols { codes: self.gather_items(&windows).into(), domain: dictionary }.into()
            },
        ))
    }

    fn gather_items<T: Copy>(&self, windows: &[&[T]]) -> Vec<T> {
        let mut items = Vec::with_capacity(self.rows);
        for piece in &self.pieces {
            match &windows[piece.part][piece.rows.clone()] {
                [only] => items.push(*only),
                many => items.extend_from_slice(many),
            }
        }
        items
    }
}
