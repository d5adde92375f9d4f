//! Changes the type of an atom or a vector.

use tickwell_core::{Type, Value, Vector};

use super::operand::{Operand, has_numbers, item_type, map, match_number};
use super::temporal;
use crate::{Error, Result};

/// Casts an atom or a vector. Between temporal types the instant or duration is kept, rounded down.
/// Between any others, the underlying number is kept.
pub fn cast(to: Type, value: Value) -> Result<Value> {
    let refuse = || Error::ty(format!("{} cannot be cast to {to}", value.describe()));
    let from = item_type(&value).ok_or_else(refuse)?;
    Ok(match (from, to) {
        _ if from == to => value,
        _ if value.count() == 0 => Vector::empty(to).into(),
        _ if !has_numbers(from) || !has_numbers(to) => return Err(refuse()),
        _ if from.is_temporal() && to.is_temporal() => temporal::convert(from, to, &value),
        (_, Type::Boolean) => {
            match_number!(from, N => map(&value, to, |it: N| u8::from(it != 0 as N)))
        }
        _ => match_number!(to, N => Operand::<N>::of(&value).into_value(to)),
    })
}
