//! Integers that stand for numbers and times when they are sorted or searched.

use crate::{Buffer, Data, Value, simd};

/// Gives integers that compare exactly as a numeric or temporal vector's items do.
pub fn order_keys(column: &Value) -> Option<Buffer<i64>> {
    let vector = column.as_vector()?;
    match vector.data() {
        Data::F64(items) => Some(simd::map(items, float_key).into()),
        Data::F32(items) => Some(simd::map(items, |item| float_key(item.into())).into()),
        _ => vector.to_longs(),
    }
}

#[inline(always)]
pub fn float_key(float: f64) -> i64 {
    // Adding zero turns a negative zero into a positive one.
    if float.is_nan() { i64::MIN } else { flip_negative((float + 0.0).to_bits().cast_signed()) }
}

/// Makes a float's bits order as the float does. Applied again, it restores them.
#[inline(always)]
pub fn flip_negative(bits: i64) -> i64 {
    bits ^ ((bits >> 63) & i64::MAX)
}
