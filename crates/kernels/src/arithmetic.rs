//! Arithmetic on atoms and vectors, with q's result types. Two vectors must be of one length.

use tickwell_core::{
    Atom, Data, Element, Guid, SymbolDictionary, Symbols, Type, Value, Vector, simd,
};

use super::cast::cast;
use super::compare::{self, common_type};
use super::operand::{
    Number, Operand, has_numbers, in_strides, is_fractional, is_integral, item_type, match_number,
};
use super::select;
use super::temporal::{is_duration, is_instant, unit_nanos};
use crate::{Error, Result};

fn unfit(word: &str, left: &Value, right: &Value) -> Error {
    Error::ty(format!("{word} cannot take {} and {}", left.describe(), right.describe()))
}

fn is_arithmetic(ty: Type) -> bool {
    has_numbers(ty) && ty != Type::Char
}

/// The arguments' types, if both hold numbers to reckon with.
fn types(word: &str, left: &Value, right: &Value) -> Result<(Type, Type)> {
    let types = item_type(left).zip(item_type(right));
    types
        .filter(|&(a, b)| is_arithmetic(a) && is_arithmetic(b))
        .ok_or_else(|| unfit(word, left, right))
}

/// The type of a sum or product of which at most one side is temporal.
pub fn promoted(left: Type, right: Type) -> Type {
    match (left.min(right), left.max(right)) {
        (Type::Float, Type::Date | Type::Datetime) => Type::Datetime,
        (Type::Float, _) => Type::Float,
        (_, high) => high.max(Type::Int),
    }
}

pub fn add(left: &Value, right: &Value) -> Result<Value> {
    let (ty, result, left, right) = aligned("+", left, right)?;
    Ok(match_number!(widened ty, N => {
        Operand::<N>::of(&left).zip(&Operand::of(&right), N::plus).into_value(result)
    }))
}

pub fn subtract(left: &Value, right: &Value) -> Result<Value> {
    let (ty, result, left, right) = aligned("-", left, right)?;
    Ok(match_number!(widened ty, N => {
        Operand::<N>::of(&left).zip(&Operand::of(&right), N::minus).into_value(result)
    }))
}

/// The type to reckon in, the result's type, and the arguments in one unit.
fn aligned(word: &str, left: &Value, right: &Value) -> Result<(Type, Type, Value, Value)> {
    let (a, b) = types(word, left, right)?;
    if !a.is_temporal() || !b.is_temporal() {
        return Ok((promoted(a, b), promoted(a, b), left.clone(), right.clone()));
    }
    let common = common_type(a, b).filter(|_| is_instant(a) == is_instant(b));
    let (ty, result) = match (common, a.min(b), a.max(b)) {
        (Some(Type::Timestamp), ..) => (Type::Timestamp, Type::Timespan),
        (Some(Type::Datetime), ..) => (Type::Datetime, Type::Float),
        (Some(ty), ..) => (ty, if is_instant(ty) { Type::Int } else { ty }),
        (None, Type::Datetime, high) if high != Type::Timespan => (Type::Datetime, Type::Datetime),
        (None, ..) => (Type::Timestamp, Type::Timestamp),
    };
    Ok((ty, result, cast(ty, left.clone())?, cast(ty, right.clone())?))
}

pub fn multiply(left: &Value, right: &Value) -> Result<Value> {
    let (a, b) = types("*", left, right)?;
    if a.is_temporal() && b.is_temporal() {
        return Err(unfit("*", left, right));
    }
    let ty = promoted(a, b);
    Ok(match_number!(widened ty, N => {
        Operand::<N>::of(left).zip(&Operand::of(right), N::times).into_value(ty)
    }))
}

pub fn divide(left: &Value, right: &Value) -> Result<Value> {
    types("%", left, right)?;
    Ok(Operand::<f64>::of(left)
        .zip(&Operand::<f64>::of(right), |a, b| a / b)
        .into_value(Type::Float))
}

/// `finish(item, floor(item / divisor))` of each item that is not null. The divisor is positive.
pub(super) fn floor_divided(
    items: &Operand<i64>,
    divisor: i64,
    finish: impl Fn(i64, i64) -> i64,
) -> Operand<i64> {
    /// Below this, a quotient in floating point is out by less than a half.
    const EXACT: u64 = 1 << 50;
    /// Adding this rounds a float to a whole number, which its low bits then hold.
    const ROUNDER: f64 = (3u64 << 51) as f64;
    let size = |item: i64| if item.is_null() { 0 } else { item.unsigned_abs() };
    let bound = EXACT.saturating_mul(divisor.cast_unsigned());
    if bound <= i64::MAX as u64
        && simd::fold(items.items(), 0, |most, it| size(it).max(most)) >= bound
    {
        return items
            .map_each(|it| if it.is_null() { it } else { finish(it, it.div_euclid(divisor)) });
    }
    let inverse = 1.0 / divisor as f64;
    items.map(move |item| {
        let near = (simd::to_float(item) * inverse + ROUNDER)
            .to_bits()
            .wrapping_sub(ROUNDER.to_bits()) as i64;
        let quotient = near - i64::from(item.wrapping_sub(near.wrapping_mul(divisor)) < 0);
        if item.is_null() { item } else { finish(item, quotient) }
    })
}

/// What `div`, `mod` and `xbar` make of a dividend, a divisor and their floored quotient.
#[derive(Clone, Copy, PartialEq)]
enum Floored {
    Quotient,
    Remainder,
    Multiple,
}

impl Floored {
    #[inline(always)]
    fn of<T: Number>(self, item: T, divisor: T, quotient: T) -> T {
        match self {
            Floored::Quotient => quotient,
            Floored::Remainder => item.minus(quotient.times(divisor)),
            Floored::Multiple => quotient.times(divisor),
        }
    }

    fn apply(self, items: &Value, divisor: &Value, ty: Type) -> Value {
        if [items, divisor].into_iter().filter_map(item_type).any(is_fractional) {
            let floored = move |a: f64, b: f64| self.of(a, b, (a / b).floor());
            return Operand::of(items).zip(&Operand::of(divisor), floored).into_value(ty);
        }
        let items = Operand::<i64>::of(items);
        match Operand::<i64>::of(divisor) {
            Operand::One(divisor @ 1..) => floor_divided(&items, divisor, move |item, quotient| {
                self.of(item, divisor, quotient)
            }),
            divisors => items.zip_each(&divisors, |a, b| match (a, b) {
                (i64::NULL, _) | (_, i64::NULL) => i64::NULL,
                (_, 0) if self == Floored::Quotient && a != 0 => a.signum() * i64::MAX,
                (_, 0) => i64::NULL,
                _ => self.of(a, b, a / b - i64::from(a % b != 0 && (a < 0) != (b < 0))),
            }),
        }
        .into_value(ty)
    }
}

pub fn div(left: &Value, right: &Value) -> Result<Value> {
    let ty = match types("div", left, right)? {
        (Type::Real, _) => Type::Float,
        (own, _) => own.max(Type::Int),
    };
    Ok(Floored::Quotient.apply(left, right, ty))
}

pub fn modulo(left: &Value, right: &Value) -> Result<Value> {
    let (a, b) = types("mod", left, right)?;
    let ty = match a {
        _ if is_fractional(a) || b == Type::Float => Type::Float,
        Type::Timestamp => Type::Timespan,
        Type::Month | Type::Date => Type::Int,
        _ if a.is_temporal() => a,
        _ => promoted(a, b),
    };
    Ok(Floored::Remainder.apply(left, &in_units_of(a, right)?, ty))
}

pub fn xbar(width: &Value, items: &Value) -> Result<Value> {
    let (a, b) = types("xbar", width, items)?;
    let ty = match (a, b) {
        _ if a.is_temporal() && b.is_temporal() => b,
        (Type::Timespan, _) => promoted(Type::Long, b),
        (_, Type::Real) => Type::Float,
        _ => promoted(a, b),
    };
    Ok(Floored::Multiple.apply(items, &in_units_of(b, width)?, ty))
}

/// A duration as a count of another temporal type's units. Anything else is left as it is.
fn in_units_of(ty: Type, width: &Value) -> Result<Value> {
    let Some(own) = item_type(width).filter(|&own| is_duration(own) && ty.is_temporal()) else {
        return Ok(width.clone());
    };
    let (nanos, unit) = (cast(Type::Timespan, width.clone())?, unit_nanos(ty));
    match ty {
        Type::Datetime => divide(&nanos, &unit.into()),
        _ if Operand::<i64>::of(&nanos).items().iter().all(|it| it.is_null() || it % unit == 0) => {
            div(&nanos, &unit.into())
        }
        _ => Err(Error::domain(format!("this {own} is not a whole number of a {ty}'s units"))),
    }
}

/// A function of two floats.
pub fn float_pair(
    word: &str,
    left: &Value,
    right: &Value,
    f: fn(f64, f64) -> f64,
) -> Result<Value> {
    types(word, left, right)?;
    let keeping_nulls = |a: f64, b: f64| if a.is_nan() || b.is_nan() { f64::NULL } else { f(a, b) };
    Ok(Operand::of(left).zip_each(&Operand::of(right), keeping_nulls).into_value(Type::Float))
}

/// The type that can stand for either argument, and both in it.
fn unified(word: &str, left: &Value, right: &Value) -> Result<(Type, Value, Value)> {
    let ty = item_type(left).zip(item_type(right)).and_then(|(a, b)| match common_type(a, b)? {
        _ if !a.is_temporal() || !b.is_temporal() => Some(a.max(b)),
        common => (is_instant(a) == is_instant(b)).then_some(common),
    });
    let ty = ty.ok_or_else(|| unfit(word, left, right))?;
    Ok((ty, cast(ty, left.clone())?, cast(ty, right.clone())?))
}

pub fn lesser(left: &Value, right: &Value) -> Result<Value> {
    let (ty, a, b) = unified("&", left, right)?;
    if !has_numbers(ty) {
        return Err(unfit("&", left, right));
    }
    Ok(match_number!(ty, N => Operand::<N>::of(&a).zip(&Operand::of(&b), N::lesser).into_value(ty)))
}

pub fn greater(left: &Value, right: &Value) -> Result<Value> {
    let (ty, a, b) = unified("|", left, right)?;
    if !has_numbers(ty) {
        return Err(unfit("|", left, right));
    }
    Ok(
        match_number!(ty, N => Operand::<N>::of(&a).zip(&Operand::of(&b), N::greater).into_value(ty)),
    )
}

/// `left^right`
pub fn fill(left: &Value, right: &Value) -> Result<Value> {
    let (_, left, right) = unified("^", left, right)?;
    choose(&null(&right)?, &left, &right)
}

/// `?[flags;yes;no]`
pub fn choose(flags: &Value, yes: &Value, no: &Value) -> Result<Value> {
    let (ty, yes, no) = unified("?", yes, no)?;
    let flags = match Operand::<u8>::of(flags) {
        Operand::Many(flags) => flags,
        Operand::One(flag) => match [&yes, &no].into_iter().find(|side| side.is_list()) {
            Some(list) => vec![flag; list.count()].into(),
            None => return Ok(if flag != 0 { &yes } else { &no }.clone()),
        },
    };
    Ok(match ty {
        Type::Guid => {
            Vector::new(ty, select::choose(&flags, &compare::guids(&yes), &compare::guids(&no)))
                .into()
        }
        Type::Symbol => {
            tickwell_core::quota::request::<u32>(4 * flags.len());
            let lists = [&yes, &no].map(|side| Value::from_items(vec![side.clone()]));
            let [yes_list, no_list] = [(&yes, &lists[0]), (&no, &lists[1])]
                .map(|(side, enlisted)| if side.is_list() { side } else { enlisted });
            let place = |side: &Value, at: usize| if side.is_list() { at } else { 0 };
            let pick = |(at, &flag): (usize, &u8)| match flag {
                0 => yes_list.count() + place(&no, at),
                _ => place(&yes, at),
            };
            Value::concat([yes_list, no_list])
                .take(&flags.iter().enumerate().map(pick).collect::<Vec<_>>())
        }
        _ => match_number!(ty, N => {
            Vector::new(ty, select::choose::<N>(&flags, &Operand::of(&yes), &Operand::of(&no))).into()
        }),
    })
}

fn own_type(word: &str, value: &Value) -> Result<Type> {
    let ty = item_type(value).filter(|&ty| is_arithmetic(ty));
    ty.ok_or_else(|| Error::ty(format!("{word} cannot take {}", value.describe())))
}

pub fn null(value: &Value) -> Result<Value> {
    let Value::Vector(vector) = value else {
        return Ok(value.as_atom().map_or(*value == Value::Null, Atom::is_null).into());
    };
    let flags = match (vector.ty(), vector.data()) {
        (Type::Char, Data::U8(text)) => simd::map(text, |letter| u8::from(letter == b' ')),
        (_, Data::Symbols(Symbols { codes, .. })) => {
            simd::map(codes, |it| u8::from(it == SymbolDictionary::NULL))
        }
        (_, Data::Guid(items)) => items.iter().map(|&it| u8::from(it == Guid::NULL)).collect(),
        (ty, _) => match_number!(ty, N => {
            simd::map(Operand::<N>::of(value).items(), |item| u8::from(item.is_null()))
        }),
    };
    Ok(Vector::new(Type::Boolean, flags).into())
}

pub fn not(value: &Value) -> Result<Value> {
    if !item_type(value).is_some_and(has_numbers) {
        return Err(Error::ty(format!("not cannot take {}", value.describe())));
    }
    let truths = Operand::<u8>::of(&cast(Type::Boolean, value.clone())?);
    Ok(truths.map(|truth| u8::from(truth == 0)).into_value(Type::Boolean))
}

/// Booleans and bytes have no sign, so they become ints.
fn signed(ty: Type) -> Type {
    if ty.width() == 1 { Type::Int } else { ty }
}

pub fn negate(value: &Value) -> Result<Value> {
    let ty = signed(own_type("neg", value)?);
    Ok(
        match_number!(widened ty, N => Operand::<N>::of(value).map(|it| N::default().minus(it)).into_value(ty)),
    )
}

pub fn abs(value: &Value) -> Result<Value> {
    let ty = signed(own_type("abs", value)?);
    Ok(match_number!(widened ty, N => {
        Operand::<N>::of(value).map(|it| it.greater(N::default().minus(it))).into_value(ty)
    }))
}

pub fn signum(value: &Value) -> Result<Value> {
    own_type("signum", value)?;
    let sign = |it: f64| i32::from(it > 0.0) - i32::from(it.below(0.0));
    Ok(Operand::of(value).map(sign).into_value(Type::Int))
}

/// `floor` or `ceiling`.
pub fn whole(word: &str, value: &Value, round: impl Fn(f64) -> f64) -> Result<Value> {
    match own_type(word, value)? {
        ty if is_integral(ty) => Ok(value.clone()),
        Type::Real | Type::Float => {
            Ok(Operand::of(value).map(move |it| round(it).long()).into_value(Type::Long))
        }
        _ => Err(Error::ty(format!("{word} cannot take {}", value.describe()))),
    }
}

/// A function of one float.
pub fn float(word: &str, value: &Value, f: impl Fn(f64) -> f64 + Copy) -> Result<Value> {
    own_type(word, value)?;
    let floats = Operand::of(value);
    let items = floats.items();
    let results = in_strides(items.len(), |rows| simd::map(&items[rows], f));
    Ok(floats.with_items(results).into_value(Type::Float))
}
