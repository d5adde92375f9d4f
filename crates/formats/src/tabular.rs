//! Converts any value to a table, and a list to a typed column.

use tickwell_core::{ColumnBuilder, ColumnType, Table, Type, Value};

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

/// Converts a list to a column of one type. A list with no typed item becomes strings.
pub(crate) fn typed(list: &Value) -> Result<(ColumnType, Value), ListError> {
    let rows = match list {
        Value::Vector(vector) => return Ok((ColumnType::Scalar(vector.ty()), list.clone())),
        Value::List(rows) => rows,
        _ => return Err(ListError::NotAList(list.describe())),
    };
    if let Some(ragged) = rows.ragged().filter(|ragged| ragged.ty() != Type::Symbol) {
        return Ok((ColumnType::List(ragged.ty()), list.clone()));
    }
    let vector = rows.iter().find_map(|row| Some(ColumnType::List(row.as_vector()?.ty())));
    let atom = || rows.iter().find_map(|row| Some(ColumnType::Scalar(row.as_atom()?.ty())));
    let ty = vector.or_else(atom).unwrap_or(ColumnType::STRING);
    if ty == ColumnType::List(Type::Symbol) {
        return Err(ListError::SymbolLists);
    }
    let mut column = ColumnBuilder::new(ty);
    for row in rows.iter() {
        let row = match (&row, ty) {
            (Value::Atom(atom), ColumnType::List(_)) => atom.repeat(1).into(),
            (Value::List(empty), ColumnType::List(_)) if empty.is_empty() => ty.nulls(1).item(0),
            _ => row,
        };
        column.push(&row).map_err(|_| ListError::Mixed(row.describe()))?;
    }
    Ok((ty, column.finish()))
}
