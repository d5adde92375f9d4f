//! Taking, dropping and cutting.

use std::ops::Range;

use tickwell_core::{Element, MISSING};
use tickwell_kernels::operand::is_integral;
use tickwell_kernels::{hash, search, select};

use super::*;

pub static BUILTINS: &[Builtin] = &[
    Builtin::dyad("#", Class::Other, take).taking_stored().role(PlanRole::Take),
    Builtin::dyad("_", Class::Other, drop),
    Builtin::dyad("cut", Class::Other, cut),
    Builtin::dyad("sublist", Class::Other, sublist).taking_stored().role(PlanRole::Take),
    Builtin::dyad("rotate", Class::Ordered, rotate),
];

fn stretch(cx: &Context, x: &Value, range: Range<usize>) -> Result<Value> {
    match x {
        Value::Dict(dict) => arguments::map_sides(dict, |side| Ok(side.slice(range.clone()))),
        Value::Stored(_) => {
            cx.reserve_items(range.len(), size_of::<usize>())?;
            cx.take(x, &Vec::from_iter(range))
        }
        _ => Ok(x.slice(range)),
    }
}

fn has_items(x: &Value) -> bool {
    x.is_list() || matches!(x, Value::Dict(_) | Value::Stored(_))
}

fn take(cx: &Context, x: Value, y: Value) -> Result<Value> {
    if let Some(count) = as_integer(&x) {
        return take_count(cx, count, y);
    }
    match (cx.read(x)?, cx.read(y)?) {
        (Value::Atom(Atom::Symbol(letter)), y) => attributes::set(cx, letter.as_bytes(), y),
        (names @ Value::Vector(_), table) if is_symbolic(&names) && is_keyed_table(&table) => {
            on_values(table, |values| take(cx, names, values))
        }
        (keys, Value::Dict(dict)) if keys.is_list() => {
            let values = cx.take(dict.values(), &hash::find(dict.keys(), &keys)?)?;
            Ok(Dict::new(keys, values)?.into())
        }
        (names, Value::Table(table)) if !item_type(&names).is_some_and(is_integral) => {
            Ok(pick(&table, &arguments::names("#", &names)?)?.into())
        }
        (shape, y) => reshape(cx, arguments::integers("#", &shape)?.items(), as_list(y)),
    }
}

/// Takes `count` items, and goes round the list again if it is too short.
fn take_count(cx: &Context, count: i64, y: Value) -> Result<Value> {
    ensure!(!count.is_null(), Domain, "# cannot take a null count");
    let wanted = count.unsigned_abs() as usize;
    if let Value::Atom(atom) = &y {
        cx.reserve_items(wanted, atom.ty().width())?;
        return Ok(atom.repeat(wanted).into());
    }
    let y = if has_items(&y) { y } else { as_list(y) };
    let held = length(&y)?;
    if wanted <= held {
        return stretch(cx, &y, if count < 0 { held - wanted..held } else { 0..wanted });
    }
    cx.reserve_items(wanted, size_of::<usize>())?;
    if held == 0 {
        return cx.rows(&y, &vec![MISSING; wanted]);
    }
    let start = if count < 0 { held - wanted % held } else { 0 };
    cx.rows(&y, &Vec::from_iter((0..held).cycle().skip(start).take(wanted)))
}

fn reshape(cx: &Context, shape: &[i64], list: Value) -> Result<Value> {
    const MOST_DIMENSIONS: usize = 32;
    let held = list.count();
    let refuse =
        || Error::domain("# wants sizes that are not negative, or two of which one is null");
    match *shape {
        [i64::NULL, width @ (1..)] => pieces(cx, &list, (0..held).step_by(width as usize)),
        [height @ (1..), i64::NULL] => {
            let start = |row: usize| (row as u128 * held as u128 / height as u128) as usize;
            pieces(cx, &list, (0..height as usize).map(start))
        }
        _ => {
            ensure!((1..=MOST_DIMENSIONS).contains(&shape.len()), refuse());
            ensure!(shape.iter().all(|&size| size >= 0), refuse());
            let product =
                |sizes: &[i64]| sizes.iter().fold(1i64, |all, &size| all.saturating_mul(size));
            (1..shape.len()).rev().try_fold(take_count(cx, product(shape), list)?, |flat, level| {
                let width = shape[level] as usize;
                pieces(cx, &flat, (0..product(&shape[..level]) as usize).map(|row| row * width))
            })
        }
    }
}

/// Cuts a list from each start to the next. The starts must ascend, and lie within the list.
fn pieces(
    cx: &Context,
    list: &Value,
    starts: impl ExactSizeIterator<Item = usize> + Clone,
) -> Result<Value> {
    cx.reserve_items(starts.len(), size_of::<Value>())?;
    let ends = starts.clone().skip(1).chain([list.count()]);
    let pieces =
        starts.zip(ends).map(|(start, end)| cx.step().and_then(|()| stretch(cx, list, start..end)));
    Ok(Value::list(pieces.collect::<Result<Vec<_>>>()?))
}

fn drop(cx: &Context, x: Value, y: Value) -> Result<Value> {
    let held = y.count();
    if let Some(count) = as_integer(&x).filter(|_| has_items(&y)) {
        let gone = held.min(count.unsigned_abs() as usize);
        return stretch(cx, &y, if count < 0 { 0..held - gone } else { gone..held });
    }
    match (&x, &y) {
        _ if is_symbolic(&x) && is_keyed_table(&y) => {
            on_values(y, |values| drop(cx, as_list(x), values))
        }
        (_, Value::Dict(dict)) if x.as_dict().is_none() => without_keys(cx, dict, as_list(x)),
        (Value::Dict(dict), _) if y.is_list() && dict.keys().as_vector().is_some() => {
            Err(wants("_ after a dictionary", "one key", &y))
        }
        (Value::Dict(dict), _) => without_keys(cx, dict, Value::from_items(vec![y])),
        (_, Value::Table(table)) if is_symbolic(&x) => {
            ensure!(x.is_list(), wants("_", "a list of column names", &x));
            Ok(omit(table, &arguments::names("_", &x)?)?.into())
        }
        _ if let Some(gone) = as_integer(&y).filter(|_| x.is_list()) => {
            cx.take(&x, &(0..x.count()).filter(|&at| at as i64 != gone).collect::<Vec<_>>())
        }
        _ if y.is_list() => {
            let starts = arguments::integers("_", &x)?;
            let starts = starts.items();
            let fit = starts.is_sorted() && starts.iter().all(|at| (0..=held as i64).contains(at));
            ensure!(fit, Domain, "a list is cut at ascending positions within it");
            pieces(cx, &y, starts.iter().map(|&start| start as usize))
        }
        _ => Err(unfit("_", &y)),
    }
}

fn without_keys(cx: &Context, dict: &Dict, keys: Value) -> Result<Value> {
    let gone = search::contains(&conform(dict.keys(), keys)?, dict.keys())?;
    let kept: Vec<u8> = gone.into_iter().map(|flag| flag ^ 1).collect();
    cx.rows(&dict.clone().into(), &select::where_true(&kept))
}

fn cut(cx: &Context, x: Value, y: Value) -> Result<Value> {
    let Some(width) = as_integer(&x) else { return drop(cx, x, y) };
    ensure!(width > 0 && has_items(&y), Domain, "cut wants a positive width and a list");
    pieces(cx, &y, (0..y.count()).step_by(width as usize))
}

fn sublist(cx: &Context, x: Value, y: Value) -> Result<Value> {
    if !has_items(&y) {
        return Ok(y);
    }
    let held = length(&y)?;
    let within = |count: i64| held.min(count.unsigned_abs() as usize);
    let range = match *arguments::integers("sublist", &x)?.items() {
        [count] if count < 0 => held - within(count)..held,
        [count] => 0..within(count),
        [start @ (0..), count @ (0..)] => within(start)..within(start.saturating_add(count)),
        _ => return Err(Error::domain("sublist wants a count, or a start and a count")),
    };
    stretch(cx, &y, range)
}

fn rotate(cx: &Context, by: Value, x: Value) -> Result<Value> {
    let by = arguments::integer("rotate", &by)?;
    on_values(x, |x| match x.count() {
        held @ 1.. if x.is_list() => {
            let start = by.rem_euclid(held as i64) as usize;
            cx.concat(&[x.slice(start..held), x.slice(0..start)])
        }
        _ => Ok(x),
    })
}
