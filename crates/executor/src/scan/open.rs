//! Opening a block as a frame of the rows that pass.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use tickwell_core::stored::{RowOrder, StoredTable};

use super::arrival::{order_of, parts_holding};
use super::blocks::{Block, BlockRows};
use super::frame::Frame;
use super::layout::by_symbol;
use super::reader::Reader;
use super::span::{ROW_BITS, Span, slice};
use super::spans::Spans;
use super::zone_maps::rows_in_passing_zones;
use crate::Result;
use crate::plan::formula::ZoneTest;
use crate::plan::{ORDINAL, Source};

impl<'a> Reader<'a> {
    /// Opens the rows of a block that pass the filters.
    pub fn open(&self, block: &Block) -> Result<Frame<'a>> {
        self.open_zones(block, &self.scan.zone_tests)
    }

    /// Opens the rows of a block that pass the filters, and whose zones pass `tests`.
    pub fn open_zones(&self, block: &Block, tests: &[ZoneTest]) -> Result<Frame<'a>> {
        self.cx.check()?;
        let frame = match (&block.rows, self.source) {
            (BlockRows::Memory(rows), Source::Memory(table)) => {
                Frame::in_memory(self.cx, table, rows.clone())
            }
            (BlockRows::Spans(spans), Source::Stored(table)) => {
                let kept = rows_in_passing_zones(self, spans, tests)?;
                let kept = kept.map_or_else(|| spans.clone(), |rows| slice(spans, &rows));
                let frame = self.frame(table, kept, block.first);
                self.tally.ruled_out.fetch_add(block.rows() - frame.rows(), Relaxed);
                self.settled(frame, spans)?
            }
            (BlockRows::Partition(sections), Source::Stored(table)) => {
                self.partition(table, sections)?
            }
            _ => self.in_memory(0),
        };
        frame.filter(self.filters)
    }

    /// Shows the types of columns where no row is left, and the faults of predicates.
    pub fn open_empty(&self) -> Result<Frame<'a>> {
        let row_wise = self.filters.iter().filter(|filter| filter.is_row_wise());
        self.in_memory(0).filter(self.scan.symbol_tests.iter().chain(row_wise))
    }

    /// Opens the first rows of a table in memory, unfiltered. A stored table gives none.
    pub fn in_memory(&self, rows: usize) -> Frame<'a> {
        match self.source {
            Source::Memory(table) => Frame::in_memory(self.cx, table, 0..rows.min(table.rows())),
            Source::Stored(table) => self.frame(table, Vec::new(), Some(0)),
        }
    }

    fn frame(&self, table: &'a StoredTable, spans: Vec<Span>, first: Option<i64>) -> Frame<'a> {
        Frame::stored(Spans::new(self.cx, table, self.per_symbol.clone(), spans), first)
    }

    fn settled(&self, frame: Frame<'a>, spans: &[Span]) -> Result<Frame<'a>> {
        let unsettled = spans.iter().any(|span| span.unsettled);
        frame.filter(self.scan.time_tests.iter().filter(|_| unsettled))
    }

    /// Opens a whole partition in order, or those of its rows whose numbers are wanted.
    fn partition(&self, table: &'a StoredTable, sections: &Range<usize>) -> Result<Frame<'a>> {
        let wanted = self.numbers.clone().unwrap_or(0..usize::MAX);
        let (mut spans, mut order, mut in_order, mut passed) = (Vec::new(), Vec::new(), true, 0);
        let mut held = 0;
        for at in sections.clone() {
            let section = &table.sections[at];
            let rows = wanted.start.saturating_sub(passed)..wanted.end.saturating_sub(passed);
            let mut own = self.spans(table, std::slice::from_ref(&(at..at + 1)))?;
            passed += own.iter().map(Span::len).sum::<usize>();
            if section.order == RowOrder::SymbolTime {
                own = slice(&by_symbol(table, own)?, &[rows]);
            } else {
                let (parts, skipped) = parts_holding(section, &rows)?;
                own.retain(|span| parts.binary_search(&(span.part as usize)).is_ok());
                let ordinals = self.frame(table, own.clone(), None).fetch(ORDINAL)?;
                let ordinals = ordinals.as_vector().and_then(|it| it.items()).unwrap_or_default();
                let arrived = order_of(ordinals).unwrap_or_else(|| (0..ordinals.len()).collect());
                if std::mem::take(&mut in_order) {
                    order.extend(0..held);
                }
                let within = arrived.into_iter().skip(rows.start - skipped).take(rows.len());
                order.extend(within.map(|row| held + row));
            }
            let count: usize = own.iter().map(Span::len).sum();
            if !in_order && section.order == RowOrder::SymbolTime {
                order.extend(held..held + count);
            }
            held += count;
            spans.extend(own);
        }
        let first = ((sections.start as i64) << ROW_BITS) + wanted.start.min(passed) as i64;
        let frame = self.frame(table, spans.clone(), in_order.then_some(first));
        self.settled(if in_order { frame } else { frame.picked(order, false, Some(first)) }, &spans)
    }
}
