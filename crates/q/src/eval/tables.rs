//! Making tables, as the interpreter and the builtins both must.

use tickwell_core::{Symbol, Table, Value, quota};
use tickwell_kernels::interrupt::poll;

use super::{Context, arguments};
use crate::{Error, Result};

/// A table of either kind with all its columns side by side, and how many of them are keys.
pub fn side_by_side(table: &Value) -> Option<(Table, usize)> {
    match table {
        Value::Dict(dict) => Some((dict.unkeyed()?, dict.as_keyed_table()?.0.names().len())),
        _ => Some((table.as_table()?.clone(), 0)),
    }
}

/// Undoes [`side_by_side`].
pub fn with_keys(table: Table, keys: usize) -> Result<Value> {
    Ok(if keys == 0 { table.into() } else { table.keyed(keys)?.into() })
}

pub fn pick(table: &Table, names: &[Symbol]) -> Result<Table> {
    let column = |name: &Symbol| {
        let known = table.names().iter().map(Symbol::to_string);
        table
            .column(name)
            .cloned()
            .ok_or_else(|| Error::undefined(&name.to_string(), "column", known))
    };
    Ok(Table::new(names.to_vec(), names.iter().map(column).collect::<Result<_>>()?)?)
}

/// A table of these columns, of which any that is not a list is repeated for every row.
pub fn spread_atoms(cx: &Context, names: Vec<Symbol>, columns: Vec<Value>) -> Result<Table> {
    let rows = columns.iter().find(|column| column.is_list()).map(Value::count);
    let rows = rows.or(columns.is_empty().then_some(0));
    let rows = rows.ok_or_else(|| Error::rank("a table needs a column that is a list"))?;
    let spread = |column: Value| match column.is_list() {
        true => Ok(column),
        false => cx.take(&arguments::as_list(column), &vec![0; rows]),
    };
    Ok(Table::new(names, columns.into_iter().map(spread).collect::<Result<_>>()?)?)
}

/// What is sought in a table, as a table with the same columns.
pub fn as_rows(table: &Table, sought: &Value) -> Result<Table> {
    let names = table.names();
    match sought {
        Value::Table(rows) => pick(rows, names),
        _ if names.len() == 1 && sought.as_vector().is_some() => {
            Ok(Table::new(names.to_vec(), vec![sought.clone()])?)
        }
        _ => {
            let field = |row: Value, at: usize| match &row {
                Value::Dict(dict) => dict
                    .get(&names[at])
                    .ok_or_else(|| Error::length(format!("a row lacks {}", names[at]))),
                _ if names.len() == 1
                    && (row.count() != 1 || table.columns()[0].as_list().is_some()) =>
                {
                    Ok(row)
                }
                _ => arguments::same_length(names.len(), row.count()).map(|()| row.item(at)),
            };
            let column = |at| {
                quota::request::<Value>(2 * sought.count());
                Ok(Value::from_items(
                    sought
                        .items()
                        .inspect(|_| poll())
                        .map(|row| field(row, at))
                        .collect::<Result<_>>()?,
                ))
            };
            Ok(Table::new(names.to_vec(), (0..names.len()).map(column).collect::<Result<_>>()?)?)
        }
    }
}
