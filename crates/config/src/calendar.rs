//! When days begin and end. Times are q timestamps, and only `[day]` decides: never the `TZ` of a process.

use std::ops::Range;

use jiff::civil::{self, Time, Weekday};
use jiff::{SignedDuration, Timestamp};
use tickwell_core::Date;
use tickwell_core::temporal::{NANOS_PER_DAY, NANOS_PER_SECOND, UNIX_NANOS_AT_EPOCH};

use crate::{Day, RollAt};

/// The system's clock.
#[inline]
pub fn now() -> i64 {
    let since_unix = std::time::UNIX_EPOCH.elapsed().unwrap_or_default();
    i64::try_from(since_unix.as_nanos()).unwrap_or(i64::MAX) - UNIX_NANOS_AT_EPOCH
}

impl Day {
    /// The trading day that a row of this time belongs to.
    pub fn day_at(&self, time: i64) -> Date {
        self.trading_day(self.date_at(time))
    }

    /// The day that this time would belong to if every date were a trading day.
    pub fn date_at(&self, time: i64) -> Date {
        let mut near = (-2..=2).rev().map(|days| Date::of_timestamp(time).plus_days(days));
        near.find(|&date| self.roll_into(date) <= time).unwrap_or(Date::of_timestamp(time))
    }

    /// The first trading day on or after `date`.
    pub fn trading_day(&self, date: Date) -> Date {
        (date.0..=i32::MAX).map(Date).find(|&day| self.is_trading(day)).unwrap_or(date)
    }

    /// The day that a roll from `day` begins.
    pub fn day_after(&self, day: Date) -> Date {
        self.trading_day(day.plus_days(1))
    }

    /// When a day starts, which is when the trading day before it ends. A manual roll is assumed to
    /// happen at midnight.
    pub fn start_of(&self, day: Date) -> i64 {
        let previous = (i32::MIN..day.0).rev().map(Date).find(|&day| self.is_trading(day));
        self.roll_into(previous.map_or(day, |previous| previous.plus_days(1)))
    }

    /// When the clock ends the day, if it does.
    pub fn end_of(&self, day: Date) -> Option<i64> {
        (self.roll_at != RollAt::Manual).then(|| self.times_of(day).end)
    }

    /// The times of a day, from one roll to the next.
    pub fn times_of(&self, day: Date) -> Range<i64> {
        self.start_of(day)..self.roll_into(day.plus_days(1))
    }

    pub fn midnight(&self, day: Date) -> i64 {
        self.instant(day, Time::midnight())
    }

    fn is_trading(&self, date: Date) -> bool {
        // Date 0, 2000-01-01, was a Saturday.
        let weekday = Weekday::Saturday.wrapping_add(date.0);
        self.weekdays.contains(&weekday) && !self.holidays.contains(&date)
    }

    fn roll_into(&self, date: Date) -> i64 {
        match self.roll_at {
            // A day is named for the date on which most of it falls.
            RollAt::Time(time) if time > Time::constant(12, 0, 0, 0) => {
                self.instant(date.plus_days(-1), time)
            }
            RollAt::Time(time) => self.instant(date, time),
            RollAt::Manual => self.midnight(date),
        }
    }

    /// What the local clock shows, as a timespan.
    #[inline]
    pub fn time_of_day(&self, time: i64) -> i64 {
        let instant =
            Timestamp::from_nanosecond(i128::from(time) + i128::from(UNIX_NANOS_AT_EPOCH));
        let offset = instant.map_or(0, |instant| self.timezone.to_offset(instant).seconds());
        time.saturating_add(i64::from(offset) * NANOS_PER_SECOND).rem_euclid(NANOS_PER_DAY)
    }

    /// The timestamp of a local time. One that occurs twice is its first occurrence, and one that
    /// is skipped comes as much later as the clock jumped. A time outside a timestamp's range is an
    /// infinity.
    fn instant(&self, date: Date, time: Time) -> i64 {
        let nanos = || {
            let days = SignedDuration::from_hours(24 * i64::from(date.0));
            let local = civil::date(2000, 1, 1).checked_add(days).ok()?.to_datetime(time);
            let unix = self.timezone.to_timestamp(local).ok()?.as_nanosecond();
            i64::try_from(unix - i128::from(UNIX_NANOS_AT_EPOCH)).ok()
        };
        nanos().unwrap_or(i64::MAX * i64::from(date.0.signum()))
    }
}

#[cfg(test)]
mod tests {
    use tickwell_core::temporal::{NANOS_PER_HOUR, NANOS_PER_MINUTE};

    use super::*;
    use crate::units::Setting;

    fn rule(zone: &str, roll_at: &str) -> Day {
        let (timezone, roll_at) = (Setting::parse(zone).unwrap(), Setting::parse(roll_at).unwrap());
        Day { timezone, roll_at, ..Day::default() }
    }

    fn utc(date: &str, hour: i64) -> i64 {
        date.parse::<Date>().unwrap().midnight() + hour * NANOS_PER_HOUR
    }

    #[test]
    fn a_day_is_named_for_most_of_it() {
        let monday = "2026.01.05".parse().unwrap();
        assert_eq!(rule("America/New_York", "17:00").start_of(monday), utc("2026.01.04", 22));
        assert_eq!(rule("Asia/Tokyo", "06:00").start_of(monday), utc("2026.01.04", 21));
        assert_eq!(rule("UTC", "00:00").end_of(monday), Some(utc("2026.01.06", 0)));
        assert_eq!(rule("UTC", "manual").end_of(monday), None);
        assert_eq!(rule("Pacific/Auckland", "manual").day_at(utc("2026.01.04", 12)), monday);
        assert_eq!(rule("UTC", "00:00").end_of(Date(2_900_000)), Some(i64::MAX));
    }

    #[test]
    fn each_date_has_one_roll_whatever_the_clocks_do() {
        // Rolls in the hour that is skipped or repeated, which in Santiago and Havana is at midnight.
        let rules = [
            ("America/New_York", "02:30"),
            ("America/New_York", "01:30"),
            ("Europe/London", "01:00"),
            ("America/Santiago", "00:00"),
            ("America/Santiago", "23:30"),
            ("America/Havana", "00:00"),
            ("Australia/Lord_Howe", "02:15"),
            ("Pacific/Kiritimati", "17:00"),
        ];
        for (zone, roll_at) in rules {
            let (rule, start) = (rule(zone, roll_at), utc("2026.01.01", 0));
            let mut today = rule.day_at(start);
            for time in (0..365 * 48).map(|step| start + step * 30 * NANOS_PER_MINUTE) {
                let rolls = rule.end_of(today).unwrap() <= time;
                today = today.plus_days(rolls.into());
                assert_eq!(rule.day_at(time), today, "{zone} {roll_at}");
            }
        }
    }

    #[test]
    fn the_time_between_trading_days_belongs_to_the_later() {
        let date = |text: &str| text.parse::<Date>().unwrap();
        let rule = Day {
            weekdays: Weekday::Monday.cycle_forward().take(5).collect(),
            holidays: [date("2026.12.25")].into(),
            ..rule("America/New_York", "17:00")
        };
        let (thursday, monday) = (date("2026.12.24"), date("2026.12.28"));
        assert_eq!(rule.day_after(thursday), monday);
        assert_eq!(rule.times_of(monday), utc("2026.12.24", 22)..utc("2026.12.28", 22));
        assert_eq!(rule.day_at(utc("2026.12.24", 22) - 1), thursday);
        assert_eq!(rule.day_at(utc("2026.12.24", 22)), monday);
        assert_eq!(rule.date_at(utc("2026.12.26", 12)), date("2026.12.26"));
        assert_eq!(rule.end_of(date("2026.12.26")), Some(utc("2026.12.26", 22)));
    }

    #[test]
    fn the_time_of_day_is_the_local_clocks() {
        let new_york = rule("America/New_York", "00:00");
        assert_eq!(new_york.time_of_day(utc("2026.03.07", 14)), 9 * NANOS_PER_HOUR);
        assert_eq!(new_york.time_of_day(utc("2026.03.08", 14)), 10 * NANOS_PER_HOUR);
    }
}
