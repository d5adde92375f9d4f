//! Adds rows to a table, as `insert`, `upsert` and `,:` do. Unlike a join, this keeps the type of
//! every column.

use tickwell_core::{Attribute, MISSING, Table, Value, quota};
use tickwell_kernels::hash;

use super::Context;
use super::arguments::{self, is_symbolic, wants};
use super::tables::{side_by_side, spread_atoms, with_keys};
use crate::{Error, ErrorKind, Result};

/// What becomes of a row whose key the table has already.
#[derive(Clone, Copy, PartialEq)]
enum OnKey {
    Refuse,
    Replace,
}

/// A way to read a list as rows.
#[derive(Clone, Copy)]
enum Reading {
    Record,
    Records,
    Columns,
}

/// Returns a plain or keyed table with rows added. A key that it has already is an error.
pub fn insert_rows(cx: &Context, table: Value, rows: Value) -> Result<Value> {
    add(cx, "insert", &table, rows, OnKey::Refuse)
}

/// Works as [`insert_rows`] does, but a row replaces the one that has its key.
pub fn upsert_rows(cx: &Context, table: Value, rows: Value) -> Result<Value> {
    add(cx, "upsert", &table, rows, OnKey::Replace)
}

/// Appends a list of items to `list`, which keeps its type, and its attribute if that still holds.
pub fn append_items(cx: &Context, list: &Value, items: Value) -> Result<Value> {
    let items = fitted(cx, list, items)?;
    keeping_attribute(cx, list, cx.concat(&[list.clone(), items])?)
}

fn add(cx: &Context, name: &str, target: &Value, rows: Value, on_key: OnKey) -> Result<Value> {
    let (table, keys) = side_by_side(target).ok_or_else(|| wants(name, "a table", target))?;
    let is_step = target.as_dict().is_some_and(|dict| dict.sorted);
    ensure!(!is_step, Error::new(ErrorKind::Named("step"), "a table marked `s# takes no rows"));
    let rows = match cx.read(rows)? {
        Value::Table(rows) => by_name(cx, &table, &rows)?,
        Value::Dict(rows) if let Some(rows) = rows.unkeyed() => {
            ensure!(keys > 0, Type, "{name} cannot add a keyed table to one with no keys");
            by_name(cx, &table, &rows)?
        }
        Value::Dict(row) if is_symbolic(row.keys()) => {
            let columns = row.values().items().map(|item| Value::from_items(vec![item]));
            let names = arguments::names(name, row.keys())?;
            by_name(cx, &table, &Table::new(names, quota::collect(columns))?)?
        }
        rows @ Value::Dict(_) => return Err(wants(name, "rows", &rows)),
        rows if rows.count() == 0 && rows.as_list().is_some() => return Ok(target.clone()),
        rows => by_position(cx, &table, &rows, on_key)?,
    };
    cx.admit(if keys == 0 {
        appended(cx, &table, &rows)?
    } else {
        merged(cx, &table, keys, &rows, on_key)?
    })
}

/// Checks that each column of `rows` is one of the table's, and fits it.
fn by_name(cx: &Context, table: &Table, rows: &Table) -> Result<Table> {
    let column = |(name, items): (&_, &Value)| {
        cx.step()?;
        let absent =
            || Error::new(ErrorKind::Named("mismatch"), format!("the table has no {name}"));
        let own = table.column(name).ok_or_else(absent)?;
        ensure!(fits(own, items), misfit(&format!("column {name}"), own, items));
        fitted(cx, own, items.clone())
    };
    Ok(Table::new(rows.names().to_vec(), rows.iter().map(column).collect::<Result<_>>()?)?)
}

/// Takes the first reading of a list that fits the table. If none does, the likeliest says why.
fn by_position(cx: &Context, table: &Table, rows: &Value, on_key: OnKey) -> Result<Table> {
    use Reading::*;
    let holds_lists = |column: &Value| column.count() > 0 && column.item(0).is_list();
    let is_field =
        |(item, column): (Value, &Value)| item.as_list().is_none() && holds_lists(column);
    let is_record = rows.as_list().is_none()
        || rows.items().any(|item| !item.is_list())
        || rows.count() == table.names().len() && rows.items().zip(table.columns()).all(is_field);
    let (likeliest, others): (_, &[_]) = match on_key {
        _ if is_record => (Record, &[Columns]),
        OnKey::Refuse => (Columns, &[Records, Record]),
        OnKey::Replace => (Records, &[Columns, Record]),
    };
    let attempt = |reading| by_name(cx, table, &read_as(cx, table, rows, reading)?);
    let is_misfit = |error: &Error| {
        matches!(error.kind(), ErrorKind::Type | ErrorKind::Length | ErrorKind::Rank)
    };
    match attempt(likeliest) {
        Err(error) if is_misfit(&error) => (others.iter().map(|&reading| attempt(reading)))
            .find(|outcome| !outcome.as_ref().is_err_and(is_misfit))
            .unwrap_or(Err(error)),
        outcome => outcome,
    }
}

fn read_as(cx: &Context, table: &Table, rows: &Value, reading: Reading) -> Result<Table> {
    let (names, width) = (table.names().to_vec(), table.names().len());
    let fields = |row: &Value| -> Result<Vec<Value>> {
        // The row of a table with one column need not be enlisted.
        if width == 1 && row.as_vector().is_some_and(|it| it.len() != 1) {
            return Ok(vec![row.clone()]);
        }
        let count = row.items().len();
        ensure!(count == width, Length, "the table has {width} columns, and a row has {count}");
        Ok(row.items().collect())
    };
    let records: Vec<Vec<Value>> = match reading {
        Reading::Columns => return spread_atoms(cx, names, fields(rows)?),
        Reading::Record => vec![fields(rows)?],
        Reading::Records => {
            cx.reserve_items(rows.count(), 2 * (width + 1) * size_of::<Value>())?;
            rows.items().map(|row| cx.step().and_then(|()| fields(&row))).collect::<Result<_>>()?
        }
    };
    let column = |at: usize| Value::from_items(records.iter().map(|it| it[at].clone()).collect());
    Ok(Table::new(names, (0..width).map(column).collect())?)
}

/// Returns whether `list` can hold these items. A general list holds any, and an enumeration looks
/// them up.
fn fits(list: &Value, items: &Value) -> bool {
    let Value::Vector(list) = list else { return true };
    let is_own = |item: Value| item.as_atom().is_some_and(|atom| atom.ty() == list.ty());
    match items {
        _ if list.enumeration().is_some() || items.count() == 0 => true,
        Value::Vector(items) => items.ty() == list.ty(),
        _ => items.items().all(is_own),
    }
}

fn misfit(what: &str, list: &Value, items: &Value) -> Error {
    let stranger = items.items().find(|item| !fits(list, &Value::list([item.clone()])));
    let (own, stranger) = (list.item(0).describe(), stranger.unwrap_or_default().describe());
    Error::ty(format!("{what} holds {own}, and cannot take {stranger}"))
}

/// Returns `items` in the form that `list` holds them in.
fn fitted(cx: &Context, list: &Value, items: Value) -> Result<Value> {
    ensure!(fits(list, &items), misfit("the list", list, &items));
    cx.reserve_many(items.count(), size_of::<Value>())?;
    Ok(match (list, &items) {
        (Value::Vector(_), _) if items.count() == 0 => list.slice(0..0),
        (Value::Vector(_), Value::List(mixed)) => {
            Value::from_items(mixed.iter().map(Value::unenumerated).collect())
        }
        (Value::Vector(_), _) => items.unenumerated(),
        _ => items,
    })
}

/// Gives a list that has grown the attribute that it had, if that still holds.
fn keeping_attribute(cx: &Context, old: &Value, new: Value) -> Result<Value> {
    let new = new.with_attribute(Attribute::None);
    let attribute = old.attribute();
    let holds = match (attribute, &new) {
        (Attribute::None, _) => false,
        (Attribute::Grouped, _) => true,
        (Attribute::Parted, _) => new.count() == old.count(),
        (Attribute::Sorted, Value::Vector(items)) => {
            items.slice(old.count().saturating_sub(1)..items.len()).descents().is_empty()
        }
        _ => match cx.call("#", [Value::symbol(attribute.letter()), new.clone()]) {
            Err(error) if !error.can_be_trapped() => return Err(error),
            checked => checked.is_ok(),
        },
    };
    Ok(if holds { new.with_attribute(attribute) } else { new })
}

/// Appends rows, with nulls in the columns that they lack.
fn appended(cx: &Context, table: &Table, rows: &Table) -> Result<Value> {
    let column = |(name, own): (_, &Value)| {
        cx.step()?;
        let nulls = || cx.take(own, &vec![MISSING; rows.rows()]);
        let items = rows.column(name).cloned().map_or_else(nulls, Ok)?;
        keeping_attribute(cx, own, cx.concat(&[own.clone(), items])?)
    };
    Ok(Table::new(table.names().to_vec(), table.iter().map(column).collect::<Result<_>>()?)?.into())
}

/// Adds rows to a keyed table. Under a key that it has, the columns that they lack stay as they are.
fn merged(cx: &Context, table: &Table, keys: usize, rows: &Table, on_key: OnKey) -> Result<Value> {
    let key_names = &table.names()[..keys];
    if let Some(name) = key_names.iter().find(|name| rows.column(name).is_none()) {
        return Err(Error::new(
            ErrorKind::Named("mismatch"),
            format!("the rows lack the key {name}"),
        ));
    }
    let all = appended(cx, table, rows)?;
    let (all, held) = (side_by_side(&all).unwrap_or_default().0, table.rows());
    cx.reserve_items(all.rows(), 4 * size_of::<usize>())?;
    let classes = hash::classify(all.keyed(keys)?.keys())?;
    // Each row of the result is where its key came first, and where it came last.
    let (mut firsts, mut lasts) = (quota::collect(0..held), quota::collect(0..held));
    let mut places = classes.firsts.clone();
    for row in held..all.rows() {
        let class = classes.ids[row] as usize;
        if classes.firsts[class] == row {
            places[class] = firsts.len();
            firsts.push(row);
            lasts.push(row);
        }
        lasts[places[class]] = row;
    }
    if firsts.len() == all.rows() {
        return with_keys(all, keys);
    }
    let cause = "the table has one of these keys already; upsert replaces its row";
    ensure!(on_key == OnKey::Replace, Error::new(ErrorKind::Named("insert"), cause));
    let column = |(at, (name, column)): (usize, (_, &Value))| {
        let (own, is_replaced) = (&table.columns()[at], at >= keys && rows.column(name).is_some());
        match is_replaced {
            true if own.attribute() != Attribute::Grouped => cx.take(column, &lasts),
            true => Ok(cx.take(column, &lasts)?.with_attribute(Attribute::Grouped)),
            false => keeping_attribute(cx, own, cx.take(column, &firsts)?),
        }
    };
    let columns = all.iter().enumerate().map(column).collect::<Result<_>>()?;
    with_keys(Table::new(all.names().to_vec(), columns)?, keys)
}
