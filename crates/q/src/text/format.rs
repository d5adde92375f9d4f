//! Writes an atom as q's `string` does.

use std::io::Write;
use std::ops::RangeInclusive;

use tickwell_core::temporal::{NANOS_PER_DAY, NANOS_PER_MILLI, NANOS_PER_SECOND};
use tickwell_core::{Atom, Date, Type};

/// Floats have this many significant digits, until `\P` says otherwise.
pub const DEFAULT_DIGITS: usize = 7;
/// This many digits tell any two floats apart.
pub const MOST_DIGITS: usize = 17;
const MILLIS_PER_DAY: i64 = NANOS_PER_DAY / NANOS_PER_MILLI;

/// Appends the atom with no suffix or quotes. A null number is no text at all.
pub fn format(atom: &Atom, digits: usize, out: &mut Vec<u8>) {
    let text = match *atom {
        Atom::Char(letter) => return out.push(letter),
        Atom::Symbol(ref name) => return out.extend(name.as_bytes()),
        Atom::Guid(guid) => guid.to_string(),
        Atom::Byte(byte) => format!("{byte:02x}"),
        _ if atom.is_null() => return,
        Atom::Real(real) => format_float(real.into(), digits),
        Atom::Float(float) => format_float(float, digits),
        Atom::Datetime(days) if days.abs() > f64::from(i32::MAX) => {
            format_float(days * f64::INFINITY, digits)
        }
        Atom::Datetime(days) => {
            let millis = (days * MILLIS_PER_DAY as f64).round() as i64;
            let date = date(millis.div_euclid(MILLIS_PER_DAY));
            format!("{date}T{}", time(millis.rem_euclid(MILLIS_PER_DAY)))
        }
        _ => return format_integer(atom.ty(), atom.as_long().unwrap_or_default(), out),
    };
    out.extend(text.as_bytes());
}

/// Works as [`format`] does, but a date has dashes, and `separator` comes before a timestamp's time.
pub fn format_iso(atom: &Atom, digits: usize, separator: u8, out: &mut Vec<u8>) {
    let start = out.len();
    format(atom, digits, out);
    if matches!(atom.ty(), Type::Timestamp | Type::Month | Type::Date | Type::Datetime) {
        out[start..].iter_mut().filter(|it| **it == b'.').take(2).for_each(|dot| *dot = b'-');
        out[start..].iter_mut().filter(|it| **it == b'D').for_each(|mark| *mark = separator);
    }
}

fn format_integer(ty: Type, number: i64, out: &mut Vec<u8>) {
    let (sign, size) = (if number < 0 { "-" } else { "" }, number.abs());
    // Writing to a vector cannot fail.
    let _ = match ty {
        _ if ty.width() > 1 && size == i64::MAX >> (64 - 8 * ty.width()) => write!(out, "{sign}0W"),
        Type::Timestamp => {
            let clock = fine_time(number.rem_euclid(NANOS_PER_DAY));
            write!(out, "{}D{clock}", Date::of_timestamp(number))
        }
        Type::Month => {
            write!(out, "{:04}.{:02}", 2000 + number.div_euclid(12), number.rem_euclid(12) + 1)
        }
        Type::Date => write!(out, "{}", date(number)),
        Type::Timespan => {
            write!(out, "{sign}{}D{}", size / NANOS_PER_DAY, fine_time(size % NANOS_PER_DAY))
        }
        Type::Minute => write!(out, "{sign}{:02}:{:02}", size / 60, size % 60),
        Type::Second => write!(out, "{sign}{}", seconds(size)),
        Type::Time => write!(out, "{sign}{}", time(size)),
        _ => write!(out, "{number}"),
    };
}

/// A date outside the years 1 to 9999 is written as zeros.
fn date(days: i64) -> String {
    const WRITTEN: RangeInclusive<i64> = -730_119..=2_921_939;
    if WRITTEN.contains(&days) { Date(days as i32).to_string() } else { "0000.00.00".into() }
}

fn seconds(count: i64) -> String {
    format!("{:02}:{:02}:{:02}", count / 3600, count / 60 % 60, count % 60)
}

fn time(millis: i64) -> String {
    format!("{}.{:03}", seconds(millis / 1000), millis % 1000)
}

fn fine_time(nanos: i64) -> String {
    format!("{}.{:09}", seconds(nanos / NANOS_PER_SECOND), nanos % NANOS_PER_SECOND)
}

/// Formats as C's `%g` does, with q's names for null and the infinities.
fn format_float(float: f64, digits: usize) -> String {
    match float {
        f64::INFINITY => return "0w".into(),
        f64::NEG_INFINITY => return "-0w".into(),
        _ if float.is_nan() => return "0n".into(),
        _ => {}
    }
    let trimmed = |text: &str| match text.contains('.') {
        true => text.trim_end_matches('0').trim_end_matches('.').to_owned(),
        false => text.to_owned(),
    };
    let scientific = format!("{float:.*e}", digits - 1);
    let (mantissa, exponent) = scientific.split_once('e').unwrap_or_default();
    let exponent: i32 = exponent.parse().unwrap_or_default();
    if (-4..digits as i32).contains(&exponent) {
        let decimals = (digits as i32 - 1 - exponent) as usize;
        return trimmed(&format!("{float:.decimals$}"));
    }
    format!("{}e{exponent:+03}", trimmed(mantissa))
}
