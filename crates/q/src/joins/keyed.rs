//! Joins on equal keys.

use foldhash::HashSet;
use tickwell_core::{Table, Value, room};

use super::{Joined, column_names, find_rows};
use crate::eval::Context;
use crate::interrupt::poll;
use crate::sql::groups::Groups;
use crate::words::arguments::positions;
use crate::{Error, Result};

pub fn left_join(cx: &Context, left: Value, right: Value) -> Result<Value> {
    // A dictionary is joined as a table of one row.
    if left.as_dict().is_some_and(|dict| dict.as_keyed_table().is_none()) {
        return Ok(look_up(cx, "lj", &Value::from_items(vec![left]), &right, true)?.item(0));
    }
    look_up(cx, "lj", &left, &right, true)
}

pub fn inner_join(cx: &Context, left: Value, right: Value) -> Result<Value> {
    look_up(cx, "ij", &left, &right, false)
}

fn look_up(
    cx: &Context,
    word: &str,
    left: &Value,
    right: &Value,
    keep_unmatched: bool,
) -> Result<Value> {
    let mut joined = Joined::new(word, left)?;
    if right.as_list().is_some_and(|list| list.is_empty()) && keep_unmatched {
        return joined.finish();
    }
    let dict = right.as_dict();
    let Some((keys, values)) = dict.and_then(|dict| dict.as_keyed_table()) else {
        return Err(Error::ty(format!(
            "{word} wants a keyed table on its right, got {}",
            right.describe()
        )));
    };
    let sought = joined.select(keys.names())?;
    cx.reserve_items(joined.rows(), size_of::<usize>() * (1 + values.names().len()))?;
    let mut rows = if dict.is_some_and(|dict| dict.sorted) {
        // A key that a step dictionary lacks finds the one before it.
        let sought = Table::new(keys.names().to_vec(), sought)?;
        positions(&cx.call("bin", vec![keys.clone().into(), sought.into()])?)?
    } else {
        find_rows(keys.names(), keys.columns().to_vec(), sought)?
    };
    let those = |rows: &[usize], found: bool| -> Vec<usize> {
        (0..rows.len()).filter(|&row| (rows[row] < keys.rows()) == found).collect()
    };
    if !keep_unmatched {
        joined.keep_rows(&those(&rows, true));
        rows.retain(|&row| row < keys.rows());
    }
    let unmatched = those(&rows, false);
    values.iter().for_each(|(name, column)| joined.set(name, column.take(&rows), &unmatched));
    joined.finish()
}

pub fn union_join(cx: &Context, left: Value, right: Value) -> Result<Value> {
    let is_nothing = |side: &Value| side.as_list().is_some_and(|list| list.is_empty());
    if is_nothing(&left) || is_nothing(&right) {
        return Ok(if is_nothing(&left) { right } else { left });
    }
    let (mut joined, other) = (Joined::new("uj", &left)?, Joined::new("uj", &right)?);
    if joined.names[..joined.keys] != other.names[..other.keys] {
        return Err(Error::ty("uj wants two tables with the same key columns, or with none"));
    }
    let (keys, own_rows) = (joined.keys, joined.rows());
    let width =
        joined.names.len() + other.names.iter().filter(|it| joined.position(it).is_none()).count();
    cx.reserve_items(own_rows + other.rows(), size_of::<usize>() * width)?;
    if keys == 0 {
        return append(joined, &other, &room::collect(0..other.rows()))?.finish();
    }
    let [own_keys, other_keys] = [&joined, &other].map(|side| side.columns[..keys].to_vec());
    let found = find_rows(&joined.names[..keys], own_keys, other_keys)?;
    let new: Vec<usize> = (0..other.rows()).filter(|&row| found[row] >= own_rows).collect();
    joined = append(joined, &other, &new)?;
    look_up(cx, "uj", &joined.finish()?, &right, true)
}

/// Adds some rows of `other`, with nulls where either lacks a column.
fn append(mut joined: Joined, other: &Joined, rows: &[usize]) -> Result<Joined> {
    let nulls = |like: &Value, count: usize| like.take(&vec![tickwell_core::MISSING; count]);
    let own_rows = joined.rows();
    for (name, column) in other.names.iter().zip(&other.columns) {
        if joined.position(name).is_none() {
            joined.set(name, nulls(column, own_rows), &[]);
        }
    }
    for (name, column) in joined.names.iter().zip(&mut joined.columns) {
        poll();
        let own = other.position(name).map(|at| other.columns[at].take(rows));
        let more = own.unwrap_or_else(|| nulls(column, rows.len()));
        *column = Value::concat([&*column, &more]);
    }
    Ok(joined)
}

pub fn equi_join(cx: &Context, args: Vec<Value>) -> Result<Value> {
    let [names, left, right] = &args[..] else { return Err(Error::rank("ej takes 3 arguments")) };
    let names = column_names("ej", names)?;
    let (mut joined, right) =
        (Joined { keys: 0, ..Joined::new("ej", left)? }, Joined::new("ej", right)?);
    let (groups, keys) = Groups::by_keys(&right.select(&names)?)?;
    let members = groups.members();
    let found = find_rows(&names, keys, joined.select(&names)?)?;
    let partners = |group: &usize| members.ranges.get(*group).cloned().unwrap_or(0..0);
    let total: usize = found.iter().map(|group| partners(group).len()).sum();
    cx.reserve(
        total.saturating_mul(size_of::<usize>() * (joined.names.len() + right.names.len())),
    )?;
    let pairs =
        found.iter().enumerate().flat_map(|(row, group)| partners(group).map(move |it| (row, it)));
    let (left_rows, right_rows): (Vec<usize>, Vec<usize>) = pairs.unzip();
    joined.keep_rows(&left_rows);
    let right = Table::new(right.names, right.columns)?;
    let names = HashSet::from_iter(&names);
    for (name, column) in right.iter().filter(|(name, _)| !names.contains(name)) {
        joined.set(name, members.arrange(column).take(&right_rows), &[]);
    }
    joined.finish()
}
