//! q's calendar: everything counts from 2000-01-01, with no time zone.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::Type;

pub const NANOS_PER_MILLI: i64 = 1_000_000;
pub const NANOS_PER_SECOND: i64 = 1_000 * NANOS_PER_MILLI;
pub const NANOS_PER_MINUTE: i64 = 60 * NANOS_PER_SECOND;
pub const NANOS_PER_HOUR: i64 = 60 * NANOS_PER_MINUTE;
pub const NANOS_PER_DAY: i64 = 24 * NANOS_PER_HOUR;

/// Days from the Unix epoch to q's.
pub const UNIX_DAYS_AT_EPOCH: i32 = 10_957;
pub const UNIX_NANOS_AT_EPOCH: i64 = UNIX_DAYS_AT_EPOCH as i64 * NANOS_PER_DAY;

/// The Gregorian calendar repeats every 400 years.
const DAYS_PER_ERA: i64 = 146_097;
/// Years are reckoned from 1 March, which puts the leap day last.
const DAYS_BEFORE_MARCH_2000: i64 = 60;

pub fn is_instant(ty: Type) -> bool {
    matches!(ty, Type::Timestamp | Type::Month | Type::Date | Type::Datetime)
}

pub fn is_duration(ty: Type) -> bool {
    ty.is_temporal() && !is_instant(ty)
}

/// Gives the length of the type's unit in nanoseconds. Months are counted in days.
pub fn unit_nanos(ty: Type) -> i64 {
    match ty {
        Type::Month | Type::Date | Type::Datetime => NANOS_PER_DAY,
        Type::Minute => NANOS_PER_MINUTE,
        Type::Second => NANOS_PER_SECOND,
        Type::Time => NANOS_PER_MILLI,
        _ => 1,
    }
}

/// The datetime of a count of milliseconds since 2000.
pub fn datetime_of_millis(millis: f64) -> f64 {
    millis / (NANOS_PER_DAY / NANOS_PER_MILLI) as f64
}

/// Days since 2000-01-01. Unlike a calendar library's date, it spans all that a q date can hold.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Date(pub i32);

impl Date {
    pub fn from_ymd(year: i32, month: u32, day: u32) -> Option<Date> {
        if !(1..=12).contains(&month) {
            return None;
        }
        let years = i64::from(year) - 2000 - i64::from(month < 3);
        let (era, year_of_era) = (years.div_euclid(400), years.rem_euclid(400));
        let day_of_year = (153 * i64::from((month + 9) % 12) + 2) / 5 + i64::from(day) - 1;
        let day_of_era = year_of_era * 365 + year_of_era / 4 - year_of_era / 100 + day_of_year;
        let date =
            Date((era * DAYS_PER_ERA + day_of_era + DAYS_BEFORE_MARCH_2000).try_into().ok()?);
        (date.ymd() == (year, month, day)).then_some(date)
    }

    pub fn ymd(self) -> (i32, u32, u32) {
        let days = i64::from(self.0) - DAYS_BEFORE_MARCH_2000;
        let (era, day) = (days.div_euclid(DAYS_PER_ERA), days.rem_euclid(DAYS_PER_ERA));
        let year_of_era = (day - day / 1_460 + day / 36_524 - day / 146_096) / 365;
        let day_of_year = day - (year_of_era * 365 + year_of_era / 4 - year_of_era / 100);
        let months_since_march = (5 * day_of_year + 2) / 153;
        let day_of_month = day_of_year - (153 * months_since_march + 2) / 5 + 1;
        let month = (months_since_march + 2) % 12 + 1;
        let year = 2000 + era * 400 + year_of_era + i64::from(month < 3);
        (year as i32, month as u32, day_of_month as u32)
    }

    pub fn of_timestamp(nanos: i64) -> Date {
        Date(nanos.div_euclid(NANOS_PER_DAY) as i32)
    }

    /// The first day of a month counted from 2000-01.
    pub fn of_month(months: i32) -> Option<Date> {
        Date::from_ymd(2000 + months.div_euclid(12), months.rem_euclid(12) as u32 + 1, 1)
    }

    /// Months since 2000-01.
    pub fn month(self) -> i32 {
        let (year, month, _) = self.ymd();
        (year - 2000) * 12 + month as i32 - 1
    }

    /// The timestamp at which the day begins, held within what a timestamp can say.
    pub fn midnight(self) -> i64 {
        i64::from(self.0).saturating_mul(NANOS_PER_DAY).max(-i64::MAX)
    }

    pub fn plus_days(self, days: i32) -> Date {
        Date(self.0.saturating_add(days))
    }
}

impl fmt::Display for Date {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (year, month, day) = self.ymd();
        write!(f, "{year:04}.{month:02}.{day:02}")
    }
}

impl FromStr for Date {
    type Err = String;

    /// Reads `2026.01.05` or `2026-01-05`.
    fn from_str(text: &str) -> Result<Date, String> {
        let parse = || {
            let mut fields = text.split(['.', '-']);
            let year = fields.next().filter(|year| year.len() == 4)?.parse().ok()?;
            let date =
                Date::from_ymd(year, fields.next()?.parse().ok()?, fields.next()?.parse().ok()?);
            date.filter(|_| fields.next().is_none())
        };
        parse().ok_or_else(|| format!("{text:?} is not a date such as 2026.01.05 or 2026-01-05"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn known_dates() {
        assert_eq!("2000.01.01".parse(), Ok(Date(0)));
        assert_eq!("2001-01-01".parse(), Ok(Date(366)));
        assert_eq!("1970.01.01".parse(), Ok(Date(-UNIX_DAYS_AT_EPOCH)));
        assert_eq!(Date(121).to_string(), "2000.05.01");
        assert_eq!(Date::of_timestamp(-1), Date(-1));
        assert_eq!(Date::of_month(-1), Date::from_ymd(1999, 12, 1));
        assert!("2100.02.29".parse::<Date>().is_err());
        assert!("05.01.2026".parse::<Date>().is_err());
    }

    #[test]
    fn every_day_of_two_eras_and_the_extremes_round_trip() {
        for days in (-150_000..150_000).chain([i32::MIN, i32::MAX]) {
            let (year, month, day) = Date(days).ymd();
            assert_eq!(Date::from_ymd(year, month, day), Some(Date(days)));
        }
    }
}
