//! Reads what words are given, with errors that say what was wrong.

use tickwell_core::{Atom, Dict, MISSING, Symbol, Table, Type, Value, quota, simd};

use super::Context;
use crate::{Error, Result};
use tickwell_executor::operators::count_rows;
use tickwell_kernels::interrupt::poll;
pub use tickwell_kernels::operand::item_type;
use tickwell_kernels::operand::{Operand, has_numbers, is_integral};

pub fn unfit(word: &str, value: &Value) -> Error {
    Error::ty(format!("{word} cannot take {}", value.describe()))
}

pub fn same_length(left: usize, right: usize) -> Result<()> {
    match left == right {
        true => Ok(()),
        false => Err(Error::length(format!("lists of {left} and {right} items do not conform"))),
    }
}

/// The number in an integer atom.
pub fn as_integer(value: &Value) -> Option<i64> {
    value.as_atom().filter(|atom| is_integral(atom.ty()))?.as_long()
}

pub fn integer(word: &str, value: &Value) -> Result<i64> {
    as_integer(value)
        .ok_or_else(|| Error::ty(format!("{word} wants an integer, not {}", value.describe())))
}

pub fn count(word: &str, value: &Value) -> Result<usize> {
    let count = integer(word, value)?.try_into();
    count.map_err(|_| Error::domain(format!("{word} cannot take a negative or null count")))
}

/// The numbers in an integer atom or vector.
pub fn integers(word: &str, value: &Value) -> Result<Operand<i64>> {
    match item_type(value) {
        Some(ty) if is_integral(ty) => Ok(Operand::of(value)),
        None if value.as_list().is_some_and(|it| it.is_empty()) => {
            Ok(Operand::Many(Default::default()))
        }
        _ => Err(Error::ty(format!("{word} wants integers, not {}", value.describe()))),
    }
}

/// Integers as positions in a list. Negative ones and nulls are past its end.
pub fn positions(index: &Value) -> Result<Vec<usize>> {
    Ok(simd::map(integers("an index", index)?.items(), |at| at.try_into().unwrap_or(MISSING)))
}

pub fn longs(positions: Vec<usize>) -> Value {
    positions.into_iter().map(|at| at as i64).collect::<Vec<_>>().into()
}

pub fn truth(value: &Value) -> Result<bool> {
    let number = value.as_atom().filter(|atom| has_numbers(atom.ty())).and_then(|it| it.as_float());
    let refuse = || Error::ty(format!("a condition is an atom, not {}", value.describe()));
    Ok(number.ok_or_else(refuse)? != 0.0)
}

/// What a list gives for a position that it lacks.
pub fn null_item(list: &Value) -> Value {
    list.item(MISSING)
}

/// A symbol, or a list of them.
pub fn names(word: &str, value: &Value) -> Result<Vec<Symbol>> {
    if item_type(value) != Some(Type::Symbol) && value.count() > 0 {
        return Err(Error::ty(format!("{word} wants column names, not {}", value.describe())));
    }
    quota::request::<Symbol>(2 * value.count());
    let name = |item| if let Value::Atom(Atom::Symbol(name)) = item { Some(name) } else { None };
    Ok(value.items().filter_map(name).collect())
}

/// A string, a char or a symbol.
pub fn text<'a>(word: &str, value: &'a Value) -> Result<&'a [u8]> {
    let empty = value.as_list().filter(|list| list.is_empty()).map(|_| &[][..]);
    value
        .as_text()
        .or(empty)
        .ok_or_else(|| Error::ty(format!("{word} wants text, not {}", value.describe())))
}

/// A list as it is, and anything else as a list of one.
pub fn as_list(value: Value) -> Value {
    if value.is_list() { value } else { Value::from_items(vec![value]) }
}

/// A dictionary with the same keys, and other values.
pub fn revalued(dict: &Dict, values: Value) -> Result<Value> {
    Ok(Dict::new(dict.keys().clone(), values)?.into())
}

/// A table with the same names, and `change` of each column.
pub fn map_columns(table: &Table, change: impl Fn(Value) -> Result<Value>) -> Result<Value> {
    let columns =
        table.columns().iter().inspect(|_| poll()).cloned().map(change).collect::<Result<_>>()?;
    Ok(Table::new(table.names().to_vec(), columns)?.into())
}

/// Applies `change` to a list, or to a dictionary's values.
pub fn on_values(value: Value, change: impl FnOnce(Value) -> Result<Value>) -> Result<Value> {
    match &value {
        Value::Dict(dict) => revalued(dict, change(dict.values().clone())?),
        _ => change(value),
    }
}

/// The items at `positions` of a list or a stored table, or those entries of a dictionary.
pub fn rows(cx: &Context, value: &Value, positions: &[usize]) -> Result<Value> {
    Ok(match value {
        Value::Dict(dict) => {
            Dict::new(cx.take(dict.keys(), positions)?, cx.take(dict.values(), positions)?)?.into()
        }
        _ => cx.take(value, positions)?,
    })
}

/// q's `count`.
pub fn length(value: &Value) -> Result<usize> {
    if let Value::Stored(table) = value { count_rows(&table.sections) } else { Ok(value.count()) }
}
