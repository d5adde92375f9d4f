//! Some of a part's rows, seen as a part of their own. Nothing is copied until it is read.

use std::ops::{Range, RangeInclusive};
use std::sync::Arc;

use tickwell_core::stored::{Arrivals, Bounds, Part, ReadResult, Run, read_times};
use tickwell_core::{Buffer, ColumnSchema, TableSchema, Value};

use crate::AnyPart;

pub struct Selection {
    whole: AnyPart,
    runs: Buffer<Run>,
    /// The contiguous ranges of `whole` that are selected. Each is its end in the selection, and
    /// its start in `whole`.
    stretches: Vec<(usize, usize)>,
    arrival_span: Range<u64>,
}

/// Builds a selection, a run at a time in order of name.
struct Builder {
    runs: Vec<Run>,
    stretches: Vec<(usize, usize)>,
    rows: usize,
    next_in_whole: Option<usize>,
}

impl Builder {
    fn new() -> Builder {
        Builder { runs: Vec::new(), stretches: Vec::new(), rows: 0, next_in_whole: None }
    }

    fn push_rows(&mut self, rows: Range<usize>) {
        self.rows += rows.len();
        match self.stretches.last_mut() {
            Some((end, _)) if self.next_in_whole == Some(rows.start) => *end = self.rows,
            _ => self.stretches.push((self.rows, rows.start)),
        }
        self.next_in_whole = Some(rows.end);
    }

    fn push_run(&mut self, run: &Run) {
        let start = self.rows as u64;
        self.push_rows(run.rows());
        self.runs.push(Run { start, end: self.rows as u64, ..*run });
    }

    /// Takes some rows of a run, given by their places in it, in the order given.
    fn push_some(&mut self, run: &Run, times: &[i64], places: impl Iterator<Item = usize>) {
        let start = self.rows as u64;
        let (mut bounds, mut flags) = (Bounds::EMPTY, Run::IN_TIME_ORDER);
        for place in places {
            let (row, time) = (run.rows().start + place, times[place]);
            if time < bounds.max {
                flags = 0;
            }
            bounds = bounds.join(Bounds { min: time, max: time });
            self.push_rows(row..row + 1);
        }
        let end = self.rows as u64;
        if end > start {
            self.runs.push(Run {
                start,
                end,
                min_time: bounds.min,
                max_time: bounds.max,
                symbol: run.symbol,
                flags,
            });
        }
    }

    fn finish(self, whole: &AnyPart, arrival_span: Range<u64>) -> AnyPart {
        Arc::new(Selection {
            whole: whole.clone(),
            runs: self.runs.into(),
            stretches: self.stretches,
            arrival_span,
        })
    }
}

impl Selection {
    /// Selects whole runs of a part, which must come in order of name.
    pub fn of_runs<'a>(part: &AnyPart, runs: impl IntoIterator<Item = &'a Run>) -> AnyPart {
        let mut builder = Builder::new();
        runs.into_iter().for_each(|run| builder.push_run(run));
        builder.finish(part, part.arrival_span())
    }

    /// The rows whose time is within `times`.
    pub fn within_times(
        part: &AnyPart,
        table: &TableSchema,
        times: &RangeInclusive<i64>,
    ) -> ReadResult<AnyPart> {
        let mut builder = Builder::new();
        for run in part.runs()?.iter() {
            if times.contains(&run.min_time) && times.contains(&run.max_time) {
                builder.push_run(run);
            } else if run.min_time <= *times.end() && run.max_time >= *times.start() {
                let own = &read_times(&**part, table, run.rows())?[..];
                let before = |limit: &dyn Fn(&i64) -> bool| own.partition_point(limit);
                let places = match run.in_time_order() {
                    true => {
                        before(&|time| time < times.start())..before(&|time| time <= times.end())
                    }
                    false => 0..own.len(),
                };
                builder.push_some(run, own, places.filter(|&place| times.contains(&own[place])));
            }
        }
        Ok(builder.finish(part, part.arrival_span()))
    }

    /// Selects the rows whose arrival number is within `span`, and no less than what `floor` gives
    /// for their symbol. The part must be in arrival order.
    pub fn within_arrivals(
        part: &AnyPart,
        table: &TableSchema,
        span: Range<u64>,
        floor: impl Fn(u32) -> u64,
    ) -> ReadResult<AnyPart> {
        let (mut builder, whole) = (Builder::new(), part.arrival_span());
        for run in part.runs()?.iter() {
            let Arrivals { base, offsets } = part.arrivals(run.rows())?;
            let before =
                |number: u64| offsets.partition_point(|&offset| base + u64::from(offset) < number);
            let places = before(span.start.max(floor(run.symbol)))..before(span.end);
            if places.len() == offsets.len() {
                builder.push_run(run);
            } else if !places.is_empty() {
                builder.push_some(run, &read_times(&**part, table, run.rows())?, places);
            }
        }
        Ok(builder.finish(part, span.start.max(whole.start)..span.end.min(whole.end)))
    }

    /// Selects the rows whose arrival number is within `span`. The parts must be in arrival order.
    pub fn arrived(
        parts: &[AnyPart],
        table: &TableSchema,
        span: Range<u64>,
    ) -> ReadResult<Vec<AnyPart>> {
        let narrow = |part: &AnyPart| match part.arrival_span() {
            own if own.end <= span.start || own.start >= span.end => None,
            own if own.start >= span.start && own.end <= span.end => Some(Ok(part.clone())),
            _ => Some(Selection::within_arrivals(part, table, span.clone(), |_| 0)),
        };
        parts.iter().filter_map(narrow).collect()
    }

    /// The given runs, each sorted stably by time.
    pub(crate) fn sorted<'a>(
        part: &AnyPart,
        table: &TableSchema,
        runs: impl Iterator<Item = &'a Run>,
    ) -> ReadResult<AnyPart> {
        let mut builder = Builder::new();
        for run in runs {
            let times = &read_times(&**part, table, run.rows())?[..];
            let mut places: Vec<u32> = (0..times.len() as u32).collect();
            places.sort_by_key(|&place| times[place as usize]);
            builder.push_some(run, times, places.into_iter().map(|place| place as usize));
        }
        Ok(builder.finish(part, 0..0))
    }

    /// The ranges of `whole` that hold these rows of the selection.
    fn sources(&self, rows: Range<usize>) -> Vec<Range<usize>> {
        let first = self.stretches.partition_point(|&(end, _)| end <= rows.start);
        let mut start = first.checked_sub(1).map_or(0, |before| self.stretches[before].0);
        let mut sources = Vec::new();
        for &(end, from) in &self.stretches[first..] {
            if start >= rows.end {
                break;
            }
            sources
                .push(from + (rows.start.max(start) - start)..from + (rows.end.min(end) - start));
            start = end;
        }
        sources
    }
}

/// The least range that covers all the ranges; and, if there are several, each row's offset in it.
fn cover(sources: &[Range<usize>]) -> (Range<usize>, Option<Vec<usize>>) {
    let start = sources.iter().map(|rows| rows.start).min().unwrap_or(0);
    let end = sources.iter().map(|rows| rows.end).max().unwrap_or(0);
    let places = || sources.iter().flat_map(|rows| rows.start - start..rows.end - start).collect();
    (start..end, (sources.len() > 1).then(places))
}

impl Part for Selection {
    fn rows(&self) -> ReadResult<usize> {
        Ok(self.stretches.last().map_or(0, |&(end, _)| end))
    }

    fn bounds(&self, _column: &str) -> Option<Bounds> {
        None
    }

    fn weight(&self) -> ReadResult<usize> {
        self.whole.weight()
    }

    fn runs(&self) -> ReadResult<Buffer<Run>> {
        Ok(self.runs.clone())
    }

    fn read(&self, column: &ColumnSchema, rows: Range<usize>) -> ReadResult<Value> {
        let (covering, places) = cover(&self.sources(rows));
        let values = self.whole.read(column, covering)?;
        Ok(places.map_or_else(|| values.clone(), |places| values.take(&places)))
    }

    fn arrival_span(&self) -> Range<u64> {
        self.arrival_span.clone()
    }

    fn arrivals(&self, rows: Range<usize>) -> ReadResult<Arrivals> {
        let (covering, places) = cover(&self.sources(rows));
        let Arrivals { base, offsets } = self.whole.arrivals(covering)?;
        let taken = places.map(|places| places.into_iter().map(|place| offsets[place]).collect());
        Ok(Arrivals { base, offsets: taken.unwrap_or(offsets) })
    }
}
