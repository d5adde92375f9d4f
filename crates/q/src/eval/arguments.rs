//! Reads and reshapes the arguments of builtins. `name` is what an error calls the builtin.

use tickwell_core::{Atom, Dict, MISSING, Ragged, Symbol, Type, Value, Vector, quota, simd};
use tickwell_executor::operators::count_rows;
pub use tickwell_kernels::operand::item_type;
use tickwell_kernels::operand::{Operand, has_numbers, is_integral};

use crate::{Error, Result};

pub fn unfit(name: &str, value: &Value) -> Error {
    Error::ty(format!("{name} cannot take {}", value.describe()))
}

pub fn wants(name: &str, wanted: &str, value: &Value) -> Error {
    Error::ty(format!("{name} wants {wanted}, not {}", value.describe()))
}

pub fn same_length(left: usize, right: usize) -> Result<()> {
    ensure!(left == right, Length, "lists of {left} and {right} items do not conform");
    Ok(())
}

/// Returns whether a value is a symbol or a vector of them.
pub fn is_symbolic(value: &Value) -> bool {
    item_type(value) == Some(Type::Symbol)
}

/// Returns whether a value is `()`, which stands for an empty list of any type.
pub fn is_nothing(value: &Value) -> bool {
    value.as_list().is_some_and(|list| list.is_empty())
}

pub fn is_keyed_table(value: &Value) -> bool {
    value.as_dict().is_some_and(|dict| dict.as_keyed_table().is_some())
}

/// Returns how deep a value goes, judged by its first items.
pub fn depth(value: &Value) -> usize {
    match value {
        Value::List(list) if !list.is_empty() => 1 + depth(&list.get(0)),
        Value::Table(_) => 2,
        Value::List(list) if list.ragged().is_some() => 2,
        Value::List(_) | Value::Vector(_) | Value::Dict(_) => 1,
        _ => 0,
    }
}

/// Returns the number in an integer atom.
pub fn as_integer(value: &Value) -> Option<i64> {
    value.as_atom().filter(|atom| is_integral(atom.ty()))?.as_long()
}

pub fn integer(name: &str, value: &Value) -> Result<i64> {
    as_integer(value).ok_or_else(|| wants(name, "an integer", value))
}

pub fn count(name: &str, value: &Value) -> Result<usize> {
    let count = integer(name, value)?.try_into();
    count.map_err(|_| Error::domain(format!("{name} cannot take a negative or null count")))
}

/// Returns the numbers in an integer atom or vector.
pub fn integers(name: &str, value: &Value) -> Result<Operand<i64>> {
    match item_type(value) {
        Some(ty) if is_integral(ty) => Ok(Operand::of(value)),
        None if is_nothing(value) => Ok(Operand::Many(Default::default())),
        _ => Err(wants(name, "integers", value)),
    }
}

/// Reads integers as positions in a list. Negative ones and nulls are past its end.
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

/// Reads a symbol, or a list of them.
pub fn names(name: &str, value: &Value) -> Result<Vec<Symbol>> {
    ensure!(is_symbolic(value) || value.count() == 0, wants(name, "column names", value));
    quota::request::<Symbol>(2 * value.count());
    let symbol = |item| if let Value::Atom(Atom::Symbol(it)) = item { Some(it) } else { None };
    Ok(value.items().filter_map(symbol).collect())
}

/// Reads a string, a char or a symbol.
pub fn text<'a>(name: &str, value: &'a Value) -> Result<&'a [u8]> {
    let text = value.as_text().or(is_nothing(value).then_some(b""));
    text.ok_or_else(|| wants(name, "text", value))
}

/// Leaves a list as it is, and makes anything else a list of one.
pub fn as_list(value: Value) -> Value {
    if value.is_list() { value } else { Value::from_items(vec![value]) }
}

/// Returns a dictionary with the same keys, and other values.
pub fn revalued(dict: &Dict, values: Value) -> Result<Value> {
    Ok(Dict::new(dict.keys().clone(), values)?.into())
}

/// Applies `change` to a list, or to a dictionary's values.
pub fn on_values(value: Value, change: impl FnOnce(Value) -> Result<Value>) -> Result<Value> {
    match &value {
        Value::Dict(dict) => revalued(dict, change(dict.values().clone())?),
        _ => change(value),
    }
}

/// Returns a dictionary with `change` applied to its keys and to its values.
pub fn map_sides(dict: &Dict, change: impl Fn(&Value) -> Result<Value>) -> Result<Value> {
    Ok(Dict::new(change(dict.keys())?, change(dict.values())?)?.into())
}

/// Returns the items of all the rows, end to end.
pub fn flattened(ragged: &Ragged) -> Vector {
    ragged.items().slice(ragged.span(0..ragged.rows()))
}

/// Returns the bytes of each row, if a value is a packed list of strings.
pub fn packed_strings(value: &Value) -> Option<impl Iterator<Item = &[u8]>> {
    let ragged = value.as_list()?.ragged().filter(|ragged| ragged.ty() == Type::Char)?;
    let bytes = ragged.items().bytes();
    Some(ragged.offsets().windows(2).map(|ends| &bytes[ends[0] as usize..ends[1] as usize]))
}

/// Returns q's `count` of any value, a stored table included.
pub fn length(value: &Value) -> Result<usize> {
    if let Value::Stored(table) = value { count_rows(&table.sections) } else { Ok(value.count()) }
}
