//! Aggregates of anything. Those of plain vectors are defined once, in `sql`.

use tickwell_core::{Dict, Type, Value, Vector, room};

use super::arguments::{self, as_list, length, same_length};
use super::{Class, Word};
use crate::eval::{Context, Zip};
use crate::kernels::operand::{Operand, has_numbers, item_type};
use crate::{Result, kernels, sql};

macro_rules! monad {
    ($name:literal) => {
        Word::monad($name, Class::Aggregate, |cx, x| aggregate(cx, $name, x))
    };
}

macro_rules! dyad {
    ($name:literal) => {
        Word::dyad($name, Class::Aggregate, |cx, x, y| aggregate_pair(cx, $name, x, y))
    };
}

pub static WORDS: &[Word] = &[
    Word::monad("count", Class::Aggregate, |cx, x| Ok((length(cx, &x)? as i64).into()))
        .taking_stored(),
    Word::monad("first", Class::Aggregate, |cx, x| end(cx, &x, false)).taking_stored(),
    Word::monad("last", Class::Aggregate, |cx, x| end(cx, &x, true)).taking_stored(),
    monad!("sum"),
    monad!("prd"),
    monad!("min"),
    monad!("max"),
    monad!("all"),
    monad!("any"),
    monad!("avg"),
    monad!("med"),
    monad!("var"),
    monad!("dev"),
    monad!("svar"),
    monad!("sdev"),
    dyad!("wsum"),
    dyad!("wavg"),
    dyad!("cov"),
    dyad!("scov"),
    dyad!("cor"),
];

fn end(cx: &Context, x: &Value, last: bool) -> Result<Value> {
    let at = if last { length(cx, x)?.saturating_sub(1) } else { 0 };
    match x {
        Value::Dict(dict) => Ok(dict.values().item(at)),
        Value::Stored(_) => cx.index(x, &(at as i64).into()),
        _ => Ok(x.item(at)),
    }
}

fn aggregate(cx: &Context, name: &str, x: Value) -> Result<Value> {
    match &x {
        Value::Atom(_) if matches!(name, "sum" | "prd" | "min" | "max") => Ok(x),
        Value::Atom(atom) => aggregate(cx, name, atom.repeat(1).into()),
        Value::Vector(vector) if name == "med" => median(vector),
        Value::Vector(vector) => sql::aggregate(name, &[vector]),
        Value::Dict(dict) => aggregate(cx, name, dict.values().clone()),
        Value::Table(table) => {
            let values = table.columns().iter().map(|column| aggregate(cx, name, column.clone()));
            let values = Value::from_items(values.collect::<Result<_>>()?);
            Ok(Dict::new(Value::symbols(table.names()), values)?.into())
        }
        Value::List(_) => across_items(cx, name, cx.read_all(x)?),
        _ => Err(arguments::unfit(name, &x)),
    }
}

/// A general list is reduced item with item, so nulls are not skipped.
fn across_items(cx: &Context, name: &str, list: Value) -> Result<Value> {
    let call = |word, x: Value, y: Value| cx.call(word, vec![x, y]);
    let fold = |word, list: Value| {
        let mut items = list.items();
        let first = items.next().unwrap_or_else(|| list.clone());
        items.try_fold(first, |total, item| call(word, total, item))
    };
    let count = list.count() as i64;
    let mean = |list| call("%", fold("+", list)?, count.into());
    match name {
        "sum" | "prd" | "min" | "max" if count == 0 => Ok(list),
        _ if count == 0 => aggregate(cx, name, Vector::empty(Type::Float).into()),
        "sum" => fold("+", list),
        "prd" => fold("*", list),
        "min" => fold("&", list),
        "max" => fold("|", list),
        "all" => fold("&", call("$", Value::symbol("boolean"), list)?),
        "any" => fold("|", call("$", Value::symbol("boolean"), list)?),
        _ if list.items().all(|item| item.as_atom().is_some()) => {
            aggregate(cx, name, call("$", Value::symbol("float"), list)?)
        }
        "avg" => mean(list),
        "med" => {
            let sorted = cx.call("asc", vec![list])?;
            let middle = [(count as usize - 1) / 2, count as usize / 2];
            call("%", fold("+", sorted.take(&middle))?, 2.into())
        }
        _ => match Zip::new(cx, room::collect(list.items()))? {
            rows if rows.count.is_none() => Err(arguments::unfit(name, &list)),
            rows => rows.map(cx, |it| cx.nested(|| aggregate(cx, name, Value::from_items(it)))),
        },
    }
}

fn aggregate_pair(cx: &Context, name: &str, x: Value, y: Value) -> Result<Value> {
    let call = |word, args: &[&Value]| cx.call(word, args.iter().copied().cloned().collect());
    match (&x, &y) {
        (Value::Vector(a), Value::Vector(b)) => {
            same_length(a.len(), b.len())?;
            sql::aggregate(name, &[a, b])
        }
        (Value::Atom(_), _) if name == "wsum" => call("sum", &[&call("*", &[&x, &y])?]),
        (Value::Atom(a), Value::Vector(b)) => sql::aggregate(name, &[&a.repeat(b.len()), b]),
        (Value::Vector(a), Value::Atom(b)) => sql::aggregate(name, &[a, &b.repeat(a.len())]),
        (Value::Atom(_), Value::Atom(_)) => aggregate_pair(cx, name, as_list(x), y),
        _ if name == "wsum" => call("sum", &[&call("*", &[&x, &y])?]),
        _ if name == "wavg" => {
            let weights = call("*", &[&x, &call("not", &[&call("null", &[&y])?])?])?;
            call("%", &[&call("wsum", &[&x, &y])?, &call("sum", &[&weights])?])
        }
        (Value::Dict(a), _) => aggregate_pair(cx, name, a.values().clone(), y),
        (_, Value::Dict(b)) => aggregate_pair(cx, name, x, b.values().clone()),
        _ => Err(arguments::unfit(name, if item_type(&x).is_some() { &y } else { &x })),
    }
}

fn median(vector: &Vector) -> Result<Value> {
    let list = vector.clone().into();
    if !has_numbers(vector.ty()) {
        return Err(arguments::unfit("med", &list));
    }
    Ok(kernels::median::median(Operand::of(&list).items()).into())
}
