//! The loops under the aggregates. Neighbouring rows are folded in independent lanes, which the
//! compiler turns into vector instructions.

use tickwell_core::simd::wide;

use crate::groups::{Groups, scatter};
use crate::operand::Number;

const LANES: usize = 16;

/// Joins what `term` makes of each item, for each group, starting from `neutral`.
#[inline]
pub fn fold<T: Copy, S: Number>(
    groups: &Groups,
    items: &[T],
    neutral: S,
    term: impl Fn(T) -> S,
    join: impl Fn(S, S) -> S,
) -> Vec<S> {
    let mut states = vec![neutral; groups.count()];
    match groups {
        Groups::Ranges(ranges) => wide(
            #[inline(always)]
            || {
                for (state, range) in states.iter_mut().zip(ranges) {
                    // Integers may be joined in any order, so the compiler needs no help with them.
                    let items = &items[range.clone()];
                    let (chunks, rest) =
                        if S::IS_FLOAT { items.as_chunks::<LANES>() } else { (&[][..], items) };
                    let mut total = neutral;
                    if !chunks.is_empty() {
                        let mut lanes = [neutral; LANES];
                        for chunk in chunks {
                            for lane in 0..LANES {
                                lanes[lane] = join(lanes[lane], term(chunk[lane]));
                            }
                        }
                        total = join_lanes(lanes, &join);
                    }
                    for &item in rest {
                        total = join(total, term(item));
                    }
                    *state = total;
                }
            },
        ),
        Groups::Scattered { ids, sizes } => {
            let add = |state, _, item, _| join(state, term(item));
            states = scatter((ids, sizes.len()), (items, items), neutral, add, &join);
        }
    }
    states
}

/// Adds up, for each group, the `N` terms that each of its rows gives.
#[inline]
pub fn fold_pairs<X: Copy, Y: Copy, const N: usize>(
    groups: &Groups,
    x: &[X],
    y: &[Y],
    terms: impl Fn(X, Y) -> [f64; N],
) -> Vec<[f64; N]> {
    fold_about(groups, &vec![(); groups.count()], x, y, |(), x, y| terms(x, y))
}

/// Like [`fold_pairs`], but `terms` is also given the group's item of `centres`.
#[inline]
pub fn fold_about<C: Copy, X: Copy, Y: Copy, const N: usize>(
    groups: &Groups,
    centres: &[C],
    x: &[X],
    y: &[Y],
    terms: impl Fn(C, X, Y) -> [f64; N],
) -> Vec<[f64; N]> {
    #[inline(always)]
    fn add<const N: usize>(totals: &mut [f64; N], terms: [f64; N]) {
        for at in 0..N {
            totals[at] += terms[at];
        }
    }
    let mut states = vec![[0.0; N]; groups.count()];
    match groups {
        Groups::Ranges(ranges) => wide(
            #[inline(always)]
            || {
                for ((state, range), &centre) in states.iter_mut().zip(ranges).zip(centres) {
                    let (x_chunks, x_rest) = x[range.clone()].as_chunks::<LANES>();
                    let (y_chunks, y_rest) = y[range.clone()].as_chunks::<LANES>();
                    let mut totals = [0.0; N];
                    if !x_chunks.is_empty() {
                        let mut lanes = [[0.0; LANES]; N];
                        for (x, y) in x_chunks.iter().zip(y_chunks) {
                            for lane in 0..LANES {
                                let terms = terms(centre, x[lane], y[lane]);
                                for at in 0..N {
                                    lanes[at][lane] += terms[at];
                                }
                            }
                        }
                        for at in 0..N {
                            totals[at] = join_lanes(lanes[at], |a, b| a + b);
                        }
                    }
                    for (&x, &y) in x_rest.iter().zip(y_rest) {
                        add(&mut totals, terms(centre, x, y));
                    }
                    *state = totals;
                }
            },
        ),
        Groups::Scattered { ids, sizes } => {
            let plus = |a: [f64; N], b: [f64; N]| std::array::from_fn(|at| a[at] + b[at]);
            let add = |state, group: usize, x, y| plus(state, terms(centres[group], x, y));
            states = scatter((ids, sizes.len()), (x, y), [0.0; N], add, plus);
        }
    }
    states
}

#[inline(always)]
fn join_lanes<S: Copy>(mut lanes: [S; LANES], join: impl Fn(S, S) -> S) -> S {
    let mut width = LANES / 2;
    while width > 0 {
        for lane in 0..width {
            lanes[lane] = join(lanes[lane], lanes[lane + width]);
        }
        width /= 2;
    }
    lanes[0]
}
