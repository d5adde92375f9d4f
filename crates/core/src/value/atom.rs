//! Single values.

use super::{Element, Enumeration, Symbol, Symbols, Vector};
use crate::{Guid, Type};

/// Temporal atoms count from 2000-01-01 in their type's unit. Nulls are q's: see [`Atom::null`].
#[derive(Debug, Clone)]
pub enum Atom {
    Boolean(bool),
    Guid(Guid),
    Byte(u8),
    Short(i16),
    Int(i32),
    Long(i64),
    Real(f32),
    Float(f64),
    Char(u8),
    Symbol(Symbol),
    Timestamp(i64),
    Month(i32),
    Date(i32),
    Datetime(f64),
    Timespan(i64),
    Minute(i32),
    Second(i32),
    Time(i32),
}

impl Atom {
    pub fn ty(&self) -> Type {
        match self {
            Atom::Boolean(_) => Type::Boolean,
            Atom::Guid(_) => Type::Guid,
            Atom::Byte(_) => Type::Byte,
            Atom::Short(_) => Type::Short,
            Atom::Int(_) => Type::Int,
            Atom::Long(_) => Type::Long,
            Atom::Real(_) => Type::Real,
            Atom::Float(_) => Type::Float,
            Atom::Char(_) => Type::Char,
            Atom::Symbol(_) => Type::Symbol,
            Atom::Timestamp(_) => Type::Timestamp,
            Atom::Month(_) => Type::Month,
            Atom::Date(_) => Type::Date,
            Atom::Datetime(_) => Type::Datetime,
            Atom::Timespan(_) => Type::Timespan,
            Atom::Minute(_) => Type::Minute,
            Atom::Second(_) => Type::Second,
            Atom::Time(_) => Type::Time,
        }
    }

    /// The least integer, NaN, a space, the empty symbol or the zero guid; false and 0x00 stand in
    /// for the types that have no null.
    pub fn null(ty: Type) -> Atom {
        match ty {
            Type::Char => Atom::Char(b' '),
            _ => Atom::from_long(ty, i64::NULL),
        }
    }

    pub fn is_null(&self) -> bool {
        match self {
            Atom::Guid(guid) => guid.is_null(),
            Atom::Char(letter) => *letter == b' ',
            Atom::Symbol(name) => name.is_null(),
            _ => self.as_float().is_some_and(f64::is_nan),
        }
    }

    /// The atom whose underlying number is `number`, wrapped to fit. Null stays null, and is also
    /// what guids and symbols give.
    pub fn from_long(ty: Type, number: i64) -> Atom {
        let null = number.is_null();
        let int = if null { i32::NULL } else { number as i32 };
        let float = if null { f64::NULL } else { number as f64 };
        match ty {
            Type::Boolean => Atom::Boolean(!null && number != 0),
            Type::Guid => Atom::Guid(Guid::NULL),
            Type::Byte => Atom::Byte(number as u8),
            Type::Short => Atom::Short(if null { i16::NULL } else { number as i16 }),
            Type::Int => Atom::Int(int),
            Type::Long => Atom::Long(number),
            Type::Real => Atom::Real(float as f32),
            Type::Float => Atom::Float(float),
            Type::Char => Atom::Char(number as u8),
            Type::Symbol => Atom::Symbol(Symbol::default()),
            Type::Timestamp => Atom::Timestamp(number),
            Type::Month => Atom::Month(int),
            Type::Date => Atom::Date(int),
            Type::Datetime => Atom::Datetime(float),
            Type::Timespan => Atom::Timespan(number),
            Type::Minute => Atom::Minute(int),
            Type::Second => Atom::Second(int),
            Type::Time => Atom::Time(int),
        }
    }

    /// The underlying integer, if there is one. Null stays null.
    pub fn as_long(&self) -> Option<i64> {
        use Atom::*;
        Some(match *self {
            Boolean(flag) => flag.into(),
            Byte(byte) | Char(byte) => byte.into(),
            Short(i16::NULL) => i64::NULL,
            Short(short) => short.into(),
            Int(int) | Month(int) | Date(int) | Minute(int) | Second(int) | Time(int) => {
                if int.is_null() { i64::NULL } else { int.into() }
            }
            Long(long) | Timestamp(long) | Timespan(long) => long,
            Guid(_) | Real(_) | Float(_) | Symbol(_) | Datetime(_) => return None,
        })
    }

    /// The underlying number, if there is one. Null stays null.
    pub fn as_float(&self) -> Option<f64> {
        match *self {
            Atom::Real(real) => Some(real.into()),
            Atom::Float(float) | Atom::Datetime(float) => Some(float),
            _ => self.as_long().map(|long| if long.is_null() { f64::NULL } else { long as f64 }),
        }
    }

    pub fn repeat(&self, count: usize) -> Vector {
        use Atom::*;
        let ty = self.ty();
        crate::quota::request::<u8>(count.saturating_mul(ty.width()));
        match *self {
            Boolean(flag) => Vector::new(ty, vec![u8::from(flag); count]),
            Guid(guid) => Vector::new(ty, vec![guid; count]),
            Byte(byte) | Char(byte) => Vector::new(ty, vec![byte; count]),
            Short(short) => Vector::new(ty, vec![short; count]),
            Int(int) | Month(int) | Date(int) | Minute(int) | Second(int) | Time(int) => {
                Vector::new(ty, vec![int; count])
            }
            Long(long) | Timestamp(long) | Timespan(long) => Vector::new(ty, vec![long; count]),
            Real(real) => Vector::new(ty, vec![real; count]),
            Float(float) | Datetime(float) => Vector::new(ty, vec![float; count]),
            Symbol(ref name) => {
                let one = Symbols::from_names([name]);
                let tag = name.place().map(|(domain, index)| {
                    crate::quota::request::<i64>(count);
                    Enumeration::new(domain.clone(), vec![index; count])
                });
                Vector::from(one.with_codes(vec![one.codes[0]; count])).with_enumeration(tag)
            }
        }
    }
}

/// Exact equality of type and value, with all NaNs alike.
impl PartialEq for Atom {
    fn eq(&self, other: &Atom) -> bool {
        match (self, other) {
            (Atom::Guid(a), Atom::Guid(b)) => a == b,
            (Atom::Symbol(a), Atom::Symbol(b)) => a == b,
            _ => {
                let floats = self.as_float().zip(other.as_float());
                self.ty() == other.ty()
                    && self.as_long() == other.as_long()
                    && floats.is_some_and(|(a, b)| a.same(b))
            }
        }
    }
}
