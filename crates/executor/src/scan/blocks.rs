//! Dividing the rows that pruning leaves into pieces of work.

use std::ops::Range;

use tickwell_core::stored::{RowOrder, StoredTable};
use tickwell_kernels::{End, block_rows, sized};

use super::layout::by_symbol;
use super::reader::Reader;
use super::span::{ROW_BITS, Span};
use crate::Result;
use crate::plan::{Dependence, Source};

/// A block that is read by its zones can be this many times longer, where its spans each have a
/// few of them.
const ZONED_BLOCKS: usize = 8;
const FEW_ZONES: usize = 4;

/// Stretches that lie apart are copied together only while they are shorter than this.
pub fn copied_rows() -> usize {
    sized(4 * 1024)
}

/// What the consumer of some blocks needs of them.
#[derive(Debug, Clone, Copy)]
pub struct Shape {
    /// History must come in the table's order. Today's rows never do: they have ordinals.
    pub ordered: bool,
    pub reading: Reading,
    /// Of each symbol, only the row at this end matters.
    pub end: Option<End>,
}

/// What is worked through, which decides how large a block can be and still stay in cache.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Reading {
    Rows,
    /// Zones wherever a part has them, and few rows.
    Zones,
    Nothing,
}

impl Shape {
    pub const ORDERED: Shape = Shape { ordered: true, reading: Reading::Rows, end: None };
}

/// How many threads some blocks can keep busy for longer than it takes to wake them.
pub fn threads_for(blocks: &[Block]) -> usize {
    blocks.iter().map(Block::rows).sum::<usize>().div_ceil(4 * block_rows())
}

pub struct Block {
    pub(super) rows: BlockRows,
    /// The first section that it draws on.
    pub section: usize,
    /// The first row's ordinal, if its rows are in the table's order.
    pub(super) first: Option<i64>,
}

pub(super) enum BlockRows {
    Memory(Range<usize>),
    Spans(Vec<Span>),
    /// All the sections of a partition.
    Partition(Range<usize>),
}

impl Block {
    /// Its rows are numbered as they stand, so each symbol's spans must be in order.
    pub fn of_spans(spans: Vec<Span>) -> Block {
        let section = spans.first().map_or(0, |span| span.section as usize);
        Block { rows: BlockRows::Spans(spans), section, first: Some(0) }
    }

    /// Counts its rows before any filter. A whole partition is assumed to be large.
    pub fn rows(&self) -> usize {
        match &self.rows {
            BlockRows::Memory(rows) => rows.len(),
            BlockRows::Spans(spans) => spans.iter().map(Span::len).sum(),
            BlockRows::Partition(_) => 4 * block_rows(),
        }
    }

    pub fn is_in_order(&self) -> bool {
        self.first.is_some()
    }

    /// Returns a range that covers its rows' ordinals, without reading any.
    pub fn ordinals(&self, source: &Source) -> Range<i64> {
        let section = (self.section as i64) << ROW_BITS;
        match (&self.rows, self.first, source) {
            (BlockRows::Memory(rows), ..) => rows.start as i64..rows.end as i64,
            (BlockRows::Spans(_), Some(first), _) => first..first + self.rows() as i64,
            (BlockRows::Spans(spans), None, Source::Stored(table)) => {
                let parts = spans.chunk_by(|a, b| a.part == b.part);
                let arrivals = parts.map(|spans| spans[0].part(table).arrival_span());
                let all = arrivals.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end));
                all.map_or(0..0, |all| section + all.start as i64..section + all.end as i64)
            }
            _ => section..section + (1 << ROW_BITS),
        }
    }
}

impl Reader<'_> {
    /// Divides some partitions into blocks, in order of section.
    pub fn blocks(&self, partitions: &[Range<usize>], shape: Shape) -> Result<Vec<Block>> {
        let whole = self.dependence > Dependence::Symbol;
        let reading = if self.is_unfiltered() { shape.reading } else { Reading::Rows };
        let table = match self.source {
            Source::Stored(table) => table,
            Source::Memory(table) => {
                let uncut = whole || reading == Reading::Nothing;
                let size = if uncut { table.rows().max(1) } else { block_rows() };
                let block = |start: usize| Block {
                    rows: BlockRows::Memory(start..table.rows().min(start + size)),
                    section: 0,
                    first: Some(start as i64),
                };
                return Ok((0..table.rows()).step_by(size).map(block).collect());
            }
        };
        if whole {
            let block = |sections: &Range<usize>| Block {
                rows: BlockRows::Partition(sections.clone()),
                section: sections.start,
                first: Some((sections.start as i64) << ROW_BITS),
            };
            return Ok(partitions.iter().map(block).collect());
        }
        let mut blocks = Vec::new();
        let spans = match shape.end.filter(|_| self.is_unfiltered()) {
            Some(end) => self.end_spans(table, partitions, end)?,
            None => self.spans(table, partitions)?,
        };
        for spans in spans.chunk_by(|a, b| a.section == b.section) {
            let section = spans[0].section as usize;
            // One symbol's runs, put end to end, are in order of arrival too.
            let in_order = table.sections[section].order == RowOrder::SymbolTime
                || spans.iter().all(|span| span.run.symbol == spans[0].run.symbol);
            let cut = |spans: &[Span]| cut(table, spans, reading);
            let pieces = match self.dependence {
                Dependence::Symbol => whole_symbols(table, spans.to_vec(), block_rows())?,
                _ if in_order && shape.ordered => cut(&by_symbol(table, spans.to_vec())?),
                _ if shape.ordered && spans.iter().map(Span::len).sum::<usize>() > block_rows() => {
                    spans.chunk_by(|a, b| a.part == b.part).flat_map(cut).collect()
                }
                _ => cut(spans),
            };
            let mut next = (section as i64) << ROW_BITS;
            for spans in pieces {
                let first = in_order.then_some(next);
                next += spans.iter().map(Span::len).sum::<usize>() as i64;
                blocks.push(Block { rows: BlockRows::Spans(spans), section, first });
            }
        }
        Ok(blocks)
    }
}

/// Groups spans so that each group has all the rows of some symbols, in order, and at most `rows`
/// unless one symbol has more.
pub fn whole_symbols(table: &StoredTable, spans: Vec<Span>, rows: usize) -> Result<Vec<Vec<Span>>> {
    let mut packer = Packer::default();
    for symbol in by_symbol(table, spans)?.chunk_by(|a, b| a.run.symbol == b.run.symbol) {
        if packer.rows + symbol.iter().map(Span::len).sum::<usize>() > rows {
            packer.flush();
        }
        symbol.iter().for_each(|&span| packer.push(span));
    }
    Ok(packer.finish())
}

fn cut(table: &StoredTable, spans: &[Span], reading: Reading) -> Vec<Vec<Span>> {
    let is_zoned = |span: &Span| {
        !span.unsettled
            && span.part(table).zone_rows().is_some_and(|rows| span.len() >= FEW_ZONES * rows)
    };
    let mut packer = Packer::default();
    for span in spans {
        let size = match reading {
            Reading::Nothing => usize::MAX,
            Reading::Zones if is_zoned(span) => ZONED_BLOCKS * block_rows(),
            _ => block_rows(),
        };
        let apart = packer.open.last().is_some_and(|last| !last.adjoins(span));
        let is_long = span.len().max(packer.last_stretch) >= copied_rows();
        if packer.rows >= size || (apart && is_long && reading != Reading::Nothing) {
            packer.flush();
        }
        let mut rows = span.run.rows();
        while !rows.is_empty() {
            let end = rows.start + rows.len().min(size - packer.rows);
            packer.push(span.with_rows(rows.start..end));
            rows.start = end;
            if packer.rows == size {
                packer.flush();
            }
        }
    }
    packer.finish()
}

#[derive(Default)]
struct Packer {
    done: Vec<Vec<Span>>,
    open: Vec<Span>,
    rows: usize,
    /// The rows of the adjoining spans at the end of the open block.
    last_stretch: usize,
}

impl Packer {
    fn push(&mut self, span: Span) {
        let adjoins = self.open.last().is_some_and(|last| last.adjoins(&span));
        self.last_stretch = span.len() + if adjoins { self.last_stretch } else { 0 };
        self.rows += span.len();
        self.open.push(span);
    }

    fn flush(&mut self) {
        if !self.open.is_empty() {
            self.done.push(std::mem::take(&mut self.open));
        }
        self.rows = 0;
    }

    fn finish(mut self) -> Vec<Vec<Span>> {
        self.flush();
        self.done
    }
}
