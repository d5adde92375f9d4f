//! Conversions between temporal types.

use tickwell_core::temporal::{NANOS_PER_DAY, NANOS_PER_MILLI};
pub use tickwell_core::temporal::{is_duration, is_instant, unit_nanos};
use tickwell_core::{Date, Element, Type, Value};

use super::operand::{Number, Operand};

/// Converts between two temporal types. An instant cast to a duration becomes its time of day.
pub(super) fn convert(from: Type, to: Type, value: &Value) -> Value {
    let (mut counts, unit) = counts(from, value);
    if to == Type::Datetime {
        let per_day = (NANOS_PER_DAY / unit) as f64;
        return counts.map(move |count| count.float() / per_day).into_value(to);
    }
    if is_instant(from) && is_duration(to) {
        counts = remainder(&counts, NANOS_PER_DAY / unit);
    }
    let counts = rescale(&counts, unit, unit_nanos(to));
    match to {
        Type::Month => by_day(&counts, |date| date.month().into()).into_value(to),
        _ => counts.into_value(to),
    }
}

/// Gives temporal items as whole counts of some unit, and that unit's length in nanoseconds.
pub(super) fn counts(ty: Type, value: &Value) -> (Operand<i64>, i64) {
    match ty {
        Type::Datetime => {
            let per_day = (NANOS_PER_DAY / NANOS_PER_MILLI) as f64;
            (Operand::<f64>::of(value).map_each(|days| (days * per_day).long()), NANOS_PER_MILLI)
        }
        Type::Month => {
            let first_day = |month: i32| match Date::of_month(month) {
                _ if month.is_null() => i64::NULL,
                Some(date) => date.0.into(),
                None => i64::from(month.signum()) * i64::MAX,
            };
            (Operand::<i32>::of(value).map_each(first_day), NANOS_PER_DAY)
        }
        _ => (Operand::of(value), unit_nanos(ty)),
    }
}

pub(super) fn rescale(counts: &Operand<i64>, from_unit: i64, to_unit: i64) -> Operand<i64> {
    if from_unit <= to_unit {
        return counts.floor_divided(to_unit / from_unit, |_, quotient| quotient);
    }
    let factor = from_unit / to_unit;
    let most = i64::MAX / factor;
    counts.map(move |count| match count {
        i64::NULL => count,
        _ if count.wrapping_abs() > most => count.signum() * i64::MAX,
        _ => count.wrapping_mul(factor),
    })
}

pub(super) fn remainder(counts: &Operand<i64>, modulus: i64) -> Operand<i64> {
    counts.floor_divided(modulus, move |it, floor| it.wrapping_sub(floor.wrapping_mul(modulus)))
}

/// Works out a function of the date once for each stretch of equal days.
pub(super) fn by_day(days: &Operand<i64>, of_date: impl Fn(Date) -> i64) -> Operand<i64> {
    let mut last = (i64::NULL, i64::NULL);
    days.map_each(|day| {
        if day != last.0 {
            last = (day, if day.is_null() { day } else { of_date(Date(day.convert())) });
        }
        last.1
    })
}
