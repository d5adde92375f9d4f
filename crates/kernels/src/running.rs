//! Running totals of a vector, which skip nulls.

use tickwell_core::{Element, Type, Value, quota};

use super::arithmetic;
use super::operand::{Number, Operand, accepted_type, has_numbers, in_strides, is_arithmetic};
use super::operand::{is_fractional, item_type, match_number, transform};
use crate::{Error, Result};

/// Gives the type of a vector's running sums, or an error that names the builtin.
pub(super) fn total_type(name: &str, value: &Value) -> Result<Type> {
    match accepted_type(name, value, has_numbers)? {
        Type::Char => Err(Error::ty(format!("{name} cannot take text"))),
        ty => Ok(ty.max(Type::Int)),
    }
}

fn scan<T: Number>(value: &Value, ty: Type, mut total: T, step: impl Fn(T, T) -> T) -> Value {
    let advance = move |item| {
        total = step(total, item);
        total
    };
    Operand::of(value).map_each(advance).into_value(ty)
}

pub fn sums(value: &Value) -> Result<Value> {
    Ok(match total_type("sums", value)? {
        ty if is_fractional(ty) => scan(value, ty, 0.0, |total: f64, item| total + item.or(0.0)),
        ty => scan(value, ty, 0, |total: i64, item| total.wrapping_add(item.or(0))),
    })
}

pub fn prds(value: &Value) -> Result<Value> {
    Ok(match total_type("prds", value)? {
        ty if is_fractional(ty) => scan(value, ty, 1.0, |total: f64, item| total * item.or(1.0)),
        ty => scan(value, ty, 1, |total: i64, item| total.wrapping_mul(item.or(1))),
    })
}

pub fn maxs(value: &Value) -> Result<Value> {
    let ty = accepted_type("maxs", value, has_numbers)?;
    Ok(match_number!(ty, N => scan(value, ty, N::LEAST, |a, b| if b > a { b } else { a })))
}

pub fn mins(value: &Value) -> Result<Value> {
    let ty = accepted_type("mins", value, has_numbers)?;
    Ok(match_number!(ty, N => scan(value, ty, N::GREATEST, |a, b| if b.or(a) < a { b } else { a })))
}

pub fn avgs(value: &Value) -> Result<Value> {
    accepted_type("avgs", value, is_arithmetic)?;
    let (mut total, mut count) = (0.0, 0.0);
    let averages = Operand::<f64>::of(value).map_each(|item| {
        (total, count) = (total + item.or(0.0), count + f64::from(!item.is_null()));
        total / count
    });
    Ok(averages.into_value(Type::Float))
}

pub fn fills(value: &Value) -> Result<Value> {
    if let Some(ty) = item_type(value).filter(|&ty| is_arithmetic(ty)) {
        return Ok(match_number!(ty, N => scan(value, ty, N::NULL, |last, item| item.or(last))));
    }
    let (nulls, mut last) = (Operand::<u8>::of(&arithmetic::null(value)?), 0);
    let sources = nulls.items().iter().enumerate().map(|(at, &null)| {
        last = if null == 0 { at } else { last };
        last
    });
    Ok(value.take(&quota::collect(sources)))
}

/// Computes the exponential moving average, with one weight or one for each item.
pub fn ema(weights: &Value, value: &Value) -> Result<Value> {
    accepted_type("ema", weights, has_numbers).and(accepted_type("ema", value, has_numbers))?;
    let weights = Operand::<f64>::of(weights);
    Ok(transform(value, Type::Float, |items: &[f64]| {
        let mut average = items.first().copied().unwrap_or_default();
        let mut step = |(item, weight): (&f64, &f64)| {
            average = (1.0 - weight) * average + weight * item;
            average
        };
        in_strides(items.len(), |rows| {
            quota::collect(items[rows.clone()].iter().zip(weights.cycled(rows)).map(&mut step))
        })
    }))
}
