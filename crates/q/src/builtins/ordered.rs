//! Builtins whose result at each row depends on the rows before or after it.

use tickwell_core::MISSING;
use tickwell_kernels::compare::{self, Comparison};
use tickwell_kernels::{arithmetic, running, windows};

use super::atomic::Kernel;
use super::*;
use crate::syntax::{Adverb, function_named};

macro_rules! running {
    ($name:literal, $kernel:expr, $verb:expr) => {
        Builtin::polyad($name, 1, 2, |cx, mut args| match &mut args[..] {
            [x] => running(cx, std::mem::take(x), &$kernel, $verb),
            _ => cx.iterate(Adverb::Scan, &function_named($verb), args),
        })
        .class(Class::Ordered)
    };
}

macro_rules! moving {
    ($name:literal, $read_width:path, $kernel:path) => {
        Builtin::dyad($name, Class::Ordered, |cx, width, x| {
            let width = $read_width($name, &width)?;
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
    moving!("msum", arguments::count, windows::msum),
    moving!("mavg", arguments::count, windows::mavg),
    moving!("mmax", at_least_one, windows::mmax),
    moving!("mmin", at_least_one, windows::mmin),
    moving!("mdev", arguments::count, windows::mdev),
    moving!("mcount", arguments::count, windows::mcount),
    Builtin::dyad("ema", Class::Ordered, |cx, weights, x| {
        if weights.is_list() {
            same_length(weights.count(), x.count())?;
        }
        down_columns(cx, x, &|vector| running::ema(&weights, vector))
    }),
];

fn at_least_one(_: &str, width: &Value) -> Result<usize> {
    Ok(arguments::integer("a moving window", width)?.max(1) as usize)
}

/// Applies `kernel` down each column of a table or a matrix, or to a plain vector.
fn down_columns(cx: &Context, x: Value, kernel: Kernel) -> Result<Value> {
    on_values(x, |x| match &x {
        Value::Table(table) => map_columns(table, |column| down_columns(cx, column, kernel)),
        Value::List(list) if list.is_empty() => Ok(x),
        Value::List(list) if list.iter().all(|item| !item.is_list()) => {
            kernel(&cx.cast("float", x)?)
        }
        Value::List(_) => {
            let columns = cx.call("flip", [x])?;
            cx.call("flip", [cx.each(columns, |column| down_columns(cx, column, kernel))?])
        }
        _ => kernel(&x),
    })
}

/// Applies `kernel` to a vector or to each column. A general list gets the scan of `verb`.
fn running(cx: &Context, x: Value, kernel: Kernel, verb: &'static str) -> Result<Value> {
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
            let (later, earlier) = (count.min(1)..count, 0..count.saturating_sub(1));
            let rest = cx.call(verb, [x.slice(later), x.slice(earlier)])?;
            // The first item is combined with a zero of its own type. A timestamp must stay one.
            let ty = if vector.ty() == Type::Timestamp { Type::Long } else { vector.ty() };
            let zero = Atom::from_long(ty, 0);
            let seed = args.pop().unwrap_or(if verb == "-" { zero.into() } else { true.into() });
            let first = as_list(cx.call(verb, [x.item(0), seed])?);
            Ok(if count == 0 { rest } else { cx.concat(&[first, rest])? })
        }
        _ => cx.iterate(Adverb::Prior, &function_named(verb), [args, vec![x]].concat()),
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
        ensure!(x.is_list(), unfit("a shift", &x));
        let count = x.count();
        let gap = count.min(by.unsigned_abs() as usize);
        let nulls = x.take(&vec![MISSING; gap]);
        let kept = x.slice(if by > 0 { 0..count - gap } else { gap..count });
        cx.concat(&if by > 0 { [nulls, kept] } else { [kept, nulls] })
    })
}
