//! Works out how items are written into a list, a table or a dictionary, for amending and appending.
//! A vector keeps its type, and its attribute where that still holds.

use tickwell_core::{Atom, Attribute, Dict, Edit, Element, MISSING, Table, Type, Value, quota};
use tickwell_kernels::hash;

use super::Context;
use super::arguments::{is_symbolic, item_type};
use crate::{Error, Result};

/// Returns whether `list` can hold these items. A general list holds any, and an enumeration looks
/// them up.
pub(super) fn fits(list: &Value, items: &Value) -> bool {
    let Value::Vector(list) = list else { return true };
    let is_own = |item: Value| item.as_atom().is_some_and(|atom| atom.ty() == list.ty());
    match items {
        _ if list.enumeration().is_some() || items.count() == 0 => true,
        Value::Vector(items) => items.ty() == list.ty(),
        _ => items.items().all(is_own),
    }
}

/// Makes an int of one long that is added to ints, if it fits, because q code writes an int as `2`.
pub(super) fn narrowed(list: &Value, items: Value) -> Value {
    match (item_type(list), items.item(0)) {
        (Some(Type::Int), Value::Atom(Atom::Long(long)))
            if items.count() == 1 && (long.is_null() || long.unsigned_abs() <= i32::MAX as u64) =>
        {
            Atom::from_long(Type::Int, long).repeat(1).into()
        }
        _ => items,
    }
}

pub(super) fn misfit(what: &str, list: &Value, items: &Value) -> Error {
    let stranger = items.items().find(|item| !fits(list, &Value::list([item.clone()])));
    let (own, stranger) = (list.item(0).describe(), stranger.unwrap_or_default().describe());
    Error::ty(format!("{what} holds {own}, and cannot take {stranger}"))
}

/// Returns `items` in the form that `list` holds them in.
pub(super) fn fitted(cx: &Context, list: &Value, items: Value) -> Result<Value> {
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
