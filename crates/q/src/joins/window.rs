//! `wj` and `wj1`.

use std::ops::Range;

use foldhash::HashSet;
use tickwell_core::{Symbol, Value, Vector};

use super::batch::Batch;
use super::pairing::{Left, pair};
use super::right::Right;
use super::{Joined, column_names};
use crate::eval::Context;
use crate::sql::aggregate::Aggregate;
use crate::sql::groups::{End, Groups};
use crate::sql::scan::fit;
use crate::{Error, Result, words};

/// Windows are taken a few at a time, so that long ones cannot outlast the time limit.
const WINDOWS_PER_CHECK: usize = 1024;
const ROWS_PER_CHECK: usize = 32 << 20;

/// `(function;column…)`
struct Measure {
    function: Value,
    columns: Vec<Symbol>,
}

pub fn join(
    word: &str,
    windows: &Value,
    names: &Value,
    left: &Value,
    right: &Right,
    measures: &[Value],
) -> Result<Value> {
    let cx = right.0.env.cx;
    let (names, mut joined) = (column_names(word, names)?, Joined::new(word, left)?);
    if !windows.is_list() || windows.count() != 2 {
        return Err(Error::length(format!(
            "{word} wants a pair of lists: the windows' starts and ends"
        )));
    }
    let probes = windows.items().map(|ends| fit(ends, joined.rows())).collect::<Result<_>>()?;
    let measure = |pair: &Value| match pair {
        Value::List(items) if items.len() > 1 => Ok(Measure {
            function: items.get(0),
            columns: column_names(word, &pair.slice(1..items.len()))?,
        }),
        _ => Err(Error::ty(format!("{word} wants (function;column), got {}", pair.describe()))),
    };
    let measures: Vec<Measure> = measures.iter().map(measure).collect::<Result<_>>()?;
    let wanted: Vec<Symbol> = measures.iter().flat_map(|it| it.columns.clone()).collect();
    let keys = joined.select(&names[..names.len() - 1])?;
    let joiner = |batch: &Batch| {
        let windows = rows_in_windows(batch, word == "wj");
        let mut rest = batch.columns;
        let mut own =
            |measure: &Measure| rest.split_off(..measure.columns.len()).unwrap_or_default();
        measures.iter().map(|measure| measure.over(cx, own(measure), &windows)).collect()
    };
    let columns = pair(&Left { names, keys, probes }, right, &joiner, &wanted)?;
    // As in q, two measures of one column give two columns of one name.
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
    joined.finish()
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

impl Measure {
    fn over(&self, cx: &Context, columns: &[Value], windows: &[Range<usize>]) -> Result<Value> {
        if windows.is_empty() {
            return Ok(self.of(cx, columns, std::slice::from_ref(&(0..0)))?.slice(0..0));
        }
        let longest = windows.iter().map(Range::len).fold(1, usize::max);
        let together = (ROWS_PER_CHECK / longest).clamp(1, WINDOWS_PER_CHECK);
        let pieces = windows.chunks(together).map(|windows| self.of(cx, columns, windows));
        Ok(Value::concat(&pieces.collect::<Result<Vec<_>>>()?))
    }

    fn of(&self, cx: &Context, columns: &[Value], windows: &[Range<usize>]) -> Result<Value> {
        cx.check()?;
        let filled = || windows.iter().filter(|window| !window.is_empty());
        let start = filled().map(|window| window.start).min().unwrap_or(0);
        let hull = start..filled().map(|window| window.end).max().unwrap_or(0);
        let shifted =
            |it: &Range<usize>| if it.is_empty() { 0..0 } else { it.start - start..it.end - start };
        let groups = Groups::Ranges(windows.iter().map(shifted).collect());
        let vectors: Option<Vec<Vector>> =
            columns.iter().map(|it| Some(it.as_vector()?.slice(hull.clone()))).collect();
        let word = words::of(&self.function).map_or("", |word| word.name);
        Ok(match (word, Aggregate::named(word), vectors.as_deref()) {
            ("count", _, Some([_])) => groups.sizes().into(),
            ("first", _, Some([items])) => items.take(&groups.ends(End::First)).into(),
            ("last", _, Some([items])) => items.take(&groups.ends(End::Last)).into(),
            (_, Some(aggregate), Some(args)) if args.len() == aggregate.rank() => {
                aggregate.map(&args.iter().collect::<Vec<_>>(), &groups)?.finish().into()
            }
            _ => {
                let of_window = |window: &Range<usize>| {
                    cx.apply(
                        &self.function,
                        columns.iter().map(|it| it.slice(window.clone())).collect(),
                    )
                };
                Value::from_items(windows.iter().map(of_window).collect::<Result<_>>()?)
            }
        })
    }
}
