//! Finding the spans that pruning leaves, and putting them in order.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use tickwell_core::Symbols;
use tickwell_core::stored::{
    Bounds, Part, RowOrder, Run, Section, StoredTable, SymbolRuns, read_times,
};
use tickwell_kernels::{End, poll};

use super::frame::passing;
use super::reader::Reader;
use super::span::Span;
use crate::Result;
use crate::plan::time_range::{Cover, TimeRange};

/// With fewer runs or parts than these, waking another thread costs more than it saves.
const RUNS_PER_TASK: usize = 128;
const PARTS_PER_THREAD: usize = 64;

/// An index is followed only if it leaves at most one row in this many.
const ROWS_PER_LOOKUP_HIT: usize = 128;

impl Reader<'_> {
    /// Finds the spans that pruning leaves in some sections, part by part.
    pub fn spans(&self, table: &StoredTable, sections: &[Range<usize>]) -> Result<Vec<Span>> {
        let mut parts = Vec::new();
        for section in sections.iter().flat_map(Range::clone) {
            for (at, part) in table.sections[section].parts.iter().enumerate() {
                let outside = |range: &TimeRange| {
                    poll();
                    part.bounds(&range.column).is_some_and(|it| range.cover(it) == Cover::None)
                };
                if !self.scan.ranges.iter().any(outside) {
                    parts.push((section, at));
                }
            }
        }
        let of_part = |at: usize| self.spans_of_part(table, parts[at].0, parts[at].1);
        let threads = parts.len().div_ceil(PARTS_PER_THREAD);
        let mut found = self.cx.parallel_on(threads, parts.len(), of_part)?;
        let spans = if found.len() == 1 { found.swap_remove(0) } else { found.concat() };
        self.tally.parts.fetch_add(parts.len(), Relaxed);
        self.tally.runs.fetch_add(spans.len(), Relaxed);
        self.tally.rows.fetch_add(spans.iter().map(Span::len).sum(), Relaxed);
        Ok(spans)
    }

    /// As [`Reader::spans`], without those that cannot hold their symbol's first (or last) row.
    pub fn end_spans(
        &self,
        table: &StoredTable,
        sections: &[Range<usize>],
        end: End,
    ) -> Result<Vec<Span>> {
        let mut spans = self.spans(table, sections)?;
        let is_sequential = |section: &Section| {
            let parts = section.parts.iter().map(|part| part.arrival_span());
            let parts = parts.filter(|span| !span.is_empty());
            section.order == RowOrder::Arrival && parts.is_sorted_by(|a, b| a.end <= b.start)
        };
        if end == End::Last {
            spans.reverse();
        }
        let (mut current, mut seen) = (None, Vec::new());
        spans.retain(|span| {
            if current.replace(span.section) != Some(span.section) {
                let can_skip = is_sequential(&table.sections[span.section as usize]);
                seen = vec![false; if can_skip { table.domain.code_limit() } else { 0 }];
            }
            let slot = seen.get_mut(span.run.symbol as usize);
            slot.is_none_or(|seen| !std::mem::replace(seen, *seen || !span.unsettled))
        });
        if end == End::Last {
            spans.reverse();
        }
        Ok(spans)
    }

    fn spans_of_part(&self, table: &StoredTable, section: usize, at: usize) -> Result<Vec<Span>> {
        let part = &*table.sections[section].parts[at];
        if part.rows()? == 0 {
            return Ok(Vec::new());
        }
        let all = part.runs()?;
        let named = self.symbols.as_ref().map(|named| named.among(&all, &table.domain));
        let span =
            |&run: &Run| Span { section: section as u32, part: at as u32, run, unsettled: false };
        let mut spans: Vec<Span> = named.as_deref().unwrap_or(&all).iter().map(span).collect();
        for test in &self.scan.symbol_tests {
            let codes = spans.iter().map(|span| span.run.symbol).collect();
            let symbols = Symbols { codes, domain: table.domain.clone() };
            let verdict = test.eval(&|_| Ok(symbols.clone().into()))?;
            spans = passing(&verdict, spans.len())?.into_iter().map(|at| spans[at]).collect();
        }
        let on_time = |range: &&TimeRange| range.is_searchable(self.source.time_column());
        for range in self.scan.ranges.iter().filter(on_time) {
            poll();
            if part.bounds(&range.column).is_none_or(|it| range.cover(it) != Cover::All) {
                let tasks: Vec<&[Span]> = spans.chunks(RUNS_PER_TASK).collect();
                let task = |at: usize| narrow(table, part, range, tasks[at]);
                spans = self.cx.parallel(tasks.len(), task)?.concat();
            }
        }
        self.looked_up(part, spans)
    }

    fn looked_up(&self, part: &dyn Part, spans: Vec<Span>) -> Result<Vec<Span>> {
        let Some((column, values)) = self.scan.lookup.as_ref().filter(|_| !spans.is_empty()) else {
            return Ok(spans);
        };
        let most = spans.iter().map(Span::len).sum::<usize>().div_ceil(ROWS_PER_LOOKUP_HIT);
        let Some(rows) = part.lookup(column, values)?.filter(|rows| rows.len() <= most) else {
            return Ok(spans);
        };
        let holder = |row: usize| {
            let span = spans.get(spans.partition_point(|span| span.run.rows().end <= row))?;
            span.run.rows().contains(&row).then(|| span.with_rows(row..row + 1))
        };
        Ok(rows.into_iter().filter_map(holder).collect())
    }
}

/// Cuts spans down to a range on the time column.
fn narrow(
    table: &StoredTable,
    part: &dyn Part,
    range: &TimeRange,
    spans: &[Span],
) -> Result<Vec<Span>> {
    let mut kept = Vec::with_capacity(spans.len());
    for span in spans {
        let run = &span.run;
        match range.cover(Bounds { min: run.min_time, max: run.max_time }) {
            Cover::None => {}
            Cover::All => kept.push(*span),
            Cover::Some if run.in_time_order() => {
                let times = read_times(part, &table.schema, run.rows())?;
                let (times, first) = (&times[..], run.rows().start);
                range.search(times, (run.min_time, run.max_time), |rows| {
                    let mut found = span.with_rows(first + rows.start..first + rows.end);
                    (found.run.min_time, found.run.max_time) =
                        (times[rows.start], times[rows.end - 1]);
                    kept.push(found);
                });
            }
            Cover::Some | Cover::Unknown => kept.push(Span { unsettled: true, ..*span }),
        }
    }
    Ok(kept)
}

/// Puts spans that come part by part in order of symbol name, with each symbol's rows in the
/// table's order.
pub fn by_symbol(table: &StoredTable, spans: Vec<Span>) -> Result<Vec<Span>> {
    let place = |span: &Span| (span.section, span.part);
    if spans.first().map(place) == spans.last().map(place) {
        return Ok(spans);
    }
    let numbered = spans.iter().map(|span| span.run).enumerate().collect();
    let mut ordered = Vec::with_capacity(spans.len());
    let mut runs = Vec::new();
    for of_symbol in SymbolRuns::new(numbered, &table.domain).iter() {
        poll();
        for together in of_symbol.chunk_by(|a, b| spans[a.0].section == spans[b.0].section) {
            let own = |at: usize| spans[together[at].0];
            let section = &table.sections[own(0).section as usize];
            runs.clear();
            runs.extend(together.iter().map(|&(at, run)| (spans[at].part as usize, run)));
            if section.follow_in_turn(&runs) {
                ordered.extend((0..together.len()).map(own));
                continue;
            }
            for piece in section.pieces(&table.schema, &runs)? {
                let start = (piece.part, piece.rows.start);
                let after = runs.partition_point(|(part, run)| (*part, run.rows().start) <= start);
                ordered.push(own(after - 1).with_rows(piece.rows));
            }
        }
    }
    Ok(ordered)
}
