//! Presents an atom or a vector as plain numbers, so that one loop serves both.

use std::ops::Range;

use bytemuck::Pod;
use tickwell_core::{Atom, Buffer, Data, Element, Type, Value, Vector, quota, simd};

use crate::interrupt::poll;
use crate::sizes::sized;
use crate::{Error, Result};

/// The machine types that hold q's numbers. Conversions keep nulls, round, and saturate at the
/// infinities. Arithmetic keeps nulls, and wraps.
pub trait Number: Element + Default {
    const IS_FLOAT: bool = false;
    /// The infinities, which are what `max` and `min` make of no items.
    const LEAST: Self;
    const GREATEST: Self;

    fn long(self) -> i64;
    fn float(self) -> f64;
    fn from_long(long: i64) -> Self;
    fn plus(self, other: Self) -> Self;
    fn minus(self, other: Self) -> Self;
    fn times(self, other: Self) -> Self;

    #[inline(always)]
    fn from_float(float: f64) -> Self {
        Self::from_long(float.long())
    }

    #[inline(always)]
    fn convert<T: Number>(self) -> T {
        if Self::IS_FLOAT { T::from_float(self.float()) } else { T::from_long(self.long()) }
    }

    /// Compares as `<` does, with null below every other number.
    #[inline(always)]
    fn below(self, other: Self) -> bool {
        (self < other) | (Self::IS_FLOAT & self.is_null() & !other.is_null())
    }

    #[inline(always)]
    fn lesser(self, other: Self) -> Self {
        if other.below(self) { other } else { self }
    }

    #[inline(always)]
    fn greater(self, other: Self) -> Self {
        if self.below(other) { other } else { self }
    }

    #[inline(always)]
    fn or(self, instead_of_null: Self) -> Self {
        if self.is_null() { instead_of_null } else { self }
    }
}

macro_rules! integer {
    (@keeping_nulls $name:ident $wrapping:ident) => {
        #[inline(always)]
        fn $name(self, other: Self) -> Self {
            if self.is_null() | other.is_null() { Self::NULL } else { self.$wrapping(other) }
        }
    };
    ($($integer:ty: $least:expr),*) => {$(
        impl Number for $integer {
            const LEAST: Self = $least;
            const GREATEST: Self = Self::MAX;

            #[inline(always)]
            fn long(self) -> i64 {
                if self.is_null() { i64::NULL } else { self.into() }
            }

            #[inline(always)]
            fn float(self) -> f64 {
                let float = if Self::BITS > 32 { simd::to_float(self.into()) } else { self as f64 };
                if self.is_null() { f64::NULL } else { float }
            }

            #[inline(always)]
            fn from_long(long: i64) -> Self {
                // A byte has no infinities, so it wraps, and a long always fits.
                let clamped = long.clamp(Self::LEAST.into(), Self::GREATEST.into());
                let fitted = if matches!(Self::BITS, 16 | 32) { clamped } else { long };
                if long.is_null() { Self::NULL } else { fitted as Self }
            }

            integer!(@keeping_nulls plus wrapping_add);
            integer!(@keeping_nulls minus wrapping_sub);
            integer!(@keeping_nulls times wrapping_mul);
        }
    )*};
}

macro_rules! float {
    (@plain $name:ident $operator:tt) => {
        #[inline(always)]
        fn $name(self, other: Self) -> Self {
            self $operator other
        }
    };
    ($($float:ty),*) => {$(
        impl Number for $float {
            const IS_FLOAT: bool = true;
            const LEAST: Self = Self::NEG_INFINITY;
            const GREATEST: Self = Self::INFINITY;

            #[inline(always)]
            fn long(self) -> i64 {
                if self.is_nan() { i64::NULL } else { (self.round() as i64).max(-i64::MAX) }
            }

            #[inline(always)]
            fn float(self) -> f64 {
                self.into()
            }

            #[inline(always)]
            fn from_long(long: i64) -> Self {
                long.float() as Self
            }

            #[inline(always)]
            fn from_float(float: f64) -> Self {
                float as Self
            }

            float!(@plain plus +);
            float!(@plain minus -);
            float!(@plain times *);
        }
    )*};
}

integer!(u8: 0, i16: -i16::MAX, i32: -i32::MAX, i64: -i64::MAX);
float!(f32, f64);

/// Runs `$body` with `$number` standing for the [`Number`] that a type is made of. The type must be
/// one that [`has_numbers`]. With `widened`, it must be no narrower than an int.
macro_rules! match_number {
    (widened $ty:expr, $number:ident => $body:expr) => {
        match $ty {
            Type::Real => match_number!(@as f32, $number => $body),
            Type::Float | Type::Datetime => match_number!(@as f64, $number => $body),
            ty if ty.width() == 4 => match_number!(@as i32, $number => $body),
            _ => match_number!(@as i64, $number => $body),
        }
    };
    (@as $machine:ty, $number:ident => $body:expr) => {{
        type $number = $machine;
        $body
    }};
    ($ty:expr, $number:ident => $body:expr) => {
        match $ty.width() {
            1 => match_number!(@as u8, $number => $body),
            2 => match_number!(@as i16, $number => $body),
            _ => match_number!(widened $ty, $number => $body),
        }
    };
}
pub(crate) use match_number;

/// The number in an atom, or the numbers in a vector.
pub enum Operand<T> {
    One(T),
    Many(Buffer<T>),
}

impl<T: Number> Operand<T> {
    /// Takes the underlying numbers of an atom or a vector, and copies them only if they are of
    /// another machine type. A value that holds no numbers gives nulls.
    pub fn of(value: &Value) -> Operand<T> {
        match value {
            Value::Vector(vector) => Operand::Many(numbers(vector.data())),
            Value::Atom(atom) => {
                let number = atom.as_long().map(T::from_long);
                let number = number.or_else(|| atom.as_float().map(T::from_float));
                Operand::One(number.unwrap_or(T::NULL))
            }
            _ => Operand::One(T::NULL),
        }
    }

    /// Makes a value of type `ty`, converting the numbers if it needs another machine type.
    pub fn into_value(self, ty: Type) -> Value {
        match (self, ty) {
            (Operand::Many(items), _) => {
                let data = T::wrap(items);
                match_number!(ty, N => Vector::new(ty, numbers::<N>(&data)).into())
            }
            (Operand::One(it), Type::Real) => Atom::Real(it.convert()).into(),
            (Operand::One(it), Type::Float) => Atom::Float(it.float()).into(),
            (Operand::One(it), Type::Datetime) => Atom::Datetime(it.float()).into(),
            (Operand::One(it), _) => {
                Atom::from_long(ty, match_number!(ty, N => it.convert::<N>().long())).into()
            }
        }
    }
}

impl<T: Pod> Operand<T> {
    pub fn items(&self) -> &[T] {
        match self {
            Operand::One(item) => std::slice::from_ref(item),
            Operand::Many(items) => items,
        }
    }

    /// Wraps as many other items in the same shape: an atom for an atom, a vector for a vector.
    pub fn with_items<U: Copy>(&self, items: Vec<U>) -> Operand<U> {
        match (self, &items[..]) {
            (Operand::One(_), &[only]) => Operand::One(only),
            _ => Operand::Many(items.into()),
        }
    }

    pub fn map<U>(&self, f: impl Fn(T) -> U) -> Operand<U> {
        match self {
            Operand::One(item) => Operand::One(f(*item)),
            Operand::Many(items) => Operand::Many(simd::map(items, f).into()),
        }
    }

    /// Applies `f` to pairs of items. An atom pairs with every item; vectors must be of one length.
    pub fn zip<B: Pod, U>(&self, other: &Operand<B>, f: impl Fn(T, B) -> U) -> Operand<U> {
        match (self, other) {
            (_, &Operand::One(right)) => self.map(move |left| f(left, right)),
            (&Operand::One(left), _) => other.map(move |right| f(left, right)),
            (Operand::Many(left), Operand::Many(right)) => {
                Operand::Many(simd::zip(left, right, f).into())
            }
        }
    }

    /// Like [`Operand::map`], but interruptible, for work that would not vectorise.
    pub fn map_each<U: Copy>(&self, mut f: impl FnMut(T) -> U) -> Operand<U> {
        let items = self.items();
        self.with_items(in_strides(items.len(), |rows| {
            quota::collect(items[rows].iter().copied().map(&mut f))
        }))
    }

    /// Like [`Operand::zip`], but interruptible, for work that would not vectorise.
    pub fn zip_each<U: Copy>(&self, other: &Self, f: impl Fn(T, T) -> U) -> Operand<U> {
        let shape = if matches!(self, Operand::One(_)) { other } else { self };
        shape.with_items(in_strides(shape.items().len(), |rows| {
            quota::request::<U>(rows.len());
            let pairs = self.cycled(rows.clone()).zip(other.cycled(rows.clone()));
            pairs.take(rows.len()).map(|(&a, &b)| f(a, b)).collect()
        }))
    }

    /// Yields a vector's items at `rows`, or an atom over and over.
    pub(crate) fn cycled(&self, rows: Range<usize>) -> impl Iterator<Item = &T> {
        self.items().get(rows).unwrap_or(self.items()).iter().cycle()
    }
}

impl Operand<i64> {
    /// Maps each item but a null to `finish(item, floor(item / divisor))`. The divisor is positive.
    pub fn floor_divided(&self, divisor: i64, finish: impl Fn(i64, i64) -> i64) -> Self {
        /// Below this, a quotient in floating point is out by less than a half.
        const EXACT: u64 = 1 << 50;
        /// Adding this rounds a float to a whole number, which its low bits then hold.
        const ROUNDER: f64 = (3u64 << 51) as f64;
        let size = |item: i64| if item.is_null() { 0 } else { item.unsigned_abs() };
        let bound = EXACT.saturating_mul(divisor.cast_unsigned());
        if bound <= i64::MAX as u64
            && simd::fold(self.items(), 0, |most, it| size(it).max(most)) >= bound
        {
            return self
                .map_each(|it| if it.is_null() { it } else { finish(it, it.div_euclid(divisor)) });
        }
        let inverse = 1.0 / divisor as f64;
        self.map(move |item| {
            let near = (simd::to_float(item) * inverse + ROUNDER)
                .to_bits()
                .wrapping_sub(ROUNDER.to_bits()) as i64;
            let quotient = near - i64::from(item.wrapping_sub(near.wrapping_mul(divisor)) < 0);
            if item.is_null() { item } else { finish(item, quotient) }
        })
    }
}

/// Applies `f` to each number of an atom or a vector, and gives a value of type `ty`.
pub fn map<T: Number, U: Number>(value: &Value, ty: Type, f: impl Fn(T) -> U) -> Value {
    Operand::of(value).map(f).into_value(ty)
}

/// Applies `f` to each pair of numbers of two atoms or vectors, and gives a value of type `ty`.
pub fn zip<T: Number>(left: &Value, right: &Value, ty: Type, f: impl Fn(T, T) -> T) -> Value {
    Operand::of(left).zip(&Operand::of(right), f).into_value(ty)
}

/// Like [`map`], but `f` is given all of the numbers at once.
pub fn transform<T: Number, U: Number>(x: &Value, ty: Type, f: impl Fn(&[T]) -> Vec<U>) -> Value {
    let numbers = Operand::of(x);
    numbers.with_items(f(numbers.items())).into_value(ty)
}

/// Calls `make` on the rows below `count`. If they are very many, it is given a few at a time, so
/// that slow work can be interrupted.
pub fn in_strides<U>(count: usize, mut make: impl FnMut(Range<usize>) -> Vec<U>) -> Vec<U> {
    let stride = sized(16 << 10);
    if count <= sized(4 << 20) {
        return make(0..count);
    }
    quota::request::<U>(count);
    let mut all = Vec::with_capacity(count);
    for start in (0..count).step_by(stride) {
        poll();
        all.append(&mut make(start..count.min(start + stride)));
    }
    all
}

/// Gives a vector's items as numbers of type `T`, copied only if they are of another.
pub fn numbers<T: Number>(data: &Data) -> Buffer<T> {
    match (T::items(data), data) {
        (Some(items), _) => return items.clone(),
        (_, Data::U8(items)) => simd::map(items, u8::convert),
        (_, Data::I16(items)) => simd::map(items, i16::convert),
        (_, Data::I32(items)) => simd::map(items, i32::convert),
        (_, Data::I64(items)) => simd::map(items, i64::convert),
        (_, Data::F32(items)) => simd::map(items, f32::convert),
        (_, Data::F64(items)) => simd::map(items, f64::convert),
        (_, Data::Guid(items)) => vec![T::NULL; items.len()],
        (_, Data::Symbols(symbols)) => vec![T::NULL; symbols.codes.len()],
    }
    .into()
}

/// The type of an atom, or of a vector's items.
pub fn item_type(value: &Value) -> Option<Type> {
    match value {
        Value::Atom(atom) => Some(atom.ty()),
        Value::Vector(vector) => Some(vector.ty()),
        _ => None,
    }
}

/// Gives the argument's item type if `accepts` it, and otherwise an error that names the builtin.
pub fn accepted_type(name: &str, value: &Value, accepts: fn(Type) -> bool) -> Result<Type> {
    let ty = item_type(value).filter(|&ty| accepts(ty));
    ty.ok_or_else(|| Error::ty(format!("{name} cannot take {}", value.describe())))
}

/// Whether atoms of the type are held as numbers.
pub fn has_numbers(ty: Type) -> bool {
    !matches!(ty, Type::Guid | Type::Symbol)
}

pub fn is_arithmetic(ty: Type) -> bool {
    has_numbers(ty) && ty != Type::Char
}

pub fn is_integral(ty: Type) -> bool {
    matches!(ty, Type::Boolean | Type::Byte | Type::Short | Type::Int | Type::Long)
}

/// Whether the type is made of floating-point numbers.
pub fn is_fractional(ty: Type) -> bool {
    matches!(ty, Type::Real | Type::Float | Type::Datetime)
}
