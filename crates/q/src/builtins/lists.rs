//! Making lists and dictionaries, joining them and taking them apart.

use tickwell_core::{Atom, Dict, Function, Type, Value, Vector, quota, simd};

use super::{Builtin, Class, tables};
use crate::eval::Context;
use crate::eval::arguments::{self, as_integer, as_list, longs, rows, unfit};
use crate::{Error, ErrorKind, Result, planner};
use tickwell_kernels::{hash, select};

pub static BUILTINS: &[Builtin] = &[
    Builtin::dyad(",", Class::Other, join),
    Builtin::polyad("!", 2, 4, bang).infix().taking_stored(),
    Builtin::polyad("enlist", 1, usize::MAX, |_, items| Ok(Value::from_items(items)))
        .taking_stored(),
    Builtin::monad("til", Class::Other, til),
    Builtin::monad("raze", Class::Other, raze),
    Builtin::monad("reverse", Class::Sorting, reverse),
    Builtin::monad("where", Class::Other, positions),
    Builtin::dyad("cross", Class::Other, cross),
    Builtin::monad("key", Class::Other, key),
    Builtin::monad("type", Class::Other, |_, x| Ok(Atom::Short(type_number(&x)).into()))
        .taking_stored(),
];

fn til(cx: &Context, count: Value) -> Result<Value> {
    let count = arguments::count("til", &count)?;
    cx.reserve_items(count, size_of::<i64>())?;
    Ok(simd::collect((0..count).map(|at| at as i64)).into())
}

pub(super) fn join(cx: &Context, x: Value, y: Value) -> Result<Value> {
    let nothing = |it: &Value| it.count() == 0 && it.as_list().is_some();
    match (&x, &y) {
        (Value::Dict(_), _) if nothing(&y) => Ok(x),
        (_, Value::Dict(dict)) if nothing(&x) && dict.as_keyed_table().is_some() => Ok(y),
        (_, Value::Dict(_)) if nothing(&x) => Ok(y),
        (Value::Dict(left), Value::Dict(right))
            if left.as_keyed_table().is_some() == right.as_keyed_table().is_some() =>
        {
            upsert(cx, left, right)
        }
        (Value::Dict(left), Value::Table(_) | Value::Dict(_))
            if let Some((keys, _)) = left.as_keyed_table() =>
        {
            let rows = cx.call("xkey", vec![Value::symbols(keys.names()), as_list(y)])?;
            cx.nested(|| join(cx, x, rows))
        }
        (Value::Dict(_), Value::Dict(_)) => cx.call("lj", vec![x, y]),
        (Value::Table(_), Value::Table(_) | Value::Dict(_)) | (Value::Dict(_), Value::Table(_)) => {
            append_rows(cx, &[as_list(x), as_list(y)])
        }
        (Value::Dict(_), _) | (_, Value::Dict(_)) if x.as_list().or(y.as_list()).is_none() => {
            Err(Error::ty(format!("{} cannot be joined to {}", y.describe(), x.describe())))
        }
        _ if x.count() == 0 && y.count() == 0 && nothing(&x) => Ok(y),
        _ => cx.concat(&[as_list(x), as_list(y)]),
    }
}

/// Tables end to end. They must have the same columns, in any order.
fn append_rows(cx: &Context, parts: &[Value]) -> Result<Value> {
    let mismatch = || Error::new(ErrorKind::Named("mismatch"), "the tables have different columns");
    let names = parts.first().and_then(Value::as_table).ok_or_else(mismatch)?.names();
    let arranged = |part: &Value| {
        cx.step()?;
        let table = part.as_table().filter(|table| table.names().len() == names.len());
        Ok(crate::eval::tables::pick(table.ok_or_else(mismatch)?, names)
            .map_err(|_| mismatch())?
            .into())
    };
    cx.concat(&parts.iter().map(arranged).collect::<Result<Vec<_>>>()?)
}

/// The right's entries replace the left's, or follow them.
fn upsert(cx: &Context, left: &Dict, right: &Dict) -> Result<Value> {
    let both = |a: &Value, b: &Value| join(cx, a.clone(), b.clone());
    let (keys, values) = (both(left.keys(), right.keys())?, both(left.values(), right.values())?);
    let (held, classes) = (left.keys().count(), hash::classify(&keys)?);
    let (mut key_rows, mut value_rows): (Vec<usize>, Vec<usize>) =
        (quota::collect(0..held), quota::collect(0..held));
    let mut places = classes.firsts.clone();
    for row in held..keys.count() {
        let class = classes.ids[row] as usize;
        if classes.firsts[class] == row {
            places[class] = key_rows.len();
            key_rows.push(row);
            value_rows.push(row);
        }
        value_rows[places[class]] = row;
    }
    Ok(Dict::new(keys.take(&key_rows), values.take(&value_rows))?.into())
}

fn raze(cx: &Context, x: Value) -> Result<Value> {
    let list = match cx.read_all(x)? {
        Value::Dict(dict) => return raze(cx, dict.values().clone()),
        Value::List(list) => list,
        Value::Table(table) if table.rows() > 0 => return Ok(table.row(table.rows() - 1).into()),
        other => return Ok(as_list(other)),
    };
    if let Some(ragged) = list.ragged().filter(|ragged| ragged.rows() > 0) {
        return Ok(ragged.items().slice(ragged.span(0..ragged.rows())).into());
    }
    let mut items: Vec<Value> = quota::collect(list.iter());
    items.retain(|item| item.count() > 0 || item.as_list().is_none());
    if items.iter().any(|item| item.as_dict().is_some()) {
        return items
            .into_iter()
            .try_fold(Value::list([]), |all, item| cx.admit(join(cx, all, item)?));
    }
    if !items.is_empty() && items.iter().all(|item| item.as_table().is_some()) {
        return append_rows(cx, &items);
    }
    cx.concat(&items)
}

fn reverse(cx: &Context, x: Value) -> Result<Value> {
    if !x.is_list() && x.as_dict().is_none() {
        return Ok(x);
    }
    rows(cx, &x, &quota::collect((0..x.count()).rev()))
}

/// `where`: each position, as many times as its item says.
fn positions(cx: &Context, x: Value) -> Result<Value> {
    match &x {
        Value::Dict(dict) => cx.index(dict.keys(), &positions(cx, dict.values().clone())?),
        Value::Vector(flags) if flags.ty() == Type::Boolean => {
            Ok(longs(select::where_true(flags.bytes())))
        }
        _ => {
            let counts = arguments::integers("where", &x)?;
            let counts = counts.items().iter().map(|&count| usize::try_from(count).ok());
            let counts: Vec<usize> = (counts.collect::<Option<_>>())
                .ok_or_else(|| Error::domain("where cannot take a negative or null count"))?;
            cx.reserve_items(
                counts.iter().fold(0, |all, &it| it.saturating_add(all)),
                size_of::<i64>(),
            )?;
            let repeated =
                counts.into_iter().enumerate().flat_map(|(at, it)| std::iter::repeat_n(at, it));
            Ok(longs(repeated.collect()))
        }
    }
}

fn cross(cx: &Context, x: Value, y: Value) -> Result<Value> {
    let (height, width) = (x.count(), y.count());
    let pairs = height.saturating_mul(width);
    cx.reserve_items(pairs, 2 * size_of::<usize>())?;
    let spread = |it: Value, position: &dyn Fn(usize) -> usize| {
        rows(
            cx,
            &if it.as_dict().is_some() { it } else { as_list(it) },
            &(0..pairs).map(position).collect::<Vec<_>>(),
        )
    };
    let (x, y) = (spread(x, &|pair| pair / width)?, spread(y, &|pair| pair % width)?);
    match (&x, &y) {
        (Value::Dict(a), Value::Dict(b)) => {
            let keys = cx.join_each(a.keys().clone(), b.keys().clone())?;
            Ok(Dict::new(keys, cx.join_each(a.values().clone(), b.values().clone())?)?.into())
        }
        _ => cx.join_each(x, y),
    }
}

fn bang(cx: &Context, mut args: Vec<Value>) -> Result<Value> {
    let (x, y) = match &mut args[..] {
        [x, y] => (cx.read(std::mem::take(x))?, cx.read(std::mem::take(y))?),
        [_, _, _] => return Err(Error::rank("! takes two arguments, or four")),
        _ => return planner::functional_update(cx, args),
    };
    match as_integer(&x) {
        Some(-3) => super::strings::spelt(cx, y),
        Some(-27) => super::strings::to_places(cx, y),
        Some(i64::MIN) => Ok(y),
        Some(number @ ..0) => Err(Error::unsupported(format!("{number}! is not available"))),
        Some(keys) => tables::keyed(tables::unkeyed(cx, "!", y)?.0, keys as usize),
        None => Ok(Dict::new(x, y)?.into()),
    }
}

fn key(cx: &Context, x: Value) -> Result<Value> {
    match &x {
        Value::Dict(dict) => Ok(dict.keys().clone()),
        Value::Vector(vector) => Ok(Value::symbol(vector.ty().name())),
        Value::Atom(Atom::Symbol(name)) if name.as_bytes().starts_with(b":") => {
            Err(Error::unsupported("key cannot list files: a query has none"))
        }
        Value::Atom(Atom::Symbol(name)) if name == "." => cx.call("tables", vec![Value::Null]),
        Value::Atom(Atom::Symbol(name)) => {
            Ok(match cx.lookup(&name.to_string(), &Default::default())? {
                Some(Value::Dict(dict)) => dict.keys().clone(),
                Some(_) => x,
                None => Value::list([]),
            })
        }
        Value::Atom(_) => til(cx, x),
        _ => Err(unfit("key", &x)),
    }
}

fn type_number(x: &Value) -> i16 {
    match x {
        Value::Null => 101,
        Value::Atom(atom) => -i16::from(atom.ty().code()),
        Value::Vector(vector) => Vector::ty(vector).code().into(),
        Value::List(_) => 0,
        Value::Table(_) | Value::Stored(_) => 98,
        Value::Dict(_) => 99,
        Value::Function(function) => match **function {
            Function::Lambda(_) | Function::Named(_) => 100,
            Function::Unary(_) => 101,
            Function::Binary(_) => 102,
            Function::Iterator(_) => 103,
            Function::Projection(_) => 104,
            Function::Composition(_) => 105,
            Function::Derived(adverb, _) => 106 + i16::from(adverb),
        },
    }
}
