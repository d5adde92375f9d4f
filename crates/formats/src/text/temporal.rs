//! From dates, times and epoch numbers to the values of q's temporal types.

use std::borrow::Cow;

use jiff::fmt::strtime;
use jiff::tz::{AmbiguousOffset, TimeZone};
use tickwell_core::temporal::{
    NANOS_PER_DAY, NANOS_PER_MILLI, NANOS_PER_MINUTE, NANOS_PER_SECOND, UNIX_NANOS_AT_EPOCH,
};
use tickwell_core::{Date, Type};

use super::calendar::{self, Moment};
use super::clock;
use super::number::Decimal;
use crate::error::{CellError, CellResult, OUT_OF_RANGE};
use crate::target::ColumnRole;
use crate::{DateOrder, EpochUnit, ReadOptions, RepeatedTime};

const DAY: i128 = NANOS_PER_DAY as i128;
const SECOND: i128 = NANOS_PER_SECOND as i128;
/// Days from a spreadsheet's day 0, 1899-12-30, to 2000-01-01.
const SPREADSHEET_DAYS_AT_EPOCH: i128 = 36_526;

const WHICH_UNIT: CellError =
    CellError::Ambiguous("the number does not show its unit; give --epoch s, ms, us, ns or excel");
const WHICH_CLOCK: CellError = CellError::Ambiguous(
    "the number could be the digits of a time of day, or a count; give --time-format, as in \
     %H%M%S%3f, or --epoch s, ms, us, ns or excel",
);
const NO_DATE: CellError =
    CellError::Ambiguous("it has no date; give --date, or name a column with --map date=NAME");

pub(super) struct TimeReader<'a> {
    pub options: &'a ReadOptions,
    pub day_zone: &'a TimeZone,
    pub order: Option<DateOrder>,
    pub role: ColumnRole,
}

impl TimeReader<'_> {
    /// Returns the underlying integer of a value of the type, or milliseconds for a datetime.
    /// `date` is the row's date cell, if it has one.
    #[inline]
    pub fn read(&self, ty: Type, text: &[u8], date: &[u8]) -> CellResult<i64> {
        let value = match ty {
            Type::Timestamp => self.instant(self.dated(self.moment(text, date)?, date)?)?,
            Type::Datetime => {
                let nanos = self.instant(self.dated(self.moment(text, date)?, date)?)?;
                (nanos + i128::from(NANOS_PER_MILLI / 2)).div_euclid(NANOS_PER_MILLI.into())
            }
            Type::Date => self.date(text)?.0.into(),
            Type::Month => match calendar::month(text) {
                Some(month) => month.into(),
                None => match self.date(text)? {
                    date if date.ymd().2 == 1 => date.month().into(),
                    _ => return Err(CellError::Invalid("its day would be lost")),
                },
            },
            Type::Minute => whole(self.span(text)?, NANOS_PER_MINUTE)?,
            Type::Second => whole(self.span(text)?, NANOS_PER_SECOND)?,
            Type::Time => whole(self.span(text)?, NANOS_PER_MILLI)?,
            _ => self.span(text)?,
        };
        i64::try_from(value).ok().filter(|&value| value != i64::MIN).ok_or(OUT_OF_RANGE)
    }

    #[inline]
    fn moment(&self, text: &[u8], date: &[u8]) -> CellResult<Moment> {
        if let Some(format) = &self.options.time_format {
            match formatted(format, text) {
                Some(moment) => return Ok(moment),
                None if self.role == ColumnRole::Time => {
                    return Err(CellError::Invalid("it does not fit --time-format"));
                }
                None => {}
            }
        }
        self.unformatted(text, date)
    }

    #[inline]
    fn unformatted(&self, text: &[u8], date: &[u8]) -> CellResult<Moment> {
        let in_words = || calendar::moment(text, self.order);
        // Every layout of a date but 20260105 has a separator or a letter among its first five
        // bytes.
        if !text.iter().take(5).all(u8::is_ascii_digit) && self.options.epoch.is_none() {
            return in_words()
                .or_else(|error| self.number(Decimal::parse(text).ok_or(error)?, date));
        }
        match Decimal::parse(text) {
            Some(_) if self.options.epoch.is_none() && is_compact_date(text) => in_words(),
            Some(number) => self.number(number, date),
            None => in_words(),
        }
    }

    /// Reads a time that is a plain number. If the row has a date, the number may count from
    /// midnight, or be 16:00:00.123 without its separators.
    fn number(&self, number: Decimal, date: &[u8]) -> CellResult<Moment> {
        /// From 2001-09-10, a count since 1970 has more digits than a time of day in its unit.
        const FIRST_PLAIN_DAY: i32 = 618;
        if self.role != ColumnRole::Time || (date.is_empty() && self.options.date.is_none()) {
            return self.epoch(number);
        }
        let time_of_day = |nanos| Moment { date: None, nanos, offset: None };
        if let Some(unit) = self.options.epoch {
            return match nanos_in(number, unit)? {
                nanos @ 0..DAY => Ok(time_of_day(nanos as i64)),
                _ => self.epoch(number),
            };
        }
        let moment = self.epoch(number).map_err(|_| WHICH_CLOCK)?;
        let days = |moment: Moment| moment.date.map_or(0, |date| date.0);
        let is_plain = days(moment) >= FIRST_PLAIN_DAY
            || days(moment).abs_diff(days(self.dated(time_of_day(0), date)?)) <= 1;
        if is_plain { Ok(moment) } else { Err(WHICH_CLOCK) }
    }

    fn epoch(&self, number: Decimal) -> CellResult<Moment> {
        // From 1973 to 5138, the ranges of the four units do not overlap.
        let guess = || match number.scaled(0).ok_or(OUT_OF_RANGE)?.0 {
            ..100_000_000 => Err(WHICH_UNIT),
            100_000_000..100_000_000_000 => Ok(EpochUnit::Seconds),
            100_000_000_000..100_000_000_000_000 => Ok(EpochUnit::Millis),
            100_000_000_000_000..100_000_000_000_000_000 => Ok(EpochUnit::Micros),
            _ => Ok(EpochUnit::Nanos),
        };
        let unit = self.options.epoch.map_or_else(guess, Ok)?;
        let (origin, offset) = match unit {
            EpochUnit::Spreadsheet => (SPREADSHEET_DAYS_AT_EPOCH * DAY, None),
            _ => (UNIX_NANOS_AT_EPOCH.into(), Some(0)),
        };
        moment_at(nanos_in(number, unit)? - origin, offset)
    }

    #[inline]
    fn dated(&self, moment: Moment, date: &[u8]) -> CellResult<Moment> {
        let date = match (moment.date, self.options.date) {
            (Some(date), _) | (_, Some(date)) => date,
            _ if date.is_empty() => return Err(NO_DATE),
            _ => TimeReader { role: ColumnRole::Plain, ..*self }.date(date).map_err(
                |why| match why {
                    CellError::Ambiguous(_) => why,
                    _ => CellError::Invalid("the row's date cannot be read"),
                },
            )?,
        };
        Ok(Moment { date: Some(date), ..moment })
    }

    /// Converts to nanoseconds since 2000 in UTC.
    #[inline]
    fn instant(&self, moment: Moment) -> CellResult<i128> {
        let wall = i128::from(moment.date.ok_or(NO_DATE)?.0) * DAY + i128::from(moment.nanos);
        let offset = match (moment.offset, &self.options.timezone) {
            (Some(offset), _) => offset,
            (None, Some(zone)) => self.offset_in(zone, wall)?,
            (None, None) => 0,
        };
        Ok(wall - i128::from(offset) * SECOND)
    }

    fn offset_in(&self, zone: &TimeZone, wall: i128) -> CellResult<i32> {
        let civil = TimeZone::UTC.to_datetime(timestamp(wall)?);
        let offset = match (zone.to_ambiguous_timestamp(civil).offset(), self.options.repeated_time)
        {
            (AmbiguousOffset::Unambiguous { offset }, _) => offset,
            (AmbiguousOffset::Fold { before, .. }, Some(RepeatedTime::Earlier)) => before,
            (AmbiguousOffset::Fold { after, .. }, Some(RepeatedTime::Later)) => after,
            (AmbiguousOffset::Fold { .. }, None) => {
                return Err(CellError::Ambiguous(
                    "that local time occurs twice, as the clocks go back; give --repeated-time \
                     earlier or --repeated-time later",
                ));
            }
            (AmbiguousOffset::Gap { .. }, _) => {
                return Err(CellError::Invalid("the clocks of --timezone skip that time"));
            }
        };
        Ok(offset.seconds())
    }

    /// Converts to wall-clock time in the zone of the trading day. A time of no known zone is taken
    /// to be in that zone already.
    fn in_day_zone(&self, moment: Moment) -> CellResult<Moment> {
        if moment.offset.is_none() && (self.options.timezone.is_none() || moment.date.is_none()) {
            return Ok(moment);
        }
        let instant = self.instant(self.dated(moment, b"")?)?;
        let offset = self.day_zone.to_offset(timestamp(instant)?).seconds();
        moment_at(instant + i128::from(offset) * SECOND, None)
    }

    fn date(&self, text: &[u8]) -> CellResult<Date> {
        // The options for the time column would read 20260105 as a time or a count, so a date is
        // tried first.
        let format = self.options.time_format.as_ref();
        let given =
            format.and_then(|format| formatted(format, text)).filter(|it| it.date.is_some());
        let compact = || is_compact_date(text).then(|| calendar::moment(text, None).ok())?;
        match given.or_else(compact).map_or_else(|| self.unformatted(text, b""), Ok)? {
            Moment { date: Some(date), nanos: 0, offset: None } => Ok(date),
            moment if self.role == ColumnRole::Day => self.in_day_zone(moment)?.date.ok_or(NO_DATE),
            Moment { date: Some(date), nanos: 0, .. } => Ok(date),
            _ => Err(CellError::Invalid("its time of day would be lost")),
        }
    }

    fn span(&self, text: &[u8]) -> CellResult<i128> {
        let format = self.options.time_format.as_ref();
        let moment = match format.and_then(|format| formatted(format, text)) {
            Some(moment) => moment,
            None => match (clock::span(text), Decimal::parse(text)) {
                (Err(CellError::Unrecognised), None) => calendar::moment(text, self.order)?,
                (Err(CellError::Unrecognised), Some(number)) => {
                    let nanos = nanos_in(number, self.options.epoch.ok_or(WHICH_UNIT)?)?;
                    if self.role != ColumnRole::Time || nanos < 366 * DAY {
                        return Ok(nanos);
                    }
                    self.epoch(number)?
                }
                (span, _) => return span,
            },
        };
        if moment.date.is_some() && self.role != ColumnRole::Time {
            return Err(CellError::Invalid("its date would be lost"));
        }
        Ok(self.in_day_zone(moment)?.nanos.into())
    }
}

/// Whether digits are better read as 20260105, perhaps with a time, than as an epoch number.
fn is_compact_date(text: &[u8]) -> bool {
    let digits = text.iter().take_while(|byte| byte.is_ascii_digit()).count();
    matches!(digits, 8 | 12 | 14 | 17) && matches!(text, [b'1', b'9', ..] | [b'2', b'0', ..])
}

fn nanos_in(number: Decimal, unit: EpochUnit) -> CellResult<i128> {
    let scaled = |places| number.scaled(places).map(|(value, _)| value);
    let nanos = match unit {
        EpochUnit::Seconds => scaled(9),
        EpochUnit::Millis => scaled(6),
        EpochUnit::Micros => scaled(3),
        EpochUnit::Nanos => scaled(0),
        // A spreadsheet's days are good to the millisecond.
        EpochUnit::Spreadsheet => scaled(12)
            .and_then(|picodays| picodays.checked_mul(864)?.checked_add(5_000_000))
            .map(|scaled| scaled.div_euclid(10_000_000) * 1_000_000),
    };
    nanos.filter(|nanos| nanos.unsigned_abs() < 1 << 100).ok_or(OUT_OF_RANGE)
}

fn moment_at(nanos: i128, offset: Option<i32>) -> CellResult<Moment> {
    let date = Date(nanos.div_euclid(DAY).try_into().map_err(|_| OUT_OF_RANGE)?);
    Ok(Moment { date: Some(date), nanos: nanos.rem_euclid(DAY) as i64, offset })
}

/// The second in which an instant falls, which is enough to find its offset.
fn timestamp(nanos: i128) -> CellResult<jiff::Timestamp> {
    let seconds = (nanos + i128::from(UNIX_NANOS_AT_EPOCH)).div_euclid(SECOND);
    jiff::Timestamp::from_second(seconds as i64).map_err(|_| OUT_OF_RANGE)
}

fn whole(nanos: i128, unit: i64) -> CellResult<i128> {
    if nanos % i128::from(unit) != 0 {
        return Err(CellError::Invalid("it is finer than that type can hold"));
    }
    Ok(nanos / i128::from(unit))
}

/// Restores the zeros that a time of day lost by being stored as a number: 93000 is 093000.
fn with_leading_zeros<'t>(format: &str, text: &'t [u8]) -> Cow<'t, [u8]> {
    let digits = match format.strip_prefix("%H%M") {
        Some("") => 4,
        Some("%S") => 6,
        Some("%S%3f") => 9,
        Some("%S%6f") => 12,
        Some("%S%9f") => 15,
        _ => 0,
    };
    match (1..digits).contains(&text.len()) && text.iter().all(u8::is_ascii_digit) {
        true => [&b"0".repeat(digits - text.len()), text].concat().into(),
        false => text.into(),
    }
}

fn formatted(format: &str, text: &[u8]) -> Option<Moment> {
    let mut fields = strtime::parse(format, with_leading_zeros(format, text)).ok()?;
    let fraction = i64::from(fields.subsec_nanosecond().unwrap_or(0));
    if let Some(instant) = fields.timestamp() {
        let nanos = instant.as_nanosecond() + i128::from(fraction - UNIX_NANOS_AT_EPOCH);
        return moment_at(nanos, Some(0)).ok();
    }
    let mut offset = fields.offset().map(|offset| offset.seconds());
    if fields.iana_time_zone().is_some() {
        offset = Some(fields.to_zoned_datetime().ok()?.offset().seconds());
    }
    let mut date = None;
    if fields.year().or(fields.iso_week_year()).is_some() || fields.day().is_some() {
        if fields.month().is_some() && fields.day().is_none() {
            fields.set_day(Some(1)).ok()?;
        }
        let civil = fields.to_date().ok()?;
        date = Date::from_ymd(civil.year().into(), civil.month() as u32, civil.day() as u32);
    }
    let time = fields.to_time().ok()?;
    let minutes = i64::from(time.hour()) * 60 + i64::from(time.minute());
    let nanos = (minutes * 60 + i64::from(time.second())) * NANOS_PER_SECOND + fraction;
    Some(Moment { date, nanos, offset })
}
