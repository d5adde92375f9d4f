//! Enumerations: items that also know their places in a named list or table.
//!
//! An enumeration is an ordinary vector of its values, or an ordinary symbol, with a tag. Whatever
//! ignores the tag, as the kernels and the wire do, works on the values.

use super::{Atom, Buffer, Symbol, Value, Vector};
use crate::Type;

/// The tag of an enumerated vector.
#[derive(Debug, Clone)]
pub struct Enumeration {
    /// The name of the variable that the items come from.
    pub domain: Symbol,
    /// Each item's place in the domain, as a long.
    indexes: Vector,
}

impl Enumeration {
    pub fn new(domain: Symbol, indexes: impl Into<Buffer<i64>>) -> Enumeration {
        Enumeration { domain, indexes: Vector::new::<i64>(Type::Long, indexes) }
    }

    /// Each item's place in the domain. That of an item which was taken from past an end is null.
    pub fn indexes(&self) -> &Vector {
        &self.indexes
    }

    pub(super) fn index(&self, at: usize) -> i64 {
        self.indexes.get(at).as_long().unwrap_or(i64::MIN)
    }

    pub(super) fn map(&self, change: impl FnOnce(&Vector) -> Vector) -> Enumeration {
        Enumeration { domain: self.domain.clone(), indexes: change(&self.indexes) }
    }

    /// The tag of the vectors end to end, if all are enumerations of one domain.
    pub(super) fn concat(vectors: &[&Vector]) -> Option<Enumeration> {
        let domain = &vectors.first()?.enumeration()?.domain;
        let tags = vectors.iter().map(|it| it.enumeration().filter(|it| it.domain == *domain));
        let pieces: Vec<&Vector> = tags.map(|it| Some(&it?.indexes)).collect::<Option<_>>()?;
        Some(Enumeration { domain: domain.clone(), indexes: Vector::concat(&pieces)? })
    }
}

impl Value {
    /// The name of the domain, if this is an enumerated vector or symbol.
    #[inline]
    pub fn domain(&self) -> Option<&Symbol> {
        match self {
            Value::Vector(vector) => vector.enumeration().map(|it| &it.domain),
            Value::Atom(Atom::Symbol(symbol)) => symbol.place().map(|it| it.0),
            _ => None,
        }
    }

    /// The places in its domain of an enumerated vector or symbol.
    pub fn domain_indexes(&self) -> Option<Value> {
        match self {
            Value::Vector(vector) => vector.enumeration().map(|it| it.indexes.clone().into()),
            Value::Atom(Atom::Symbol(symbol)) => symbol.place().map(|it| it.1.into()),
            _ => None,
        }
    }

    /// The values of an enumeration. Any other value is left as it is.
    pub fn unenumerated(self) -> Value {
        match self {
            _ if self.domain().is_none() => self,
            Value::Vector(vector) => vector.with_enumeration(None).into(),
            Value::Atom(Atom::Symbol(symbol)) => Value::symbol(symbol),
            other => other,
        }
    }
}
