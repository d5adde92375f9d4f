//! Joining each row to measures of the rows on the right within a window of time.

use std::ops::Range;

use foldhash::HashSet;
use tickwell_core::{Symbol, Value};
use tickwell_kernels::Groups;

use super::batch::Batch;
use super::joined::Joined;
use super::pairing::{Right, pair};
use crate::Result;
use crate::context::TaskContext;
use crate::plan::{Class, Measure, Windows};
use crate::scan::fit;

/// Windows are taken a few at a time, so that long ones cannot outlast the time limit.
const WINDOWS_PER_CHECK: usize = 1024;
const ROWS_PER_CHECK: usize = 32 << 20;

pub fn join(joined: &mut Joined, right: Right, windows: &Windows) -> Result<()> {
    let (cx, on, Windows { bounds, prevailing, measures }) = (right.reader.cx, right.on, windows);
    let probes: Vec<_> = bounds.items().map(|it| fit(it, joined.rows())).collect::<Result<_>>()?;
    let wanted: Vec<Symbol> = measures.iter().flat_map(|it| it.columns.clone()).collect();
    let keys = joined.select(&on[..on.len() - 1])?;
    let joiner = |batch: &Batch| {
        let windows = rows_in_windows(batch, *prevailing);
        let mut rest = batch.columns;
        let mut own =
            |measure: &Measure| rest.split_off(..measure.columns.len()).unwrap_or_default();
        measures.iter().map(|measure| measure.over(cx, own(measure), &windows)).collect()
    };
    let columns = pair(&keys, &probes, right, &joiner, &wanted)?;
    // Two measures of one column give two columns of one name.
    let mut added = HashSet::default();
    for (measure, column) in measures.iter().zip(columns) {
        let name = &measure.columns[measure.columns.len() - 1];
        if added.contains(name) || joined.position(name).is_none() {
            added.insert(name);
            joined.push(name, column);
        } else {
            joined.set(name, column, &[]);
        }
    }
    Ok(())
}

/// With `prevailing`, a window opens with the last row at or before its start.
fn rows_in_windows(batch: &Batch, prevailing: bool) -> Vec<Range<usize>> {
    let starts = if prevailing {
        let mut starts = batch.search(0, |time, start| time <= start);
        batch.adjust(&mut starts, |after, first| after.saturating_sub(1).max(first));
        starts
    } else {
        batch.search(0, |time, start| time < start)
    };
    let ends = batch.search(1, |time, end| time <= end);
    starts.into_iter().zip(ends).map(|(start, end)| start..end.max(start)).collect()
}

impl Measure<'_> {
    fn over(&self, cx: &TaskContext, columns: &[Value], windows: &[Range<usize>]) -> Result<Value> {
        if windows.is_empty() {
            return Ok(self.of(cx, columns, std::slice::from_ref(&(0..0)))?.slice(0..0));
        }
        let longest = windows.iter().map(Range::len).fold(1, usize::max);
        let together = (ROWS_PER_CHECK / longest).clamp(1, WINDOWS_PER_CHECK);
        let pieces = windows.chunks(together).map(|windows| self.of(cx, columns, windows));
        Ok(Value::concat(&pieces.collect::<Result<Vec<_>>>()?))
    }

    fn of(&self, cx: &TaskContext, columns: &[Value], windows: &[Range<usize>]) -> Result<Value> {
        cx.check()?;
        let filled = || windows.iter().filter(|window| !window.is_empty());
        let start = filled().map(|window| window.start).min().unwrap_or(0);
        let hull = start..filled().map(|window| window.end).max().unwrap_or(0);
        let shifted =
            |it: &Range<usize>| if it.is_empty() { 0..0 } else { it.start - start..it.end - start };
        let groups = Groups::Ranges(windows.iter().map(shifted).collect());
        let vectors: Option<Vec<Value>> =
            columns.iter().map(|it| Some(it.as_vector()?.slice(hull.clone()).into())).collect();
        if let (Class::Aggregate(aggregate), Some(vectors)) = (self.function.class(), vectors)
            && let Some(totals) = aggregate.of_groups(&vectors, &groups)?
        {
            return Ok(totals);
        }
        let of_window = |window: &Range<usize>| {
            self.function.call(columns.iter().map(|it| it.slice(window.clone())).collect())
        };
        Ok(Value::from_items(windows.iter().map(of_window).collect::<Result<_>>()?))
    }
}
