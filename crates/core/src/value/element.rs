//! The machine types that vectors are made of. Several q types share each one.

use std::fmt::Debug;

use bytemuck::Pod;

use super::{Buffer, Symbols};
use crate::Guid;

/// A vector's items, by machine type.
#[derive(Debug, Clone)]
pub enum Data {
    U8(Buffer<u8>),
    I16(Buffer<i16>),
    I32(Buffer<i32>),
    I64(Buffer<i64>),
    F32(Buffer<f32>),
    F64(Buffer<f64>),
    Guid(Buffer<Guid>),
    Symbols(Symbols),
}

/// Runs the first arm on the buffer of any [`Element`], and the second on symbols.
#[macro_export]
macro_rules! match_data {
    ($data:expr, $items:pat => $plain:expr, $symbols:pat => $coded:expr $(,)?) => {
        match $data {
            $crate::Data::U8($items) => $plain,
            $crate::Data::I16($items) => $plain,
            $crate::Data::I32($items) => $plain,
            $crate::Data::I64($items) => $plain,
            $crate::Data::F32($items) => $plain,
            $crate::Data::F64($items) => $plain,
            $crate::Data::Guid($items) => $plain,
            $crate::Data::Symbols($symbols) => $coded,
        }
    };
}

/// Runs the first arm with `$element` standing for a type's [`Element`], or the second for symbols.
#[macro_export]
macro_rules! match_type {
    ($ty:expr, $element:ident => $plain:expr, Symbol => $coded:expr $(,)?) => {{
        use $crate::Type as T;
        match $ty {
            T::Boolean | T::Byte | T::Char => {
                type $element = u8;
                $plain
            }
            T::Short => {
                type $element = i16;
                $plain
            }
            T::Int | T::Month | T::Date | T::Minute | T::Second | T::Time => {
                type $element = i32;
                $plain
            }
            T::Long | T::Timestamp | T::Timespan => {
                type $element = i64;
                $plain
            }
            T::Real => {
                type $element = f32;
                $plain
            }
            T::Float | T::Datetime => {
                type $element = f64;
                $plain
            }
            T::Guid => {
                type $element = $crate::Guid;
                $plain
            }
            T::Symbol => $coded,
        }
    }};
}

pub trait Element: Pod + Debug + PartialOrd + Send + Sync {
    /// The null item. For `u8` it is 0, although booleans and bytes have no null and a char's is a
    /// space.
    const NULL: Self;

    fn is_null(self) -> bool;
    fn wrap(items: Buffer<Self>) -> Data;
    fn items(data: &Data) -> Option<&Buffer<Self>>;

    /// Equality under which all nulls are one value.
    #[inline]
    fn same(self, other: Self) -> bool {
        self == other || (self.is_null() && other.is_null())
    }
}

macro_rules! element {
    ($element:ty, $variant:ident, $null:expr, $is_null:expr) => {
        impl Element for $element {
            const NULL: Self = $null;

            #[inline]
            fn is_null(self) -> bool {
                $is_null(self)
            }

            fn wrap(items: Buffer<Self>) -> Data {
                Data::$variant(items)
            }

            #[inline]
            fn items(data: &Data) -> Option<&Buffer<Self>> {
                if let Data::$variant(items) = data { Some(items) } else { None }
            }
        }
    };
}

element!(u8, U8, 0, |_| false);
element!(i16, I16, i16::MIN, |item| item == i16::MIN);
element!(i32, I32, i32::MIN, |item| item == i32::MIN);
element!(i64, I64, i64::MIN, |item| item == i64::MIN);
element!(f32, F32, f32::NAN, f32::is_nan);
element!(f64, F64, f64::NAN, f64::is_nan);
element!(Guid, Guid, Guid([0; 16]), |item| item == Guid([0; 16]));
