//! Reads an atom of a known type, for literals and for casts from strings.

use std::net::{IpAddr, Ipv4Addr};

use tickwell_core::temporal::{
    NANOS_PER_DAY, NANOS_PER_HOUR, NANOS_PER_MILLI, NANOS_PER_MINUTE, NANOS_PER_SECOND,
    UNIX_NANOS_AT_EPOCH,
};
use tickwell_core::{Atom, Date, Guid, Type};

/// Returns `None` if the text does not spell a value of the type.
pub fn parse(ty: Type, text: &str) -> Option<Atom> {
    match text {
        _ if !text.is_ascii() => return None,
        "0N" | "0n" | "-0N" | "-0n" => return Some(Atom::null(ty)),
        "0W" | "0w" => return infinity(ty, 1),
        "-0W" | "-0w" => return infinity(ty, -1),
        _ => {}
    }
    let units = |unit: i64| i32::try_from(duration(text)? / unit).ok();
    Some(match ty {
        Type::Boolean => Atom::Boolean(
            ["1", "t", "y", "x", "true"].iter().any(|it| it.eq_ignore_ascii_case(text)),
        ),
        Type::Guid => Atom::Guid(Guid::parse(text.as_bytes()).or_else(|| address(text))?),
        Type::Byte => Atom::Byte(u8::from_str_radix(text, 16).ok()?),
        Type::Short => Atom::Short(text.parse().ok()?),
        Type::Int => {
            let address = || Some(text.parse::<Ipv4Addr>().ok()?.to_bits().cast_signed());
            Atom::Int(text.parse().ok().or_else(address)?)
        }
        Type::Long => Atom::Long(text.parse().ok()?),
        Type::Real => Atom::Real(text.parse().ok()?),
        Type::Float => Atom::Float(text.parse().ok()?),
        Type::Char | Type::Symbol => return None,
        Type::Timestamp => Atom::Timestamp(unix_seconds(text).or_else(|| timestamp(text))?),
        Type::Month => Atom::Month(month(text)?),
        Type::Date => Atom::Date(date(text).or_else(|| Some(date_and_clock(text)?.0))?.0),
        Type::Datetime => {
            let (date, clock) = date_and_clock(text)?;
            Atom::Datetime(f64::from(date.0) + clock as f64 / NANOS_PER_DAY as f64)
        }
        Type::Timespan => Atom::Timespan(duration(text)?),
        Type::Minute => Atom::Minute(units(NANOS_PER_MINUTE)?),
        Type::Second => Atom::Second(units(NANOS_PER_SECOND)?),
        Type::Time => Atom::Time(units(NANOS_PER_MILLI)?),
    })
}

/// Reads an IP address as the sixteen bytes of its IPv6 form.
fn address(text: &str) -> Option<Guid> {
    Some(Guid(match text.parse().ok()? {
        IpAddr::V4(address) => address.to_ipv6_mapped().octets(),
        IpAddr::V6(address) => address.octets(),
    }))
}

/// Works as [`parse`] does, but reads `01/02/2026` as the first of February.
pub fn parse_day_first(ty: Type, text: &str) -> Option<Atom> {
    let is_short = |field: &str| field.len() <= 2 && number::<u8>(field).is_some();
    let has_date = matches!(ty, Type::Date | Type::Timestamp | Type::Datetime);
    match text.splitn(3, ['.', '-', '/']).collect::<Vec<_>>()[..] {
        [day, month, rest] if has_date && is_short(day) && is_short(month) => {
            let mark = &text[day.len()..=day.len()];
            parse(ty, &[month, day, rest].join(mark))
        }
        _ => parse(ty, text),
    }
}

fn infinity(ty: Type, sign: i64) -> Option<Atom> {
    Some(match ty {
        Type::Real => Atom::Real(f32::INFINITY * sign as f32),
        Type::Float => Atom::Float(f64::INFINITY * sign as f64),
        Type::Datetime => Atom::Datetime(f64::INFINITY * sign as f64),
        Type::Boolean | Type::Guid | Type::Byte | Type::Char | Type::Symbol => return None,
        _ => Atom::from_long(ty, sign * (i64::MAX >> (64 - 8 * ty.width()))),
    })
}

fn number<T: std::str::FromStr>(digits: &str) -> Option<T> {
    digits.parse().ok().filter(|_| digits.bytes().all(|byte| byte.is_ascii_digit()))
}

/// Reads `2026.01.05` with any of `.-/` between, `20260105`, `01/05/2026` or `05Jan2026`. The month
/// may be named, and the century left out where the year is not the first field.
fn date(text: &str) -> Option<Date> {
    const MONTHS: [&str; 12] =
        ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
    let is_letter = |it: char| it.is_ascii_alphabetic();
    let fields: Vec<&str> = text.split(['.', '-', '/', ' ']).collect();
    let (year, month, day) = match (&fields[..], text.find(is_letter)) {
        ([_], Some(at)) => (text.get(at + 3..)?, &text[at..at + 3], &text[..at]),
        ([_], None) if matches!(text.len(), 6 | 8) => {
            let (year, rest) = text.split_at(text.len() - 4);
            (year, &rest[..2], &rest[2..])
        }
        (&[year, month, day], _) if year.len() == 4 => (year, month, day),
        (&[day, month, year], Some(1..)) => (year, month, day),
        (&[month, day, year], _) if year.len() == 4 || text.contains('/') => (year, month, day),
        _ => return None,
    };
    let year = match (year.len(), number(year)?) {
        (2, short @ ..50) => 2000 + short,
        (2, short) => 1900 + short,
        (4, whole) => whole,
        _ => return None,
    };
    let named = MONTHS.iter().zip(1..).find(|(name, _)| name.eq_ignore_ascii_case(month));
    Date::from_ymd(year, named.map(|it| it.1).or_else(|| number(month))?, number(day)?)
}

fn month(text: &str) -> Option<i32> {
    let split = text.split_once(['.', '-', '/']).or_else(|| text.split_at_checked(4));
    let (year, month) = split.filter(|(year, _)| year.len() == 4)?;
    Some(Date::from_ymd(number(year)?, number(month)?, 1)?.month())
}

fn date_and_clock(text: &str) -> Option<(Date, i64)> {
    let text = text.strip_suffix('Z').unwrap_or(text);
    // FIX writes `20260105-09:30:00`.
    let fix = text.split_once('-').filter(|(day, _)| day.len() == 8);
    // Mail and HTTP write `05 Jan 2026 09:30:00`.
    let spaced = || text.rsplit_once(' ').filter(|(day, _)| day.matches(' ').count() == 2);
    let parts = fix.or_else(spaced).or_else(|| text.split_once(['D', 'T', ' ']));
    let (day, time) = parts.unwrap_or((text, ""));
    Some((date(day)?, clock(time)?))
}

fn timestamp(text: &str) -> Option<i64> {
    match date_and_clock(text) {
        Some((date, clock)) => i64::from(date.0).checked_mul(NANOS_PER_DAY)?.checked_add(clock),
        None if text.contains([':', 'D']) => duration(text),
        None => None,
    }
}

/// Reads seconds since 1970, which have nine to eleven digits and perhaps a fraction.
fn unix_seconds(text: &str) -> Option<i64> {
    let (seconds, decimals) = text.split_once('.').unwrap_or((text, ""));
    let seconds: i64 = number(seconds).filter(|_| (9..=11).contains(&seconds.len()))?;
    let since_epoch = seconds - UNIX_NANOS_AT_EPOCH / NANOS_PER_SECOND;
    since_epoch.checked_mul(NANOS_PER_SECOND)?.checked_add(fraction(decimals)?)
}

/// Reads nanoseconds from `-1D02:03:04.5`, of which any leading part will do.
fn duration(text: &str) -> Option<i64> {
    let unsigned = text.strip_prefix('+').unwrap_or(text);
    let (sign, text) = text.strip_prefix('-').map_or((1, unsigned), |rest| (-1, rest));
    let (days, time) = text.split_once('D').or((!text.is_empty()).then_some(("0", text)))?;
    Some(sign * number::<i64>(days)?.checked_mul(NANOS_PER_DAY)?.checked_add(clock(time)?)?)
}

/// Reads nanoseconds from `09:30:00.5` or `093000500`, of which any leading part will do.
fn clock(text: &str) -> Option<i64> {
    let (whole, mut decimals) = text.split_once('.').unwrap_or((text, ""));
    let mut fields: Vec<&str> = whole.split(':').collect();
    match (&fields[..], whole.len()) {
        (_, 0) => fields.clear(),
        ([_], 4) => fields = vec![&whole[..2], &whole[2..]],
        ([_], 6..) => {
            fields = vec![&whole[..2], &whole[2..4], &whole[4..6]];
            decimals = if decimals.is_empty() { &whole[6..] } else { decimals };
        }
        (_, _) if fields.len() > 3 => return None,
        _ => {}
    }
    let units = [(NANOS_PER_HOUR, i64::MAX), (NANOS_PER_MINUTE, 60), (NANOS_PER_SECOND, 60)];
    fields.iter().zip(units).try_fold(fraction(decimals)?, |nanos, (field, (unit, limit))| {
        nanos.checked_add(number::<i64>(field).filter(|&it| it < limit)?.checked_mul(unit)?)
    })
}

fn fraction(decimals: &str) -> Option<i64> {
    number(&format!("{decimals:0<9.9}"))
}
