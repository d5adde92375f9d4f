//! Dates, with or without a time of day, in ISO's, q's and the common local layouts.

use tickwell_core::Date;

use super::clock;
use super::scanner::Scanner;
use crate::DateOrder;
use crate::error::{CellError, CellResult};

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

/// A date and time as written, before any zone is applied.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Moment {
    pub date: Option<Date>,
    pub nanos: i64,
    /// Seconds ahead of UTC.
    pub offset: Option<i32>,
}

#[inline]
pub(super) fn moment(text: &[u8], order: Option<DateOrder>) -> CellResult<Moment> {
    let mut scanner = Scanner(text);
    let mut date = None;
    // q writes a time of day as a timespan.
    if !scanner.eat_word("0d") && !matches!(text, [_, b':', ..] | [_, _, b':', ..]) {
        date = Some(read_date(&mut scanner, order)?);
        scanner.eat_any(b"TDt_-:,");
        scanner.skip_spaces();
        if scanner.is_done() {
            return Ok(Moment { date, nanos: 0, offset: None });
        }
    }
    let nanos = clock::time_of_day(&mut scanner)?;
    let offset = clock::offset(&mut scanner)?;
    if scanner.is_done() {
        Ok(Moment { date, nanos, offset })
    } else {
        Err(CellError::Unrecognised)
    }
}

/// Parses `2026-01`, `2026.01m`, `202601` or `Jan 2026` as months since 2000-01.
pub(super) fn month(text: &[u8]) -> Option<i64> {
    let mut scanner = Scanner(text);
    let (year, month) = if let Some(month) = name(&mut scanner, &MONTHS) {
        scanner.eat_any(b" -");
        (scanner.number(4, 4)?, month)
    } else {
        let sign = if scanner.eat(b'-') { -1 } else { 1 };
        match (scanner.digits(9), scanner.eat_any(b"-./")) {
            ((both, 6), None) => (sign * both / 100, both % 100),
            ((year, 4..), Some(_)) => (sign * year, scanner.number(1, 2)?),
            _ => return None,
        }
    };
    scanner.eat(b'm');
    (scanner.is_done() && (1..=12).contains(&month)).then(|| (year - 2000) * 12 + month - 1)
}

#[inline]
fn read_date(scanner: &mut Scanner, order: Option<DateOrder>) -> CellResult<Date> {
    if scanner.peek().is_some_and(|first| first.is_ascii_alphabetic())
        && name(scanner, &WEEKDAYS).is_some()
    {
        scanner.take_while(|byte| matches!(byte, b',' | b' '));
    }
    let sign = if scanner.eat(b'-') { -1 } else { 1 };
    let ymd = match scanner.digits(8) {
        (year, 4..=7) => year_first(scanner, sign * year),
        _ if sign < 0 => None,
        (all, 8) => Some((all / 10_000, all / 100 % 100, all % 100)),
        (_, 0) => month_name_first(scanner),
        (first, 1..=2) => return year_last(scanner, first, order),
        _ => None,
    };
    real_date(ymd.ok_or(CellError::Unrecognised)?)
}

#[inline]
fn real_date((year, month, day): (i64, i64, i64)) -> CellResult<Date> {
    Date::from_ymd(year as i32, month as u32, day as u32)
        .ok_or(CellError::Invalid("there is no such date"))
}

#[inline]
fn year_first(scanner: &mut Scanner, year: i64) -> Option<(i64, i64, i64)> {
    let separator = scanner.eat_any(b"-./ ")?;
    let month = scanner.number(1, 2).or_else(|| name(scanner, &MONTHS))?;
    scanner.eat_any(&[separator])?;
    Some((year, month, scanner.number(1, 2)?))
}

fn month_name_first(scanner: &mut Scanner) -> Option<(i64, i64, i64)> {
    let month = name(scanner, &MONTHS)?;
    scanner.take_while(|byte| matches!(byte, b' ' | b'-' | b'.' | b'/'));
    let day = scanner.number(1, 2)?;
    scanner.take_while(|byte| matches!(byte, b' ' | b'-' | b',' | b'/'));
    Some((scanner.number(4, 4)?, month, day))
}

fn year_last(scanner: &mut Scanner, first: i64, order: Option<DateOrder>) -> CellResult<Date> {
    let separator = scanner.eat_any(b"-./ ");
    scanner.skip_spaces();
    if let Some(month) = name(scanner, &MONTHS) {
        scanner.take_while(|byte| matches!(byte, b' ' | b'-' | b'.' | b'/' | b','));
        return real_date((year(scanner, true)?, month, first));
    }
    let separator = separator.ok_or(CellError::Unrecognised)?;
    let second = scanner.number(1, 2).filter(|_| scanner.eat(separator));
    scanner.skip_spaces();
    let second = second.ok_or(CellError::Unrecognised)?;
    // 23-09-05 is as likely to start with its year as to end with it.
    let year = year(scanner, separator != b'-' || order.is_some())?;
    let (day_first, month_first) = ((year, second, first), (year, first, second));
    match order {
        Some(DateOrder::DayFirst) => real_date(day_first).map_err(|_| {
            CellError::Invalid("there is no such date with the day first; see --date-order")
        }),
        Some(DateOrder::MonthFirst) => real_date(month_first).map_err(|_| {
            CellError::Invalid("there is no such date with the month first; see --date-order")
        }),
        None if second > 12 => real_date(month_first),
        // Wherever dates are written with dots, the day comes first.
        None if first > 12 || first == second || separator == b'.' => real_date(day_first),
        None => real_date(day_first).and(Err(CellError::Ambiguous(
            "the day or the month could be first; give --date-order dmy, --date-order mdy or \
             --time-format",
        ))),
    }
}

fn year(scanner: &mut Scanner, may_be_short: bool) -> CellResult<i64> {
    match scanner.digits(4) {
        (year, 4) => Ok(year),
        (year @ 69.., 2) if may_be_short => Ok(1900 + year),
        (year, 2) if may_be_short => Ok(2000 + year),
        _ => Err(CellError::Unrecognised),
    }
}

/// Takes three or more letters of one of the names, and gives its number from 1.
fn name(scanner: &mut Scanner, names: &[&str]) -> Option<i64> {
    let mut ahead = *scanner;
    let word = ahead.take_while(u8::is_ascii_alphabetic);
    let starts = |name: &&str| {
        name.as_bytes().get(..word.len()).is_some_and(|head| head.eq_ignore_ascii_case(word))
    };
    let found = names.iter().position(starts).filter(|_| word.len() >= 3)?;
    *scanner = ahead;
    Some(found as i64 + 1)
}
