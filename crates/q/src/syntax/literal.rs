//! The values of numeric and temporal literals.

use tickwell_core::{Atom, ColumnBuilder, ColumnType, Type, Value, Vector};

use crate::{Error, ErrorKind, Result, text};

/// Booleans and bytes are written as one token, however many there are.
pub fn stands_alone(item: &str) -> bool {
    item.starts_with("0x") || item.ends_with('b')
}

/// Returns the atom or vector that some neighbouring tokens spell.
pub fn numbers(items: &[&str]) -> Result<Value> {
    let refuse = |item, what: &str| Error::new(ErrorKind::Parse, format!("{item} is not {what}"));
    if stands_alone(items[0]) {
        let vector = packed(items[0]).ok_or_else(|| refuse(items[0], "a number"))?;
        return Ok(if vector.len() == 1 { vector.get(0).into() } else { vector.into() });
    }
    let suffix = items.iter().rev().find_map(|item| split_suffix(item).1);
    let shapes = items.iter().map(|item| shape(item));
    let ty = suffix.or_else(|| shapes.max_by_key(|&ty| precedence(ty))).unwrap_or(Type::Long);
    let mut column = ColumnBuilder::new(ColumnType::Scalar(ty));
    for &item in items {
        let (body, own) = split_suffix(item);
        let atom =
            text::parse(ty, body).or_else(|| counted(ty, body)).or_else(|| in_colons(ty, body));
        let atom = atom.filter(|_| own.is_none_or(|own| own == ty));
        let atom = Value::Atom(atom.ok_or_else(|| refuse(item, &format!("a valid {ty}")))?);
        if items.len() == 1 {
            return Ok(atom);
        }
        column.push(&atom)?;
    }
    Ok(column.finish())
}

fn packed(item: &str) -> Option<Vector> {
    if let Some(hex) = item.strip_prefix("0x") {
        let hex = if hex.len() % 2 == 1 { format!("0{hex}") } else { hex.to_owned() };
        let byte = |pair| u8::from_str_radix(str::from_utf8(pair).ok()?, 16).ok();
        let bytes: Vec<u8> = hex.as_bytes().chunks(2).map(byte).collect::<Option<_>>()?;
        return Some(Vector::new(Type::Byte, bytes));
    }
    let bit = |digit: u8| matches!(digit, b'0' | b'1').then(|| digit - b'0');
    let bits: Vec<u8> = item.strip_suffix('b')?.bytes().map(bit).collect::<Option<_>>()?;
    Some(Vector::new(Type::Boolean, bits))
}

fn split_suffix(item: &str) -> (&str, Option<Type>) {
    let suffix = item.bytes().last().filter(|_| item != "0n" && item != "-0n");
    match suffix.and_then(Type::from_letter).filter(|&ty| ty != Type::Symbol) {
        Some(ty) => (&item[..item.len() - 1], Some(ty)),
        None => (item, None),
    }
}

/// Returns the type that an item has when no suffix says otherwise.
fn shape(item: &str) -> Type {
    let count = |mark: char| item.matches(mark).count();
    let decimals = item.rsplit_once('.').map_or(0, |(_, fraction)| fraction.len());
    match item.split_once('D') {
        Some((days, _)) if days.contains('.') => Type::Timestamp,
        Some(_) => Type::Timespan,
        None if item.contains('T') => Type::Datetime,
        None if count(':') > 0 && decimals > 4 => Type::Timespan,
        None if count(':') > 2 || (count(':') > 0 && count('.') > 0) => Type::Time,
        None if count(':') > 1 => Type::Second,
        None if count(':') > 0 => Type::Minute,
        None if count('.') > 1 => Type::Date,
        None if item.contains(['.', 'e', 'n', 'w']) => Type::Float,
        None => Type::Long,
    }
}

/// When items have different shapes, the list takes the type that can hold the others.
fn precedence(ty: Type) -> Option<usize> {
    use Type::*;
    let order = [Long, Float, Minute, Second, Time, Timespan, Date, Datetime, Timestamp];
    order.iter().position(|&own| own == ty)
}

/// Reads a time that has a colon before its milliseconds, as in `09:30:00:250`.
fn in_colons(ty: Type, body: &str) -> Option<Atom> {
    let (seconds, fraction) = body.rsplit_once(':').filter(|_| body.matches(':').count() == 3)?;
    text::parse(ty, &format!("{seconds}.{fraction}"))
}

/// Reads a plain count of the type's units, as in `0d`.
fn counted(ty: Type, body: &str) -> Option<Atom> {
    let count: i32 = body.parse().ok().filter(|_| ty.is_temporal())?;
    Some(Atom::from_long(ty, count.into()))
}
