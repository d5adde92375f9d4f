//! Aggregates of any value. A plain vector is handed to a kernel.

use tickwell_kernels::arithmetic::identity;
use tickwell_kernels::median::median;
use tickwell_kernels::operand::{Operand, has_numbers, is_arithmetic};
use tickwell_kernels::{Aggregate, End, Fold};

use super::*;

macro_rules! monad {
    ($name:literal, $aggregate:expr) => {
        Builtin::monad($name, Class::Aggregate($aggregate), |cx, x| {
            aggregate(cx, $name, $aggregate, x)
        })
    };
}

macro_rules! dyad {
    ($name:literal, $fold:expr) => {
        Builtin::dyad($name, Class::Aggregate(Aggregate::Fold($fold)), |cx, x, y| {
            fold_pair(cx, $fold, x, y)
        })
    };
}

pub static BUILTINS: &[Builtin] = &[
    Builtin::monad("count", Class::Aggregate(Aggregate::Count), |_, x| {
        Ok((length(&x)? as i64).into())
    })
    .taking_stored(),
    Builtin::monad("first", Class::Aggregate(Aggregate::End(End::First)), |cx, x| item(cx, &x, 0))
        .taking_stored(),
    Builtin::monad("last", Class::Aggregate(Aggregate::End(End::Last)), last).taking_stored(),
    monad!("med", Aggregate::Holistic),
    monad!("sum", Aggregate::Fold(Fold::Sum)).role(PlanRole::Horizontal),
    monad!("prd", Aggregate::Fold(Fold::Prd)).role(PlanRole::Horizontal),
    monad!("min", Aggregate::Fold(Fold::Min)).role(PlanRole::Horizontal),
    monad!("max", Aggregate::Fold(Fold::Max)).role(PlanRole::Horizontal),
    monad!("all", Aggregate::Fold(Fold::All)).role(PlanRole::Horizontal),
    monad!("any", Aggregate::Fold(Fold::Any)).role(PlanRole::Horizontal),
    monad!("avg", Aggregate::Fold(Fold::Avg)).role(PlanRole::Horizontal),
    monad!("var", Aggregate::Fold(Fold::Var)).role(PlanRole::Horizontal),
    monad!("dev", Aggregate::Fold(Fold::Dev)).role(PlanRole::Horizontal),
    monad!("svar", Aggregate::Fold(Fold::Svar)),
    monad!("sdev", Aggregate::Fold(Fold::Sdev)),
    dyad!("wsum", Fold::Wsum).role(PlanRole::Horizontal),
    dyad!("wavg", Fold::Wavg).role(PlanRole::Horizontal),
    dyad!("cov", Fold::Cov),
    dyad!("scov", Fold::Scov),
    dyad!("cor", Fold::Cor),
];

fn last(cx: &Context, x: Value) -> Result<Value> {
    item(cx, &x, length(&x)?.saturating_sub(1))
}

fn item(cx: &Context, x: &Value, at: usize) -> Result<Value> {
    match x {
        Value::Dict(dict) => Ok(dict.values().item(at)),
        Value::Stored(_) => cx.index(x, &(at as i64).into()),
        _ => Ok(x.item(at)),
    }
}

fn aggregate(cx: &Context, name: &str, kind: Aggregate, x: Value) -> Result<Value> {
    use Fold::*;
    let again = |x| aggregate(cx, name, kind, x);
    match (&x, kind) {
        (Value::Atom(_), Aggregate::Fold(Sum | Prd | Min | Max)) => Ok(x),
        (Value::Atom(atom), _) => again(atom.repeat(1).into()),
        (Value::Vector(vector), Aggregate::Fold(fold)) => fold.of(&[vector]),
        (Value::Vector(vector), _) if has_numbers(vector.ty()) => {
            Ok(median(Operand::of(&x).items()).into())
        }
        (Value::Dict(dict), _) => again(dict.values().clone()),
        (Value::Table(table), _) => {
            let values = table.columns().iter().cloned().map(again).collect::<Result<_>>()?;
            Ok(Dict::new(Value::symbols(table.names()), Value::from_items(values))?.into())
        }
        (Value::List(_), _) => across_items(cx, name, kind, cx.read_all(x)?),
        _ => Err(unfit(name, &x)),
    }
}

/// A general list is reduced item with item, so nulls are skipped only if all its items are atoms.
fn across_items(cx: &Context, name: &str, kind: Aggregate, list: Value) -> Result<Value> {
    use Fold::*;
    let is_flat = list.items().all(|item| item.as_atom().is_some());
    let over = |builtin, list: Value| {
        let mut items = list.items().map(|item| match item.as_atom() {
            Some(atom) if is_flat && atom.is_null() && is_arithmetic(atom.ty()) => {
                identity(builtin, atom.ty()).unwrap_or(item)
            }
            _ => item,
        });
        let first = items.next().unwrap_or_else(|| list.clone());
        items.try_fold(first, |total, item| cx.call(builtin, [total, item]))
    };
    let (count, again) = (list.count(), |x| aggregate(cx, name, kind, x));
    match kind {
        Aggregate::Fold(Sum | Prd | Min | Max) if count == 0 => Ok(list),
        _ if count == 0 => again(Vector::empty(Type::Float).into()),
        Aggregate::Fold(Sum) => over("+", list),
        Aggregate::Fold(Prd) => over("*", list),
        Aggregate::Fold(Min) => over("&", list),
        Aggregate::Fold(Max) => over("|", list),
        Aggregate::Fold(All) => over("&", cx.cast("boolean", list)?),
        Aggregate::Fold(Any) => over("|", cx.cast("boolean", list)?),
        Aggregate::Fold(Avg) if is_flat => {
            again(cx.call("^", [0.0.into(), cx.cast("float", list)?])?)
        }
        _ if is_flat => again(cx.cast("float", list)?),
        Aggregate::Fold(Avg) => cx.call("%", [over("+", list)?, (count as i64).into()]),
        Aggregate::Holistic => {
            let middle = cx.call("asc", [list])?.take(&[(count - 1) / 2, count / 2]);
            cx.call("%", [over("+", middle)?, 2.into()])
        }
        _ => match cx.zip(quota::collect(list.items()))? {
            rows if rows.count.is_none() => Err(unfit(name, &list)),
            rows => rows.map(|it| cx.nested(|| again(Value::from_items(it)))),
        },
    }
}

fn fold_pair(cx: &Context, fold: Fold, x: Value, y: Value) -> Result<Value> {
    match (&x, &y) {
        (Value::Vector(a), Value::Vector(b)) => {
            same_length(a.len(), b.len())?;
            fold.of(&[a, b])
        }
        (Value::Atom(_), _) if fold == Fold::Wsum => cx.call("sum", [cx.call("*", [x, y])?]),
        (Value::Atom(a), Value::Vector(b)) => fold.of(&[&a.repeat(b.len()), b]),
        (Value::Vector(a), Value::Atom(b)) => fold.of(&[a, &b.repeat(a.len())]),
        (Value::Atom(_), Value::Atom(_)) => fold_pair(cx, fold, as_list(x), y),
        _ if fold == Fold::Wsum => cx.call("sum", [cx.call("*", [x, y])?]),
        _ if fold == Fold::Wavg => {
            let present = cx.call("not", [cx.call("null", [y.clone()])?])?;
            let weights = cx.call("*", [x.clone(), present])?;
            cx.call("%", [cx.call("wsum", [x, y])?, cx.call("sum", [weights])?])
        }
        (Value::Dict(a), _) => fold_pair(cx, fold, a.values().clone(), y),
        (_, Value::Dict(b)) => fold_pair(cx, fold, x, b.values().clone()),
        _ => Err(unfit(&fold.to_string(), if item_type(&x).is_some() { &y } else { &x })),
    }
}
