//! Running totals of a vector, which skip nulls.

use tickwell_core::{Element, Type, Value, quota};

use super::arithmetic;
use super::operand::{
    Number, Operand, has_numbers, in_strides, is_fractional, item_type, match_number,
};
use crate::{Error, Result};

/// The type of a vector's items, if they are numbers.
pub(super) fn number_type(word: &str, value: &Value) -> Result<Type> {
    let ty = item_type(value).filter(|&ty| has_numbers(ty));
    ty.ok_or_else(|| Error::ty(format!("{word} cannot take {}", value.describe())))
}

/// The type of a vector's running sums.
pub(super) fn total_type(word: &str, value: &Value) -> Result<Type> {
    Ok(match number_type(word, value)? {
        Type::Char => return Err(Error::ty(format!("{word} cannot take text"))),
        ty => ty.max(Type::Int),
    })
}

fn scan<T: Number>(value: &Value, mut total: T, step: impl Fn(T, T) -> T) -> Operand<T> {
    Operand::<T>::of(value).map_each(move |item| {
        total = step(total, item);
        total
    })
}

pub fn sums(value: &Value) -> Result<Value> {
    let ty = total_type("sums", value)?;
    Ok(match is_fractional(ty) {
        true => scan(value, 0.0, |total: f64, item| total + item.or(0.0)).into_value(ty),
        false => scan(value, 0, |total: i64, item| total.wrapping_add(item.or(0))).into_value(ty),
    })
}

pub fn prds(value: &Value) -> Result<Value> {
    let ty = total_type("prds", value)?;
    Ok(match is_fractional(ty) {
        true => scan(value, 1.0, |total: f64, item| total * item.or(1.0)).into_value(ty),
        false => scan(value, 1, |total: i64, item| total.wrapping_mul(item.or(1))).into_value(ty),
    })
}

pub fn maxs(value: &Value) -> Result<Value> {
    let ty = number_type("maxs", value)?;
    Ok(match_number!(ty, N => {
        let least = if ty.width() == 1 { N::NULL } else { N::from_float(f64::NEG_INFINITY) };
        scan(value, least, |most, item| if item > most { item } else { most }).into_value(ty)
    }))
}

pub fn mins(value: &Value) -> Result<Value> {
    let ty = number_type("mins", value)?;
    Ok(match_number!(ty, N => {
        let step = |least: N, item: N| if item.or(least) < least { item } else { least };
        scan(value, N::from_float(f64::INFINITY), step).into_value(ty)
    }))
}

pub fn avgs(value: &Value) -> Result<Value> {
    number_type("avgs", value)?;
    let (mut total, mut count) = (0.0, 0.0);
    let averages = Operand::<f64>::of(value).map_each(|item| {
        (total, count) = (total + item.or(0.0), count + f64::from(!item.is_null()));
        total / count
    });
    Ok(averages.into_value(Type::Float))
}

pub fn fills(value: &Value) -> Result<Value> {
    if let Some(ty) = item_type(value).filter(|&ty| has_numbers(ty) && ty != Type::Char) {
        return Ok(
            match_number!(ty, N => scan(value, N::NULL, |last, item| item.or(last)).into_value(ty)),
        );
    }
    let (nulls, mut last) = (Operand::<u8>::of(&arithmetic::null(value)?), 0);
    let sources = nulls.items().iter().enumerate().map(|(at, &null)| {
        last = if null == 0 { at } else { last };
        last
    });
    Ok(value.take(&quota::collect(sources)))
}

/// The exponential moving average, with one weight or one for each item.
pub fn ema(weights: &Value, value: &Value) -> Result<Value> {
    number_type("ema", weights).and(number_type("ema", value))?;
    let (weights, items) = (Operand::<f64>::of(weights), Operand::<f64>::of(value));
    let mut average = items.items().first().copied().unwrap_or_default();
    let averages = in_strides(items.items().len(), |rows| {
        quota::collect(items.items()[rows.clone()].iter().zip(weights.cycled(rows)).map(
            |(item, weight)| {
                average = (1.0 - weight) * average + weight * item;
                average
            },
        ))
    });
    Ok(items.with_items(averages).into_value(Type::Float))
}
