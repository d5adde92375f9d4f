//! Words that reach through lists, dictionaries and tables to the atoms.

use tickwell_core::{Dict, Ragged, Value};

use super::{Builtin, Class, Operation, tables};
use crate::eval::arguments::{item_type, map_columns, revalued, same_length};
use crate::eval::{Context, Zip};
use crate::{ErrorKind, Result};
use tickwell_executor::plan::Arithmetic;
use tickwell_kernels::arithmetic as math;
use tickwell_kernels::compare::{Comparison, compare, identical};
use tickwell_kernels::{hash, logarithm};

macro_rules! dyad {
    ($name:literal, $unmatched:expr, $kernel:expr) => {
        Builtin::dyad($name, Class::Atomic, |cx, x, y| pervade_pair(cx, x, y, $unmatched, &$kernel))
    };
}

macro_rules! monad {
    ($name:literal, $kernel:expr) => {
        Builtin::monad($name, Class::Atomic, |cx, x| pervade(cx, x, &$kernel))
    };
}

macro_rules! comparison {
    ($name:literal, $comparison:ident) => {
        dyad!($name, Unmatched::Null, |x, y| compare(Comparison::$comparison, x, y))
            .means(Operation::Compare(Comparison::$comparison))
    };
}

macro_rules! float {
    ($name:literal, $function:expr) => {
        monad!($name, |x| math::float($name, x, $function))
    };
}

pub static BUILTINS: &[Builtin] = &[
    dyad!("+", Unmatched::Identity(false), math::add).means(Operation::Arithmetic(Arithmetic::Add)),
    dyad!("-", Unmatched::Negated, math::subtract)
        .means(Operation::Arithmetic(Arithmetic::Subtract)),
    dyad!("*", Unmatched::Identity(true), math::multiply)
        .means(Operation::Arithmetic(Arithmetic::Multiply)),
    dyad!("%", Unmatched::Identity(true), math::divide)
        .means(Operation::Arithmetic(Arithmetic::Divide)),
    dyad!("&", Unmatched::Kept, math::lesser).means(Operation::And),
    dyad!("|", Unmatched::Kept, math::greater).means(Operation::Or),
    dyad!("^", Unmatched::Kept, math::fill),
    dyad!("div", Unmatched::Null, math::div),
    dyad!("mod", Unmatched::Null, math::modulo),
    dyad!("xbar", Unmatched::Null, math::xbar).means(Operation::Bucket),
    dyad!("xexp", Unmatched::Null, |x, y| math::float_pair("xexp", x, y, power)),
    dyad!("xlog", Unmatched::Null, |x, y| math::float_pair("xlog", x, y, |base, it| it.log(base))),
    comparison!("=", Equal),
    comparison!("<>", NotEqual),
    comparison!("<", Less),
    comparison!("<=", LessOrEqual),
    comparison!(">", Greater),
    comparison!(">=", GreaterOrEqual),
    monad!("not", math::not).means(Operation::Test),
    monad!("null", math::null).means(Operation::Test),
    monad!("neg", math::negate).means(Operation::Negate),
    monad!("abs", math::abs),
    monad!("signum", math::signum),
    monad!("floor", |x| math::whole("floor", x, f64::floor)),
    monad!("ceiling", |x| math::whole("ceiling", x, f64::ceil)),
    float!("sqrt", f64::sqrt),
    float!("reciprocal", f64::recip),
    float!("log", logarithm::ln),
    float!("exp", f64::exp),
    float!("sin", f64::sin),
    float!("cos", f64::cos),
    float!("tan", f64::tan),
    float!("asin", f64::asin),
    float!("acos", f64::acos),
    float!("atan", f64::atan),
];

fn power(base: f64, exponent: f64) -> f64 {
    if exponent == 2.0 { base * base } else { base.powf(exponent) }
}

/// What becomes of a key that only one of two dictionaries has.
#[derive(Clone, Copy)]
pub(super) enum Unmatched {
    /// Its value meets 0 or 1.
    Identity(bool),
    /// Its value is negated if it is on the right.
    Negated,
    /// Its value meets a null.
    Null,
    Kept,
}

type Kernel<'a> = &'a dyn Fn(&Value) -> Result<Value>;
type PairKernel<'a> = &'a dyn Fn(&Value, &Value) -> Result<Value>;

/// Applies `kernel` to every atom and vector within `x`.
pub(super) fn pervade(cx: &Context, x: Value, kernel: Kernel) -> Result<Value> {
    match &x {
        Value::List(list) => {
            if let Some(ragged) =
                list.ragged().filter(|it| it.span(0..it.rows()).len() == it.items().len())
                && let Value::Vector(items) = kernel(&ragged.items().clone().into())?
                && let Some(ragged) = Ragged::new(ragged.offsets().to_vec().into(), items)
            {
                return Ok(ragged.into());
            }
            Zip::new(cx, vec![x])?.map(cx, |mut row| pervade(cx, row.remove(0), kernel))
        }
        Value::Dict(dict) => revalued(dict, pervade(cx, dict.values().clone(), kernel)?),
        Value::Table(table) => map_columns(table, |column| pervade(cx, column, kernel)),
        Value::Stored(_) => pervade(cx, cx.read(x)?, kernel),
        _ => cx.step().and_then(|()| kernel(&x)),
    }
}

/// Applies `kernel` to the atoms and vectors that correspond within `x` and `y`.
pub(super) fn pervade_pair(
    cx: &Context,
    x: Value,
    y: Value,
    unmatched: Unmatched,
    kernel: PairKernel,
) -> Result<Value> {
    let again =
        |x: Value, y: Value| cx.step().and_then(|()| pervade_pair(cx, x, y, unmatched, kernel));
    let keyed = |dict: &Dict| dict.as_keyed_table().is_some();
    match (&x, &y) {
        (Value::Vector(a), Value::Vector(b)) => {
            same_length(a.len(), b.len()).and_then(|()| kernel(&x, &y))
        }
        _ if item_type(&x).is_some() && item_type(&y).is_some() => kernel(&x, &y),
        (Value::Stored(_), _) | (_, Value::Stored(_)) => again(cx.read(x)?, cx.read(y)?),
        (Value::Atom(_), _) => pervade(cx, y, &|y| kernel(&x, y)),
        (_, Value::Atom(_)) => pervade(cx, x, &|x| kernel(x, &y)),
        (Value::Dict(a), Value::Dict(b)) if keyed(a) == keyed(b) => {
            by_key(cx, a, b, unmatched, &again)
        }
        (Value::Dict(a), _) if keyed(a) => revalued(a, again(a.values().clone(), y)?),
        (_, Value::Dict(b)) if keyed(b) => revalued(b, again(x, b.values().clone())?),
        (Value::Table(_), Value::Table(_) | Value::Dict(_)) | (Value::Dict(_), Value::Table(_)) => {
            let columns =
                |it: Value| if it.as_table().is_some() { tables::flip(cx, it) } else { Ok(it) };
            tables::flip(cx, again(columns(x)?, columns(y)?)?)
        }
        (Value::Table(table), _) => map_columns(table, |column| again(column, y.clone())),
        (_, Value::Table(table)) => map_columns(table, |column| again(x.clone(), column)),
        (Value::Dict(a), _) => revalued(a, again(a.values().clone(), y)?),
        (_, Value::Dict(b)) => revalued(b, again(x, b.values().clone())?),
        (Value::List(_), _) | (_, Value::List(_)) => {
            Zip::new(cx, vec![x, y])?.map(cx, |mut row| {
                let y = row.remove(1);
                again(row.remove(0), y)
            })
        }
        _ => kernel(&x, &y),
    }
}

/// Two dictionaries meet over the union of their keys.
fn by_key(
    cx: &Context,
    left: &Dict,
    right: &Dict,
    unmatched: Unmatched,
    combine: &dyn Fn(Value, Value) -> Result<Value>,
) -> Result<Value> {
    let (a, b) = (left.values(), right.values());
    if identical(left.keys(), right.keys()) {
        return revalued(left, combine(a.clone(), b.clone())?);
    }
    let (partners, in_left) =
        (hash::find(right.keys(), left.keys())?, hash::find(left.keys(), right.keys())?);
    let (shared, left_only): (Vec<usize>, Vec<usize>) =
        (0..a.count()).partition(|&at| partners[at] < b.count());
    let right_only: Vec<usize> = (0..b.count()).filter(|&at| in_left[at] == a.count()).collect();
    let alone = |values: Value, on_left: bool| {
        let other = match unmatched {
            _ if values.count() == 0 => return Ok(values),
            Unmatched::Kept => return Ok(values),
            // Numbers take the type of the others; symbols and text stay as they are.
            Unmatched::Identity(identity) => {
                return match combine(values.clone(), identity.into()) {
                    Err(error) if *error.kind() == ErrorKind::Type => Ok(values),
                    combined => combined,
                };
            }
            Unmatched::Negated => false.into(),
            Unmatched::Null => {
                cx.take(if on_left { b } else { a }, &vec![usize::MAX; values.count()])?
            }
        };
        if on_left { combine(values, other) } else { combine(other, values) }
    };
    let met: Vec<usize> = shared.iter().map(|&at| partners[at]).collect();
    let pieces = [
        combine(a.take(&shared), b.take(&met))?,
        alone(a.take(&left_only), true)?,
        alone(b.take(&right_only), false)?,
    ];
    let mut order: Vec<usize> = (0..a.count() + right_only.len()).collect();
    shared.iter().chain(&left_only).enumerate().for_each(|(piece, &at)| order[at] = piece);
    let keys = Value::concat([left.keys(), &right.keys().take(&right_only)]);
    Ok(Dict::new(keys, tables::concat_filling(cx, &pieces)?.take(&order))?.into())
}
