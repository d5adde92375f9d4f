//! A comparison of a time with a constant, as a range of the column's own integers.
//!
//! The range is found by trying the comparison itself on chosen values, so the rules for comparing
//! and casting unlike types have one definition.

use std::ops::Range;

use tickwell_core::stored::Bounds;
use tickwell_core::temporal::NANOS_PER_DAY;
use tickwell_core::{Type, Value, Vector};
use tickwell_kernels::compare::{Comparison, compare};
use tickwell_kernels::gallop::interpolate;
use tickwell_kernels::{Field, temporal::is_duration};

use super::expr::Expr;
use super::function::Operation;

const EVERYTHING: Bounds = Bounds { min: i64::MIN, max: i64::MAX };
const ONE_DAY: Bounds = Bounds { min: 0, max: NANOS_PER_DAY - 1 };

#[derive(Debug, Clone)]
pub struct TimeRange {
    pub column: String,
    /// The values that it knows about. Beyond them casts may overflow, and nulls have own rules.
    known: Bounds,
    pub keep: Bounds,
    /// `keep` is a time of day, and holds on every day.
    daily: bool,
    /// Bounds are whole days, so they can rule a part out but not in.
    rounded: bool,
}

/// How many of some values a range keeps.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Cover {
    None,
    All,
    Some,
    Unknown,
}

/// The values of a temporal type on which casts and buckets keep order.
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

/// A column under casts and buckets that never reverse its order.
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
        if let Some(column) = expr.as_column() {
            return Some(Subject { column, column_type: type_of(column)?, scale: Scale::Bare });
        }
        let (operation, [left, inner]) = expr.as_operation()? else { return None };
        let (left, inner) = (left.as_atom()?, Subject::of(inner, type_of)?);
        let from_clock = inner.scale == Scale::Clock || is_duration(inner.column_type);
        let has_clock = from_clock || inner.is_bare_timestamp();
        let scale = match operation {
            Operation::Bucket if (1..=366 * NANOS_PER_DAY).contains(&left.as_long()?) => {
                let fits = inner.is_bare_timestamp() || left.as_long()? < i64::from(i32::MAX / 2);
                let wide = inner.scale == Scale::Bare && inner.column_type == Type::Timespan;
                (fits || wide).then_some(if from_clock { Scale::Clock } else { Scale::Calendar })?
            }
            _ => match expr.as_cast()?.0 {
                Field::Cast(Type::Date | Type::Month) | Field::Week if !from_clock => {
                    Scale::Calendar
                }
                Field::Cast(ty) if has_clock && is_duration(ty) => Scale::Clock,
                Field::Hour if has_clock => Scale::Clock,
                _ => return None,
            },
        };
        Some(Subject { scale, ..inner })
    }

    fn is_bare_timestamp(&self) -> bool {
        self.scale == Scale::Bare && self.column_type == Type::Timestamp
    }
}

impl TimeRange {
    /// `type_of` answers for the columns that may have a range.
    pub fn of(expr: &Expr, type_of: &dyn Fn(&str) -> Option<Type>) -> Option<TimeRange> {
        use Comparison::*;
        let (operation, operand, constant) = match expr.as_operation()? {
            (Operation::Compare(comparison), [left, right]) if left.as_literal().is_some() => {
                (Operation::Compare(comparison.mirrored()), right, left.as_literal()?)
            }
            (operation, [left, right]) => (operation, left, right.as_literal()?),
            _ => return None,
        };
        let between = |low, high| vec![(GreaterOrEqual, low), (LessOrEqual, high)];
        let tests: Vec<(Comparison, Value)> = match (operation, constant) {
            (Operation::Within, Value::Vector(ends)) if ends.len() == 2 => {
                between(constant.item(0), constant.item(1))
            }
            (Operation::Compare(comparison), Value::Atom(_)) => match comparison {
                Equal => between(constant.clone(), constant.clone()),
                NotEqual => return None,
                _ => vec![(comparison, constant.clone())],
            },
            _ => return None,
        };
        let subject = Subject::of(operand, type_of)?;
        let (ty, constant_type) = (subject.column_type, tests[0].1.as_atom()?.ty());
        let rounded = ty == Type::Datetime;
        let exact = subject.scale == Scale::Bare && ty == constant_type && !rounded;
        let by_clock = is_duration(constant_type) && subject.scale != Scale::Clock;
        let daily = ty == Type::Timestamp && (by_clock || subject.scale == Scale::Clock);
        if by_clock && !is_duration(ty) && !subject.is_bare_timestamp() {
            return None;
        }
        let known = if exact { EVERYTHING } else { ordinary(ty)? };
        let mut keep = if daily { ONE_DAY } else { known };
        for (comparison, constant) in tests {
            let rises = matches!(comparison, Greater | GreaterOrEqual);
            let edge = if exact {
                i128::from(constant.as_long()?)
                    + i128::from(matches!(comparison, Greater | LessOrEqual))
            } else {
                constant.as_long().or(rounded.then_some(0))?;
                let test = |times: Value| {
                    compare(comparison, &operand.eval(&|_| Ok(times.clone())).ok()?, &constant).ok()
                };
                first_flip(&test, ty, if daily { ONE_DAY } else { known }, rises)?.into()
            };
            let edge =
                if rises { edge - i128::from(rounded) } else { edge - 1 + i128::from(rounded) };
            match (i64::try_from(edge), rises) {
                (Ok(edge), true) => keep.min = keep.min.max(edge),
                (Ok(edge), false) => keep.max = keep.max.min(edge),
                (Err(_), _) => keep = Bounds::EMPTY,
            }
        }
        Some(TimeRange { column: subject.column.to_owned(), known, keep, daily, rounded })
    }

    /// Whether runs can be searched for it. A datetime's range is only of days, so it is not.
    pub fn is_searchable(&self, time_column: Option<&str>) -> bool {
        Some(&*self.column) == time_column && !self.rounded
    }

    pub fn cover(&self, values: Bounds) -> Cover {
        let Bounds { mut min, mut max } = values;
        if min > max {
            return Cover::None;
        }
        if min < self.known.min || max > self.known.max {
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

    /// Finds the rows that it keeps. The times must ascend, be ordinary, and lie between `ends`.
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

/// Finds the least of `values` for which `test` gives `wanted`, or one past them all. Each round
/// tries evenly spaced values as one vector.
fn first_flip(
    test: &dyn Fn(Value) -> Option<Value>,
    ty: Type,
    values: Bounds,
    wanted: bool,
) -> Option<i64> {
    const TRIES: i128 = 64;
    let (mut low, mut high) = (values.min, values.max + 1);
    while low < high {
        let stride = ((i128::from(high) - i128::from(low) + TRIES - 1) / TRIES) as usize;
        let tried: Vec<i64> = (low..high).step_by(stride).collect();
        let longs = tried.iter().copied();
        let column = match ty {
            ty @ Type::Datetime => Vector::new(ty, longs.map(|it| it as f64).collect::<Vec<_>>()),
            ty if ty.width() == 4 => Vector::new(ty, longs.map(|it| it as i32).collect::<Vec<_>>()),
            ty => Vector::new(ty, tried.clone()),
        };
        let verdicts = test(column.into())?;
        let verdicts = verdicts.as_vector()?.items::<u8>()?;
        let flip = verdicts.partition_point(|&verdict| (verdict != 0) != wanted);
        high = tried.get(flip).copied().unwrap_or(high);
        low = flip.checked_sub(1).map_or(high, |before| tried[before] + 1);
    }
    Some(high)
}
