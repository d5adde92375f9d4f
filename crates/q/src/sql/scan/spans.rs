//! Reading columns for stretches of stored rows.

use std::ops::Range;
use std::sync::Arc;

use tickwell_core::stored::{Part, RowOrder, Run, StoredTable};
use tickwell_core::{ColumnSchema, Symbols, Value, Vector};

use super::frame::{ORDINAL, ROW_BITS};
use super::per_symbol::PerSymbol;
use super::search::gallop;
use crate::eval::Context;
use crate::sql::groups::Groups;
use crate::sql::plan::per_symbol_index;
use crate::{Error, Result};

/// Picked rows this far apart are read separately, so that the blocks between are never touched.
const GAP_ROWS: usize = crate::sql::sized(16 * 1024);

/// Neighbouring rows of one symbol in one part.
#[derive(Debug, Clone, Copy)]
pub struct Span {
    pub section: u32,
    pub part: u32,
    /// Its times may span more than its rows do.
    pub run: Run,
    /// The constraints on time could not be settled by search, so each row must be tested.
    pub unsettled: bool,
}

impl Span {
    #[inline]
    pub fn len(&self) -> usize {
        self.run.rows().len()
    }

    #[inline]
    pub fn with_rows(mut self, rows: Range<usize>) -> Span {
        (self.run.start, self.run.end) = (rows.start as u64, rows.end as u64);
        self
    }

    #[inline]
    pub fn part<'t>(&self, table: &'t StoredTable) -> &'t dyn Part {
        &*table.sections[self.section as usize].parts[self.part as usize]
    }

    #[inline]
    pub fn adjoins(&self, next: &Span) -> bool {
        (self.section, self.part, self.run.end) == (next.section, next.part, next.run.start)
    }

    /// Whether one read can cover both, and little else.
    #[inline]
    fn is_near(&self, next: &Span) -> bool {
        let place = |span: &Span| (span.section, span.part, span.run.rows().start / GAP_ROWS);
        place(self) == place(next) && self.run.end <= next.run.start
    }
}

/// Spans whose rows are numbered end to end.
pub struct Spans<'a> {
    cx: &'a Context<'a>,
    table: &'a StoredTable,
    per_symbol: Arc<[PerSymbol]>,
    spans: Vec<Span>,
    /// The spans again, with those that adjoin made one.
    extents: Vec<Span>,
    rows: usize,
}

/// How a column's items are come by.
enum Reader<'a> {
    /// It is the same for all of a span, and has these items for them.
    Constants(Value),
    Ordinals,
    Column(&'a ColumnSchema),
}

impl<'a> Spans<'a> {
    pub fn new(
        cx: &'a Context<'a>,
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

    /// Only the rows in some ascending ranges.
    pub fn within(&self, ranges: &[Range<usize>]) -> Spans<'a> {
        Spans::new(self.cx, self.table, self.per_symbol.clone(), slice(&self.spans, ranges))
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn placed(&self) -> impl Iterator<Item = (Range<usize>, &Span)> {
        place(&self.spans)
    }

    /// For each stretch of one part: where it starts, the part, and its rows there.
    pub fn extents(&self) -> impl Iterator<Item = (usize, &'a dyn Part, Range<usize>)> {
        place(&self.extents).map(|(rows, it)| (rows.start, it.part(self.table), it.run.rows()))
    }

    pub fn read(&self, name: &str) -> Result<Value> {
        let reader = self.reader(name)?;
        let width = match &reader {
            Reader::Column(_) if self.extents.len() == 1 => 0,
            Reader::Column(column) => column.ty.item().width(),
            Reader::Constants(items) => items.as_vector().map_or(0, |it| it.ty().width()),
            Reader::Ordinals => size_of::<i64>(),
        };
        self.cx.reserve(self.rows * width)?;
        Ok(match reader {
            Reader::Constants(items) => {
                Groups::Ranges(self.placed().map(|(rows, _)| rows).collect()).spread(&items)
            }
            Reader::Ordinals => {
                let mut ordinals = Vec::with_capacity(self.rows);
                for extent in &self.extents {
                    self.push_ordinals(extent, 0..extent.len(), &mut ordinals)?;
                }
                ordinals.into()
            }
            Reader::Column(column) => {
                let pieces =
                    self.extents.chunk_by(Span::is_near).map(|it| self.read_near(column, it));
                let pieces = pieces.collect::<Result<Vec<_>>>()?;
                if pieces.is_empty() { column.ty.nulls(0) } else { Value::concat(&pieces) }
            }
        })
    }

    /// Asks the part once, which takes longer than copying a short extent does.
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

    /// The items at ascending `picks`.
    pub fn gather(&self, name: &str, picks: &[usize]) -> Result<Value> {
        Ok(match self.reader(name)? {
            Reader::Constants(items) => {
                let mut end = 0;
                let ranges = self.placed().map(|(rows, _)| {
                    let start = end;
                    end = gallop(picks, start, |row| row < rows.end);
                    start..end
                });
                Groups::Ranges(ranges.collect()).spread(&items)
            }
            Reader::Ordinals => {
                let mut ordinals = Vec::with_capacity(picks.len());
                for (start, extent, picks) in deal(&self.extents, picks) {
                    self.push_ordinals(extent, picks.iter().map(|row| row - start), &mut ordinals)?;
                }
                ordinals.into()
            }
            Reader::Column(column) => {
                let mut pieces = Vec::new();
                let dealt: Vec<Dealt> = deal(&self.extents, picks).collect();
                for near in dealt.chunk_by(|a, b| a.1.is_near(b.1)) {
                    self.gather_near(column, near, &mut pieces)?;
                }
                if pieces.is_empty() { column.ty.nulls(0) } else { Value::concat(&pieces) }
            }
        })
    }

    fn gather_near(
        &self,
        column: &ColumnSchema,
        dealt: &[Dealt],
        pieces: &mut Vec<Value>,
    ) -> Result<()> {
        let part = dealt[0].1.part(self.table);
        if let [(0, extent, picks)] = dealt
            && picks.len() * GAP_ROWS > extent.len() * 16
        {
            pieces.push(part.read(column, extent.run.rows())?.take(picks));
            return Ok(());
        }
        let mut rows = Vec::with_capacity(dealt.iter().map(|(.., picks)| picks.len()).sum());
        for &(start, extent, picks) in dealt {
            rows.extend(picks.iter().map(|row| row - start + extent.run.rows().start));
        }
        for near in rows.chunk_by_mut(|before, after| after - before < GAP_ROWS) {
            let (low, high) = (near[0], near[near.len() - 1] + 1);
            let around = part.read(column, low..high)?;
            near.iter_mut().for_each(|row| *row -= low);
            pieces.push(if near.len() == 1 { around } else { around.take(near) });
        }
        Ok(())
    }

    fn reader(&self, name: &str) -> Result<Reader<'a>> {
        let StoredTable { schema, partition_column, domain, sections } = self.table;
        let spans = self.spans.iter();
        Ok(match name {
            ORDINAL => Reader::Ordinals,
            _ if let Some(column) = partition_column.filter(|it| it.name == name) => {
                let items = spans.map(|span| sections[span.section as usize].partition);
                Reader::Constants(Vector::new(column.ty, Vec::from_iter(items)).into())
            }
            _ if schema.parted().is_some_and(|parted| parted.name == name) => {
                let codes = spans.map(|span| span.run.symbol).collect();
                Reader::Constants(Symbols { codes, domain: domain.clone() }.into())
            }
            _ if let Some(known) =
                per_symbol_index(name).and_then(|at| self.per_symbol.get(at)) =>
            {
                Reader::Constants(known.of(self.table, &self.spans))
            }
            _ => Reader::Column(schema.column(name).ok_or_else(|| {
                Error::undefined(name, "column", schema.columns.iter().map(|it| &it.name))
            })?),
        })
    }

    /// History's rows are read in order, so their places in the part serve.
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

fn place(spans: &[Span]) -> impl Iterator<Item = (Range<usize>, &Span)> {
    spans.iter().scan(0, |end, span| {
        *end += span.len();
        Some((*end - span.len()..*end, span))
    })
}

/// The parts of `spans`, laid end to end, that lie within some ascending ranges.
pub fn slice(spans: &[Span], mut ranges: &[Range<usize>]) -> Vec<Span> {
    let mut within = Vec::with_capacity(ranges.len());
    for (rows, span) in place(spans) {
        ranges = &ranges[ranges.iter().take_while(|it| it.end <= rows.start).count()..];
        for range in ranges.iter().take_while(|it| it.start < rows.end) {
            let (low, high) = (range.start.max(rows.start), range.end.min(rows.end));
            let first = span.run.rows().start + low - rows.start;
            within.extend((low < high).then(|| span.with_rows(first..first + high - low)));
        }
    }
    within
}

/// Where a span starts, the span, and the picks that it holds.
type Dealt<'s> = (usize, &'s Span, &'s [usize]);

/// Leaves out the spans that hold none of the ascending `picks`.
fn deal<'s>(spans: &'s [Span], mut picks: &'s [usize]) -> impl Iterator<Item = Dealt<'s>> {
    place(spans).filter_map(move |(rows, span)| {
        let own;
        (own, picks) = picks.split_at(gallop(picks, 0, |row| row < rows.end));
        (!own.is_empty()).then_some((rows.start, span, own))
    })
}
