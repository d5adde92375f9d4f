//! Joins. The planner makes a plan of most, and the rest are made here of tables in memory.

use foldhash::HashSet;
use tickwell_core::MISSING;
use tickwell_executor::operators::{Joined, find_rows};
use tickwell_kernels::{Groups, poll};

use super::*;
use crate::eval::tables::{side_by_side, with_keys};
use crate::planner::{column_names, join_values, not_a_table};

macro_rules! planned {
    ($name:literal, $rank:literal, $role:expr) => {
        Builtin::polyad($name, $rank, $rank, |cx, args| join_values(cx, $name, args))
            .taking_stored()
            .role($role)
    };
}

pub static BUILTINS: &[Builtin] = &[
    planned!("aj", 3, PlanRole::AsOfJoin { takes_right_time: false }),
    planned!("aj0", 3, PlanRole::AsOfJoin { takes_right_time: true }),
    planned!("wj", 4, PlanRole::WindowJoin { prevailing: true }),
    planned!("wj1", 4, PlanRole::WindowJoin { prevailing: false }),
    Builtin::dyad("asof", Class::Other, asof).taking_stored(),
    planned!("lj", 2, PlanRole::KeyedJoin { keeps_unmatched: true }).infix(),
    planned!("ij", 2, PlanRole::KeyedJoin { keeps_unmatched: false }).infix(),
    Builtin::dyad("uj", Class::Other, union_join),
    Builtin::polyad("ej", 3, 3, equi_join),
];

/// Reads one side of a join, and returns it with how many of its columns are keys.
fn side(join: &str, table: &Value) -> Result<(Joined, usize)> {
    let (table, keys) = side_by_side(table).ok_or_else(|| not_a_table(join, table))?;
    Ok((Joined::new(&table), keys))
}

fn asof(cx: &Context, table: Value, at: Value) -> Result<Value> {
    let at = cx.read(at)?;
    let one_row = at.as_dict().is_some() && !is_keyed_table(&at);
    let (left, _) = side("asof", &if one_row { Value::from_items(vec![at]) } else { at })?;
    let (on, own) = (Value::symbols(&left.names), left.names.len());
    ensure!(own > 0, Length, "asof wants at least one column to look up");
    let (all, _) = side("asof", &cx.call("aj", [on, left.finish()?.into(), table])?)?;
    let found = Value::from(Table::new(all.names[own..].to_vec(), all.columns[own..].to_vec())?);
    Ok(if one_row { found.item(0) } else { found })
}

fn union_join(cx: &Context, left: Value, right: Value) -> Result<Value> {
    if is_nothing(&left) || is_nothing(&right) {
        return Ok(if is_nothing(&left) { right } else { left });
    }
    let ((joined, keys), (other, other_keys)) = (side("uj", &left)?, side("uj", &right)?);
    let same_keys = joined.names[..keys] == other.names[..other_keys];
    ensure!(same_keys, Type, "uj wants two tables with the same key columns, or with none");
    let own_rows = joined.rows();
    let width =
        joined.names.len() + other.names.iter().filter(|it| joined.position(it).is_none()).count();
    cx.reserve_items(own_rows + other.rows(), size_of::<usize>() * width)?;
    if keys == 0 {
        return Ok(append(joined, &other, &quota::collect(0..other.rows()))?.into());
    }
    let [own_keys, other_keys] = [&joined, &other].map(|side| side.columns[..keys].to_vec());
    let found = find_rows(&joined.names[..keys], own_keys, other_keys)?;
    let new: Vec<usize> = (0..other.rows()).filter(|&row| found[row] >= own_rows).collect();
    cx.call("lj", [with_keys(append(joined, &other, &new)?, keys)?, right])
}

/// Adds some rows of `other`, with nulls where either lacks a column.
fn append(mut joined: Joined, other: &Joined, rows: &[usize]) -> Result<Table> {
    let nulls = |like: &Value, count: usize| like.take(&vec![MISSING; count]);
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
    joined.finish()
}

fn equi_join(cx: &Context, args: Vec<Value>) -> Result<Value> {
    let [names, left, right] = &args[..] else { return Err(Error::rank("ej takes 3 arguments")) };
    let names = column_names("ej", names)?;
    let ((mut joined, _), (right, _)) = (side("ej", left)?, side("ej", right)?);
    let (groups, keys) = Groups::by_keys(&right.select(&names)?)?;
    let members = groups.members();
    let found = find_rows(&names, keys, joined.select(&names)?)?;
    let partners = |group: &usize| members.ranges.get(*group).cloned().unwrap_or(0..0);
    let total: usize = found.iter().map(|group| partners(group).len()).sum();
    cx.reserve_items(total, size_of::<usize>() * (joined.names.len() + right.names.len()))?;
    let pairs =
        found.iter().enumerate().flat_map(|(row, group)| partners(group).map(move |it| (row, it)));
    let (left_rows, right_rows): (Vec<usize>, Vec<usize>) = pairs.unzip();
    joined.keep_rows(&left_rows);
    let right = Table::new(right.names, right.columns)?;
    let names = HashSet::from_iter(&names);
    for (name, column) in right.iter().filter(|(name, _)| !names.contains(name)) {
        joined.set(name, members.arrange(column).take(&right_rows), &[]);
    }
    Ok(joined.finish()?.into())
}
