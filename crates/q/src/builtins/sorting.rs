//! Sorting, ranking and grouping.

use tickwell_core::Attribute;
use tickwell_kernels::{Aggregate, hash, sort};

use super::*;
use crate::eval::rows::nested;

pub static BUILTINS: &[Builtin] = &[
    Builtin::monad("asc", Class::Sorting, |cx, x| sorted(cx, x, false)),
    Builtin::monad("desc", Class::Sorting, |cx, x| sorted(cx, x, true)),
    Builtin::monad("iasc", Class::Sorting, |cx, x| indexes(cx, &x, false)),
    Builtin::monad("idesc", Class::Sorting, |cx, x| indexes(cx, &x, true)),
    Builtin::monad("rank", Class::Sorting, |cx, x| Ok(longs(rank(cx, &x)?))),
    Builtin::dyad("xrank", Class::Sorting, xrank),
    Builtin::dyad("xasc", Class::Other, |cx, names, table| sorted_by(cx, &names, table, false))
        .role(PlanRole::Sort { descending: false }),
    Builtin::dyad("xdesc", Class::Other, |cx, names, table| sorted_by(cx, &names, table, true))
        .role(PlanRole::Sort { descending: true }),
    Builtin::monad("distinct", Class::Aggregate(Aggregate::Distinct), distinct),
    Builtin::monad("group", Class::Other, group),
    Builtin::dyad("xgroup", Class::Other, xgroup),
];

/// Sorting needs this many bytes for each row of each key.
const WORKING_BYTES: usize = 24;

pub(super) fn grade(cx: &Context, x: &Value, descending: bool) -> Result<Vec<usize>> {
    let list = x.as_dict().map_or(x, Dict::values);
    ensure!(list.is_list(), Rank, "{} cannot be sorted", x.describe());
    cx.reserve_items(list.count(), WORKING_BYTES)?;
    sort::grade(&[(list.clone(), descending)])
}

fn indexes(cx: &Context, x: &Value, descending: bool) -> Result<Value> {
    let order = grade(cx, x, descending)?;
    Ok(if let Value::Dict(dict) = x { dict.keys().take(&order) } else { longs(order) })
}

fn sorted(cx: &Context, x: Value, descending: bool) -> Result<Value> {
    let result = cx.rows(&x, &grade(cx, &x, descending)?)?;
    match result {
        _ if descending => Ok(result),
        _ if is_keyed_table(&result) => on_values(result, as_sorted),
        _ => as_sorted(result),
    }
}

/// Marks one column of a table.
fn marked(table: &Table, at: usize, attribute: Attribute) -> Result<Value> {
    let mark =
        |(own, it): (usize, Value)| if own == at { it.with_attribute(attribute) } else { it };
    with_columns(table, table.columns().iter().cloned().enumerate().map(mark).map(Ok))
}

/// Marks a list that is in order. A table's first column is marked too: sorted if it is the only
/// one, and otherwise parted.
pub(super) fn as_sorted(list: Value) -> Result<Value> {
    let list = match list {
        Value::Table(table) if table.columns().len() > 1 => marked(&table, 0, Attribute::Parted)?,
        Value::Table(table) => marked(&table, 0, Attribute::Sorted)?,
        other => other,
    };
    Ok(list.with_attribute(Attribute::Sorted))
}

fn sorted_by(cx: &Context, names: &Value, table: Value, descending: bool) -> Result<Value> {
    if table.as_atom().is_some_and(|it| it.ty() == Type::Symbol) {
        return cx.in_place(table, |table| sorted_by(cx, names, table, descending));
    }
    let name = if descending { "xdesc" } else { "xasc" };
    let names = arguments::names(name, names)?;
    let (table, keys) = unkeyed(cx, name, table)?;
    let mut seen = foldhash::HashSet::default();
    if let Some(twice) = table.names().iter().find(|&name| !seen.insert(name)) {
        return Err(Error::new(ErrorKind::Named("dup"), format!("two columns are called {twice}")));
    }
    let Some(first) = names.first() else { return keyed(table, keys) };
    let order = grade(cx, &pick(&table, &names)?.into(), descending)?;
    let result = cx.take(&table.clone().into(), &order)?;
    let result = match (result, table.position(first)) {
        (Value::Table(result), Some(at)) if !descending => marked(&result, at, Attribute::Sorted)?,
        (result, _) => result,
    };
    keyed(unkeyed(cx, name, result)?.0, keys)
}

fn rank(cx: &Context, x: &Value) -> Result<Vec<usize>> {
    let order = grade(cx, x, false)?;
    let mut ranks = vec![0; order.len()];
    order.into_iter().enumerate().for_each(|(rank, at)| ranks[at] = rank);
    Ok(ranks)
}

fn xrank(cx: &Context, buckets: Value, x: Value) -> Result<Value> {
    let buckets = arguments::count("xrank", &buckets)? as u128;
    let bucket = |rank: usize| (rank as u128 * buckets / x.count() as u128) as usize;
    Ok(longs(rank(cx, &x)?.into_iter().map(bucket).collect()))
}

pub(super) fn classify(cx: &Context, name: &str, list: &Value) -> Result<hash::Classes> {
    ensure!(list.is_list(), unfit(name, list));
    cx.reserve_items(list.count(), size_of::<usize>())?;
    hash::classify(list)
}

fn distinct(cx: &Context, x: Value) -> Result<Value> {
    let list = x.as_dict().map_or(&x, Dict::values);
    cx.take(list, &classify(cx, "distinct", list)?.firsts)
}

fn group(cx: &Context, x: Value) -> Result<Value> {
    let (list, labels) = match &x {
        Value::Dict(dict) => (dict.values(), dict.keys().clone()),
        _ => (&x, longs(quota::collect(0..x.count()))),
    };
    let classes = classify(cx, "group", list)?;
    let (offsets, members) = classes.members();
    Ok(Dict::new(list.take(&classes.firsts), nested(cx, &labels, &offsets, &members)?)?.into())
}

fn xgroup(cx: &Context, names: Value, table: Value) -> Result<Value> {
    let names = arguments::names("xgroup", &names)?;
    let (table, _) = unkeyed(cx, "xgroup", table)?;
    let keys = Value::from(pick(&table, &names)?);
    let classes = classify(cx, "xgroup", &keys)?;
    let (offsets, members) = classes.members();
    let others = omit(&table, &names)?;
    let values = map_columns(&others, |column| nested(cx, &column, &offsets, &members))?;
    Ok(Dict::new(keys.take(&classes.firsts), values)?.into())
}
