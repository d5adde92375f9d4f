//! Prints atoms as most other programs read them: ISO dates, and floats that lose no digit.

use std::fmt::{Display, LowerExp};
use std::io::{self, Write};

use tickwell_core::temporal::{NANOS_PER_DAY, NANOS_PER_MILLI, NANOS_PER_SECOND};
use tickwell_core::{Atom, Date};

const MILLIS_PER_DAY: i64 = NANOS_PER_DAY / NANOS_PER_MILLI;

/// Writes nothing for a null.
pub(crate) fn write_atom(atom: &Atom, out: &mut impl Write) -> io::Result<()> {
    if atom.is_null() {
        return Ok(());
    }
    if let Some(sign) = infinity_sign(atom) {
        return write!(out, "{sign}infinity");
    }
    match *atom {
        Atom::Boolean(flag) => write!(out, "{flag}"),
        Atom::Guid(guid) => write!(out, "{guid}"),
        Atom::Byte(byte) => write!(out, "{byte}"),
        Atom::Short(short) => write!(out, "{short}"),
        Atom::Int(int) => write!(out, "{int}"),
        Atom::Long(long) => write!(out, "{long}"),
        Atom::Real(real) => write_float(real, out),
        Atom::Float(float) => write_float(float, out),
        Atom::Char(letter) => out.write_all(&[letter]),
        Atom::Symbol(ref name) => out.write_all(name.as_bytes()),
        Atom::Timestamp(nanos) => {
            write_date(Date::of_timestamp(nanos), out)?;
            out.write_all(b"T")?;
            write_nanos(nanos.rem_euclid(NANOS_PER_DAY), out)
        }
        Atom::Month(months) => {
            write_year(2000 + months.div_euclid(12), out)?;
            write!(out, "-{:02}", months.rem_euclid(12) + 1)
        }
        Atom::Date(days) => write_date(Date(days), out),
        Atom::Datetime(days) => {
            let millis = (days * MILLIS_PER_DAY as f64).round() as i64;
            write_date(Date(millis.div_euclid(MILLIS_PER_DAY) as i32), out)?;
            out.write_all(b"T")?;
            write_millis(millis.rem_euclid(MILLIS_PER_DAY), out)
        }
        Atom::Timespan(nanos) => {
            let nanos = write_sign(nanos, out)?;
            write!(out, "{}D", nanos / NANOS_PER_DAY)?;
            write_nanos(nanos % NANOS_PER_DAY, out)
        }
        Atom::Minute(minutes) => {
            let minutes = write_sign(minutes.into(), out)?;
            write!(out, "{:02}:{:02}", minutes / 60, minutes % 60)
        }
        Atom::Second(seconds) => write_seconds(write_sign(seconds.into(), out)?, out),
        Atom::Time(millis) => write_millis(write_sign(millis.into(), out)?, out),
    }
}

/// Returns the sign of a temporal infinity, or of a datetime that no calendar reaches.
fn infinity_sign(atom: &Atom) -> Option<&'static str> {
    let ty = atom.ty();
    let is_infinite = match *atom {
        _ if !ty.is_temporal() => false,
        Atom::Datetime(days) => days.abs() >= f64::from(i32::MAX),
        _ => atom.as_long()?.abs() == if ty.width() == 8 { i64::MAX } else { i32::MAX.into() },
    };
    is_infinite.then(|| if atom.as_float() < Some(0.0) { "-" } else { "" })
}

fn write_float<F>(float: F, out: &mut impl Write) -> io::Result<()>
where
    F: Copy + Display + LowerExp + Into<f64>,
{
    let size = float.into().abs();
    if size == 0.0 || (1e-7..1e17).contains(&size) {
        write!(out, "{float}")
    } else {
        write!(out, "{float:e}")
    }
}

fn write_sign(number: i64, out: &mut impl Write) -> io::Result<i64> {
    out.write_all(if number < 0 { b"-" } else { b"" })?;
    Ok(number.abs())
}

fn write_year(year: i32, out: &mut impl Write) -> io::Result<()> {
    let year = write_sign(year.into(), out)?;
    write!(out, "{year:04}")
}

fn write_date(date: Date, out: &mut impl Write) -> io::Result<()> {
    let (year, month, day) = date.ymd();
    write_year(year, out)?;
    write!(out, "-{month:02}-{day:02}")
}

fn write_seconds(seconds: i64, out: &mut impl Write) -> io::Result<()> {
    write!(out, "{:02}:{:02}:{:02}", seconds / 3_600, seconds / 60 % 60, seconds % 60)
}

fn write_millis(millis: i64, out: &mut impl Write) -> io::Result<()> {
    write_seconds(millis / 1_000, out)?;
    write!(out, ".{:03}", millis % 1_000)
}

fn write_nanos(nanos: i64, out: &mut impl Write) -> io::Result<()> {
    write_seconds(nanos / NANOS_PER_SECOND, out)?;
    write!(out, ".{:09}", nanos % NANOS_PER_SECOND)
}
