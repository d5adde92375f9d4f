//! Arithmetic on atoms and vectors, with q's result types. Two vectors must be of one length.

use tickwell_core::{Atom, Data, Element, SymbolDictionary, Type, Value, Vector};
use tickwell_core::{match_data, quota, simd};

use super::cast::cast;
use super::compare::{common_type, guids};
use super::operand::{Number, Operand, accepted_type, has_numbers, in_strides, is_fractional};
use super::operand::{is_arithmetic, is_integral, item_type, map, match_number, transform, zip};
use super::select;
use super::temporal::{is_duration, is_instant, unit_nanos};
use crate::{Error, Result};

fn unfit(name: &str, left: &Value, right: &Value) -> Error {
    Error::ty(format!("{name} cannot take {} and {}", left.describe(), right.describe()))
}

/// Gives the arguments' types, or an error that names the builtin if either is not numeric. A char
/// counts as a byte, if `takes_char` says so for the two types.
fn types(
    name: &str,
    left: &Value,
    right: &Value,
    takes_char: fn(Type, Type) -> bool,
) -> Result<(Type, Type)> {
    let fit = |&(a, b): &(Type, Type)| {
        is_arithmetic(a) && is_arithmetic(b) || has_numbers(a) && has_numbers(b) && takes_char(a, b)
    };
    let (a, b) = item_type(left)
        .zip(item_type(right))
        .filter(fit)
        .ok_or_else(|| unfit(name, left, right))?;
    let numeric = |ty| if ty == Type::Char { Type::Byte } else { ty };
    Ok((numeric(a), numeric(b)))
}

/// Most operators take a char only beside a float or a temporal value.
fn has_wide_side(left: Type, right: Type) -> bool {
    [left, right].into_iter().any(|ty| ty == Type::Float || ty.is_temporal())
}

/// The type of a sum or product of which at most one side is temporal.
pub fn promoted(left: Type, right: Type) -> Type {
    match (left.min(right), left.max(right)) {
        (Type::Float, Type::Date | Type::Datetime) => Type::Datetime,
        (Type::Float, _) => Type::Float,
        (_, high) => high.max(Type::Int),
    }
}

/// Gives the number of type `ty` that an operator leaves every other unchanged by, if it has one.
pub fn identity(operator: &str, ty: Type) -> Option<Value> {
    is_arithmetic(ty).then_some(())?;
    Some(match operator {
        "+" | "-" => Atom::from_long(ty, 0).into(),
        "*" => Atom::from_long(ty, 1).into(),
        "&" => match_number!(ty, N => Operand::One(N::GREATEST).into_value(ty)),
        "|" => match_number!(ty, N => Operand::One(N::LEAST).into_value(ty)),
        _ => return None,
    })
}

pub fn add(left: &Value, right: &Value) -> Result<Value> {
    let (a, b) = types("+", left, right, has_wide_side)?;
    ensure!(a == b || !is_instant(a) || !is_instant(b), unfit("+", left, right));
    let (ty, result, left, right) = aligned((a, b), left, right)?;
    Ok(match_number!(widened ty, N => zip(&left, &right, result, N::plus)))
}

pub fn subtract(left: &Value, right: &Value) -> Result<Value> {
    let (a, b) = types("-", left, right, |a, b| a != Type::Char || has_wide_side(a, b))?;
    let (ty, result, left, right) = aligned((a, b), left, right)?;
    Ok(match_number!(widened ty, N => zip(&left, &right, result, N::minus)))
}

/// Gives the type to add or subtract in, the result's type, and the arguments cast to one unit.
fn aligned(
    (a, b): (Type, Type),
    left: &Value,
    right: &Value,
) -> Result<(Type, Type, Value, Value)> {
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
    let (a, b) = types("*", left, right, has_wide_side)?;
    ensure!(!a.is_temporal() || !b.is_temporal(), unfit("*", left, right));
    let ty = promoted(a, b);
    Ok(match_number!(widened ty, N => zip(left, right, ty, N::times)))
}

pub fn divide(left: &Value, right: &Value) -> Result<Value> {
    types("%", left, right, |_, _| true)?;
    Ok(zip(left, right, Type::Float, |a: f64, b| a / b))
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
            return zip(items, divisor, ty, move |a: f64, b| self.of(a, b, (a / b).floor()));
        }
        let items = Operand::<i64>::of(items);
        match Operand::<i64>::of(divisor) {
            Operand::One(by @ 1..) => {
                items.floor_divided(by, move |it, floor| self.of(it, by, floor))
            }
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
    let ty = match types("div", left, right, |_, _| true)? {
        (Type::Real, _) => Type::Float,
        (own, _) => own.max(Type::Int),
    };
    Ok(Floored::Quotient.apply(left, right, ty))
}

pub fn modulo(left: &Value, right: &Value) -> Result<Value> {
    let (a, b) = types("mod", left, right, |a, b| a == Type::Real || has_wide_side(a, b))?;
    ensure!(!a.is_temporal() || !is_instant(b), unfit("mod", left, right));
    let ty = match a {
        Type::Real | Type::Float if matches!(b, Type::Date | Type::Datetime) => Type::Datetime,
        _ if is_fractional(a) || b == Type::Float => Type::Float,
        Type::Timestamp => Type::Timespan,
        Type::Month | Type::Date => Type::Int,
        _ if a.is_temporal() => a,
        _ => promoted(a, b),
    };
    Ok(Floored::Remainder.apply(left, &in_units_of(a, right)?, ty))
}

pub fn xbar(width: &Value, items: &Value) -> Result<Value> {
    let takes_char = |a, b| a != Type::Char || b == Type::Real || has_wide_side(a, b);
    let (a, b) = types("xbar", width, items, takes_char)?;
    ensure!(!is_instant(a) || !b.is_temporal(), unfit("xbar", width, items));
    let ty = match (a, b) {
        _ if a.is_temporal() && b.is_temporal() => b,
        (_, Type::Real) => promoted(a, Type::Float),
        (Type::Timespan, _) => promoted(Type::Long, b),
        _ => promoted(a, b),
    };
    Ok(Floored::Multiple.apply(items, &in_units_of(b, width)?, ty))
}

/// Restates a duration as a count of a temporal type's units. Anything else is left as it is.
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

/// Applies a function of two floats to each pair of items, if it `accepts` their types. A null on
/// either side gives a null.
pub fn float_pair(
    name: &str,
    accepts: fn(Type) -> bool,
    left: &Value,
    right: &Value,
    f: fn(f64, f64) -> f64,
) -> Result<Value> {
    let fit = [left, right].into_iter().all(|side| item_type(side).is_some_and(accepts));
    ensure!(fit, unfit(name, left, right));
    let keeping_nulls = |a: f64, b: f64| if a.is_nan() || b.is_nan() { f64::NULL } else { f(a, b) };
    Ok(Operand::of(left).zip_each(&Operand::of(right), keeping_nulls).into_value(Type::Float))
}

/// Casts both arguments to the type that can stand for either, and gives that type too.
fn unified(name: &str, left: &Value, right: &Value) -> Result<(Type, Value, Value)> {
    let ty = item_type(left).zip(item_type(right)).and_then(|(a, b)| match common_type(a, b)? {
        _ if !a.is_temporal() || !b.is_temporal() => Some(a.max(b)),
        common => Some(common),
    });
    let ty = ty.ok_or_else(|| unfit(name, left, right))?;
    Ok((ty, cast(ty, left.clone())?, cast(ty, right.clone())?))
}

pub fn lesser(left: &Value, right: &Value) -> Result<Value> {
    match unified("&", left, right)? {
        (Type::Guid | Type::Symbol, ..) => Err(unfit("&", left, right)),
        (ty, a, b) => Ok(match_number!(ty, N => zip(&a, &b, ty, N::lesser))),
    }
}

pub fn greater(left: &Value, right: &Value) -> Result<Value> {
    match unified("|", left, right)? {
        (Type::Guid | Type::Symbol, ..) => Err(unfit("|", left, right)),
        (ty, a, b) => Ok(match_number!(ty, N => zip(&a, &b, ty, N::greater))),
    }
}

/// Computes `left^right`, which replaces the nulls of `right`.
pub fn fill(left: &Value, right: &Value) -> Result<Value> {
    let (_, left, right) = unified("^", left, right)?;
    choose(&null(&right)?, &left, &right)
}

/// Computes `?[flags;yes;no]`, which picks each item from one side or the other.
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
        Type::Guid => Vector::new(ty, select::choose(&flags, &guids(&yes), &guids(&no))).into(),
        Type::Symbol => {
            quota::request::<u32>(4 * flags.len());
            // The sides are put end to end, so that they share a symbol dictionary.
            let [yes, no] = [yes, no].map(|it| if it.is_list() { it } else { it.take(&[0]) });
            let (yeses, noes) = (yes.count(), no.count());
            let pick = |(at, &flag): (usize, &u8)| match flag {
                0 => yeses + at.min(noes - 1),
                _ => at.min(yeses - 1),
            };
            Value::concat([&yes, &no]).take(&Vec::from_iter(flags.iter().enumerate().map(pick)))
        }
        _ => match_number!(ty, N => {
            let (yes, no) = (Operand::<N>::of(&yes), Operand::of(&no));
            Vector::new(ty, select::choose(&flags, &yes, &no)).into()
        }),
    })
}

pub fn null(value: &Value) -> Result<Value> {
    let Value::Vector(vector) = value else {
        return Ok(value.as_atom().map_or(*value == Value::Null, Atom::is_null).into());
    };
    let flags = match (vector.ty(), vector.data()) {
        (Type::Char, Data::U8(text)) => simd::map(text, |letter| u8::from(letter == b' ')),
        (_, data) => match_data!(data,
            items => simd::map(items, |item| u8::from(item.is_null())),
            symbols => simd::map(&symbols.codes, |code| u8::from(code == SymbolDictionary::NULL)),
        ),
    };
    Ok(Vector::new(Type::Boolean, flags).into())
}

pub fn not(value: &Value) -> Result<Value> {
    if accepted_type("not", value, |ty| ty != Type::Symbol)? == Type::Guid {
        return null(value);
    }
    Ok(map(&cast(Type::Boolean, value.clone())?, Type::Boolean, |it: u8| u8::from(it == 0)))
}

/// Gives the argument's type, except that booleans, bytes and chars have no sign, and become ints.
fn signed_type(name: &str, value: &Value) -> Result<Type> {
    accepted_type(name, value, has_numbers).map(|ty| if ty.width() == 1 { Type::Int } else { ty })
}

pub fn negate(value: &Value) -> Result<Value> {
    let ty = signed_type("neg", value)?;
    Ok(match_number!(widened ty, N => map(value, ty, |it| N::default().minus(it))))
}

pub fn abs(value: &Value) -> Result<Value> {
    let ty = signed_type("abs", value)?;
    Ok(match_number!(widened ty, N => map(value, ty, |it: N| it.greater(N::default().minus(it)))))
}

pub fn signum(value: &Value) -> Result<Value> {
    accepted_type("signum", value, has_numbers)?;
    Ok(map(value, Type::Int, |it: f64| i32::from(it > 0.0) - i32::from(it.below(0.0))))
}

pub fn floor(value: &Value) -> Result<Value> {
    let ty = accepted_type("floor", value, |ty| is_arithmetic(ty) && !ty.is_temporal())?;
    whole(ty, value, f64::floor)
}

pub fn ceiling(value: &Value) -> Result<Value> {
    let ty = accepted_type("ceiling", value, |ty| has_numbers(ty) && !ty.is_temporal())?;
    whole(if ty.width() == 1 { Type::Int } else { ty }, value, f64::ceil)
}

/// Rounds floats to longs. Integers are only given the type `ty`.
fn whole(ty: Type, value: &Value, round: impl Fn(f64) -> f64) -> Result<Value> {
    match is_integral(ty) {
        true => cast(ty, value.clone()),
        false => Ok(map(value, Type::Long, move |it| round(it).long())),
    }
}

/// Applies a function of one float to each item. A datetime is a float, and stays a datetime.
pub fn float(name: &str, value: &Value, f: impl Fn(f64) -> f64 + Copy) -> Result<Value> {
    let is_datetime = accepted_type(name, value, has_numbers)? == Type::Datetime;
    let ty = if is_datetime { Type::Datetime } else { Type::Float };
    Ok(transform(value, ty, |all| in_strides(all.len(), |rows| simd::map(&all[rows], f))))
}
