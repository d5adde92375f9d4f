//! The natural logarithm, with no branch or table, so that a loop of them is vectorised. Log
//! returns spend most of their time here.

use std::f64::consts::FRAC_1_SQRT_2;

/// ln 2 is held in two pieces, the first so short that its product with any exponent is exact.
const LN_2_HIGH: f64 = 2_977_044_471.0 / (1u64 << 32) as f64;
const LN_2_LOW: f64 = 1.908_214_929_270_587_7e-10;
const MANTISSA_BITS: u32 = f64::MANTISSA_DIGITS - 1;
const EXPONENT_BIAS: f64 = 1023.0;
/// The low bits of a float of this size hold a whole number.
const WHOLE: f64 = (1u64 << MANTISSA_BITS) as f64;

/// Gives the natural logarithm, correct to within a unit in the last place.
#[inline(always)]
pub fn ln(x: f64) -> f64 {
    let (normal, raised) =
        if x < f64::MIN_POSITIVE { (x * (1u64 << 60) as f64, 60.0) } else { (x, 0.0) };
    // x = 2^power × (1 + f), with 1 + f between √½ and √2.
    let shifted = normal.to_bits().wrapping_add(1f64.to_bits() - FRAC_1_SQRT_2.to_bits());
    let exponent = f64::from_bits(WHOLE.to_bits() | shifted >> MANTISSA_BITS) - WHOLE;
    let mantissa = shifted & ((1 << MANTISSA_BITS) - 1);
    let f = f64::from_bits(mantissa + FRAC_1_SQRT_2.to_bits()) - 1.0;
    // ln(1 + f) = 2 atanh s = 2s + s × tail, and 2s = f - f²/2 + s × f²/2.
    let s = f / (2.0 + f);
    let (z, half_square) = (s * s, 0.5 * f * f);
    // The series is summed as a tree, so that few of its steps wait for each other.
    let two_terms = |divisor: f64| 2.0 / divisor + z * (2.0 / (divisor + 2.0));
    let (z2, z4) = (z * z, (z * z) * (z * z));
    let four_terms = |divisor: f64| two_terms(divisor) + z2 * two_terms(divisor + 4.0);
    let tail = z * (four_terms(3.0) + z4 * (four_terms(11.0) + z4 * two_terms(19.0)));
    let power = exponent - (EXPONENT_BIAS + raised);
    let small = half_square - (s * (half_square + tail) + power * LN_2_LOW);
    let finite = power * LN_2_HIGH + (f - small);
    let other = if x == 0.0 { f64::NEG_INFINITY } else { f64::NAN };
    let positive = if x < f64::INFINITY { finite } else { x };
    if x > 0.0 { positive } else { other }
}
