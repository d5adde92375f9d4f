//! Words whose result at each row depends on the rows before or after it.

use tickwell_core::{Atom, MISSING, Type, Value, Vector};

use super::{Builtin, Class};
use crate::Result;
use crate::eval::arguments::{self, as_list, map_columns, on_values, same_length};
use crate::eval::{Context, Zip};
use crate::syntax::{Adverb, function_named};
use tickwell_kernels::compare::{self, Comparison};
use tickwell_kernels::{arithmetic, running, windows};

macro_rules! running {
    ($name:literal, $kernel:expr, $verb:expr) => {
        Builtin::polyad($name, 1, 2, |cx, mut args| match &mut args[..] {
            [x] => running(cx, std::mem::take(x), $kernel, $verb),
            _ => cx.iterate(Adverb::Scan, &function_named($verb), args),
        })
        .class(Class::Ordered)
    };
}

macro_rules! moving {
    ($name:literal, $kernel:expr) => {
        Builtin::dyad($name, Class::Ordered, |cx, width, x| {
            let width = arguments::count($name, &width)?;
            down_columns(cx, x, &|vector| $kernel(width, vector))
        })
    };
}

pub static BUILTINS: &[Builtin] = &[
    running!("sums", running::sums, "+"),
    running!("prds", running::prds, "*"),
    running!("maxs", running::maxs, "|"),
    running!("mins", running::mins, "&"),
    running!("fills", running::fills, "^"),
    Builtin::monad("avgs", Class::Ordered, |cx, x| down_columns(cx, x, &running::avgs)),
    Builtin::polyad("deltas", 1, 2, |cx, args| with_prior(cx, "-", args)).class(Class::Ordered),
    Builtin::polyad("ratios", 1, 2, |cx, args| with_prior(cx, "%", args)).class(Class::Ordered),
    Builtin::monad("differ", Class::Ordered, |_, x| on_values(x, differ)),
    Builtin::monad("prev", Class::Ordered, |cx, x| shift(cx, 1, x)),
    Builtin::monad("next", Class::Ordered, |cx, x| shift(cx, -1, x)),
    Builtin::dyad("xprev", Class::Ordered, |cx, n, x| {
        shift(cx, arguments::integer("xprev", &n)?, x)
    }),
    moving!("msum", windows::msum),
    moving!("mavg", windows::mavg),
    Builtin::dyad("mmax", Class::Ordered, |cx, width, x| extremes(cx, &width, x, windows::mmax)),
    Builtin::dyad("mmin", Class::Ordered, |cx, width, x| extremes(cx, &width, x, windows::mmin)),
    moving!("mdev", windows::mdev),
    moving!("mcount", windows::mcount),
    Builtin::dyad("ema", Class::Ordered, |cx, weights, x| {
        if weights.is_list() {
            same_length(weights.count(), x.count())?;
        }
        down_columns(cx, x, &|vector| running::ema(&weights, vector))
    }),
];

fn extremes(
    cx: &Context,
    width: &Value,
    x: Value,
    kernel: fn(usize, &Value) -> Result<Value>,
) -> Result<Value> {
    let width = arguments::integer("a moving window", width)?.max(1) as usize;
    down_columns(cx, x, &|vector| kernel(width, vector))
}

/// Applies `kernel` down each column of a table or a matrix, or to a plain vector.
fn down_columns(cx: &Context, x: Value, kernel: &dyn Fn(&Value) -> Result<Value>) -> Result<Value> {
    on_values(x, |x| match &x {
        Value::Table(table) => map_columns(table, |column| down_columns(cx, column, kernel)),
        Value::List(list) if list.is_empty() => Ok(x),
        Value::List(list) if list.iter().all(|item| !item.is_list()) => {
            kernel(&cx.call("$", vec![Value::symbol("float"), x])?)
        }
        Value::List(_) => {
            let columns = Zip::new(cx, vec![cx.call("flip", vec![x])?])?;
            let results = columns.map(cx, |mut it| down_columns(cx, it.remove(0), kernel))?;
            cx.call("flip", vec![results])
        }
        _ => kernel(&x),
    })
}

/// On a general list, it is the scan of `verb`.
fn running(
    cx: &Context,
    x: Value,
    kernel: fn(&Value) -> Result<Value>,
    verb: &'static str,
) -> Result<Value> {
    on_values(x, |x| match &x {
        Value::Atom(_) => Ok(x),
        Value::Table(table) => map_columns(table, |column| running(cx, column, kernel, verb)),
        Value::List(_) => cx.iterate(Adverb::Scan, &function_named(verb), vec![x]),
        _ => kernel(&x),
    })
}

fn with_prior(cx: &Context, verb: &'static str, mut args: Vec<Value>) -> Result<Value> {
    let x = args.pop().unwrap_or_default();
    on_values(x, |x| match &x {
        Value::Table(table) if args.is_empty() => {
            map_columns(table, |it| with_prior(cx, verb, vec![it]))
        }
        Value::Vector(vector) => {
            let count = vector.len();
            let (later, earlier) =
                (x.slice(count.min(1)..count), x.slice(0..count.saturating_sub(1)));
            let rest = cx.call(verb, vec![later, earlier])?;
            // The first item meets a zero of its own type, except that a timestamp stays one.
            let zero = Atom::from_long(
                if vector.ty() == Type::Timestamp { Type::Long } else { vector.ty() },
                0,
            );
            let seed = args.pop().unwrap_or(if verb == "-" { zero.into() } else { true.into() });
            let first = as_list(cx.call(verb, vec![x.item(0), seed])?);
            Ok(if count == 0 { rest } else { cx.concat(&[first, rest])? })
        }
        _ => {
            cx.iterate(Adverb::Prior, &function_named(verb), args.into_iter().chain([x]).collect())
        }
    })
}

fn differ(x: Value) -> Result<Value> {
    let count = x.count();
    let changed = match &x {
        _ if !x.is_list() => return Ok(true.into()),
        _ if count == 0 => return Ok(Vector::empty(Type::Boolean).into()),
        Value::Table(table) => {
            let mut columns = table.columns().iter().cloned().map(differ);
            return columns.try_fold(false.into(), |any, it| arithmetic::greater(&any, &it?));
        }
        Value::Vector(_) => {
            compare::compare(Comparison::NotEqual, &x.slice(1..count), &x.slice(0..count - 1))?
        }
        _ => {
            let flags =
                (1..count).map(|at| u8::from(!compare::matches(&x.item(at), &x.item(at - 1))));
            Vector::new(Type::Boolean, flags.collect::<Vec<_>>()).into()
        }
    };
    Ok(Value::concat([&as_list(true.into()), &changed]))
}

/// Moves the items `by` places later, with nulls in the room that they leave.
fn shift(cx: &Context, by: i64, x: Value) -> Result<Value> {
    on_values(x, |x| {
        if !x.is_list() {
            return Err(arguments::unfit("a shift", &x));
        }
        let count = x.count();
        let gap = count.min(by.unsigned_abs() as usize);
        let nulls = x.take(&vec![MISSING; gap]);
        cx.concat(&if by > 0 {
            [nulls, x.slice(0..count - gap)]
        } else {
            [x.slice(gap..count), nulls]
        })
    })
}
