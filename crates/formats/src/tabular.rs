//! Converts any value to a table, and a list to a typed column.

use tickwell_core::{ColumnBuilder, ColumnType, Nested, Table, Type, Value};
use tickwell_wire::nested::pack;

use crate::ListError;

/// A dictionary becomes the columns `key` and `value`. Any other value that is not a table becomes
/// the column `value`.
pub(crate) fn table(value: &Value) -> Table {
    let columns = match value {
        Value::Table(table) => return table.clone(),
        Value::Dict(dict) => match dict.unkeyed() {
            Some(table) => return table,
            None => vec![("key", dict.keys().clone()), ("value", dict.values().clone())],
        },
        Value::Null => vec![("value", Value::list([]))],
        _ if value.is_list() && value.as_text().is_none() => vec![("value", value.clone())],
        _ => vec![("value", Value::from_items(vec![value.clone()]))],
    };
    Table::from_columns(columns).unwrap_or_default()
}

/// Converts a list to a column, as it is stored, of the narrowest type that holds it. A list with no
/// typed item becomes strings.
pub(crate) fn typed(list: &Value) -> Result<(ColumnType, Value), ListError> {
    match list {
        Value::Vector(vector) => Ok((ColumnType::Scalar(vector.ty()), list.clone())),
        Value::List(rows) => match rows.ragged().map(|ragged| ragged.ty()) {
            Some(ty) if ty != Type::Symbol => Ok((ColumnType::List(ty), list.clone())),
            _ => of_one_type(list).map_or_else(|| untyped(list), Ok),
        },
        _ => untyped(list),
    }
}

/// Converts a list to a column of `any`, which changes none of its values.
pub(crate) fn untyped(list: &Value) -> Result<(ColumnType, Value), ListError> {
    if !list.is_list() {
        return Err(ListError::NotAList(list.describe()));
    }
    Ok((ColumnType::ANY, pack(Nested::Any, list).map_err(ListError::NotData)?))
}

/// Among vectors, an atom counts as a vector of one item, and an empty list as one of none.
fn of_one_type(list: &Value) -> Option<(ColumnType, Value)> {
    let vector = list.items().find_map(|row| Some(ColumnType::List(row.as_vector()?.ty())));
    let atom = || list.items().find_map(|row| Some(ColumnType::Scalar(row.as_atom()?.ty())));
    let ty = vector.or_else(atom).unwrap_or(ColumnType::STRING);
    let rows = list.items().map(|row| match (&row, ty) {
        (Value::Atom(atom), ColumnType::List(_)) => atom.repeat(1).into(),
        (Value::List(empty), ColumnType::List(_)) if empty.is_empty() => ty.nulls(1).item(0),
        _ => row,
    });
    let nested =
        |nested, rows: &Value| Some((ColumnType::Nested(nested), pack(nested, rows).ok()?));
    if ty == ColumnType::List(Type::Symbol) {
        return nested(Nested::Symbols, &Value::list(rows));
    }
    let mut column = ColumnBuilder::new(ty);
    match { rows }.try_for_each(|row| column.push(&row)) {
        Ok(()) => Some((ty, column.finish())),
        Err(_) => nested(Nested::Strings, list),
    }
}
