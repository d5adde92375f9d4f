//! Making lists and dictionaries, joining them and taking them apart.

use tickwell_core::{Function, simd};
use tickwell_kernels::{hash, select};

use super::*;
use crate::planner;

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
    Builtin::monad("key", Class::Other, key).role(PlanRole::Keys),
    Builtin::monad("type", Class::Other, |_, x| Ok(Atom::Short(type_number(&x)).into()))
        .taking_stored(),
];

fn til(cx: &Context, count: Value) -> Result<Value> {
    let count = arguments::count("til", &count)?;
    cx.reserve_items(count, size_of::<i64>())?;
    Ok(simd::collect((0..count).map(|at| at as i64)).into())
}

pub(super) fn join(cx: &Context, x: Value, y: Value) -> Result<Value> {
    match (&x, &y) {
        (Value::Dict(_), _) if is_nothing(&y) => Ok(x),
        (_, Value::Dict(_)) if is_nothing(&x) => Ok(y),
        // Keyed tables must agree in the types of their columns, as well as in their names.
        (Value::Dict(left), Value::Dict(right))
            if x.count() > 0
                && let (Some((a, b)), Some((c, d))) =
                    (left.as_keyed_table(), right.as_keyed_table())
                && (a.names(), b.names().len()) == (c.names(), d.names().len()) =>
        {
            cx.call("upsert", [Dict::new(left.keys().clone(), left.values().clone())?.into(), y])
        }
        (Value::Dict(left), Value::Dict(right)) if is_keyed_table(&x) == is_keyed_table(&y) => {
            same_types(left, right).and_then(|()| upsert(cx, left, right))
        }
        (Value::Dict(left), Value::Table(_) | Value::Dict(_))
            if let Some((keys, _)) = left.as_keyed_table() =>
        {
            let rows = cx.call("xkey", [Value::symbols(keys.names()), as_list(y)])?;
            cx.nested(|| join(cx, x, rows))
        }
        (Value::Dict(_), Value::Dict(_)) => cx.call("lj", [x, y]),
        (Value::Table(_), Value::Table(_) | Value::Dict(_)) | (Value::Dict(_), Value::Table(_)) => {
            append_rows(cx, &[as_list(x), as_list(y)])
        }
        (Value::Dict(_), _) | (_, Value::Dict(_)) if x.as_list().or(y.as_list()).is_none() => {
            Err(Error::ty(format!("{} cannot be joined to {}", y.describe(), x.describe())))
        }
        (Value::Atom(_), Value::Atom(_)) => Ok(Value::from_items(vec![x, y])),
        _ if is_nothing(&x) && y.count() == 0 => Ok(y),
        _ => cx.concat(&[as_list(x), as_list(y)]),
    }
}

/// Joins tables end to end. They must have the same columns, in any order.
fn append_rows(cx: &Context, parts: &[Value]) -> Result<Value> {
    let mismatch = || Error::new(ErrorKind::Named("mismatch"), "the tables have different columns");
    let names = parts.first().and_then(Value::as_table).ok_or_else(mismatch)?.names();
    let arranged = |part: &Value| {
        cx.step()?;
        let table = part.as_table().filter(|table| table.names().len() == names.len());
        table.and_then(|it| pick(it, names).ok()).map(Value::from).ok_or_else(mismatch)
    };
    cx.concat(&parts.iter().map(arranged).collect::<Result<Vec<_>>>()?)
}

/// Checks that the columns of keyed tables have the same types. Other dictionaries may differ.
fn same_types(left: &Dict, right: &Dict) -> Result<()> {
    let Some((left, right)) = left.unkeyed().zip(right.unkeyed()) else { return Ok(()) };
    let ty = |column: &Value| item_type(column).filter(|_| column.count() > 0);
    for (name, own) in left.iter() {
        if let Some((own, other)) = ty(own).zip(right.column(name).and_then(ty)) {
            ensure!(
                own == other,
                Type,
                "column {name} is {own} in one table, and {other} in the other"
            );
        }
    }
    Ok(())
}

/// Joins two dictionaries. The right one's entries replace the left one's, or follow them.
fn upsert(cx: &Context, left: &Dict, right: &Dict) -> Result<Value> {
    let both = |a: &Value, b: &Value| join(cx, a.clone(), b.clone());
    let (keys, values) = (both(left.keys(), right.keys())?, both(left.values(), right.values())?);
    let (held, classes) = (left.keys().count(), hash::classify(&keys)?);
    let (mut key_rows, mut value_rows) = (quota::collect(0..held), quota::collect(0..held));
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
        return Ok(flattened(ragged).into());
    }
    let mut items: Vec<Value> = quota::collect(list.iter());
    items.retain(|item| !is_nothing(item));
    if items.iter().any(|item| item.as_dict().is_some()) {
        let join = |all, item| cx.admit(join(cx, all, item)?);
        return items.into_iter().try_fold(Value::list([]), join);
    }
    if !items.is_empty() && items.iter().all(|item| item.as_table().is_some()) {
        match append_rows(cx, &items) {
            // Where `,` refuses tables with different columns, `raze` makes each row a dictionary.
            Err(error) if *error.kind() == ErrorKind::Named("mismatch") => {
                for table in items.iter().filter_map(Value::as_table) {
                    let row_bytes = 2 * (table.names().len() + 2) * size_of::<Value>();
                    cx.reserve_items(table.rows(), row_bytes)?;
                }
            }
            joined => return joined,
        }
    }
    cx.concat(&items)
}

fn reverse(cx: &Context, x: Value) -> Result<Value> {
    let has_items = x.is_list() || x.as_dict().is_some();
    if has_items { cx.rows(&x, &quota::collect((0..x.count()).rev())) } else { Ok(x) }
}

/// Evaluates `where`, which repeats each position as many times as its item says.
fn positions(cx: &Context, x: Value) -> Result<Value> {
    match &x {
        Value::Dict(dict) => cx.index(dict.keys(), &positions(cx, dict.values().clone())?),
        Value::Vector(flags) if flags.ty() == Type::Boolean => {
            Ok(longs(select::where_true(flags.bytes())))
        }
        _ => {
            let counts = arguments::integers("where", &x)?;
            let counts = counts.items().iter().map(|&count| usize::try_from(count));
            let refuse = |_| Error::domain("where cannot take a negative or null count");
            let counts: Vec<usize> = counts.collect::<Result<_, _>>().map_err(refuse)?;
            let total = counts.iter().copied().fold(0, usize::saturating_add);
            cx.reserve_items(total, size_of::<i64>())?;
            let repeat = |(at, count)| std::iter::repeat_n(at, count);
            Ok(longs(counts.into_iter().enumerate().flat_map(repeat).collect()))
        }
    }
}

fn cross(cx: &Context, x: Value, y: Value) -> Result<Value> {
    let (height, width) = (x.count(), y.count());
    let pairs = height.saturating_mul(width);
    cx.reserve_items(pairs, 2 * size_of::<usize>())?;
    let spread = |it: Value, position: &dyn Fn(usize) -> usize| {
        let list = if it.as_dict().is_some() { it } else { as_list(it) };
        cx.rows(&list, &Vec::from_iter((0..pairs).map(position)))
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
        [x, y] if let Some(number @ ..0) = as_integer(x) => {
            return internal::call(cx, number, std::mem::take(y));
        }
        // A stored table has no keys to remove, and need not be read.
        [x, Value::Stored(table)]
            if as_integer(x) == Some(0) && table.partition_column.is_none() =>
        {
            return Ok(args.swap_remove(1));
        }
        [x, y] => (cx.read(std::mem::take(x))?, cx.read(std::mem::take(y))?),
        [_, _, _] => return Err(Error::rank("! takes two arguments, or four")),
        _ => return planner::functional_update(cx, args),
    };
    match as_integer(&x) {
        Some(keys) => cx.in_place(y, |y| keyed(unkeyed(cx, "!", y)?.0, keys as usize)),
        None if let Value::Atom(Atom::Symbol(name)) = &x => cx.enumeration_at(name, &y),
        None if x.is_list() && is_nothing(&y) => {
            let values = cx.take(&y, &quota::collect(0..x.count()))?;
            Ok(Dict::new(x, values)?.into())
        }
        None => Ok(Dict::new(x, y)?.into()),
    }
}

fn key(cx: &Context, x: Value) -> Result<Value> {
    match &x {
        _ if let Some(domain) = x.domain() => Ok(domain.clone().into()),
        Value::Dict(dict) => Ok(dict.keys().clone()),
        Value::Vector(vector) => Ok(Value::symbol(vector.ty().name())),
        Value::Atom(Atom::Symbol(name)) => variables::key_of_name(cx, name),
        Value::Atom(_) => til(cx, x),
        _ => Err(unfit("key", &x)),
    }
}

fn type_number(x: &Value) -> i16 {
    match x {
        _ if x.domain().is_some() => {
            if x.is_list() {
                20
            } else {
                -20
            }
        }
        Value::Null => 101,
        Value::Atom(atom) => -i16::from(atom.ty().code()),
        Value::Vector(vector) => vector.ty().code().into(),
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
