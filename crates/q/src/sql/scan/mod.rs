//! From a table and a where phrase to blocks of the rows that pass.
//!
//! [`pruning`] decides what need not be read, [`layout`] finds the rest in the parts' indexes,
//! [`blocks`] divides it among threads, and a [`Frame`] reads a block's columns on demand.

mod arrival;
mod blocks;
mod collect;
mod explain;
mod frame;
mod layout;
mod per_symbol;
mod pruning;
mod search;
mod spans;
mod window;

use std::ops::Range;
use std::sync::Arc;

use tickwell_core::stored::{RowOrder, StoredTable};

pub use self::arrival::order_of;
use self::blocks::Rows;
pub use self::blocks::{
    BLOCK_ROWS, Block, COPIED_ROWS, Reading, Shape, threads_for, whole_symbols,
};
pub use self::collect::{concat, each_column};
use self::explain::Tally;
pub use self::frame::{Frame, ORDINAL, ROW_BITS, fit};
pub use self::layout::by_symbol;
pub use self::per_symbol::PerSymbol;
use self::pruning::Pruning;
pub use self::search::{gallop, stride};
pub use self::spans::Span;
use self::spans::Spans;
pub use self::window::ordinary;
use super::plan::{Env, ROW_NUMBER, Reach, Source, contains};
use super::zones::{Formula, Test, sift};
use crate::Result;
use crate::syntax::{Expr, ExprKind};

pub struct Scan<'a> {
    pub env: Env<'a>,
    pub source: &'a Source,
    pub pruning: Pruning,
    /// How far the constraints that are left reach, which decides what a block must hold.
    pub reach: Reach,
    /// What the filters may read by [`per_symbol_name`](super::plan::per_symbol_name).
    pub per_symbol: Arc<[PerSymbol]>,
    /// What the first filters ask of a zone.
    pub zone_tests: Vec<Test>,
    /// Rows keep their places, because `i` is read.
    pub numbered: bool,
    tally: Tally,
}

impl<'a> Scan<'a> {
    /// `reads` are the expressions that will be evaluated on the rows.
    pub fn new<'e>(
        env: Env<'a>,
        source: &'a Source,
        constraints: &'e [Expr],
        reads: impl IntoIterator<Item = &'e Expr>,
    ) -> Result<Scan<'a>> {
        let all: Vec<&Expr> =
            constraints.iter().filter(|it| !picks_ends(it)).chain(reads).collect();
        let numbered = source.stored().is_some() && source.numbers_rows(all);
        let mut pruning = Pruning::new(env, source, constraints, numbered)?;
        let filters = std::mem::take(&mut pruning.filters);
        let (per_symbol, zone_tests, tally) = Default::default();
        let mut scan = Scan {
            env,
            source,
            pruning,
            reach: Reach::Row,
            per_symbol,
            zone_tests,
            numbered,
            tally,
        };
        scan.set_filters(filters);
        Ok(scan)
    }

    /// Starts afresh with other filters.
    pub fn set_filters(&mut self, filters: Vec<Expr>) {
        let reach = |filter: &Expr| Reach::of(filter, self.source);
        self.reach = filters.iter().map(reach).max().unwrap_or(Reach::Row);
        let divided = self.partitions().iter().any(|sections| sections.len() > 1);
        if self.numbered || (self.reach == Reach::Symbol && divided) {
            self.reach = Reach::Partition;
        }
        let row_wise = filters.iter().take_while(|filter| reach(filter) == Reach::Row);
        self.zone_tests = row_wise.filter_map(|filter| Test::of(filter, self)).collect();
        (self.pruning.filters, self.tally) = (filters, Tally::default());
    }

    pub fn formula(&self, expr: &Expr) -> Option<Formula> {
        Formula::of(expr, self.source, &self.per_symbol)
    }

    pub fn partitions(&self) -> &[Range<usize>] {
        &self.pruning.partitions
    }

    /// Whether every row that pruning leaves will pass, unless its span is unsettled.
    pub fn is_unfiltered(&self) -> bool {
        self.pruning.filters.is_empty()
    }

    /// Whether a symbol's rows from all these partitions can be filtered together, and alone.
    pub fn divides_by_symbol(&self, partitions: &[Range<usize>]) -> bool {
        self.reach <= if partitions.len() == 1 { Reach::Symbol } else { Reach::Row }
    }

    /// The partitions, a few at a time, so that the spans of a long history are never all held.
    pub fn waves<'p>(&self, partitions: &'p [Range<usize>]) -> Vec<&'p [Range<usize>]> {
        const WAVE_PARTITIONS: usize = 16;
        partitions.chunks(WAVE_PARTITIONS).collect()
    }

    /// The rows of a block that pass.
    pub fn open(&self, block: &Block) -> Result<Frame<'a>> {
        self.open_zones(block, &self.zone_tests)
    }

    /// Likewise, but the frame's picks count all of the block's rows, and not those that zones leave.
    pub fn open_unsifted(&self, block: &Block) -> Result<Frame<'a>> {
        self.open_zones(block, &[])
    }

    /// The rows of a block that pass, and whose zones pass `tests`.
    pub fn open_zones(&self, block: &Block, tests: &[Test]) -> Result<Frame<'a>> {
        self.env.cx.check()?;
        let frame = match (&block.rows, self.source) {
            (Rows::Memory(rows), Source::Memory { table, .. }) => {
                Frame::in_memory(self.env, self.source, table, rows.clone())
            }
            (Rows::Spans(spans), Source::Stored(table)) => {
                let kept = sift(self, spans, tests)?;
                let kept = kept.map_or_else(|| spans.clone(), |rows| spans::slice(spans, &rows));
                let frame = self.frame(table, kept, block.first);
                self.tally.add_sifted(block.rows() - frame.rows());
                self.settled(frame, spans)?
            }
            (Rows::Partition(sections), Source::Stored(table)) => {
                self.partition(table, sections)?
            }
            _ => self.no_rows(),
        };
        frame.filter(&self.pruning.filters)
    }

    /// Shows the types of columns where no row is left, and the faults of constraints.
    pub fn open_empty(&self) -> Result<Frame<'a>> {
        let row_wise = |filter: &&Expr| Reach::of(filter, self.source) == Reach::Row;
        let filters: Vec<Expr> = self.pruning.filters.iter().filter(row_wise).cloned().collect();
        self.no_rows().filter(&self.pruning.symbol_tests)?.filter(&filters)
    }

    /// Every row of a table in memory, unfiltered.
    pub fn all_in_memory(&self) -> Frame<'a> {
        match self.source {
            Source::Memory { table, .. } => {
                Frame::in_memory(self.env, self.source, table, 0..table.rows())
            }
            Source::Stored(_) => self.no_rows(),
        }
    }

    pub fn no_rows(&self) -> Frame<'a> {
        match self.source {
            Source::Memory { table, .. } => Frame::in_memory(self.env, self.source, table, 0..0),
            Source::Stored(table) => self.frame(table, Vec::new(), Some(0)),
        }
    }

    fn frame(&self, table: &'a StoredTable, spans: Vec<Span>, first: Option<i64>) -> Frame<'a> {
        let spans = Spans::new(self.env.cx, table, self.per_symbol.clone(), spans);
        Frame::stored(self.env, self.source, spans, first)
    }

    fn settled(&self, frame: Frame<'a>, spans: &[Span]) -> Result<Frame<'a>> {
        let unsettled = spans.iter().any(|span| span.unsettled);
        frame.filter(if unsettled { &self.pruning.time_tests } else { &[] })
    }

    /// A whole partition in order, or the rows of it that the constraints on `i` allow.
    fn partition(&self, table: &'a StoredTable, sections: &Range<usize>) -> Result<Frame<'a>> {
        let wanted = self.pruning.numbers.clone().unwrap_or(0..usize::MAX);
        let (mut spans, mut order, mut in_order, mut passed) = (Vec::new(), Vec::new(), true, 0);
        let mut held = 0;
        for at in sections.clone() {
            let section = &table.sections[at];
            let rows = wanted.start.saturating_sub(passed)..wanted.end.saturating_sub(passed);
            let mut own = self.spans(table, std::slice::from_ref(&(at..at + 1)))?;
            passed += own.iter().map(Span::len).sum::<usize>();
            if section.order == RowOrder::SymbolTime {
                own = spans::slice(&layout::by_symbol(table, own)?, &[rows]);
            } else {
                let (parts, skipped) = arrival::parts_holding(section, &rows)?;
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
        self.settled(if in_order { frame } else { frame.renumbered(order, first) }, &spans)
    }
}

/// Whether it is `i=(first;i) fby …` or the like, for which any distinct numbers serve as `i`.
fn picks_ends(constraint: &Expr) -> bool {
    let is_i = |expr: &Expr| expr.as_name() == Some(ROW_NUMBER);
    let Some((equal, [left, right])) = constraint.as_call() else { return false };
    let Some((fby, [Expr { kind: ExprKind::List(pair), .. }, key])) = right.as_call() else {
        return false;
    };
    let is_end =
        |it: &Expr| matches!(it.kind, ExprKind::Word(it) if matches!(it.name, "first" | "last"));
    (equal.name, fby.name) == ("=", "fby")
        && is_i(left)
        && matches!(&pair[..], [end, of] if is_end(end) && is_i(of))
        && !contains(key, &is_i)
}
