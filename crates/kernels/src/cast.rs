//! Changes the type of an atom or a vector, or takes a field of its dates and times.

use tickwell_core::temporal::{NANOS_PER_DAY, NANOS_PER_HOUR, NANOS_PER_MINUTE, NANOS_PER_SECOND};
use tickwell_core::{Type, Value, Vector};

use super::operand::{Operand, has_numbers, item_type, map, match_number};
use super::temporal::{self, by_day, counts, is_duration, is_instant, remainder, rescale};
use crate::{Error, Result};

/// 2000-01-01 was a Saturday.
const DAYS_SINCE_MONDAY_AT_EPOCH: i64 = 5;

/// Casts an atom or a vector. Between temporal types the instant or duration is kept, rounded down.
/// Between any others, the underlying number is kept.
pub fn cast(to: Type, value: Value) -> Result<Value> {
    let refuse = || Error::ty(format!("{} cannot be cast to {to}", value.describe()));
    let from = item_type(&value).ok_or_else(refuse)?;
    Ok(match (from, to) {
        _ if from == to => value,
        _ if value.count() == 0 => Vector::empty(to).into(),
        _ if !has_numbers(from) || !has_numbers(to) => return Err(refuse()),
        _ if from.is_temporal() && to.is_temporal() => temporal::convert(from, to, &value),
        (_, Type::Boolean) => {
            match_number!(from, N => map(&value, to, |it: N| u8::from(it != 0 as N)))
        }
        _ => match_number!(to, N => Operand::<N>::of(&value).into_value(to)),
    })
}

/// A part of a date or time, or a cast, as named in `time.minute` or before `$`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Field {
    Year,
    MonthOfYear,
    DayOfMonth,
    /// The date of the week's Monday.
    Week,
    Hour,
    MinuteOfHour,
    SecondOfMinute,
    Cast(Type),
}

impl Field {
    pub const NAMES: [&str; 12] =
        ["year", "mm", "dd", "week", "hh", "uu", "ss", "date", "month", "minute", "second", "time"];

    pub fn named(name: &str) -> Option<Field> {
        Some(match name {
            "year" => Field::Year,
            "mm" => Field::MonthOfYear,
            "dd" => Field::DayOfMonth,
            "week" => Field::Week,
            "hh" => Field::Hour,
            "uu" => Field::MinuteOfHour,
            "ss" => Field::SecondOfMinute,
            _ => Field::Cast(Type::from_name(name)?),
        })
    }

    /// Extracts this field from each item of an atom or a vector.
    pub fn of(self, value: Value) -> Result<Value> {
        let ty = match (self, item_type(&value)) {
            (Field::Cast(to), _) => return cast(to, value),
            (Field::Year | Field::DayOfMonth | Field::Week, Some(ty)) if is_duration(ty) => {
                return Err(Error::ty(format!("a {ty} has no year, week or day of the month")));
            }
            (_, Some(ty)) if ty.is_temporal() => ty,
            _ => return Err(Error::ty(format!("{} has no temporal fields", value.describe()))),
        };
        let (counts, unit) = counts(ty, &value);
        let days = || rescale(&counts, unit, NANOS_PER_DAY);
        let clock = |field_unit, modulus| remainder(&rescale(&counts, unit, field_unit), modulus);
        let numbers = match self {
            Field::Year => by_day(&days(), |date| date.ymd().0.into()),
            Field::DayOfMonth => by_day(&days(), |date| date.ymd().2.into()),
            Field::MonthOfYear if is_instant(ty) => by_day(&days(), |date| date.ymd().1.into()),
            Field::MonthOfYear | Field::MinuteOfHour => clock(NANOS_PER_MINUTE, 60),
            Field::SecondOfMinute => clock(NANOS_PER_SECOND, 60),
            Field::Hour if is_duration(ty) => rescale(&counts, unit, NANOS_PER_HOUR),
            Field::Hour => clock(NANOS_PER_HOUR, 24),
            Field::Week | Field::Cast(_) => {
                let monday = |day: i64| day - (day + DAYS_SINCE_MONDAY_AT_EPOCH).rem_euclid(7);
                return Ok(by_day(&days(), |date| monday(date.0.into())).into_value(Type::Date));
            }
        };
        Ok(numbers.into_value(Type::Int))
    }
}
