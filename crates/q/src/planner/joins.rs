//! The plan of one join, given those of its tables.

use tickwell_core::{Atom, Dict, Symbol, Value, quota};
use tickwell_executor::plan::{Join, JoinKind, Measure, Plan};

use super::bind::Binder;
use super::callable::direct;
use super::env::{Env, Planned, scan};
use crate::{Error, Result};

/// Binds the measures that `wj` and `wj1` compute in each window.
pub fn measures<'a>(
    binder: &Binder<'a>,
    name: &str,
    bounds: &Value,
    pairs: &[Value],
) -> Result<Vec<Measure<'a>>> {
    let is_pair = bounds.is_list() && bounds.count() == 2;
    ensure!(is_pair, Length, "{name} wants a pair of lists: the windows' starts and ends");
    let measure = |pair: &Value| match pair {
        Value::List(items) if items.len() > 1 => Ok(Measure {
            columns: column_names(name, &pair.slice(1..items.len()))?,
            function: binder.applied(items.get(0), items.len() - 1),
        }),
        _ => Err(Error::ty(format!("{name} wants (function;column), got {}", pair.describe()))),
    };
    pairs.iter().map(measure).collect()
}

/// Plans `lj` and `ij`.
pub fn by_keys<'a>(
    env: Env<'a>,
    name: &'static str,
    keeps_unmatched: bool,
    left: Planned<'a>,
    right: Value,
) -> Result<Planned<'a>> {
    // A dictionary is joined as a table of one row.
    if let Planned::Value(row @ Value::Dict(dict)) = &left
        && keeps_unmatched
        && dict.as_keyed_table().is_none()
    {
        let table = Planned::Value(Value::from_items(vec![row.clone()]));
        return Ok(Planned::Value(env.value(by_keys(env, name, true, table, right)?)?.item(0)));
    }
    let (left, right) = (left_side(name, left)?, env.cx.read(right)?);
    if keeps_unmatched && right.as_list().is_some_and(|list| list.is_empty()) {
        return Ok(Planned::Plan(left));
    }
    let Some((keys, _)) = right.as_dict().and_then(Dict::as_keyed_table) else {
        let got = right.describe();
        return Err(Error::ty(format!("{name} wants a keyed table on its right, got {got}")));
    };
    // A key that a step dictionary lacks finds the one before it.
    let (bin, is_step) = (env.cx.builtin("bin")?, right.as_dict().is_some_and(|it| it.sorted));
    let search = is_step.then(|| direct(env.cx, bin, bin.class));
    let kind = JoinKind::Keyed { keeps_unmatched, search };
    let join = Join { name, on: keys.names().to_vec(), kind, prunes_right: false };
    Ok(Planned::Plan(left.join(env.table(Planned::Value(right))?, join)))
}

pub fn left_side<'a>(join: &str, left: Planned<'a>) -> Result<Plan<'a>> {
    match left {
        Planned::Plan(plan) => Ok(plan),
        Planned::Value(value) => scan(&value).ok_or_else(|| not_a_table(join, &value)),
    }
}

pub fn not_a_table(join: &str, value: &Value) -> Error {
    Error::ty(format!("{join} wants a table, got {}", value.describe()))
}

pub fn column_names(join: &str, names: &Value) -> Result<Vec<Symbol>> {
    let name = |item: Value| match item {
        Value::Atom(Atom::Symbol(name)) => Some(name),
        _ => None,
    };
    quota::request::<Symbol>(2 * names.count());
    let all: Option<Vec<Symbol>> = names.items().map(name).collect();
    all.filter(|all| !all.is_empty()).ok_or_else(|| {
        Error::ty(format!("{join} wants the names of columns, got {}", names.describe()))
    })
}
