//! Adds items to a list or a dictionary and rows to a table, as `insert`, `upsert` and `,:` do.
//! Unlike a join, this keeps the type of every vector.

use tickwell_core::{Dict, Edit, Symbol, Table, Value, quota};

use super::Context;
use super::arguments::{self, as_list, depth, is_keyed_table, is_nothing, is_symbolic, wants};
use super::edits::{fits, fitted, misfit, narrowed, places, put, put_rows, with_new_keys};
use super::tables::{pick, side_by_side, spread_atoms};
use crate::{Error, ErrorKind, Result};

/// What becomes of a row whose key the table has already.
#[derive(Clone, Copy, PartialEq)]
pub enum OnKey {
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

/// Returns a plain or keyed table with rows added. A row replaces the one that has its key.
pub fn upsert_rows(cx: &Context, table: Value, rows: Value) -> Result<Value> {
    Ok(plan_rows(cx, &table, rows, OnKey::Replace)?.apply(table))
}

/// Works out `target,:more`.
pub fn plan_append(cx: &Context, target: &Value, more: Value) -> Result<Edit> {
    let more = cx.read(more)?;
    match (target, &more) {
        _ if is_nothing(target) => Ok(Edit::Replace(cx.call(",", [target.clone(), more])?)),
        _ if matches!(target, Value::Table(_) | Value::Stored(_)) || is_keyed_table(target) => {
            plan_rows(cx, target, more, OnKey::Replace)
        }
        (Value::Dict(_), _) if is_nothing(&more) => Ok(Edit::NOTHING),
        (Value::Dict(dict), Value::Dict(entries)) => {
            refuse_step(target)?;
            let (at, added) = places(cx, dict.keys(), entries.keys())?;
            let values = put(cx, dict.values(), at, entries.values().clone())?;
            with_new_keys(cx, dict, added, values)
        }
        (Value::Dict(_), _) => Err(wants("appending to a dictionary", "a dictionary", &more)),
        (Value::List(_), _) if !is_nothing(&more) && depth(target) == depth(&more) + 1 => {
            put(cx, target, Vec::new(), Value::list([more]))
        }
        (Value::List(_) | Value::Vector(_), _) => put(cx, target, Vec::new(), as_list(more)),
        _ => Ok(Edit::Replace(cx.call(",", [target.clone(), more])?)),
    }
}

pub(super) fn refuse_step(target: &Value) -> Result<()> {
    let is_step = target.as_dict().is_some_and(|dict| dict.sorted);
    let cause = "nothing can be added to a dictionary or a keyed table that is marked `s#";
    ensure!(!is_step, Error::new(ErrorKind::Named("step"), cause));
    Ok(())
}

/// Works out how rows are added to a plain or keyed table.
pub fn plan_rows(cx: &Context, target: &Value, rows: Value, on_key: OnKey) -> Result<Edit> {
    if let Value::Stored(_) = target {
        let table = cx.read(target.clone())?;
        return Ok(Edit::Replace(plan_rows(cx, &table, rows, on_key)?.apply(table)));
    }
    let name = if on_key == OnKey::Refuse { "insert" } else { "upsert" };
    let (table, keys) = side_by_side(target).ok_or_else(|| wants(name, "a table", target))?;
    refuse_step(target)?;
    let rows = match cx.read(rows)? {
        Value::Table(rows) => by_name(cx, &table, &rows, on_key)?,
        Value::Dict(rows) if let Some(rows) = rows.unkeyed() => {
            ensure!(keys > 0, Type, "{name} cannot add a keyed table to one with no keys");
            by_name(cx, &table, &rows, on_key)?
        }
        Value::Dict(row) if is_symbolic(row.keys()) => {
            let names = arguments::names(name, row.keys())?;
            let columns =
                quota::collect(row.values().items().map(|it| Value::from_items(vec![it])));
            by_name(cx, &table, &Table::new(names, columns)?, on_key)?
        }
        rows @ Value::Dict(_) => return Err(wants(name, "rows", &rows)),
        rows if rows.count() == 0 && rows.as_list().is_some() => return Ok(Edit::NOTHING),
        rows => by_position(cx, &table, &rows, on_key)?,
    };
    let edit = match target.as_dict() {
        Some(keyed) => merged(cx, keyed, &table.names()[..keys], &rows, on_key)?,
        None => put_rows(cx, &table, &[], &rows)?,
    };
    cx.admit_extent(edit.extent(target)).map(|()| edit)
}

/// Checks that each column of `rows` is one of the table's, and fits it.
fn by_name(cx: &Context, table: &Table, rows: &Table, on_key: OnKey) -> Result<Table> {
    let column = |(name, items): (&_, &Value)| {
        cx.step()?;
        let absent =
            || Error::new(ErrorKind::Named("mismatch"), format!("the table has no {name}"));
        let own = table.column(name).ok_or_else(absent)?;
        let items =
            if on_key == OnKey::Replace { narrowed(own, items.clone()) } else { items.clone() };
        ensure!(fits(own, &items), misfit(&format!("column {name}"), own, &items));
        fitted(cx, own, items)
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
    // Among atoms, a list that is enlisted is one row's, unless its column holds such lists already.
    let is_enlisted = |(item, column): (Value, &Value)| match &item {
        Value::List(only) if only.len() == 1 => depth(column) <= depth(&item),
        _ => false,
    };
    let has_enlisted = rows.items().zip(table.columns()).any(is_enlisted);
    let is_one_row = || rows.items().all(|item| !item.is_list() || item.count() == 1);
    let (likeliest, others): (_, &[_]) = match on_key {
        _ if is_record && has_enlisted && is_one_row() => (Columns, &[Record]),
        _ if is_record => (Record, &[Columns]),
        OnKey::Refuse => (Columns, &[Records, Record]),
        OnKey::Replace => (Records, &[Columns, Record]),
    };
    let attempt = |reading| by_name(cx, table, &read_as(cx, table, rows, reading)?, on_key);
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

/// Adds rows to a keyed table. Under a key that it has, the columns that they lack stay as they are.
fn merged(
    cx: &Context,
    keyed: &Dict,
    keys: &[Symbol],
    rows: &Table,
    on_key: OnKey,
) -> Result<Edit> {
    if let Some(name) = keys.iter().find(|name| rows.column(name).is_none()) {
        let cause = format!("the rows lack the key {name}");
        return Err(Error::new(ErrorKind::Named("mismatch"), cause));
    }
    let (mut at, new) = places(cx, keyed.keys(), &pick(rows, keys)?.into())?;
    if new.count() == rows.rows() {
        at.clear();
    }
    let cause = "the table has one of these keys already; upsert replaces its row";
    let is_allowed = at.is_empty() || on_key == OnKey::Replace;
    ensure!(is_allowed, Error::new(ErrorKind::Named("insert"), cause));
    let values = keyed.values().as_table().cloned().unwrap_or_default();
    with_new_keys(cx, keyed, new, put_rows(cx, &values, &at, rows)?)
}
