//! Reading columns for stretches of stored rows.

use std::ops::Range;
use std::sync::Arc;

use tickwell_core::stored::{Part, ReadError, RowOrder, StoredTable};
use tickwell_core::{ColumnSchema, Symbols, Value, Vector};
use tickwell_kernels::{Groups, gallop, sized};
use tickwell_wire::nested::unpack;

use super::per_symbol::PerSymbol;
use super::span::{ROW_BITS, Span, place, slice};
use crate::Result;
use crate::context::TaskContext;
use crate::plan::{ORDINAL, no_column, per_symbol_index};

/// Picked rows this far apart are read separately, so that the blocks between are never touched.
fn gap_rows() -> usize {
    sized(16 * 1024)
}

/// A nested column's rows are checked as they are read, so it pays to read few that are not wanted.
const NESTED_GAP_ROWS: usize = 32;

/// Whether one read can cover two spans, and little else.
#[inline]
fn are_near(span: &Span, next: &Span) -> bool {
    let place = |it: &Span| (it.section, it.part, it.run.start >> gap_rows().ilog2());
    place(span) == place(next) && span.run.end <= next.run.start
}

/// Spans whose rows are numbered end to end.
pub struct Spans<'a> {
    pub cx: &'a TaskContext<'a>,
    table: &'a StoredTable,
    per_symbol: Arc<[PerSymbol]>,
    spans: Vec<Span>,
    /// The spans again, with those that adjoin made one.
    extents: Vec<Span>,
    pub rows: usize,
}

/// Where a column's items come from.
enum ColumnOrigin<'a> {
    /// The column has one value in each span, and these are those values.
    Constants(Value),
    Ordinals,
    Column(&'a ColumnSchema),
}

impl<'a> Spans<'a> {
    pub fn new(
        cx: &'a TaskContext<'a>,
        table: &'a StoredTable,
        per_symbol: Arc<[PerSymbol]>,
        spans: Vec<Span>,
    ) -> Spans<'a> {
        let joined = |row: &[Span]| {
            row[0].with_rows(row[0].run.rows().start..row[row.len() - 1].run.rows().end)
        };
        let extents: Vec<Span> = spans.chunk_by(Span::adjoins).map(joined).collect();
        Spans { cx, table, per_symbol, rows: extents.iter().map(Span::len).sum(), spans, extents }
    }

    /// Keeps only the rows in some ascending ranges.
    pub fn within(&self, ranges: &[Range<usize>]) -> Spans<'a> {
        Spans::new(self.cx, self.table, self.per_symbol.clone(), slice(&self.spans, ranges))
    }

    pub fn placed(&self) -> impl Iterator<Item = (Range<usize>, &Span)> {
        place(&self.spans)
    }

    /// For each stretch of one part: where it starts, the part, and its rows there.
    pub fn extents(&self) -> impl Iterator<Item = (usize, &'a dyn Part, Range<usize>)> {
        place(&self.extents).map(|(rows, it)| (rows.start, it.part(self.table), it.run.rows()))
    }

    pub fn read(&self, name: &str) -> Result<Value> {
        let origin = self.origin(name)?;
        let width = match &origin {
            ColumnOrigin::Column(_) if self.extents.len() == 1 => 0,
            ColumnOrigin::Column(column) => column.ty.item().width(),
            ColumnOrigin::Constants(items) => items.as_vector().map_or(0, |it| it.ty().width()),
            ColumnOrigin::Ordinals => size_of::<i64>(),
        };
        self.cx.reserve(self.rows * width)?;
        Ok(match origin {
            ColumnOrigin::Constants(items) => {
                Groups::Ranges(self.placed().map(|(rows, _)| rows).collect()).spread(&items)
            }
            ColumnOrigin::Ordinals => {
                let mut ordinals = Vec::with_capacity(self.rows);
                for extent in &self.extents {
                    self.push_ordinals(extent, 0..extent.len(), &mut ordinals)?;
                }
                ordinals.into()
            }
            ColumnOrigin::Column(column) => {
                let together = |a: &Span, b: &Span| !column.ty.is_nested() && are_near(a, b);
                let pieces = self.extents.chunk_by(together).map(|it| self.read_near(column, it));
                self.values(column, &pieces.collect::<Result<Vec<_>>>()?)?
            }
        })
    }

    /// Joins pieces of a column as they are stored. Only the rows that are wanted are unpacked.
    fn values(&self, column: &ColumnSchema, pieces: &[Value]) -> Result<Value> {
        let stored = if pieces.is_empty() { column.ty.nulls(0) } else { Value::concat(pieces) };
        let failed =
            |why| ReadError::Failed(format!("{}.{}: {why}", self.table.schema.name, column.name));
        Ok(unpack(column.ty, stored).map_err(failed)?)
    }

    /// Reads the part once for them all, since a read takes longer than copying a short extent.
    fn read_near(&self, column: &ColumnSchema, extents: &[Span]) -> Result<Value> {
        let (start, end) = (extents[0].run.rows().start, extents[extents.len() - 1].run.rows().end);
        let around = extents[0].part(self.table).read(column, start..end)?;
        let ranges =
            extents.iter().map(|it| it.run.rows().start - start..it.run.rows().end - start);
        Ok(match around.as_vector() {
            _ if extents.len() == 1 => around,
            Some(vector) => vector.take_ranges(ranges).into(),
            None => Value::concat(&Vec::from_iter(ranges.map(|rows| around.slice(rows)))),
        })
    }

    /// Reads the items at ascending `picks`.
    pub fn gather(&self, name: &str, picks: &[usize]) -> Result<Value> {
        Ok(match self.origin(name)? {
            ColumnOrigin::Constants(items) => {
                let mut end = 0;
                let ranges = self.placed().map(|(rows, _)| {
                    let start = end;
                    end = gallop(picks, start, |row| row < rows.end);
                    start..end
                });
                Groups::Ranges(ranges.collect()).spread(&items)
            }
            ColumnOrigin::Ordinals => {
                let mut ordinals = Vec::with_capacity(picks.len());
                for (start, extent, picks) in holding(&self.extents, picks) {
                    self.push_ordinals(extent, picks.iter().map(|row| row - start), &mut ordinals)?;
                }
                ordinals.into()
            }
            ColumnOrigin::Column(column) => {
                let mut pieces = Vec::new();
                let picked: Vec<Picked> = holding(&self.extents, picks).collect();
                for near in picked.chunk_by(|a, b| are_near(a.1, b.1)) {
                    self.gather_near(column, near, &mut pieces)?;
                }
                self.values(column, &pieces)?
            }
        })
    }

    fn gather_near(
        &self,
        column: &ColumnSchema,
        picked: &[Picked],
        pieces: &mut Vec<Value>,
    ) -> Result<()> {
        let part = picked[0].1.part(self.table);
        let gap = if column.ty.is_nested() { NESTED_GAP_ROWS } else { gap_rows() };
        if let [(0, extent, picks)] = picked
            && picks.len() * gap > extent.len() * 16
        {
            pieces.push(part.read(column, extent.run.rows())?.take(picks));
            return Ok(());
        }
        let mut rows = Vec::with_capacity(picked.iter().map(|(.., picks)| picks.len()).sum());
        for &(start, extent, picks) in picked {
            rows.extend(picks.iter().map(|row| row - start + extent.run.rows().start));
        }
        for near in rows.chunk_by_mut(|before, after| after - before < gap) {
            let (low, high) = (near[0], near[near.len() - 1] + 1);
            let around = part.read(column, low..high)?;
            near.iter_mut().for_each(|row| *row -= low);
            pieces.push(if near.len() == 1 { around } else { around.take(near) });
        }
        Ok(())
    }

    fn origin(&self, name: &str) -> Result<ColumnOrigin<'a>> {
        let StoredTable { schema, partition_column, domain, sections } = self.table;
        let spans = self.spans.iter();
        Ok(match name {
            ORDINAL => ColumnOrigin::Ordinals,
            _ if let Some(column) = partition_column.filter(|it| it.name == name) => {
                let items = spans.map(|span| sections[span.section as usize].partition);
                ColumnOrigin::Constants(Vector::new(column.ty, Vec::from_iter(items)).into())
            }
            _ if schema.parted().is_some_and(|parted| parted.name == name) => {
                let codes = spans.map(|span| span.run.symbol).collect();
                ColumnOrigin::Constants(Symbols { codes, domain: domain.clone() }.into())
            }
            _ if let Some(known) =
                per_symbol_index(name).and_then(|at| self.per_symbol.get(at)) =>
            {
                ColumnOrigin::Constants(known.of(self.table, &self.spans))
            }
            _ => ColumnOrigin::Column(schema.column(name).ok_or_else(|| no_column(name))?),
        })
    }

    /// Rows in the HDB are read in order, so their places in the part serve as their ordinals.
    fn push_ordinals(
        &self,
        extent: &Span,
        rows: impl Iterator<Item = usize>,
        ordinals: &mut Vec<i64>,
    ) -> Result<()> {
        let section = i64::from(extent.section) << ROW_BITS;
        if self.table.sections[extent.section as usize].order == RowOrder::SymbolTime {
            ordinals.extend(rows.map(|row| section + extent.run.start as i64 + row as i64));
            return Ok(());
        }
        let arrivals = extent.part(self.table).arrivals(extent.run.rows())?;
        let (base, offsets) = (section + arrivals.base as i64, &arrivals.offsets[..]);
        ordinals.extend(rows.map(|row| base + i64::from(offsets[row])));
        Ok(())
    }
}

/// Where a span starts, the span, and the picks that it holds.
type Picked<'s> = (usize, &'s Span, &'s [usize]);

/// Leaves out the spans that hold none of the ascending `picks`.
fn holding<'s>(spans: &'s [Span], mut picks: &'s [usize]) -> impl Iterator<Item = Picked<'s>> {
    place(spans).filter_map(move |(rows, span)| {
        let own;
        (own, picks) = picks.split_at(gallop(picks, 0, |row| row < rows.end));
        (!own.is_empty()).then_some((rows.start, span, own))
    })
}
