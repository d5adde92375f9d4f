//! Divides rows into groups by their keys.

mod changes;
mod numbering;

use std::ops::Range;

use tickwell_core::{MISSING, Ragged, Type, Value, Vector, match_data};

use self::changes::{ascending_starts, run_starts};
use self::numbering::Numbering;
use crate::Result;
use crate::hash::rows_by_id;
use crate::interrupt::poll;
pub use crate::search::End;

pub enum Groups {
    /// Each group is some neighbouring rows. The ranges can overlap or leave gaps in a window join.
    Ranges(Vec<Range<usize>>),
    /// `ids` holds each row's group, and `sizes` each group's number of rows, which is never zero.
    Scattered { ids: Vec<u32>, sizes: Vec<i64> },
}

/// Rows listed group by group.
pub struct Members {
    /// The rows in order of their groups, or `None` if they are in that order already.
    pub order: Option<Vec<usize>>,
    /// Each group's places in that order.
    pub ranges: Vec<Range<usize>>,
}

impl Groups {
    pub fn one(rows: usize) -> Groups {
        Groups::from_starts(&[0], rows)
    }

    pub fn from_starts(starts: &[usize], rows: usize) -> Groups {
        let ends = starts.iter().skip(1).copied().chain([rows]);
        Groups::Ranges(starts.iter().zip(ends).map(|(&start, end)| start..end).collect())
    }

    /// Makes a group for each distinct row of `keys`, in ascending order, and gives those rows too.
    pub fn by_keys(keys: &[Value]) -> Result<(Groups, Vec<Value>)> {
        let rows = keys.first().map_or(0, Value::count);
        let ranges = |starts: &[usize]| (Groups::from_starts(starts, rows), take_all(keys, starts));
        let Some(starts) = run_starts(keys) else {
            return Ok(match ascending_starts(keys) {
                Some(starts) => ranges(&starts),
                None => Numbering::of(keys, true)?.into_groups(keys),
            });
        };
        let heads = take_all(keys, &starts);
        if ascending_starts(&heads).is_some_and(|rises| rises.len() == starts.len()) {
            return Ok((Groups::from_starts(&starts, rows), heads));
        }
        Ok(Numbering::of(&heads, true)?.repeated(&starts, rows).into_groups(keys))
    }

    /// Makes whatever groups are quickest to find: in any order, and perhaps several for one key.
    pub fn roughly(keys: &[Value]) -> Result<(Groups, Vec<Value>)> {
        let rows = keys.first().map_or(0, Value::count);
        match run_starts(keys) {
            Some(starts) => Ok((Groups::from_starts(&starts, rows), take_all(keys, &starts))),
            None => Ok(Numbering::of(keys, false)?.into_groups(keys)),
        }
    }

    /// Like [`Groups::roughly`], with more keys that change only at `starts`, where their values
    /// are `heads`. Gives the groups, and each group's values of `heads` and of `keys`.
    pub fn roughly_within(
        (heads, starts): (&[Value], &[usize]),
        keys: &[Value],
    ) -> Result<(Groups, Vec<Value>, Vec<Value>)> {
        let rows = keys.first().map_or(0, Value::count);
        let major = Numbering::of(heads, false)?.repeated(starts, rows);
        let (groups, _) = major.then(Numbering::of(keys, false)?, false)?.into_groups(&[]);
        let firsts = groups.ends(End::First);
        let stretch = |row: &usize| starts.partition_point(|start| start <= row) - 1;
        let stretches: Vec<usize> = firsts.iter().map(stretch).collect();
        Ok((groups, take_all(heads, &stretches), take_all(keys, &firsts)))
    }

    pub fn count(&self) -> usize {
        match self {
            Groups::Ranges(ranges) => ranges.len(),
            Groups::Scattered { sizes, .. } => sizes.len(),
        }
    }

    pub fn sizes(&self) -> Vec<i64> {
        match self {
            Groups::Ranges(ranges) => ranges.iter().map(|range| range.len() as i64).collect(),
            Groups::Scattered { sizes, .. } => sizes.clone(),
        }
    }

    /// Finds the row at one end of each group, or [`MISSING`] if the group is empty.
    pub fn ends(&self, end: End) -> Vec<usize> {
        let mut rows = vec![MISSING; self.count()];
        match (self, end) {
            (Groups::Ranges(ranges), _) => {
                for (row, range) in rows.iter_mut().zip(ranges).filter(|it| !it.1.is_empty()) {
                    *row = if end == End::First { range.start } else { range.end - 1 };
                }
            }
            (Groups::Scattered { ids, .. }, End::First) => {
                fill_once(&mut rows, ids.iter().enumerate());
            }
            (Groups::Scattered { ids, .. }, End::Last) => {
                fill_once(&mut rows, ids.iter().enumerate().rev());
            }
        }
        rows
    }

    /// Like [`Groups::ends`], but the rows are ordered by `ordinals` and not by position.
    pub fn ends_by(&self, end: End, ordinals: &[i64]) -> Vec<usize> {
        let mut rows = self.ends(end);
        let mut consider = |group: usize, row: usize| {
            let (new, held) = (ordinals[row], ordinals[rows[group]]);
            if if end == End::First { new < held } else { new > held } {
                rows[group] = row;
            }
        };
        match self {
            Groups::Ranges(ranges) => {
                for (group, range) in ranges.iter().enumerate() {
                    range.clone().for_each(|row| consider(group, row));
                }
            }
            Groups::Scattered { ids, .. } => {
                ids.iter().enumerate().for_each(|(row, &id)| consider(id as usize, row));
            }
        }
        rows
    }

    /// Joins each group's items from first to last. No group may be empty.
    pub fn join<S: Copy>(&self, items: &[S], join: impl Fn(S, S) -> S) -> Vec<S> {
        match self {
            Groups::Ranges(ranges) => (ranges.iter())
                .filter_map(|range| items[range.clone()].iter().copied().reduce(&join))
                .collect(),
            Groups::Scattered { ids, sizes } => {
                let mut states = vec![None; sizes.len()];
                for (&id, &item) in ids.iter().zip(items) {
                    let state = &mut states[id as usize];
                    *state = Some(state.map_or(item, |state| join(state, item)));
                }
                states.into_iter().flatten().collect()
            }
        }
    }

    pub fn members(&self) -> Members {
        let (ids, sizes) = match self {
            Groups::Ranges(ranges) => return Members { order: None, ranges: ranges.clone() },
            Groups::Scattered { ids, sizes } => (ids, sizes),
        };
        let mut end = 0;
        let mut reserve = |size: usize| {
            end += size;
            end - size..end
        };
        let ranges = Vec::from_iter(sizes.iter().map(|&size| reserve(size as usize)));
        let starts = || ranges.iter().map(|range| range.start).collect();
        Members { order: (!ids.is_sorted()).then(|| rows_by_id(ids, starts())), ranges }
    }

    /// Gives each row its group's item.
    pub fn spread(&self, items: &Value) -> Value {
        poll();
        match items.as_vector().filter(|it| it.enumeration().is_none()) {
            Some(vector) => match_data!(vector.data(),
                items => Vector::new(vector.ty(), self.spread_items(items)).into(),
                symbols => symbols.with_codes(self.spread_items(&symbols.codes)).into(),
            ),
            None => items.take(&self.spread_items(&(0..self.count()).collect::<Vec<_>>())),
        }
    }

    fn spread_items<T: Copy>(&self, items: &[T]) -> Vec<T> {
        match self {
            Groups::Scattered { ids, .. } => ids.iter().map(|&id| items[id as usize]).collect(),
            Groups::Ranges(ranges) => {
                let mut spread = Vec::with_capacity(ranges.last().map_or(0, |last| last.end));
                ranges.iter().zip(items).for_each(|(rows, &item)| spread.resize(rows.end, item));
                spread
            }
        }
    }
}

impl Members {
    /// Reorders a column so that each group's items are together.
    pub fn arrange(&self, column: &Value) -> Value {
        poll();
        self.order.as_ref().map_or_else(|| column.clone(), |order| column.take(order))
    }

    /// Cuts an arranged column into one list for each group.
    pub fn nest(&self, arranged: &Value) -> Value {
        let packed = arranged.as_vector().filter(|it| it.ty() != Type::Symbol).and_then(|items| {
            let ends = self.ranges.iter().map(|range| range.end as u64);
            Ragged::new([0].into_iter().chain(ends).collect(), items.clone())
        });
        let one_by_one =
            || Value::list(self.ranges.iter().map(|rows| arranged.slice(rows.clone())));
        packed.map_or_else(one_by_one, Value::from)
    }
}

/// Folds each row's items into the state of its group, of which there are `count`.
///
/// With few groups, each has several states, which neighbouring rows use in rotation. Otherwise a
/// row would often wait for the store that the row before it made.
#[inline(always)]
pub fn scatter<X: Copy, Y: Copy, S: Copy>(
    (ids, count): (&[u32], usize),
    (x, y): (&[X], &[Y]),
    neutral: S,
    add: impl Fn(S, usize, X, Y) -> S,
    join: impl Fn(S, S) -> S,
) -> Vec<S> {
    const LANES: usize = 8;
    /// With a slot for every byte, indexing by a byte needs no bounds check.
    const FEW: usize = 256;
    let (mut states, mut done) = (vec![neutral; count], 0);
    if count <= FEW && ids.len() >= crate::sizes::sized(FEW * LANES * 2) {
        let mut lanes = [[neutral; LANES]; FEW];
        let rows = x.as_chunks::<LANES>().0.iter().zip(y.as_chunks::<LANES>().0);
        for (ids, (x, y)) in ids.as_chunks::<LANES>().0.iter().zip(rows) {
            for lane in 0..LANES {
                let group = usize::from(ids[lane] as u8);
                lanes[group][lane] = add(lanes[group][lane], group, x[lane], y[lane]);
            }
        }
        let pairs = states.iter_mut().zip(&lanes);
        pairs.for_each(|(state, lanes)| *state = lanes.iter().copied().fold(neutral, &join));
        done = ids.len() - ids.len() % LANES;
    }
    for (&id, (&x, &y)) in ids[done..].iter().zip(x[done..].iter().zip(&y[done..])) {
        let state = &mut states[id as usize];
        *state = add(*state, id as usize, x, y);
    }
    states
}

pub fn take_all(columns: &[Value], rows: &[usize]) -> Vec<Value> {
    columns.iter().inspect(|_| poll()).map(|column| column.take(rows)).collect()
}

/// Notes the first row offered for each group, and stops once all have one.
fn fill_once<'a>(rows: &mut [usize], offers: impl Iterator<Item = (usize, &'a u32)>) {
    let mut left = rows.len();
    for (row, &id) in offers {
        if rows[id as usize] == MISSING {
            rows[id as usize] = row;
            left -= 1;
            if left == 0 {
                break;
            }
        }
    }
}
