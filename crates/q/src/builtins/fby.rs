//! `(f;data) fby keys`

use tickwell_core::Value;

use super::{Builtin, Class};
use crate::eval::Context;
use crate::{Error, Result};
use tickwell_executor::operators::per_row;
use tickwell_kernels::groups::Groups;

pub static BUILTINS: &[Builtin] = &[Builtin::dyad("fby", Class::Window, fby)];

fn fby(cx: &Context, pair: Value, keys: Value) -> Result<Value> {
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
    if let Some(Class::Aggregate(aggregate)) = cx.library.of(&function).map(|it| it.class)
        && let Some(totals) = aggregate.of_groups(std::slice::from_ref(&data), &groups)?
    {
        return Ok(groups.spread(&totals));
    }
    let members = groups.members();
    let arranged = members.arrange(&data);
    per_row(cx, &members, |rows| cx.apply(&function, vec![arranged.slice(rows)]))
}
