//! Adds items to a list or a dictionary and rows to a table, as `insert`, `upsert` and `,:` do.
//! Unlike a join, this keeps the type of every vector.

use tickwell_core::{
    Atom, Attribute, Dict, Edit, Element, MISSING, Symbol, Table, Type, Value, quota,
};
use tickwell_kernels::hash;
use tickwell_kernels::operand::item_type;

use super::Context;
use super::arguments::{self, as_list, depth, is_keyed_table, is_nothing, is_symbolic, wants};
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
        Value::Table(rows) => by_name(cx, &table, &rows)?,
        Value::Dict(rows) if let Some(rows) = rows.unkeyed() => {
            ensure!(keys > 0, Type, "{name} cannot add a keyed table to one with no keys");
            by_name(cx, &table, &rows)?
        }
        Value::Dict(row) if is_symbolic(row.keys()) => {
            let names = arguments::names(name, row.keys())?;
            let column = |(name, item)| match (table.column(name), Value::from_items(vec![item])) {
                (Some(own), items) if on_key == OnKey::Replace => narrowed(own, items),
                (_, items) => items,
            };
            let columns = quota::collect(names.iter().zip(row.values().items()).map(column));
            by_name(cx, &table, &Table::new(names, columns)?)?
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

/// Makes an int of one long that is added to ints, if it fits, because q code writes an int as `2`.
fn narrowed(list: &Value, items: Value) -> Value {
    match (item_type(list), items.item(0)) {
        (Some(Type::Int), Value::Atom(Atom::Long(long)))
            if items.count() == 1 && (long.is_null() || long.unsigned_abs() <= i32::MAX as u64) =>
        {
            Atom::from_long(Type::Int, long).repeat(1).into()
        }
        _ => items,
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
        _ if let Some(domain) = list.domain() => cx.enumerate_like(domain, items)?,
        (Value::Vector(_), Value::List(mixed)) => {
            Value::from_items(mixed.iter().map(Value::unenumerated).collect())
        }
        (Value::Vector(_), _) => items.unenumerated(),
        _ => items,
    })
}

/// Works out how `items` are written into a list at the positions `at`, and the rest appended.
pub(super) fn put(cx: &Context, list: &Value, at: Vec<usize>, items: Value) -> Result<Edit> {
    let is_added = at.iter().all(|&at| at >= list.count());
    let items = fitted(cx, list, if is_added { narrowed(list, items) } else { items })?;
    if items.count() == 0 {
        return Ok(Edit::NOTHING);
    }
    let attribute = lasting_attribute(cx, list, &at, &items)?;
    let (held, count) = (list.count(), list.count() + items.count());
    match (list, &items) {
        (Value::Table(table), Value::Table(rows))
            if table.names() == rows.names()
                && table.columns().iter().zip(rows.columns()).all(|(a, b)| fits(a, b)) =>
        {
            return put_rows(cx, table, &at, rows);
        }
        (Value::Vector(vector), _) if vector.enumeration().is_none() => {
            cx.reserve_many(count + held / 8, vector.ty().width())?;
            return Ok(Edit::Put { at, items, attribute });
        }
        (Value::List(_), _) if held > 0 && stays_general(list, &at, &items) => {
            cx.reserve_many(2 * count, size_of::<Value>())?;
            // A table's rows are made here, where the query can still be stopped.
            let items = Value::list(items.items());
            return Ok(Edit::Put { at, items, attribute });
        }
        _ => {}
    }
    let mut all = cx.concat(&[list.clone(), items])?;
    if !at.is_empty() {
        let mut sources = quota::collect(0..held);
        for (&at, source) in at.iter().chain(std::iter::repeat(&MISSING)).zip(held..count) {
            match sources.get_mut(at) {
                Some(slot) => *slot = source,
                None => sources.push(source),
            }
        }
        all = cx.take(&all, &sources)?;
    }
    Ok(Edit::Replace(all.with_attribute(attribute)))
}

/// Returns whether two items could be those of one vector, or the rows of one table.
pub(super) fn are_alike(a: &Value, b: &Value) -> bool {
    match (a, b) {
        (Value::Atom(a), Value::Atom(b)) => a.ty() == b.ty(),
        (Value::Dict(a), Value::Dict(b)) => {
            is_symbolic(a.keys()) && a.keys().count() > 0 && a.keys() == b.keys()
        }
        _ => false,
    }
}

/// Returns whether a general list is sure to be one still when it has these items.
fn stays_general(list: &Value, at: &[usize], items: &Value) -> bool {
    let (last, written) = (items.item(items.count() - 1), foldhash::HashSet::from_iter(at));
    let mut kept = (0..list.count()).filter(|at| !written.contains(at));
    !are_alike(&last, &last) || kept.any(|at| !are_alike(&last, &list.item(at)))
}

/// Returns a list's attribute if it will still hold when the list has these items.
fn lasting_attribute(cx: &Context, list: &Value, at: &[usize], items: &Value) -> Result<Attribute> {
    let attribute = list.attribute();
    let can_mark = |items| match cx.call("#", [Value::symbol(attribute.letter()), items]) {
        Err(error) if !error.can_be_trapped() => Err(error),
        marked => Ok(marked.is_ok()),
    };
    let (held, unmarked) = (list.count(), || items.clone().with_attribute(Attribute::None));
    let holds = match attribute {
        Attribute::Grouped => true,
        Attribute::Sorted if at.is_empty() => {
            can_mark(cx.concat(&[list.slice(held.saturating_sub(1)..held), unmarked()])?)?
        }
        Attribute::Unique if at.is_empty() => {
            can_mark(unmarked())? && hash::find(list, items)?.iter().all(|&at| at == held)
        }
        _ => false,
    };
    Ok(if holds { attribute } else { Attribute::None })
}

/// Works as [`put`] does for each column. One that the rows lack gets nulls in the new rows alone.
pub(super) fn put_rows(cx: &Context, table: &Table, at: &[usize], rows: &Table) -> Result<Edit> {
    let is_possible = !table.names().is_empty() || at.is_empty() && rows.rows() == 0;
    ensure!(is_possible, Length, "a table with no columns has no rows");
    let end = at.iter().fold(table.rows(), |end, &at| end.max(at + 1));
    let added = end - table.rows() + rows.rows() - at.len();
    let column = |(part, (name, own)): (usize, (_, &Value))| {
        cx.step()?;
        let edit = match rows.column(name) {
            Some(items) => put(cx, own, at.to_vec(), items.clone())?,
            None => put(cx, own, Vec::new(), cx.take(own, &vec![MISSING; added])?)?,
        };
        Ok((part, edit))
    };
    table.iter().enumerate().map(column).collect::<Result<_>>().map(Edit::Parts)
}

/// Finds where keys lie, or will lie when they are added. It also gives those that are new.
pub(super) fn places(cx: &Context, keys: &Value, sought: &Value) -> Result<(Vec<usize>, Value)> {
    let (held, mut at) = (keys.count(), hash::find(keys, sought)?);
    let absent: Vec<usize> = (0..at.len()).filter(|&row| at[row] == held).collect();
    let new = cx.take(sought, &absent)?;
    let classes = hash::classify(&new)?;
    absent.iter().zip(&classes.ids).for_each(|(&row, &id)| at[row] = held + id as usize);
    Ok((at, cx.take(&new, &classes.firsts)?))
}

/// Adds the new keys to a change of a dictionary's values.
pub(super) fn with_new_keys(cx: &Context, dict: &Dict, new: Value, values: Edit) -> Result<Edit> {
    let keys = match (dict.keys(), &new) {
        (Value::Table(table), Value::Table(rows)) => put_rows(cx, table, &[], rows)?,
        (keys, _) => put(cx, keys, Vec::new(), new)?,
    };
    Ok(Edit::Parts(vec![(Edit::KEYS, keys), (Edit::VALUES, values)]))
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
