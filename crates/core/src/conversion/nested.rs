//! Changing one row's type, where the old type or the new one is nested.

use crate::schema::nested::{GENERAL_LIST, put_head, split_head};
use crate::{Atom, ColumnType, Nested, Type, Value, Vector};

/// Packs an atom, or a vector of fixed-width items, as a row of `any`.
pub(super) fn pack(value: &Value) -> Value {
    let mut row = Vec::new();
    match value {
        Value::Atom(atom) => {
            row.push(atom.ty().code().wrapping_neg());
            match atom {
                Atom::Symbol(name) => row.extend(name.as_bytes().iter().chain(&[0])),
                _ => row.extend(atom.repeat(1).bytes()),
            }
        }
        Value::Vector(vector) => {
            put_head(vector.ty().code(), vector.len(), &mut row);
            row.extend(vector.bytes());
        }
        _ => {}
    }
    Vector::new(Type::Byte, row).into()
}

pub(super) fn pack_texts(nested: Nested, texts: &[impl AsRef<[u8]>]) -> Value {
    let mut row = Vec::new();
    nested.put_texts(texts, &mut row);
    Vector::new(Type::Byte, row).into()
}

/// The bytes of a packed row.
pub(super) fn bytes(row: &Value) -> &[u8] {
    row.as_vector().map_or(&[], Vector::bytes)
}

/// Whether a packed row of `any` is the generic null or an empty list, and so has nothing to lose.
pub(super) fn is_blank(row: &Value) -> bool {
    Nested::texts(bytes(row)).is_some_and(|texts| texts.is_empty())
}

/// A packed row of `any` as a row of a narrower type, if there is one that holds it.
pub(super) fn narrowed(row: &Value) -> Option<(ColumnType, Value)> {
    let (&code, rest) = bytes(row).split_first()?;
    match (Type::from_code(code), Type::from_code(code.wrapping_neg())) {
        (_, Some(ty @ Type::Symbol)) => {
            Some((ColumnType::Scalar(ty), Value::symbol(rest.strip_suffix(&[0])?)))
        }
        (_, Some(ty)) => {
            Some((ColumnType::Scalar(ty), Vector::from_bytes(ty, rest)?.get(0).into()))
        }
        (Some(Type::Symbol), _) => Some((ColumnType::Nested(Nested::Symbols), row.clone())),
        (Some(ty), _) => {
            Some((ColumnType::List(ty), Vector::from_bytes(ty, split_head(bytes(row))?.2)?.into()))
        }
        _ if Nested::texts(bytes(row)).is_some() => {
            Some((ColumnType::Nested(Nested::Strings), row.clone()))
        }
        _ => narrowed(&as_vector(bytes(row))?),
    }
}

/// Packs a general list of like atoms, which is how some clients send a vector, as that vector.
fn as_vector(list: &[u8]) -> Option<Value> {
    let (_, count, mut atoms) = split_head(list).filter(|head| head.0 == GENERAL_LIST)?;
    let code = *atoms.first()?;
    let (ty, mut row) = (Type::from_code(code.wrapping_neg())?, Vec::new());
    put_head(ty.code(), count, &mut row);
    for _ in 0..count {
        atoms = atoms.strip_prefix(&[code])?;
        let length = match ty {
            Type::Symbol => atoms.iter().position(|&byte| byte == 0)? + 1,
            _ => ty.width(),
        };
        row.extend(atoms.split_off(..length)?);
    }
    Some(Vector::new(Type::Byte, row).into())
}
