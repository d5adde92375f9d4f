//! Ruling out zones by the least and greatest that a predicate's two sides can be there.

use std::ops::Range;

use tickwell_core::stored::{StoredTable, Zone};
use tickwell_core::{ColumnSchema, simd};
use tickwell_kernels::{Operand, poll};

use super::reader::Reader;
use super::span::Span;
use crate::Result;
use crate::plan::Arithmetic;
use crate::plan::formula::{Formula, Term, ZoneTest};

/// Up to here a float holds every integer, and longs are far from wrapping.
const EXACT: f64 = (1u64 << 53) as f64;

/// The rows that are kept must be copied together, which pays only if they are one in this many.
const ROWS_PER_ROW_KEPT: usize = 3;

/// Finds the rows of `spans` whose zones pass all the tests. Returns `None` if so many do that
/// copying them together would cost more than it saves.
pub fn rows_in_passing_zones(
    reader: &Reader,
    spans: &[Span],
    tests: &[ZoneTest],
) -> Result<Option<Vec<Range<usize>>>> {
    let Some(table) = reader.source.stored().filter(|_| !tests.is_empty()) else { return Ok(None) };
    let cells = Cells::new(reader, table, spans);
    let (Some(&rows), true) = (cells.ends.last(), cells.any_zoned) else { return Ok(None) };
    let (mut kept, mut start) = (Vec::<Range<usize>>::new(), 0);
    for (&end, passes) in cells.ends.iter().zip(cells.combined(tests, true)?) {
        match kept.last_mut() {
            _ if !passes => {}
            Some(last) if last.end == start => last.end = end,
            _ => kept.push(start..end),
        }
        start = end;
    }
    let left: usize = kept.iter().map(Range::len).sum();
    Ok((kept.len() <= 1 || ROWS_PER_ROW_KEPT * left <= rows).then_some(kept))
}

/// Null counts as the least of all, as it does in a comparison.
#[derive(Clone, Copy)]
struct Interval {
    low: f64,
    high: f64,
}

impl Interval {
    const UNKNOWN: Interval = Interval { low: f64::NEG_INFINITY, high: f64::INFINITY };

    #[inline]
    fn at(number: f64) -> Interval {
        let number = if number.is_nan() { f64::NEG_INFINITY } else { number };
        Interval { low: number, high: number }
    }

    #[inline]
    fn of(zone: &Zone, rows: usize) -> Interval {
        let has_nulls = (zone.count as usize) < rows;
        Interval { low: if has_nulls { f64::NEG_INFINITY } else { zone.min }, high: zone.max }
    }

    #[inline(always)]
    fn is_moderate(self) -> bool {
        (-EXACT < self.low) & (self.high < EXACT)
    }

    /// Rounding keeps order, so what an operator makes of the ends bounds what it makes of the rest.
    #[inline(always)]
    fn combine(self, other: Interval, operator: Arithmetic) -> Interval {
        let corners = |operate: fn(f64, f64) -> f64| {
            let (a, b) = (operate(self.low, other.low), operate(self.low, other.high));
            let (c, d) = (operate(self.high, other.low), operate(self.high, other.high));
            Interval { low: a.min(b).min(c.min(d)), high: a.max(b).max(c.max(d)) }
        };
        let result = match operator {
            Arithmetic::Add => corners(|a, b| a + b),
            Arithmetic::Subtract => corners(|a, b| a - b),
            Arithmetic::Multiply => corners(|a, b| a * b),
            Arithmetic::Divide if other.low <= 0.0 && 0.0 <= other.high => Interval::UNKNOWN,
            Arithmetic::Divide => corners(|a, b| a / b),
        };
        let is_known = self.is_moderate() & other.is_moderate() & result.is_moderate();
        if is_known { result } else { Interval::UNKNOWN }
    }

    #[inline(always)]
    fn may_be_above(self, other: Interval, strictly: bool) -> bool {
        /// More than the tolerance within which floats are equal.
        const SLACK: f64 = 1.0 / (1u64 << 40) as f64;
        match strictly && other.low.abs() < EXACT {
            true => self.high > other.low,
            false => self.high >= other.low - SLACK * other.low.abs().min(f64::MAX),
        }
    }
}

/// A block's rows, divided wherever a span or a zone ends.
struct Cells<'a> {
    reader: &'a Reader<'a>,
    table: &'a StoredTable,
    spans: &'a [Span],
    /// Where each cell ends among the block's rows.
    ends: Vec<usize>,
    /// For each span, the zones that it touches; a single one, if its part has none.
    zones: Vec<Range<usize>>,
    any_zoned: bool,
}

impl<'a> Cells<'a> {
    fn new(reader: &'a Reader<'a>, table: &'a StoredTable, spans: &'a [Span]) -> Cells<'a> {
        let (mut ends, mut zones, mut any_zoned, mut passed) = (Vec::new(), Vec::new(), false, 0);
        for span in spans {
            let (rows, size) = (span.run.rows(), span.part(table).zone_rows());
            any_zoned |= size.is_some();
            let size = size.unwrap_or(rows.end.max(1));
            let own = rows.start / size..rows.end.div_ceil(size);
            let end = |zone: usize| passed + rows.end.min((zone + 1) * size) - rows.start;
            ends.extend(own.clone().map(end));
            zones.push(own);
            passed += rows.len();
        }
        Cells { reader, table, spans, ends, zones, any_zoned }
    }

    /// Whether each cell may pass `all` of the tests, or else any.
    fn combined(&self, tests: &[ZoneTest], all: bool) -> Result<Vec<bool>> {
        let mut verdicts = vec![all; self.ends.len()];
        for test in tests {
            let join = move |before, own| if all { before & own } else { before | own };
            verdicts = simd::zip(&verdicts, &self.verdicts(test)?, join);
        }
        Ok(verdicts)
    }

    fn verdicts(&self, test: &ZoneTest) -> Result<Vec<bool>> {
        match test {
            &ZoneTest::Above { ref upper, ref lower, strictly } => {
                let (upper, lower) = (self.intervals(upper)?, self.intervals(lower)?);
                Ok(simd::zip(&upper, &lower, move |a, b| a.may_be_above(b, strictly)))
            }
            ZoneTest::All(tests) => self.combined(tests, true),
            ZoneTest::Any(tests) => self.combined(tests, false),
        }
    }

    fn intervals(&self, formula: &Formula) -> Result<Vec<Interval>> {
        poll();
        Ok(match &formula.term {
            Term::Constant(number) => vec![Interval::at(*number); self.ends.len()],
            Term::Column(column) => self.of_column(column)?,
            Term::PerSymbol(at) => {
                let numbers = Operand::of(&self.reader.per_symbol[*at].of(self.table, self.spans));
                let mut intervals = Vec::with_capacity(self.ends.len());
                for (&number, zones) in numbers.items().iter().zip(&self.zones) {
                    intervals.extend(zones.clone().map(|_| Interval::at(number)));
                }
                intervals
            }
            &Term::Operation(operator, ref operands) => {
                let (left, right) = (self.intervals(&operands[0])?, self.intervals(&operands[1])?);
                simd::zip(&left, &right, move |a, b| a.combine(b, operator))
            }
        })
    }

    fn of_column(&self, column: &ColumnSchema) -> Result<Vec<Interval>> {
        let (mut intervals, mut rest) = (Vec::with_capacity(self.ends.len()), &self.zones[..]);
        for adjoining in self.spans.chunk_by(Span::adjoins) {
            let part = adjoining[0].part(self.table);
            let wanted = rest.split_off(..adjoining.len()).unwrap_or_default();
            let numbers = wanted.iter().flat_map(Range::clone);
            let all = wanted[0].start..wanted[wanted.len() - 1].end;
            let zones = part.zone_rows().map(|_| part.zones(column, all.clone())).transpose()?;
            let Some((zones, size)) = zones.flatten().zip(part.zone_rows()) else {
                intervals.extend(numbers.map(|_| Interval::UNKNOWN));
                continue;
            };
            let (zones, rows) = (&zones[..], part.rows()?);
            let of = |at: usize| Interval::of(&zones[at - all.start], size.min(rows - at * size));
            wanted.iter().for_each(|numbers| intervals.extend(numbers.clone().map(of)));
        }
        Ok(intervals)
    }
}
