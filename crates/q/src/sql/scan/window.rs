//! A comparison of a time with a constant, as a range of the column's own integers.
//!
//! The range is found by trying the comparison itself on chosen values, so the rules for comparing
//! and casting unlike types have one definition, the interpreter's.

use std::ops::Range;

use tickwell_core::stored::Bounds;
use tickwell_core::temporal::NANOS_PER_DAY;
use tickwell_core::{Atom, Table, Type, Value, Vector};

use super::search::interpolate;
use crate::sql::plan::{Env, as_literal, call, literal};
use crate::syntax::Expr;

const EVERYTHING: Bounds = Bounds { min: i64::MIN, max: i64::MAX };
const ONE_DAY: Bounds = Bounds { min: 0, max: NANOS_PER_DAY - 1 };

#[derive(Debug, Clone)]
pub struct Window {
    pub column: String,
    /// The values that it knows about. Beyond them casts may overflow, and nulls have own rules.
    domain: Bounds,
    keep: Bounds,
    /// `keep` is a time of day, and holds on every day.
    daily: bool,
    /// Bounds are whole days, so they can rule a part out but not in.
    rounded: bool,
}

/// How many of some values a window keeps.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Cover {
    None,
    All,
    Some,
    Unknown,
}

/// The values of a temporal type on which casts and `xbar` keep order.
pub fn ordinary(ty: Type) -> Option<Bounds> {
    let around = |reach: i64| Bounds { min: -reach, max: reach };
    let below = |limit: i64| Bounds { min: 0, max: limit - 1 };
    Some(match ty {
        Type::Timestamp => around(50_000 * NANOS_PER_DAY),
        Type::Date | Type::Datetime => around(50_000),
        Type::Month => around(1_600),
        Type::Timespan => ONE_DAY,
        Type::Time => below(86_400_000),
        Type::Second => below(86_400),
        Type::Minute => below(1_440),
        _ => return None,
    })
}

fn is_time_of_day(ty: Type) -> bool {
    matches!(ty, Type::Timespan | Type::Minute | Type::Second | Type::Time)
}

/// A column under casts and `xbar`s that never reverse its order.
struct Subject<'e> {
    column: &'e str,
    column_type: Type,
    scale: Scale,
}

#[derive(PartialEq)]
enum Scale {
    /// The column as it is.
    Bare,
    Calendar,
    Clock,
}

impl<'e> Subject<'e> {
    fn of(expr: &'e Expr, type_of: &dyn Fn(&str) -> Option<Type>) -> Option<Subject<'e>> {
        if let Some(column) = expr.as_name() {
            return Some(Subject { column, column_type: type_of(column)?, scale: Scale::Bare });
        }
        let (word, [left, inner]) = expr.as_call()? else { return None };
        let (left, inner) = (as_literal(left)?.as_atom()?, Subject::of(inner, type_of)?);
        let from_clock = inner.scale == Scale::Clock || is_time_of_day(inner.column_type);
        let has_clock = from_clock || inner.is_bare_timestamp();
        let scale = match (word.name, left) {
            ("xbar", width) if (1..=366 * NANOS_PER_DAY).contains(&width.as_long()?) => {
                let fits = inner.is_bare_timestamp() || width.as_long()? < i64::from(i32::MAX / 2);
                let wide = inner.scale == Scale::Bare && inner.column_type == Type::Timespan;
                (fits || wide).then_some(if from_clock { Scale::Clock } else { Scale::Calendar })?
            }
            ("$", Atom::Symbol(field)) => match field.as_str()? {
                "date" | "month" | "week" if !from_clock && expr_is_column(expr) => Scale::Calendar,
                "minute" | "second" | "time" | "timespan" | "hh"
                    if has_clock && expr_is_column(expr) =>
                {
                    Scale::Clock
                }
                _ => return None,
            },
            _ => return None,
        };
        Some(Subject { scale, ..inner })
    }

    fn is_bare_timestamp(&self) -> bool {
        self.scale == Scale::Bare && self.column_type == Type::Timestamp
    }
}

/// Whether a cast is of the column itself.
fn expr_is_column(cast: &Expr) -> bool {
    cast.children().last().is_some_and(|operand| operand.as_name().is_some())
}

impl Window {
    /// `type_of` answers for the columns that may have a window.
    pub fn of(env: Env, expr: &Expr, type_of: &dyn Fn(&str) -> Option<Type>) -> Option<Window> {
        let (word, [left, right]) = expr.as_call()? else { return None };
        let mirror = |word| match word {
            "<" => Some(">"),
            "<=" => Some(">="),
            ">" => Some("<"),
            ">=" => Some("<="),
            "=" => Some("="),
            _ => None,
        };
        let (word, operand, constant) = match as_literal(left) {
            Some(constant) => (mirror(word.name)?, right, constant),
            None => (word.name, left, as_literal(right)?),
        };
        let tests: Vec<(&str, Value)> = match (word, constant) {
            ("within", Value::Vector(ends)) if ends.len() == 2 => {
                vec![(">=", constant.item(0)), ("<=", constant.item(1))]
            }
            ("=", Value::Atom(_)) => vec![(">=", constant.clone()), ("<=", constant.clone())],
            ("<" | "<=" | ">" | ">=", Value::Atom(_)) => vec![(word, constant.clone())],
            _ => return None,
        };
        let subject = Subject::of(operand, type_of)?;
        let (ty, constant_type) = (subject.column_type, tests[0].1.as_atom()?.ty());
        let rounded = ty == Type::Datetime;
        let exact = subject.scale == Scale::Bare && ty == constant_type && !rounded;
        let by_clock = is_time_of_day(constant_type) && subject.scale != Scale::Clock;
        let daily = ty == Type::Timestamp && (by_clock || subject.scale == Scale::Clock);
        if by_clock && !is_time_of_day(ty) && !subject.is_bare_timestamp() {
            return None;
        }
        let domain = if exact { EVERYTHING } else { ordinary(ty)? };
        let mut keep = if daily { ONE_DAY } else { domain };
        for (word, constant) in tests {
            let rises = word.starts_with('>');
            let edge = if exact {
                i128::from(constant.as_long()?) + i128::from(matches!(word, ">" | "<="))
            } else {
                constant.as_long().or(rounded.then_some(0))?;
                let test = call(word, vec![operand.clone(), literal(constant)], expr.span).ok()?;
                first_flip(env, &test, &subject, if daily { ONE_DAY } else { domain }, rises)?
                    .into()
            };
            let edge =
                if rises { edge - i128::from(rounded) } else { edge - 1 + i128::from(rounded) };
            match (i64::try_from(edge), rises) {
                (Ok(edge), true) => keep.min = keep.min.max(edge),
                (Ok(edge), false) => keep.max = keep.max.min(edge),
                (Err(_), _) => keep = Bounds::EMPTY,
            }
        }
        Some(Window { column: subject.column.to_owned(), domain, keep, daily, rounded })
    }

    pub fn keep(&self) -> Bounds {
        self.keep
    }

    pub fn cover(&self, values: Bounds) -> Cover {
        let Bounds { mut min, mut max } = values;
        if min > max {
            return Cover::None;
        }
        if min < self.domain.min || max > self.domain.max {
            return Cover::Unknown;
        }
        if self.daily {
            let midnight = min - min.rem_euclid(NANOS_PER_DAY);
            (min, max) = (min - midnight, max - midnight);
            if max > ONE_DAY.max {
                (min, max) = (ONE_DAY.min, ONE_DAY.max);
            }
        }
        if self.keep.min > self.keep.max || max < self.keep.min || min > self.keep.max {
            Cover::None
        } else if self.keep.min <= min && max <= self.keep.max && !self.rounded {
            Cover::All
        } else {
            Cover::Some
        }
    }

    /// The rows that it keeps, of ascending times within its domain that lie between `ends`.
    pub fn search(&self, times: &[i64], ends: (i64, i64), mut found: impl FnMut(Range<usize>)) {
        let from = |time: Option<i64>| time.map_or(times.len(), |it| interpolate(times, ends, it));
        let mut next = Some(ends.0);
        while let Some(time) = next {
            let origin = if self.daily { time - time.rem_euclid(NANOS_PER_DAY) } else { 0 };
            let rows =
                from(Some(origin + self.keep.min))..from((origin + self.keep.max).checked_add(1));
            if !rows.is_empty() {
                found(rows);
            }
            next = times.get(from(self.daily.then(|| origin + NANOS_PER_DAY))).copied();
        }
    }
}

/// The least of `values` for which `test` gives `wanted`, or one past them all. Each round tries
/// evenly spaced values as one vector.
fn first_flip(
    env: Env,
    test: &Expr,
    subject: &Subject,
    values: Bounds,
    wanted: bool,
) -> Option<i64> {
    const TRIES: i128 = 64;
    let (mut low, mut high) = (values.min, values.max + 1);
    while low < high {
        let stride = ((i128::from(high) - i128::from(low) + TRIES - 1) / TRIES) as usize;
        let tried: Vec<i64> = (low..high).step_by(stride).collect();
        let longs = tried.iter().copied();
        let column = match subject.column_type {
            ty @ Type::Datetime => Vector::new(ty, longs.map(|it| it as f64).collect::<Vec<_>>()),
            ty if ty.width() == 4 => Vector::new(ty, longs.map(|it| it as i32).collect::<Vec<_>>()),
            ty => Vector::new(ty, tried.clone()),
        };
        let table = Table::from_columns([(subject.column, column.into())]).ok()?;
        let verdicts = env.eval(test, &table).ok()?;
        let verdicts = verdicts.as_vector()?.items::<u8>()?;
        let flip = verdicts.partition_point(|&verdict| (verdict != 0) != wanted);
        high = tried.get(flip).copied().unwrap_or(high);
        low = flip.checked_sub(1).map_or(high, |before| tried[before] + 1);
    }
    Some(high)
}
