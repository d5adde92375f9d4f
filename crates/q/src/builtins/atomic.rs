//! Builtins that reach through lists, dictionaries and tables to the atoms.

use foldhash::HashSet;
use tickwell_core::{MISSING, Ragged};
use tickwell_executor::plan::Arithmetic::{Add, Divide, Multiply, Subtract};
use tickwell_kernels::compare::{Comparison, compare, identical};
use tickwell_kernels::operand::{has_numbers, is_arithmetic};
use tickwell_kernels::{arithmetic as math, hash, logarithm};

use super::*;

macro_rules! dyad {
    ($name:literal, $unmatched:expr, $kernel:expr) => {
        Builtin::dyad($name, Class::Atomic, |cx, x, y| {
            pervade_pair(cx, x, y, Pairwise($unmatched, &$kernel))
        })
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
    dyad!("+", Unmatched::Identity(false), math::add).means(Operation::Arithmetic(Add)),
    dyad!("-", Unmatched::Negated, math::subtract).means(Operation::Arithmetic(Subtract)),
    dyad!("*", Unmatched::Identity(true), math::multiply).means(Operation::Arithmetic(Multiply)),
    dyad!("%", Unmatched::Identity(true), math::divide).means(Operation::Arithmetic(Divide)),
    dyad!("&", Unmatched::Kept, math::lesser).means(Operation::And),
    dyad!("|", Unmatched::Kept, math::greater).means(Operation::Or),
    dyad!("^", Unmatched::Kept, math::fill),
    dyad!("div", Unmatched::Null, math::div),
    dyad!("mod", Unmatched::Null, math::modulo),
    dyad!("xbar", Unmatched::Null, math::xbar).means(Operation::Bucket),
    dyad!("xexp", Unmatched::Null, |x, y| math::float_pair("xexp", is_arithmetic, x, y, power)),
    dyad!("xlog", Unmatched::Null, |x, y| {
        math::float_pair("xlog", has_numbers, x, y, |base, it| it.log(base))
    }),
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
    Builtin::monad("floor", Class::Atomic, |cx, x| {
        pervade(cx, x, &|x| match item_type(x) {
            // In q the two are one primitive.
            Some(Type::Char | Type::Symbol) => cx.call("lower", [x.clone()]),
            _ => math::floor(x),
        })
    }),
    monad!("ceiling", math::ceiling),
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

/// This says what becomes of a key that only one of two dictionaries has.
#[derive(Clone, Copy)]
enum Unmatched {
    /// The value is combined with 0 or 1.
    Identity(bool),
    /// The value is negated if it is on the right.
    Negated,
    /// The value is combined with a null.
    Null,
    Kept,
}

pub(super) type Kernel<'a> = &'a dyn Fn(&Value) -> Result<Value>;
pub(super) type PairKernel<'a> = &'a dyn Fn(&Value, &Value) -> Result<Value>;

/// A builtin of two arguments has a rule for dictionaries, and a kernel for atoms and vectors.
#[derive(Clone, Copy)]
struct Pairwise<'a>(Unmatched, PairKernel<'a>);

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
            cx.each(x, |item| pervade(cx, item, kernel))
        }
        Value::Dict(dict) => revalued(dict, pervade(cx, dict.values().clone(), kernel)?),
        Value::Table(table) => map_columns(table, |column| pervade(cx, column, kernel)),
        Value::Stored(_) => pervade(cx, cx.read(x)?, kernel),
        _ => cx.step().and_then(|()| kernel(&x)),
    }
}

/// Applies `change` to each string, char or other plain value within `x`.
pub(super) fn on_strings(cx: &Context, x: Value, change: Kernel) -> Result<Value> {
    on_values(x, |x| match &x {
        Value::List(_) => cx.each(x, |item| on_strings(cx, item, change)),
        Value::Table(table) => map_columns(table, |column| on_strings(cx, column, change)),
        _ => change(&x),
    })
}

/// Applies an operator to the atoms and vectors that correspond within `x` and `y`.
fn pervade_pair(cx: &Context, x: Value, y: Value, operator: Pairwise) -> Result<Value> {
    let again = |x, y| cx.step().and_then(|()| pervade_pair(cx, x, y, operator));
    let (kernel, is_keyed) = (operator.1, is_keyed_table);
    match (&x, &y) {
        (Value::Vector(a), Value::Vector(b)) => {
            same_length(a.len(), b.len()).and_then(|()| kernel(&x, &y))
        }
        _ if item_type(&x).is_some() && item_type(&y).is_some() => kernel(&x, &y),
        (Value::Stored(_), _) | (_, Value::Stored(_)) => again(cx.read(x)?, cx.read(y)?),
        (Value::Atom(_), _) => pervade(cx, y, &|y| kernel(&x, y)),
        (_, Value::Atom(_)) => pervade(cx, x, &|x| kernel(x, &y)),
        (Value::Dict(a), Value::Dict(b)) if is_keyed(&x) == is_keyed(&y) => {
            by_key(cx, a, b, operator)
        }
        (Value::Table(_) | Value::Dict(_), Value::Table(_) | Value::Dict(_))
            if !is_keyed(&x) && !is_keyed(&y) =>
        {
            let columns = |it: Value| if it.as_table().is_some() { flip(cx, it) } else { Ok(it) };
            flip(cx, again(columns(x)?, columns(y)?)?)
        }
        (Value::Dict(a), _) if !is_keyed(&y) => revalued(a, again(a.values().clone(), y)?),
        (_, Value::Dict(b)) => revalued(b, again(x, b.values().clone())?),
        (Value::Table(table), _) => map_columns(table, |column| again(column, y.clone())),
        (_, Value::Table(table)) => map_columns(table, |column| again(x.clone(), column)),
        (Value::List(_), _) | (_, Value::List(_)) => {
            cx.zip([x, y])?.map(|mut row| again(row.remove(0), row.remove(0)))
        }
        _ => kernel(&x, &y),
    }
}

/// Combines two dictionaries over the union of their keys.
fn by_key(cx: &Context, left: &Dict, right: &Dict, operator: Pairwise) -> Result<Value> {
    let combine = |x, y| cx.step().and_then(|()| pervade_pair(cx, x, y, operator));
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
        let meet = |own, other| if on_left { combine(own, other) } else { combine(other, own) };
        let (count, other_side) = (values.count(), if on_left { b } else { a });
        match operator.0 {
            _ if count == 0 => Ok(values),
            Unmatched::Kept => Ok(values),
            // Numbers take the type of the others; symbols and text stay as they are.
            Unmatched::Identity(identity) => match combine(values.clone(), identity.into()) {
                Err(error) if *error.kind() == ErrorKind::Type => Ok(values),
                combined => combined,
            },
            Unmatched::Negated => meet(values, false.into()),
            Unmatched::Null => meet(values, cx.take(other_side, &vec![MISSING; count])?),
        }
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
    Ok(Dict::new(keys, concat_filling(cx, &pieces)?.take(&order))?.into())
}

/// Joins lists end to end. If they are tables, each has nulls in the columns that only others have.
fn concat_filling(cx: &Context, lists: &[Value]) -> Result<Value> {
    let Some(tables) = lists.iter().map(Value::as_table).collect::<Option<Vec<_>>>() else {
        return Ok(Value::concat(lists));
    };
    let (mut columns, mut taken) = (Vec::new(), HashSet::default());
    for (name, sample) in tables.iter().flat_map(|table| table.iter()) {
        cx.step()?;
        if taken.insert(name) {
            let nulls = |table: &Table| sample.take(&vec![MISSING; table.rows()]);
            let pieces =
                tables.iter().map(|it| it.column(name).cloned().unwrap_or_else(|| nulls(it)));
            columns.push((name.clone(), Value::concat(&Vec::from_iter(pieces))));
        }
    }
    Ok(Table::from_columns(columns)?.into())
}
