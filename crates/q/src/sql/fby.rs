//! `(f;data) fby keys`

use tickwell_core::Value;

use super::aggregate::Aggregate;
use super::groups::{End, Groups};
use super::plan::Env;
use super::run::per_row;
use crate::eval::{Context, Scope};
use crate::{Error, Result, words};

pub fn fby(cx: &Context, pair: Value, keys: Value) -> Result<Value> {
    if pair.as_list().is_none() || pair.count() != 2 {
        return Err(Error::ty(format!(
            "fby wants (function;list) on its left, got {}",
            pair.describe()
        )));
    }
    let (function, data) = (pair.item(0), cx.read(pair.item(1))?);
    if let Some(other) = [&data, &keys].into_iter().find(|side| !side.is_list()) {
        return Err(Error::ty(format!("fby wants lists, got {}", other.describe())));
    }
    if data.count() != keys.count() {
        return Err(Error::length(format!(
            "fby has {} items and {} keys",
            data.count(),
            keys.count()
        )));
    }
    let keys = keys.as_table().map_or(std::slice::from_ref(&keys), |table| table.columns());
    let (groups, _) = Groups::by_keys(keys)?;
    if let Some(totals) = totals(&function, &data, &groups)? {
        return Ok(groups.spread(&totals));
    }
    let members = groups.members();
    let arranged = members.arrange(&data);
    let env = Env { cx, scope: &Scope::default() };
    per_row(env, &members, |rows| cx.apply(&function, vec![arranged.slice(rows)]))
}

/// An aggregate of all the groups at once, if the function is one.
fn totals(function: &Value, data: &Value, groups: &Groups) -> Result<Option<Value>> {
    let Some(word) = words::of(function) else { return Ok(None) };
    Ok(match (word.name, Aggregate::named(word.name), data) {
        ("count", ..) => Some(groups.sizes().into()),
        ("first", ..) => Some(data.take(&groups.ends(End::First))),
        ("last", ..) => Some(data.take(&groups.ends(End::Last))),
        (_, Some(aggregate), Value::Vector(items)) if aggregate.rank() == 1 => {
            Some(aggregate.map(&[items], groups)?.finish().into())
        }
        _ => None,
    })
}
