//! Partial aggregates: what is known of each group after some of its rows have been read.

use tickwell_core::{Value, Vector};
use tickwell_kernels::{End, Groups, Partial, block_rows, sized};

use super::zones::Division;
use crate::context::TaskContext;
use crate::operators::answer::Answer;
use crate::plan::{FoldStep, ORDINAL, Step};
use crate::scan::Frame;
use crate::{Error, Result};

pub struct Partials {
    keys: Vec<Value>,
    states: Vec<State>,
    /// For `first` and for `last`, if wanted: the ordinal of the row that each group has chosen.
    ordinals: Vec<(End, Vec<i64>)>,
    rows: usize,
}

enum State {
    Fold(Partial),
    End(End, Value),
}

impl State {
    fn as_fold(&self) -> Option<&Partial> {
        if let State::Fold(partial) = self { Some(partial) } else { None }
    }

    fn as_end(&self) -> Option<&Value> {
        if let State::End(_, items) = self { Some(items) } else { None }
    }
}

/// Takes partial results in order, and merges them often enough to bound their memory.
#[derive(Default)]
pub struct Merger {
    held: Vec<Partials>,
    merged_rows: usize,
}

impl Merger {
    pub fn add(&mut self, cx: &TaskContext, more: Vec<Option<Partials>>) -> Result<()> {
        const MOST_HELD: usize = 4096;
        self.held.extend(more.into_iter().flatten());
        // Merging only when the rows have trebled keeps the work linear, and few rows need no merging.
        let rows: usize = self.held.iter().map(|it| it.rows).sum();
        if rows > (3 * self.merged_rows).max(sized(512 * 1024)) || self.held.len() > MOST_HELD {
            self.held = Vec::from_iter(Partials::merge(cx, &self.held)?);
            self.merged_rows = self.held.iter().map(|it| it.rows).sum();
        }
        Ok(())
    }

    pub fn finish(self, cx: &TaskContext) -> Result<Option<Partials>> {
        Partials::merge(cx, &self.held)
    }
}

impl Partials {
    /// With `in_order`, each group's rows stand in the table's order.
    pub fn of(
        frame: &Frame,
        steps: &[Step],
        groups: &Groups,
        keys: Vec<Value>,
        in_order: bool,
    ) -> Result<Partials> {
        let (mut ends, mut ordinals) = (Vec::new(), Vec::new());
        for end in [End::First, End::Last] {
            if steps.iter().any(|step| matches!(step, Step::End(own, _) if *own == end)) {
                let rows = frame.take(match in_order {
                    true => groups.ends(end),
                    false => groups.ends_by(end, &longs(&frame.fetch(ORDINAL)?)),
                });
                ordinals.push((end, longs(&rows.fetch(ORDINAL)?).into_vec()));
                ends.push((end, rows));
            }
        }
        let mut folds = fold_all(frame, steps, groups)?.into_iter();
        let mut state = |step: &Step| {
            Ok(Some(match step {
                Step::Distinct(..) => return Ok(None),
                Step::Count => State::Fold(Partial::of_counts(groups.sizes())),
                Step::Fold(_) => State::Fold(folds.next().expect("there is one for each fold")),
                Step::End(end, expr) => {
                    // A group with no rows ends in a null of the expression's type.
                    let rows = ends.iter().find(|(own, _)| own == end && frame.rows() > 0);
                    let items = match rows {
                        Some((_, rows)) => rows.eval_rows(expr)?,
                        None => frame.eval_rows(expr)?.take(&groups.ends(*end)),
                    };
                    State::End(*end, items)
                }
            }))
        };
        let states = steps.iter().filter_map(|it| state(it).transpose()).collect::<Result<_>>()?;
        Ok(Partials { keys, states, ordinals, rows: groups.count() })
    }

    /// Merges groups with equal keys and sorts them. Returns `None` if there is nothing to merge.
    pub fn merge(cx: &TaskContext, pieces: &[Partials]) -> Result<Option<Partials>> {
        let Some(first) = pieces.first() else { return Ok(None) };
        let rows: usize = pieces.iter().map(|piece| piece.rows).sum();
        let threads = rows.div_ceil(block_rows()).max(1);
        let key = |at: usize| Ok(Value::concat(pieces.iter().map(|piece| &piece.keys[at])));
        let (groups, keys) = match &cx.parallel_on(threads, first.keys.len(), key)?[..] {
            [] => (Groups::one(rows), Vec::new()),
            keys => Groups::by_keys(keys)?,
        };
        let winner = |at: usize| {
            let end = first.ordinals[at].0;
            let ordinals = Vec::from_iter(pieces.iter().map(|it| &it.ordinals[at].1[..])).concat();
            let rows = groups.ends_by(end, &ordinals);
            Ok(((end, rows.iter().map(|&row| ordinals[row]).collect()), (end, rows)))
        };
        let (ordinals, winners): (_, Vec<_>) =
            cx.parallel_on(threads, first.ordinals.len(), winner)?.into_iter().unzip();
        let state = |at: usize| {
            let own = pieces.iter().map(|piece| &piece.states[at]);
            Ok(match &first.states[at] {
                State::Fold(_) => {
                    let partials = Vec::from_iter(own.filter_map(State::as_fold));
                    State::Fold(Partial::merge(&partials, &groups)?)
                }
                State::End(end, _) => {
                    let rows = winners.iter().find(|(own, _)| own == end);
                    let items = Value::concat(own.filter_map(State::as_end));
                    State::End(*end, items.take(rows.map_or(&[], |(_, rows)| rows)))
                }
            })
        };
        let states = cx.parallel_on(threads, first.states.len(), state)?;
        Ok(Some(Partials { keys, states, ordinals, rows: groups.count() }))
    }

    pub fn finish(self) -> Answer {
        let finish = |state: State| match state {
            State::Fold(partial) => partial.finish().into(),
            State::End(_, items) => items,
        };
        Answer { keys: self.keys, values: self.states.into_iter().map(finish).collect() }
    }
}

/// Computes the partial result of each step that is a fold.
fn fold_all(frame: &Frame, steps: &[Step], groups: &Groups) -> Result<Vec<Partial>> {
    let folds = Step::folds(steps);
    let division = Step::over_zones(steps).map(|all| Division::of(frame, groups, &all));
    let Some(Division { rest, rest_groups, subtotals, zone_groups }) =
        division.transpose()?.flatten()
    else {
        return folds.map(|fold| fold_rows(fold, frame, groups)).collect();
    };
    let of = |(fold, subtotals): (&FoldStep, _)| {
        let mut partial = fold_rows(fold, &rest, &rest_groups)?;
        partial.include(subtotals, &zone_groups);
        Ok(partial)
    };
    folds.zip(&subtotals).map(of).collect()
}

fn fold_rows(step: &FoldStep, frame: &Frame, groups: &Groups) -> Result<Partial> {
    let mapped = frame.eval_all(&step.call.args).and_then(|args| {
        let vectors: Option<Vec<&Vector>> = args.iter().map(Value::as_vector).collect();
        let mixed = || Error::ty("an aggregate's argument is not of one type in every row");
        step.fold.map(&vectors.ok_or_else(mixed)?, groups)
    });
    mapped.map_err(|error| error.at(step.call.span))
}

fn longs(column: &Value) -> tickwell_core::Buffer<i64> {
    column.as_vector().and_then(Vector::to_longs).unwrap_or_default()
}
