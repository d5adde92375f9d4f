//! Comparison of atoms and vectors, and the order and matching of any values.

use std::cmp::Ordering;

pub use tickwell_core::order::{flip_negative, float_key, order_keys};
use tickwell_core::{Atom, Buffer, Element, Function, Guid, Symbols, Type, Value, simd};

use super::cast::cast;
use super::operand::{Number, Operand, has_numbers, is_fractional, item_type, map, match_number};
use super::temporal::{is_duration, is_instant};
use crate::interrupt::{poll, poll_at};
use crate::{Error, Result};

/// Two floats are equal if they differ by less than this fraction of the larger.
const TOLERANCE: f64 = 1.0 / (1u64 << 43) as f64;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

impl Comparison {
    /// The comparison that gives the same answer with its sides exchanged.
    pub fn mirrored(self) -> Comparison {
        match self {
            Comparison::Less => Comparison::Greater,
            Comparison::LessOrEqual => Comparison::GreaterOrEqual,
            Comparison::Greater => Comparison::Less,
            Comparison::GreaterOrEqual => Comparison::LessOrEqual,
            symmetric => symmetric,
        }
    }
}

/// The type in which atoms of two types are compared. A time of day meets a timestamp in its own
/// unit, so `09:30` equals every instant of that minute.
pub fn common_type(left: Type, right: Type) -> Option<Type> {
    use Type::*;
    let finest = |order: &[Type]| order.iter().copied().find(|&ty| ty == left || ty == right);
    match (left.min(right), left.max(right)) {
        _ if left == right => Some(left),
        _ if !has_numbers(left) || !has_numbers(right) => None,
        (low, high) if is_instant(low) && is_instant(high) => finest(&[Timestamp, Datetime, Date]),
        (low, _) if is_duration(low) => finest(&[Timespan, Time, Second]),
        (Timestamp | Datetime, high) => Some(high),
        (Month | Date, _) => None,
        _ if is_fractional(left) || is_fractional(right) => Some(Float),
        (Char, high) | (high, Char) => Some(high.max(Byte)),
        (Long, high) if high.width() < Long.width() => Some(Long),
        (_, high) => Some(high),
    }
}

/// Casts two atoms or vectors to the type in which they are compared.
pub(crate) fn comparable(left: &Value, right: &Value) -> Result<(Value, Value)> {
    poll();
    let types = item_type(left).zip(item_type(right));
    let common = types.and_then(|(a, b)| common_type(a, b)).ok_or_else(|| {
        Error::ty(format!("{} cannot be compared with {}", left.describe(), right.describe()))
    })?;
    let ty = match (left, right) {
        (Value::Vector(many), Value::Atom(one)) | (Value::Atom(one), Value::Vector(many)) => {
            narrowed(common, many.ty(), &[one])
        }
        _ => common,
    };
    Ok((cast(ty, left.clone())?, cast(ty, right.clone())?))
}

/// Gives a vector's `own` type in place of long if the atoms fit it, which saves widening it.
fn narrowed(common: Type, own: Type, atoms: &[&Atom]) -> Type {
    let most = i64::MAX >> (64 - 8 * own.width().min(8));
    let fits = |atom: &&Atom| atom.as_long().is_some_and(|it| it.is_null() || it.abs() <= most);
    if common == Type::Long && own.width() > 1 && atoms.iter().all(fits) { own } else { common }
}

/// Compares atoms or vectors item by item. Two vectors must be of one length.
pub fn compare(comparison: Comparison, left: &Value, right: &Value) -> Result<Value> {
    use Comparison::*;
    let (mut left, mut right) = comparable(left, right)?;
    if matches!(comparison, Greater | LessOrEqual) {
        std::mem::swap(&mut left, &mut right);
    }
    let negated = matches!(comparison, NotEqual | LessOrEqual | GreaterOrEqual);
    let (equality, flag) =
        (matches!(comparison, Equal | NotEqual), move |it: bool| u8::from(it ^ negated));
    let flags = match item_type(&left).unwrap_or(Type::Long) {
        Type::Symbol if equality => equal_symbols(&left, &right, flag),
        Type::Symbol => by_name(&left, &right, |a, b| flag(a < b)),
        Type::Guid => guids(&left)
            .zip_each(&guids(&right), |a, b| flag(if equality { a == b } else { a < b })),
        ty => match_number!(ty, N => {
            let (left, right) = (Operand::<N>::of(&left), Operand::<N>::of(&right));
            match equality {
                true => left.zip(&right, move |a, b| flag(equal(a, b))),
                false => left.zip(&right, move |a, b| flag(less(a, b))),
            }
        }),
    };
    Ok(flags.into_value(Type::Boolean))
}

/// Computes `value within (low;high)` in one pass, if the bounds are numbers of one type.
pub fn between(value: &Value, low: &Atom, high: &Atom) -> Result<Option<Value>> {
    let own = item_type(value).filter(|&own| has_numbers(own) && low.ty() == high.ty());
    let ty = own.and_then(|own| Some(narrowed(common_type(own, low.ty())?, own, &[low, high])));
    let Some(ty) = ty else { return Ok(None) };
    let value = cast(ty, value.clone())?;
    let (low, high) = (cast(ty, low.clone().into())?, cast(ty, high.clone().into())?);
    Ok(Some(match_number!(ty, N => {
        let (low, high) = (Operand::<N>::of(&low).items()[0], Operand::<N>::of(&high).items()[0]);
        map(&value, Type::Boolean, move |item| u8::from(!less(item, low) & !less(high, item)))
    })))
}

#[inline(always)]
fn equal<T: Number>(a: T, b: T) -> bool {
    if !T::IS_FLOAT {
        return a == b;
    }
    let (x, y) = (a.float(), b.float());
    (a == b) | (a.is_null() & b.is_null()) | ((x - y).abs() < TOLERANCE * x.abs().greater(y.abs()))
}

#[inline(always)]
fn less<T: Number>(a: T, b: T) -> bool {
    a.below(b) & !(T::IS_FLOAT && equal(a, b))
}

pub(super) fn guids(value: &Value) -> Operand<Guid> {
    match (value, value.as_vector().and_then(|vector| Guid::items(vector.data()))) {
        (_, Some(items)) => Operand::Many(items.clone()),
        (Value::Atom(Atom::Guid(guid)), _) => Operand::One(*guid),
        _ => Operand::One(Guid::NULL),
    }
}

/// Recodes the shorter side in the longer's symbol dictionary, so that codes can be compared.
pub(crate) fn shared_codes(left: &Symbols, right: &Symbols) -> (Buffer<u32>, Buffer<u32>) {
    let longer = if left.codes.len() >= right.codes.len() { left } else { right };
    (left.codes_in(&longer.domain), right.codes_in(&longer.domain))
}

fn symbols(value: &Value) -> Option<&Symbols> {
    value.as_vector()?.symbols()
}

fn equal_symbols(left: &Value, right: &Value, flag: impl Fn(bool) -> u8) -> Operand<u8> {
    let flags = match (symbols(left), symbols(right)) {
        (Some(left), Some(right)) => {
            let (left, right) = shared_codes(left, right);
            simd::zip(&left, &right, move |a, b| flag(a == b))
        }
        (Some(many), None) | (None, Some(many)) => {
            let name = left.as_text().or(right.as_text()).unwrap_or_default();
            let code = many.domain.find(name).unwrap_or(u32::MAX);
            simd::map(&many.codes, move |own| flag(own == code))
        }
        (None, None) => return Operand::One(flag(left == right)),
    };
    Operand::Many(flags.into())
}

fn by_name(left: &Value, right: &Value, test: impl Fn(&[u8], &[u8]) -> u8) -> Operand<u8> {
    fn name(value: &Value, at: usize) -> &[u8] {
        let item = symbols(value).map(|symbols| symbols.domain.name(symbols.codes[at]).as_bytes());
        item.or(value.as_text()).unwrap_or_default()
    }
    let at = |at| {
        poll_at(at);
        test(name(left, at), name(right, at))
    };
    match symbols(left).or(symbols(right)) {
        Some(many) => Operand::Many((0..many.codes.len()).map(at).collect()),
        None => Operand::One(at(0)),
    }
}

/// Computes q's `~`, under which floats that are very close match.
pub fn matches(left: &Value, right: &Value) -> bool {
    alike(left, right, true)
}

/// Works as `==` does, but can be interrupted: lists that share items can take long to walk.
pub fn identical(left: &Value, right: &Value) -> bool {
    alike(left, right, false)
}

fn alike(left: &Value, right: &Value, tolerant: bool) -> bool {
    poll();
    let all = |a: &[Value], b: &[Value], tolerant| {
        a.len() == b.len() && a.iter().zip(b).all(|(a, b)| alike(a, b, tolerant))
    };
    match (left, right) {
        _ if tolerant && left.domain() != right.domain() => false,
        (Value::List(a), Value::List(b)) => {
            a.len() == b.len() && a.iter().zip(b.iter()).all(|(a, b)| alike(&a, &b, tolerant))
        }
        (Value::Dict(a), Value::Dict(b)) => {
            alike(a.keys(), b.keys(), tolerant) && alike(a.values(), b.values(), tolerant)
        }
        (Value::Table(a), Value::Table(b)) => {
            a.names() == b.names() && all(a.columns(), b.columns(), tolerant)
        }
        (Value::Function(a), Value::Function(b)) => match (&**a, &**b) {
            (Function::Projection(a), Function::Projection(b))
            | (Function::Composition(a), Function::Composition(b)) => all(a, b, false),
            (Function::Derived(own, a), Function::Derived(other, b)) => {
                own == other && identical(a, b)
            }
            // A builtin with no number comes back over the wire as a lambda that spells its name.
            (Function::Named(name), Function::Lambda(sent))
            | (Function::Lambda(sent), Function::Named(name)) => *sent.source == *name.as_bytes(),
            (a, b) => a == b,
        },
        _ if tolerant
            && item_type(left).is_some_and(is_fractional)
            && item_type(left) == item_type(right) =>
        {
            let (a, b) = (Operand::<f64>::of(left), Operand::<f64>::of(right));
            (left.is_list(), left.count()) == (right.is_list(), right.count())
                && a.items().iter().zip(b.items()).all(|(&a, &b)| equal(a, b))
        }
        _ => left == right,
    }
}

/// Orders a general list's items: atoms first, by type and then by value; lists item by item.
pub fn order(left: &Value, right: &Value) -> Ordering {
    poll();
    let kind = |value: &Value| match value {
        Value::Atom(atom) => (0, atom.ty().code()),
        Value::List(_) => (1, 0),
        Value::Vector(vector) => (1, vector.ty().code()),
        Value::Table(_) => (2, 0),
        Value::Dict(_) => (3, 0),
        _ => (4, 0),
    };
    kind(left).cmp(&kind(right)).then_with(|| match (left, right) {
        _ if left.as_text().is_some() => left.as_text().cmp(&right.as_text()),
        (Value::Atom(Atom::Guid(a)), Value::Atom(Atom::Guid(b))) => a.cmp(b),
        (Value::Atom(a), Value::Atom(b)) if is_fractional(a.ty()) => {
            let number = |atom: &Atom| atom.as_float().filter(|float| !float.is_nan());
            number(a).partial_cmp(&number(b)).unwrap_or(Ordering::Equal)
        }
        (Value::Atom(a), Value::Atom(b)) => a.as_long().cmp(&b.as_long()),
        (Value::Dict(a), Value::Dict(b)) => order(a.values(), b.values()),
        _ if left.is_list() => {
            let mut orders = left.items().zip(right.items()).map(|(a, b)| order(&a, &b));
            orders.find(|order| order.is_ne()).unwrap_or_else(|| left.count().cmp(&right.count()))
        }
        _ => Ordering::Equal,
    })
}
