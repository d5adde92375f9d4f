//! Making tables, as the interpreter and the builtins both must.

use foldhash::HashSet;
use tickwell_core::{Atom, Dict, Symbol, Table, Value, quota};
use tickwell_kernels::poll;

use super::Context;
use super::arguments::{self, is_symbolic, wants};
use super::rows::{RowItems, joined};
use crate::{Error, Result};

/// Returns all the columns of a plain or keyed table side by side, and how many are keys.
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

/// Works as [`with_keys`] does, but refuses to make every column a key.
pub fn keyed(table: Table, keys: usize) -> Result<Value> {
    let has_values = keys == 0 || keys < table.names().len();
    ensure!(has_values, Length, "a keyed table needs a column besides its keys");
    with_keys(table, keys)
}

/// Works as [`side_by_side`] does on an argument of the builtin `name`, and reads a stored table.
pub fn unkeyed(cx: &Context, name: &str, table: Value) -> Result<(Table, usize)> {
    let is_name = matches!(table, Value::Atom(Atom::Symbol(_)));
    ensure!(!is_name, ReadOnly, "{name} cannot change a table by name; leave out the backtick");
    let table = cx.read(table)?;
    side_by_side(&table).ok_or_else(|| wants(name, "a table", &table))
}

/// Returns a table with the same names, and other columns.
pub fn with_columns(table: &Table, columns: impl Iterator<Item = Result<Value>>) -> Result<Value> {
    Ok(Table::new(table.names().to_vec(), columns.collect::<Result<_>>()?)?.into())
}

pub fn map_columns(table: &Table, change: impl Fn(Value) -> Result<Value>) -> Result<Value> {
    with_columns(table, table.columns().iter().inspect(|_| poll()).cloned().map(change))
}

/// Returns the dictionary from a table's names to its columns.
pub fn as_dict(table: &Table) -> Result<Value> {
    Ok(Dict::new(Value::symbols(table.names()), Value::list(table.columns().to_vec()))?.into())
}

pub fn pick(table: &Table, names: &[Symbol]) -> Result<Table> {
    let known = || table.names().iter().map(Symbol::to_string);
    let missing = |name: &Symbol| Error::undefined(&name.to_string(), "column", known());
    let column = |name| table.column(name).cloned().ok_or_else(|| missing(name));
    Ok(Table::new(names.to_vec(), names.iter().map(column).collect::<Result<_>>()?)?)
}

pub fn omit(table: &Table, names: &[Symbol]) -> Result<Table> {
    let names = HashSet::from_iter(names);
    let kept = table.iter().filter(|(name, _)| !names.contains(name));
    Ok(Table::from_columns(kept.map(|(name, column)| (name.clone(), column.clone())))?)
}

pub fn flip(cx: &Context, x: Value) -> Result<Value> {
    match &x {
        Value::Table(table) => as_dict(table),
        Value::Dict(dict) if is_symbolic(dict.keys()) => {
            let names = arguments::names("flip", dict.keys())?;
            Ok(spread_atoms(cx, names, quota::collect(dict.values().items()))?.into())
        }
        Value::List(list) if list.is_empty() => Ok(x),
        Value::List(list) if list.iter().any(|item| item.is_list()) => {
            cx.reserve_items(list.len(), size_of::<Value>())?;
            let side = |item: Value| RowItems::each(&item).filter(|_| item.as_list().is_none());
            if let Some(rows) = joined(cx, list.iter().map(side))? {
                return Ok(rows);
            }
            cx.zip(quota::collect(list.iter()))?.map(|row| cx.admit(Value::from_items(row)))
        }
        _ => Err(Error::rank(format!("{} cannot be flipped", x.describe()))),
    }
}

/// Makes a table of these columns, of which any that is not a list is repeated for every row.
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

/// Gives `sought` the form of `list`, so that the two can be compared. If `list` is a table, the
/// result has its columns; otherwise `sought` is left as it is.
pub fn conform(list: &Value, sought: Value) -> Result<Value> {
    let Value::Table(table) = list else { return Ok(sought) };
    let names = table.names();
    let lacks = |at: usize| Error::length(format!("a row lacks {}", names[at]));
    let is_whole = |row: &Value| row.count() != 1 || table.columns()[0].as_list().is_some();
    let field = |row: Value, at: usize| match &row {
        Value::Dict(dict) => dict.get(&names[at]).ok_or_else(|| lacks(at)),
        _ if names.len() == 1 && is_whole(&row) => Ok(row),
        _ => arguments::same_length(names.len(), row.count()).map(|()| row.item(at)),
    };
    let column = |at| {
        quota::request::<Value>(2 * sought.count());
        let fields = sought.items().inspect(|_| poll()).map(|row| field(row, at));
        Ok(Value::from_items(fields.collect::<Result<_>>()?))
    };
    match &sought {
        Value::Table(rows) => Ok(pick(rows, names)?.into()),
        Value::Vector(_) if names.len() == 1 => map_columns(table, |_| Ok(sought.clone())),
        _ => with_columns(table, (0..names.len()).map(column)),
    }
}
