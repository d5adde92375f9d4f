//! Finding items in lists, and lists as sets.

use tickwell_core::Element;
use tickwell_kernels::operand::has_numbers;
use tickwell_kernels::{End, arithmetic, compare, hash, search, select};

use super::atomic::{PairKernel, pervade};
use super::*;
use crate::eval::arguments::depth;
use crate::planner;

pub static BUILTINS: &[Builtin] = &[
    Builtin::polyad("?", 2, 6, question).infix().taking_stored().role(PlanRole::Choice),
    Builtin::dyad("~", Class::Other, matches).taking_stored(),
    Builtin::dyad("in", Class::RowWiseIn(0), is_in).means(Operation::In),
    Builtin::dyad("within", Class::RowWiseIn(0), within).means(Operation::Within),
    Builtin::dyad("bin", Class::RowWiseIn(1), |cx, x, y| bin(cx, x, y, End::Last)),
    Builtin::dyad("binr", Class::RowWiseIn(1), |cx, x, y| bin(cx, x, y, End::First)),
    Builtin::dyad("except", Class::Other, |cx, x, y| filter(cx, x, y, false)),
    Builtin::dyad("inter", Class::Other, |cx, x, y| filter(cx, x, y, true)),
    Builtin::dyad("union", Class::Other, |cx, x, y| cx.call("distinct", [lists::join(cx, x, y)?])),
];

/// Evaluates `x~y`. A stored table is read only if the other side is a table too.
fn matches(cx: &Context, x: Value, y: Value) -> Result<Value> {
    let is_table = |it: &Value| matches!(it, Value::Table(_) | Value::Stored(_));
    let one_is_stored = matches!(x, Value::Stored(_)) || matches!(y, Value::Stored(_));
    if one_is_stored && is_table(&x) != is_table(&y) {
        return Ok(false.into());
    }
    Ok(compare::matches(&cx.read_all(x)?, &cx.read_all(y)?).into())
}

fn question(cx: &Context, args: Vec<Value>) -> Result<Value> {
    let is_table = |it: &Value| it.describe().ends_with("table") || is_symbolic(it);
    let find = |list: &Value, sought: &Value| hash::find(list, sought).map(longs);
    match &args[..] {
        [x, y] if let Some(count) = as_integer(x) => random::draw(cx, count, y),
        [Value::Atom(Atom::Symbol(name)), y] => cx.enumerate_extending(name, cx.read(y.clone())?),
        [Value::Vector(_), Value::List(many)]
            if many.get(0).as_atom().is_some() && many.iter().any(|item| item.is_list()) =>
        {
            Err(Error::ty("? cannot seek a list that starts with an atom and goes on with lists"))
        }
        [x, y] => position(cx, &cx.read(x.clone())?, cx.read(y.clone())?, &find),
        [flags, _, _] if !is_table(flags) => choose(cx, &args),
        _ => planner::functional_select(cx, args),
    }
}

/// Evaluates `?[flags;yes;no]`.
fn choose(cx: &Context, args: &[Value]) -> Result<Value> {
    let [flags, yes, no] = args else { return Err(Error::rank("? takes three arguments here")) };
    if flags.as_atom().is_some() {
        return Ok(if arguments::truth(flags)? { yes } else { no }.clone());
    }
    let zip = cx.zip(args)?;
    match (item_type(flags), item_type(yes).and(item_type(no))) {
        (Some(Type::Boolean), Some(_)) => arithmetic::choose(flags, yes, no),
        (Some(Type::Boolean) | None, _) if zip.count.is_some() => zip.map(|row| choose(cx, &row)),
        _ => Err(Error::ty(format!("? chooses by booleans, not {}", flags.describe()))),
    }
}

/// Looks for `sought` in `list`. What the list holds decides whether that is one item or many.
fn look_up(cx: &Context, list: &Value, sought: Value, search: PairKernel) -> Result<Value> {
    let one = match (list, &sought) {
        (Value::Vector(_), Value::Null | Value::Function(_)) => {
            return Err(unfit("a search", &sought));
        }
        (Value::Vector(_), Value::List(_) | Value::Dict(_) | Value::Table(_)) => {
            return pervade(cx, sought, &|sought| look_up(cx, list, sought.clone(), search));
        }
        (_, Value::Dict(_)) if is_keyed_table(&sought) || depth(list) < 2 => {
            return on_values(sought, |values| look_up(cx, list, values, search));
        }
        (Value::Table(table), Value::Vector(_)) if table.names().len() == 1 => {
            table.columns()[0].as_list().is_some() || sought.count() == 1
        }
        (Value::Table(table), Value::List(_)) => {
            let nested = table.columns().first().map_or(1, depth);
            depth(&sought) <= nested && table.names().len() > 1
        }
        (Value::List(_), Value::List(many)) if many.is_empty() => false,
        (Value::List(items), _) if items.is_empty() => {
            !sought.is_list() || item_type(&sought) == Some(Type::Char)
        }
        (Value::List(items), Value::List(_)) if items.get(0).as_vector().is_some() => false,
        _ if list.is_list() => !sought.is_list() || depth(&sought) < depth(list),
        _ => return Err(Error::ty(format!("{} cannot be searched", list.describe()))),
    };
    let sought = conform(list, if one { Value::from_items(vec![sought]) } else { sought })?;
    cx.reserve_items(sought.count(), size_of::<usize>())?;
    let found = search(list, &sought)?;
    Ok(if one { found.item(0) } else { found })
}

/// Works as [`look_up`] does, but searches a dictionary's values and answers with its keys.
fn position(cx: &Context, list: &Value, sought: Value, search: PairKernel) -> Result<Value> {
    match list {
        Value::Dict(dict) => cx.index(dict.keys(), &look_up(cx, dict.values(), sought, search)?),
        _ => look_up(cx, list, sought, search),
    }
}

fn bin(cx: &Context, sorted: Value, sought: Value, end: End) -> Result<Value> {
    position(cx, &sorted, sought, &|sorted, sought| {
        if let (Value::Table(table), End::Last) = (sorted, end)
            && table.columns().last().and_then(item_type).is_some_and(has_numbers)
        {
            return latest_rows(cx, table, sought);
        }
        let places = search::bin(sorted, sought, end)?;
        let (Value::Table(table), Value::Table(rows)) = (sorted, sought) else {
            return Ok(places.into());
        };
        // In a table, all but the last column must match exactly.
        let exact = table.columns().iter().zip(rows.columns()).rev().skip(1);
        let agrees = |row, at: i64| {
            exact.clone().all(|(a, b)| compare::identical(&a.item(at as usize), &b.item(row)))
        };
        let checked = places
            .iter()
            .enumerate()
            .map(|(row, &at)| if at >= 0 && agrees(row, at) { at } else { i64::NULL });
        Ok(checked.collect::<Vec<_>>().into())
    })
}

/// `bin` in a table is an as-of join, so only rows that agree in the other columns need be in order.
fn latest_rows(cx: &Context, table: &Table, sought: &Value) -> Result<Value> {
    const ROW: &str = "#row";
    let numbers = (ROW.into(), longs(quota::collect(0..table.rows())));
    let columns = table.iter().map(|(name, column)| (name.clone(), column.clone()));
    let numbered = Table::from_columns(columns.chain([numbers]))?;
    let found = cx.call("asof", [numbered.into(), sought.clone()])?;
    cx.index(&found, &Value::symbol(ROW))
}

fn is_in(cx: &Context, x: Value, y: Value) -> Result<Value> {
    let list = match (&y, &x) {
        (Value::Dict(dict), Value::Table(_) | Value::Dict(_)) if is_keyed_table(&y) => {
            dict.keys().clone()
        }
        (Value::Dict(dict), _) => dict.values().clone(),
        _ => as_list(y),
    };
    // The first item gives the rank of what is sought.
    if x.as_atom().is_some() && list.as_list().is_some() && list.item(0).is_list() {
        return Ok(false.into());
    }
    look_up(cx, &list, x, &|list, sought| {
        Ok(Vector::new(Type::Boolean, search::contains(list, sought)?).into())
    })
}

fn within(cx: &Context, x: Value, bounds: Value) -> Result<Value> {
    ensure!(bounds.is_list(), wants("within", "two bounds", &bounds));
    same_length(2, bounds.count())?;
    let (low, high) = (bounds.item(0), bounds.item(1));
    if let (Value::Atom(low), Value::Atom(high)) = (&low, &high)
        && let Some(flags) = compare::between(&x, low, high)?
    {
        return Ok(flags);
    }
    cx.call("&", [cx.call(">=", [x.clone(), low])?, cx.call("<=", [x, high])?])
}

/// Returns the items of `x` that are in `y` if `present`, and otherwise those that are not.
fn filter(cx: &Context, x: Value, y: Value, present: bool) -> Result<Value> {
    let (x, y) = (x.as_dict().map_or(&x, Dict::values), y.as_dict().map_or(&y, Dict::values));
    ensure!(x.is_list(), unfit(if present { "inter" } else { "except" }, x));
    let one = !y.is_list() || (x.count() > 0 && depth(y) < depth(x));
    let mut flags =
        search::contains(&if one { Value::from_items(vec![y.clone()]) } else { y.clone() }, x)?;
    flags.iter_mut().for_each(|flag| *flag ^= u8::from(!present));
    cx.take(x, &select::where_true(&flags))
}
