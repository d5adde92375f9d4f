//! A scan as it runs, and what it tells `.tick.explain`.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use tickwell_core::Symbols;

use super::per_symbol::PerSymbol;
use super::symbols::{NamedSymbols, distinct_names};
use crate::context::TaskContext;
use crate::plan::{Dependence, Expr, Scan, Source};

/// Partitions are taken this many at a time, so that the spans of a long history are never all held.
pub const WAVE_PARTITIONS: usize = 16;

pub struct Reader<'a> {
    pub cx: &'a TaskContext<'a>,
    pub source: &'a Source,
    pub scan: &'a Scan<'a>,
    pub filters: &'a [Expr<'a>],
    /// Which rows the filters need to have together in a block.
    pub dependence: Dependence,
    /// The sections of each partition. A join may narrow these, and the symbols, further than the plan.
    pub partitions: Vec<Range<usize>>,
    pub(super) symbols: Option<NamedSymbols>,
    pub numbers: Option<Range<usize>>,
    pub per_symbol: Arc<[PerSymbol]>,
    pub(super) tally: Tally,
}

/// What pruning has left, and how many of those rows zone maps then ruled out.
#[derive(Default)]
pub(super) struct Tally {
    pub parts: AtomicUsize,
    pub runs: AtomicUsize,
    pub rows: AtomicUsize,
    pub ruled_out: AtomicUsize,
}

impl<'a> Reader<'a> {
    pub fn new(cx: &'a TaskContext<'a>, scan: &'a Scan<'a>, filters: &'a [Expr<'a>]) -> Reader<'a> {
        let reads_nothing = cx.is_dry_run && scan.source.stored().is_some();
        let partitions = if reads_nothing { Vec::new() } else { scan.sections() };
        Reader {
            cx,
            source: &scan.source,
            scan,
            filters,
            dependence: scan.dependence(filters, &partitions),
            partitions,
            symbols: scan.symbols.clone().map(NamedSymbols::new),
            numbers: scan.numbers.clone(),
            per_symbol: Arc::default(),
            tally: Tally::default(),
        }
    }

    pub fn keep_symbols(&mut self, symbols: &Symbols) {
        self.symbols =
            Some(NamedSymbols::new(distinct_names(symbols, self.scan.symbols.as_deref())));
    }

    /// Whether every row that pruning leaves will pass, unless its span is unsettled.
    pub fn is_unfiltered(&self) -> bool {
        self.filters.is_empty()
    }

    /// Notes what was read, and by which `method`.
    pub fn explain(&self, method: &str) {
        let (Some(table), scan) = (self.source.stored(), self.scan) else {
            return self.cx.note(|| format!("table in memory: {method}"));
        };
        self.cx.note(|| {
            let Tally { parts, runs, rows, ruled_out } = &self.tally;
            let [parts, runs, rows, ruled_out] =
                [parts, runs, rows, ruled_out].map(|it| it.load(Relaxed));
            let all_parts: usize = table.sections.iter().map(|it| it.parts.len()).sum();
            let (own, all) = (self.partitions.len(), table.sections.partitions().len());
            let partitions = table.partition_column.map(|_| format!("{own} of {all} partitions"));
            let (mut steps, parts) = (Vec::from_iter(partitions), parts.min(all_parts));
            steps.push(format!("{parts} of {all_parts} parts, {runs} runs, {rows} rows"));
            let means = (self.symbols.iter().map(|it| format!("{} named symbols", it.names.len())))
                .chain(scan.symbol_tests.iter().map(|_| "a test of each symbol".to_owned()))
                .chain(scan.ranges.iter().map(|range| format!("a range of {}", range.column)))
                .chain(scan.lookup.iter().map(|it| format!("the index of {}", it.0.name)))
                .chain(scan.numbers.iter().map(|_| "a range of i".to_owned()));
            steps.extend(means.map(|means| format!("pruned by {means}")));
            steps.extend(self.filters.first().map(|_| format!("{} filters", self.filters.len())));
            steps.extend((ruled_out > 0).then(|| format!("{ruled_out} rows ruled out by zones")));
            format!("{}: {}; {method}", table.schema.name, steps.join(", "))
        });
    }
}
