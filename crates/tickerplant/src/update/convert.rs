//! Converting one value to a column's type, if that loses nothing.

use tickwell_core::temporal::{NANOS_PER_DAY, NANOS_PER_MILLI, NANOS_PER_MINUTE, NANOS_PER_SECOND};
use tickwell_core::{Date, Element, Guid, Type};

use crate::error::quoted;

/// Why a value does not go into a column.
#[derive(Debug, PartialEq)]
pub(super) enum ConversionError {
    /// No value of its type would fit.
    Type,
    /// This value does not fit. The text follows the name of its type in the error.
    Value(String),
    /// The update would grow past the limit.
    Size,
}

type Result<T = ()> = std::result::Result<T, ConversionError>;

/// A number or a time, in a form that holds every type's values exactly.
#[derive(Debug, Clone, Copy)]
enum ExactNumber {
    Null,
    /// A whole number, which for a time is in nanoseconds.
    Whole(i128),
    Float(f64),
    /// The infinity of a temporal type, by its sign.
    Infinite(i64),
}

/// Types convert only within their family.
#[derive(PartialEq)]
enum Family {
    Numbers,
    Instants,
    Spans,
}

fn family(ty: Type) -> Option<Family> {
    use Type::*;
    match ty {
        Byte | Short | Int | Long | Real | Float => Some(Family::Numbers),
        Timestamp | Month | Date | Datetime => Some(Family::Instants),
        Timespan | Minute | Second | Time => Some(Family::Spans),
        Boolean | Guid | Char | Symbol => None,
    }
}

/// The nanoseconds in one unit of a type; 1 for a plain number.
fn unit(ty: Type) -> i128 {
    i128::from(match ty {
        Type::Date => NANOS_PER_DAY,
        Type::Minute => NANOS_PER_MINUTE,
        Type::Second => NANOS_PER_SECOND,
        Type::Time => NANOS_PER_MILLI,
        _ => 1,
    })
}

/// The greatest value of a signed type, which q takes for infinity.
fn greatest(ty: Type) -> i64 {
    i64::MAX >> (64 - 8 * ty.width())
}

/// Appends the item, which is of type `from`, as an item of `to`. A symbol comes with its NUL.
pub(super) fn put_item(from: Type, item: &[u8], to: Type, out: &mut Vec<u8>) -> Result {
    match from {
        Type::Symbol => put_text(&item[..item.len() - 1], to, out),
        Type::Char => put_text(item, to, out),
        _ if family(from).is_none() || family(from) != family(to) => Err(ConversionError::Type),
        _ => {
            let number = read(from, item);
            number.and_then(|number| write(number, to, out)).ok_or_else(|| inexact(from, item))
        }
    }
}

/// Appends a string or a symbol's name as one item of `to`.
#[inline]
pub(super) fn put_text(text: &[u8], to: Type, out: &mut Vec<u8>) -> Result {
    match (to, text) {
        (Type::Symbol, _) if text.contains(&0) => return Err(bad_text(text, "holds a NUL")),
        (Type::Symbol, _) => {
            out.extend_from_slice(text);
            out.push(0);
        }
        (Type::Char, []) => out.push(b' '),
        (Type::Char, &[letter]) => out.push(letter),
        (Type::Char, _) => return Err(bad_text(text, "is not one character")),
        (Type::Guid, _) => {
            let why = "is neither a guid of 36 characters nor an id of up to 16 bytes";
            out.extend(Guid::from_text(text).ok_or_else(|| bad_text(text, why))?.0);
        }
        _ => return Err(ConversionError::Type),
    }
    Ok(())
}

/// Appends the null of `ty`; false and 0x00 stand in for the types that have none.
pub(super) fn put_null(ty: Type, out: &mut Vec<u8>) {
    match ty {
        Type::Boolean | Type::Byte | Type::Symbol => out.push(0),
        Type::Char => out.push(b' '),
        Type::Guid => out.extend(Guid::NULL.0),
        Type::Real => out.extend(f32::NULL.to_le_bytes()),
        Type::Float | Type::Datetime => out.extend(f64::NULL.to_le_bytes()),
        _ => out.extend(&(-greatest(ty) - 1).to_le_bytes()[..ty.width()]),
    }
}

fn read(ty: Type, item: &[u8]) -> Option<ExactNumber> {
    let whole = match (ty, item.len()) {
        (Type::Byte, _) => return Some(ExactNumber::Whole((*item.first()?).into())),
        (Type::Real, _) => return Some(float(f32::from_le_bytes(*item.first_chunk()?).into())),
        (Type::Float, _) => return Some(float(f64::from_le_bytes(*item.first_chunk()?))),
        (Type::Datetime, _) => return Some(datetime(f64::from_le_bytes(*item.first_chunk()?))),
        (_, 2) => i16::from_le_bytes(*item.first_chunk()?).into(),
        (_, 4) => i32::from_le_bytes(*item.first_chunk()?).into(),
        _ => i64::from_le_bytes(*item.first_chunk()?),
    };
    Some(match ty {
        _ if whole < -greatest(ty) => ExactNumber::Null,
        _ if ty.is_temporal() && whole.abs() == greatest(ty) => {
            ExactNumber::Infinite(whole.signum())
        }
        Type::Month => {
            ExactNumber::Whole(i128::from(Date::of_month(whole as i32)?.0) * unit(Type::Date))
        }
        _ => ExactNumber::Whole(i128::from(whole) * unit(ty)),
    })
}

fn float(float: f64) -> ExactNumber {
    if float.is_nan() { ExactNumber::Null } else { ExactNumber::Float(float) }
}

/// Rounds a datetime to the millisecond, as its last bits are noise.
fn datetime(days: f64) -> ExactNumber {
    let millis = (days * (NANOS_PER_DAY / NANOS_PER_MILLI) as f64).round() as i64;
    match days {
        _ if days.is_nan() => ExactNumber::Null,
        _ if days.is_infinite() => ExactNumber::Infinite(days.signum() as i64),
        _ => ExactNumber::Whole(i128::from(millis) * unit(Type::Time)),
    }
}

/// Appends the number as an item of `ty`, or returns `None` if the type cannot hold it.
fn write(number: ExactNumber, ty: Type, out: &mut Vec<u8>) -> Option<()> {
    match (ty, number) {
        (Type::Byte, ExactNumber::Null) => return None,
        (_, ExactNumber::Null) => put_null(ty, out),
        (Type::Float, ExactNumber::Float(float)) => out.extend(float.to_le_bytes()),
        (Type::Real, ExactNumber::Float(float)) => {
            let real = Some(float as f32).filter(|real| real.is_finite() == float.is_finite())?;
            out.extend(real.to_le_bytes());
        }
        (_, ExactNumber::Float(float)) => {
            return write(
                ExactNumber::Whole((float.fract() == 0.0).then_some(float as i128)?),
                ty,
                out,
            );
        }
        (Type::Datetime, ExactNumber::Infinite(sign)) => {
            out.extend((sign as f64 * f64::INFINITY).to_le_bytes());
        }
        (_, ExactNumber::Infinite(sign)) => {
            out.extend(&(sign * greatest(ty)).to_le_bytes()[..ty.width()])
        }
        (Type::Float, ExactNumber::Whole(whole)) => {
            out.extend(Some(whole as f64).filter(|&float| float as i128 == whole)?.to_le_bytes());
        }
        (Type::Real, ExactNumber::Whole(whole)) => {
            out.extend(Some(whole as f32).filter(|&real| real as i128 == whole)?.to_le_bytes());
        }
        (Type::Datetime, ExactNumber::Whole(nanos)) => {
            let millis = divide(nanos, unit(Type::Time))?;
            out.extend((millis as f64 / (NANOS_PER_DAY / NANOS_PER_MILLI) as f64).to_le_bytes());
        }
        (Type::Byte, ExactNumber::Whole(whole)) => out.push(whole.try_into().ok()?),
        (Type::Month, ExactNumber::Whole(nanos)) => {
            let date = Date(divide(nanos, unit(Type::Date))?.try_into().ok()?);
            out.extend((date.ymd().2 == 1).then(|| date.month())?.to_le_bytes());
        }
        (_, ExactNumber::Whole(whole)) => {
            // The least value is null, and for a time the greatest is infinity.
            let most = greatest(ty) - i64::from(ty.is_temporal());
            let whole = divide(whole, unit(ty)).filter(|whole| (-most..=most).contains(whole))?;
            out.extend(&whole.to_le_bytes()[..ty.width()]);
        }
    }
    Some(())
}

#[inline]
fn divide(whole: i128, unit: i128) -> Option<i64> {
    let quotient = if unit == 1 { whole } else { (whole % unit == 0).then(|| whole / unit)? };
    quotient.try_into().ok()
}

#[cold]
fn inexact(ty: Type, item: &[u8]) -> ConversionError {
    let items = tickwell_wire::Items { ty, attribute: Default::default(), count: 1, bytes: item };
    let shown = tickwell_q::display::inline(&items.to_atom().into());
    ConversionError::Value(format!("{shown}, which it cannot hold exactly"))
}

#[cold]
fn bad_text(text: &[u8], why: &str) -> ConversionError {
    ConversionError::Value(format!("{}, which {why}", quoted(text)))
}
