//! Taking, dropping and cutting.

use std::ops::Range;

use tickwell_core::{Atom, Dict, Element, MISSING, Type, Value};

use super::{Builtin, Class, Role, sorting, tables};
use crate::eval::Context;
use crate::eval::arguments::{self, as_integer, as_list, integers, item_type, length, rows, unfit};
use crate::{Error, Result};
use tickwell_kernels::operand::is_integral;
use tickwell_kernels::{search, select};

pub static BUILTINS: &[Builtin] = &[
    Builtin::dyad("#", Class::Other, take).taking_stored().role(Role::Take),
    Builtin::dyad("_", Class::Other, drop),
    Builtin::dyad("cut", Class::Other, cut),
    Builtin::dyad("sublist", Class::Other, sublist).taking_stored().role(Role::Take),
    Builtin::dyad("rotate", Class::Ordered, rotate),
];

fn stretch(cx: &Context, x: &Value, range: Range<usize>) -> Result<Value> {
    Ok(match x {
        Value::Dict(it) => {
            Dict::new(it.keys().slice(range.clone()), it.values().slice(range))?.into()
        }
        Value::Stored(_) => {
            cx.reserve_items(range.len(), size_of::<usize>())?;
            cx.take(x, &range.collect::<Vec<_>>())?
        }
        _ => x.slice(range),
    })
}

fn has_items(x: &Value) -> bool {
    x.is_list() || matches!(x, Value::Dict(_) | Value::Stored(_))
}

fn take(cx: &Context, x: Value, y: Value) -> Result<Value> {
    if let Some(count) = as_integer(&x) {
        return take_count(cx, count, y);
    }
    match (cx.read(x)?, cx.read(y)?) {
        (Value::Atom(Atom::Symbol(letter)), y) => sorting::set_attribute(cx, letter.as_bytes(), y),
        (keys, Value::Dict(dict)) if keys.is_list() => {
            let whole = dict.as_keyed_table().filter(|_| item_type(&keys) == Some(Type::Symbol));
            match whole {
                Some((_, values)) => arguments::revalued(
                    &dict,
                    crate::eval::tables::pick(values, &arguments::names("#", &keys)?)?.into(),
                ),
                None => {
                    let places = tickwell_kernels::hash::find(dict.keys(), &keys)?;
                    Ok(Dict::new(keys, cx.take(dict.values(), &places)?)?.into())
                }
            }
        }
        (names, Value::Table(table)) if !item_type(&names).is_some_and(is_integral) => {
            Ok(crate::eval::tables::pick(&table, &arguments::names("#", &names)?)?.into())
        }
        (shape, y) => reshape(cx, integers("#", &shape)?.items(), as_list(y)),
    }
}

/// Goes round the list again if it is too short.
fn take_count(cx: &Context, count: i64, y: Value) -> Result<Value> {
    if count.is_null() {
        return Err(Error::domain("# cannot take a null count"));
    }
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
    let positions: Vec<usize> = match held {
        0 => vec![MISSING; wanted],
        _ => (0..held)
            .cycle()
            .skip(if count < 0 { held - wanted % held } else { 0 })
            .take(wanted)
            .collect(),
    };
    rows(cx, &y, &positions)
}

fn reshape(cx: &Context, shape: &[i64], list: Value) -> Result<Value> {
    const MOST_DIMENSIONS: usize = 32;
    let held = list.count();
    match *shape {
        [i64::NULL, width @ (1..)] => pieces(cx, &list, (0..held).step_by(width as usize)),
        [height @ (1..), i64::NULL] => {
            let height = height as usize;
            pieces(
                cx,
                &list,
                (0..height).map(|row| (row as u128 * held as u128 / height as u128) as usize),
            )
        }
        _ if shape.is_empty()
            || shape.len() > MOST_DIMENSIONS
            || shape.iter().any(|&size| size < 0) =>
        {
            Err(Error::domain("# wants sizes that are not negative, or two of which one is null"))
        }
        _ => {
            let product =
                |sizes: &[i64]| sizes.iter().fold(1i64, |all, &size| all.saturating_mul(size));
            (1..shape.len()).rev().try_fold(take_count(cx, product(shape), list)?, |flat, level| {
                let width = shape[level] as usize;
                pieces(cx, &flat, (0..product(&shape[..level]) as usize).map(|row| row * width))
            })
        }
    }
}

/// The stretches from each start to the next. Starts ascend, and lie within the list.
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
    match (&x, &y) {
        _ if has_items(&y)
            && let Some(count) = as_integer(&x) =>
        {
            let gone = held.min(count.unsigned_abs() as usize);
            stretch(cx, &y, if count < 0 { 0..held - gone } else { gone..held })
        }
        (_, Value::Dict(dict))
            if dict.as_keyed_table().is_some() && item_type(&x) == Some(Type::Symbol) =>
        {
            arguments::revalued(dict, drop(cx, x, dict.values().clone())?)
        }
        (_, Value::Dict(dict)) if x.as_dict().is_none() => without_keys(cx, dict, as_list(x)),
        (Value::Dict(dict), _) => without_keys(cx, dict, Value::from_items(vec![y])),
        (_, Value::Table(table)) if item_type(&x) == Some(Type::Symbol) => {
            Ok(tables::omit(table, &arguments::names("_", &x)?)?.into())
        }
        _ if x.is_list()
            && let Some(gone) = as_integer(&y) =>
        {
            cx.take(&x, &(0..x.count()).filter(|&at| at as i64 != gone).collect::<Vec<_>>())
        }
        _ if y.is_list() => {
            let starts = integers("_", &x)?;
            let starts = starts.items();
            if !starts.is_sorted()
                || starts.iter().any(|&start| !(0..=held as i64).contains(&start))
            {
                return Err(Error::domain("a list is cut at ascending positions within it"));
            }
            pieces(cx, &y, starts.iter().map(|&start| start as usize))
        }
        _ => Err(unfit("_", &y)),
    }
}

fn without_keys(cx: &Context, dict: &Dict, keys: Value) -> Result<Value> {
    let keys = match dict.keys() {
        Value::Table(table) => crate::eval::tables::as_rows(table, &keys)?.into(),
        _ => keys,
    };
    let kept: Vec<u8> =
        search::contains(&keys, dict.keys())?.into_iter().map(|gone| gone ^ 1).collect();
    rows(cx, &dict.clone().into(), &select::where_true(&kept))
}

fn cut(cx: &Context, x: Value, y: Value) -> Result<Value> {
    match as_integer(&x) {
        Some(width @ 1..) if has_items(&y) => {
            pieces(cx, &y, (0..y.count()).step_by(width as usize))
        }
        Some(_) => Err(Error::domain("cut wants a positive width and a list")),
        None => drop(cx, x, y),
    }
}

fn sublist(cx: &Context, x: Value, y: Value) -> Result<Value> {
    if !has_items(&y) {
        return Ok(y);
    }
    let held = length(&y)?;
    let within = |count: i64| held.min(count.unsigned_abs() as usize);
    let range = match *integers("sublist", &x)?.items() {
        [count] if count < 0 => held - within(count)..held,
        [count] => 0..within(count),
        [start @ (0..), count @ (0..)] => within(start)..within(start.saturating_add(count)),
        _ => return Err(Error::domain("sublist wants a count, or a start and a count")),
    };
    stretch(cx, &y, range)
}

fn rotate(cx: &Context, by: Value, x: Value) -> Result<Value> {
    let by = arguments::integer("rotate", &by)?;
    arguments::on_values(x, |x| match x.count() {
        held @ 1.. if x.is_list() => {
            let start = by.rem_euclid(held as i64) as usize;
            cx.concat(&[x.slice(start..held), x.slice(0..start)])
        }
        _ => Ok(x),
    })
}
