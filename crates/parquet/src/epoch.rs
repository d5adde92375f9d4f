//! Moving times between q's epoch and Unix's, so that every value can be moved back.

use tickwell_core::temporal::{
    NANOS_PER_DAY, NANOS_PER_MILLI, UNIX_DAYS_AT_EPOCH, UNIX_NANOS_AT_EPOCH,
};

pub const DAYS: i32 = UNIX_DAYS_AT_EPOCH;
pub const MONTHS: i32 = 30 * 12;
const MICROS: i64 = UNIX_NANOS_AT_EPOCH / 1_000;
const MILLIS_PER_DAY: f64 = (NANOS_PER_DAY / NANOS_PER_MILLI) as f64;

/// Adds to a date or month, but leaves infinities as they are, which is how DuckDB writes its own.
/// The two values that would land on them take their places, so shifting back undoes it for all.
pub fn shift(count: i32, by: i32) -> i32 {
    let is_infinite = |count: i32| count == i32::MAX || count == -i32::MAX;
    match count.wrapping_add(by) {
        _ if is_infinite(count) => count,
        shifted if is_infinite(shifted) => shifted.wrapping_add(by),
        shifted => shifted,
    }
}

/// Converts to Unix nanoseconds. Those end in 2262, thirty years before q's timestamps do.
pub fn unix_nanos(timestamp: i64) -> Option<i64> {
    match timestamp {
        _ if timestamp.unsigned_abs() == i64::MAX as u64 => Some(timestamp),
        _ => timestamp.checked_add(UNIX_NANOS_AT_EPOCH).filter(|&nanos| nanos != i64::MAX),
    }
}

/// Splits a timestamp into Unix microseconds, rounded down, and the nanoseconds beyond them.
pub fn split(timestamp: i64) -> (i64, i32) {
    (timestamp.div_euclid(1_000) + MICROS, timestamp.rem_euclid(1_000) as i32)
}

/// Makes a timestamp of `count` units since 1970, plus `nanos`.
#[inline]
pub fn timestamp(count: i64, unit_nanos: i64, nanos: i64) -> Option<i64> {
    if count.unsigned_abs() == i64::MAX as u64 {
        return Some(count);
    }
    let total = i128::from(count) * i128::from(unit_nanos) + i128::from(nanos);
    i64::try_from(total - i128::from(UNIX_NANOS_AT_EPOCH)).ok().filter(|&own| own != i64::MIN)
}

/// Converts a datetime to Unix microseconds, rounded to the millisecond and clamped to a
/// timestamp's range.
pub fn datetime_micros(days: f64) -> i64 {
    const MOST_MILLIS: i64 = i64::MAX / NANOS_PER_MILLI;
    ((days * MILLIS_PER_DAY).round() as i64).clamp(-MOST_MILLIS, MOST_MILLIS) * 1_000 + MICROS
}

pub fn datetime(micros: i64) -> f64 {
    (micros.saturating_sub(MICROS) / 1_000) as f64 / MILLIS_PER_DAY
}

pub fn is_exact_datetime(days: f64) -> bool {
    datetime(datetime_micros(days)).to_bits() == days.to_bits()
}
