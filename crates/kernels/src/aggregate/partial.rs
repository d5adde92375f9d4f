//! Partial results of aggregates, and how they are added to, merged and finished.

use tickwell_core::{Element, Type, Vector};

use super::fold::{fold, fold_pairs};
use super::moments::Moments;
use super::{Fold, extremes};
use crate::groups::Groups;
use crate::operand::{is_fractional, match_number};
use crate::{Error, Result};

/// An aggregate's unfinished state for each group, over some of the rows.
pub struct Partial {
    pub(super) aggregate: Fold,
    /// The type of the finished result.
    pub(super) ty: Type,
    pub(super) states: States,
}

pub(super) enum States {
    Longs(Vec<i64>),
    Floats(Vec<f64>),
    /// A numerator and a denominator.
    Ratios(Vec<[f64; 2]>),
    Moments(Vec<Moments>),
}

/// An aggregate's value over each of some zones, as a zone map gives it. For `avg` it is the sum.
#[derive(Default, Clone)]
pub struct Subtotals {
    pub values: Vec<f64>,
    /// How many of each zone's items are not null.
    pub counts: Vec<f64>,
}

impl Partial {
    /// Makes the partial result of `count`, which merges as a sum does.
    pub fn of_counts(counts: Vec<i64>) -> Partial {
        Partial { aggregate: Fold::Sum, ty: Type::Long, states: States::Longs(counts) }
    }

    /// Adds to each group of a `sum`, `avg`, `min` or `max` the subtotals that `groups` gives it.
    pub fn include(&mut self, Subtotals { values, counts }: &Subtotals, groups: &Groups) {
        use Fold::*;
        let aggregate = self.aggregate;
        let floats = || match aggregate {
            Min | Max => extremes(aggregate, values, groups),
            _ => fold(groups, values, 0.0, |value| value, |a, b| a + b),
        };
        fn join<S: Copy, T>(states: &mut [S], more: Vec<T>, join: impl Fn(S, T) -> S) {
            states.iter_mut().zip(more).for_each(|(state, more)| *state = join(*state, more));
        }
        match (aggregate, &mut self.states) {
            (Min, States::Longs(states)) => join(states, floats(), |a, b| a.min(b as i64)),
            (Max, States::Longs(states)) => join(states, floats(), |a, b| a.max(b as i64)),
            (_, States::Longs(states)) => {
                let sums = fold(groups, values, 0, |value| value as i64, i64::wrapping_add);
                join(states, sums, i64::wrapping_add);
            }
            (Min, States::Floats(states)) => join(states, floats(), f64::min),
            (Max, States::Floats(states)) => join(states, floats(), f64::max),
            (_, States::Floats(states)) => join(states, floats(), |a, b| a + b),
            (_, States::Ratios(states)) => {
                let ratios = fold_pairs(groups, values, counts, |sum, count| [sum, count]);
                join(states, ratios, |a, b| [a[0] + b[0], a[1] + b[1]]);
            }
            (_, States::Moments(_)) => {}
        }
    }

    /// Puts the groups of one or more pieces end to end, and combines those that `groups` joins.
    pub fn merge(pieces: &[&Partial], groups: &Groups) -> Result<Partial> {
        use Fold::*;
        let &Partial { aggregate, ty, ref states } = pieces[0];
        macro_rules! joined {
            ($kind:ident, $join:expr) => {{
                let own = pieces.iter().map(|piece| match &piece.states {
                    States::$kind(own) if piece.ty == ty || is_fractional(ty) => Ok(&own[..]),
                    _ => Err(Error::ty(format!("{aggregate} of both {ty} and {}", piece.ty))),
                });
                States::$kind(groups.join(&own.collect::<Result<Vec<_>>>()?.concat(), $join))
            }};
        }
        let states = match (aggregate, states) {
            (Prd, States::Longs(_)) => joined!(Longs, i64::wrapping_mul),
            (Min | All, States::Longs(_)) => joined!(Longs, i64::min),
            (Max | Any, States::Longs(_)) => joined!(Longs, i64::max),
            (_, States::Longs(_)) => joined!(Longs, i64::wrapping_add),
            (Prd, States::Floats(_)) => joined!(Floats, |a, b| a * b),
            (Min, States::Floats(_)) => joined!(Floats, f64::min),
            (Max, States::Floats(_)) => joined!(Floats, f64::max),
            (_, States::Floats(_)) => joined!(Floats, |a, b| a + b),
            (_, States::Ratios(_)) => joined!(Ratios, |a, b| [a[0] + b[0], a[1] + b[1]]),
            (_, States::Moments(_)) => joined!(Moments, Moments::join),
        };
        Ok(Partial { aggregate, ty, states })
    }

    pub fn finish(self) -> Vector {
        fn convert<S, T: Element>(ty: Type, states: Vec<S>, each: impl Fn(S) -> T) -> Vector {
            Vector::new(ty, states.into_iter().map(each).collect::<Vec<T>>())
        }
        let Partial { aggregate, ty, states } = self;
        match states {
            States::Longs(longs) => match ty.width() {
                8 => Vector::new(ty, longs),
                _ if ty == Type::Boolean => convert(ty, longs, |long| u8::from(long != 0)),
                _ => match_number!(ty, N => convert(ty, longs, |long| long as N)),
            },
            States::Floats(floats) if ty == Type::Real => convert(ty, floats, |float| float as f32),
            States::Floats(floats) => Vector::new(ty, floats),
            States::Ratios(ratios) => convert(ty, ratios, |[total, weight]| match aggregate {
                Fold::Wsum => total,
                _ => total / weight,
            }),
            States::Moments(moments) => convert(ty, moments, |it| it.statistic(aggregate)),
        }
    }
}
