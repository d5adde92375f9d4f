//! Times of day, offsets from UTC, and lengths of time.

use tickwell_core::temporal::{NANOS_PER_DAY, NANOS_PER_HOUR, NANOS_PER_MINUTE, NANOS_PER_SECOND};

use super::scanner::Scanner;
use crate::error::{CellError, CellResult};

const NO_SUCH_TIME: CellError = CellError::Invalid("there is no such time");

/// Parses `9:30`, `09:30:00.5`, `093000` or `9:30 PM` as nanoseconds since midnight.
#[inline]
pub(super) fn time_of_day(scanner: &mut Scanner) -> CellResult<i64> {
    let mut hour = scanner.number(1, 2).ok_or(CellError::Unrecognised)?;
    let within_hour = match scanner.peek() {
        Some(b'0'..=b'9') => compact_minutes(scanner)?,
        _ => minutes(scanner)?,
    };
    if let Some(afternoon) = half_of_day(scanner) {
        if !(1..=12).contains(&hour) {
            return Err(NO_SUCH_TIME);
        }
        hour = hour % 12 + if afternoon { 12 } else { 0 };
    }
    let nanos = hour * NANOS_PER_HOUR + within_hour;
    if nanos <= NANOS_PER_DAY { Ok(nanos) } else { Err(NO_SUCH_TIME) }
}

/// Parses `-1D02:03:04.5`, `1 days 02:03:04`, `100:00` or a time of day as nanoseconds.
pub(super) fn span(text: &[u8]) -> CellResult<i128> {
    let mut scanner = Scanner(text);
    let negative = scanner.eat(b'-');
    let first = i128::from(scanner.number(1, 12).ok_or(CellError::Unrecognised)?);
    let day = i128::from(NANOS_PER_DAY);
    let nanos = if scanner.eat(b'D') {
        first * day + if scanner.is_done() { 0 } else { time_of_day(&mut scanner)?.into() }
    } else if scanner.eat_word(" day") {
        scanner.take_while(|byte| matches!(byte, b's' | b',' | b' ' | b'+'));
        let rest = if scanner.is_done() { 0 } else { i128::from(time_of_day(&mut scanner)?) };
        // Python signs only the days: -1 days +23:00:00 is an hour ago.
        first * day + if negative { -rest } else { rest }
    } else if matches!(text, [.., b'M' | b'm']) && !negative {
        scanner = Scanner(text);
        time_of_day(&mut scanner)?.into()
    } else if scanner.peek() == Some(b':') {
        first * i128::from(NANOS_PER_HOUR) + i128::from(minutes(&mut scanner)?)
    } else {
        return Err(CellError::Unrecognised);
    };
    if !scanner.is_done() {
        return Err(CellError::Unrecognised);
    }
    Ok(if negative { -nanos } else { nanos })
}

/// Parses `Z`, `UTC`, `+05:30`, `-0400` or `GMT+1` as seconds ahead of UTC.
#[inline]
pub(super) fn offset(scanner: &mut Scanner) -> CellResult<Option<i32>> {
    if scanner.is_done() {
        return Ok(None);
    }
    scanner.skip_spaces();
    let is_utc =
        scanner.eat_any(b"Zz").is_some() || scanner.eat_word("utc") || scanner.eat_word("gmt");
    let Some(sign) = scanner.eat_any(b"+-") else {
        if !is_utc && scanner.peek().is_some_and(|next| next.is_ascii_uppercase()) {
            return Err(CellError::Invalid(
                "a zone's name does not fix its offset; describe the text with --time-format, and \
                 give --timezone",
            ));
        }
        return Ok(is_utc.then_some(0));
    };
    let hours = scanner.number(1, 2).filter(|&hours| hours < 24).ok_or(CellError::Unrecognised)?;
    let minutes = match (scanner.eat(b':'), scanner.digits(2)) {
        (false, (_, 0)) => 0,
        (_, (minutes @ ..60, 2)) => minutes,
        _ => return Err(CellError::Unrecognised),
    };
    // A zone's name after the offset adds nothing, as in +01:00[Europe/Paris] or +0100 CET.
    if scanner.eat_any(b"[ ").is_some() {
        scanner.take_while(|byte| byte.is_ascii_alphabetic() || b"/_]".contains(byte));
    }
    let seconds = (hours * 3_600 + minutes * 60) as i32;
    Ok(Some(if sign == b'-' { -seconds } else { seconds }))
}

/// Reads as much as there is of `:MM:SS.fff`.
#[inline]
fn minutes(scanner: &mut Scanner) -> CellResult<i64> {
    if !scanner.eat(b':') {
        return Ok(0);
    }
    let minutes = sixtieths(scanner)? * NANOS_PER_MINUTE;
    if !scanner.eat(b':') {
        return Ok(minutes);
    }
    let seconds = sixtieths(scanner)? * NANOS_PER_SECOND;
    let fraction = if scanner.eat_any(b".,:").is_some() { fraction(scanner)? } else { 0 };
    Ok(minutes + seconds + fraction)
}

/// Reads as much as there is of `MMSS.fff` or `MMSSfff`.
fn compact_minutes(scanner: &mut Scanner) -> CellResult<i64> {
    let minutes = sixtieths(scanner)? * NANOS_PER_MINUTE;
    if !matches!(scanner.peek(), Some(b'0'..=b'9')) {
        return Ok(minutes);
    }
    let seconds = sixtieths(scanner)? * NANOS_PER_SECOND;
    scanner.eat_any(b".,");
    Ok(minutes + seconds + fraction(scanner)?)
}

#[inline]
fn sixtieths(scanner: &mut Scanner) -> CellResult<i64> {
    match scanner.digits(2) {
        (value @ ..60, 2) => Ok(value),
        (_, 2) => Err(NO_SUCH_TIME),
        _ => Err(CellError::Unrecognised),
    }
}

#[inline]
fn fraction(scanner: &mut Scanner) -> CellResult<i64> {
    let (value, digits) = scanner.digits(9);
    if scanner.take_while(u8::is_ascii_digit).iter().any(|&digit| digit != b'0') {
        return Err(CellError::Invalid("it is finer than a nanosecond"));
    }
    Ok(value * 10i64.pow(9 - digits as u32))
}

/// Consumes `AM` or `PM`, and returns true for `PM`.
#[inline]
fn half_of_day(scanner: &mut Scanner) -> Option<bool> {
    let mut ahead = *scanner;
    if !ahead.eat(b' ') {
        ahead.eat_word("\u{202f}");
    }
    let half = ahead.eat_any(b"AaPp")?;
    let ends = ahead.eat_word("m") || ahead.eat_word(".m.");
    if !ends || ahead.peek().is_some_and(|next| next.is_ascii_lowercase()) {
        return None;
    }
    *scanner = ahead;
    Some(half.eq_ignore_ascii_case(&b'p'))
}
