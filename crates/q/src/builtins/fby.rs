//! `(f;data) fby keys`, which gives each row the result of `f` for its group.

use tickwell_executor::operators::per_row;
use tickwell_kernels::Groups;

use super::*;

pub static BUILTINS: &[Builtin] = &[Builtin::dyad("fby", Class::Window, fby)];

fn fby(cx: &Context, pair: Value, keys: Value) -> Result<Value> {
    let is_pair = pair.as_list().is_some() && pair.count() == 2;
    ensure!(is_pair, Type, "fby wants (function;list) on its left, got {}", pair.describe());
    let (function, data) = (pair.item(0), cx.read(pair.item(1))?);
    for side in [&data, &keys] {
        ensure!(side.is_list(), Type, "fby wants lists, got {}", side.describe());
    }
    let (items, rows) = (data.count(), keys.count());
    ensure!(items == rows, Length, "fby has {items} items and {rows} keys");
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
