//! Runs loops with the widest instructions that this processor has.
//!
//! A closure given to [`wide`] is compiled once for each instruction set, and only code that is
//! inlined into it gains. So mark it `#[inline(always)]`, and write its loop out.
#![allow(unsafe_code)]

#[inline(always)]
pub fn wide<T>(work: impl FnOnce() -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    match x86::level() {
        // SAFETY: `level` found every feature that the function enables.
        x86::Level::Avx512 => return unsafe { x86::with_avx512(work) },
        // SAFETY: as above.
        x86::Level::Avx2 => return unsafe { x86::with_avx2(work) },
        x86::Level::Base => {}
    }
    work()
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::is_x86_feature_detected as has;
    use std::sync::LazyLock;

    #[derive(Clone, Copy)]
    pub enum Level {
        Base,
        Avx2,
        Avx512,
    }

    #[inline]
    pub fn level() -> Level {
        static LEVEL: LazyLock<Level> = LazyLock::new(|| {
            let avx2 =
                has!("avx2") && has!("fma") && has!("bmi1") && has!("bmi2") && has!("popcnt");
            let avx512 =
                has!("avx512f") && has!("avx512bw") && has!("avx512dq") && has!("avx512vl");
            match (avx2, avx512) {
                (true, true) => Level::Avx512,
                (true, false) => Level::Avx2,
                (false, _) => Level::Base,
            }
        });
        *LEVEL
    }

    #[target_feature(enable = "avx2,fma,bmi1,bmi2,popcnt")]
    pub fn with_avx2<T>(work: impl FnOnce() -> T) -> T {
        work()
    }

    #[target_feature(enable = "avx2,fma,bmi1,bmi2,popcnt,avx512f,avx512bw,avx512dq,avx512vl")]
    pub fn with_avx512<T>(work: impl FnOnce() -> T) -> T {
        work()
    }
}

/// Collects in a loop that is sure to be inlined, which `Iterator::collect` is not.
#[inline(always)]
pub fn collect<T>(items: impl ExactSizeIterator<Item = T>) -> Vec<T> {
    crate::quota::request::<T>(items.len());
    let mut out = Vec::with_capacity(items.len());
    let mut written = 0;
    for (slot, item) in out.spare_capacity_mut().iter_mut().zip(items) {
        slot.write(item);
        written += 1;
    }
    // SAFETY: the loop wrote the first `written` slots.
    unsafe { out.set_len(written) };
    out
}

pub fn map<A: Copy, T>(items: &[A], f: impl Fn(A) -> T) -> Vec<T> {
    wide(
        #[inline(always)]
        move || collect(items.iter().map(move |&item| f(item))),
    )
}

/// Applies `f` to pairs of items. The result is as long as the shorter input.
pub fn zip<A: Copy, B: Copy, T>(left: &[A], right: &[B], f: impl Fn(A, B) -> T) -> Vec<T> {
    wide(
        #[inline(always)]
        move || collect(left.iter().zip(right).map(move |(&a, &b)| f(a, b))),
    )
}

/// A fold that vectorises if `f` is associative over integers or booleans.
pub fn fold<A: Copy, T>(items: &[A], start: T, f: impl Fn(T, A) -> T) -> T {
    wide(
        #[inline(always)]
        move || {
            let mut total = start;
            for &item in items {
                total = f(total, item);
            }
            total
        },
    )
}

/// Packs 64 flags into bits. The first byte is the lowest bit, which is set if the byte is not
/// zero.
#[inline(always)]
pub fn bits(flags: &[u8; 64]) -> u64 {
    let mut bits = 0;
    for (at, sixteen) in flags.as_chunks::<16>().0.iter().enumerate() {
        bits |= u64::from(sixteen_bits(sixteen)) << (16 * at);
    }
    bits
}

#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn sixteen_bits(flags: &[u8; 16]) -> u16 {
    use std::arch::x86_64::{_mm_cmpeq_epi8, _mm_movemask_epi8, _mm_setzero_si128};
    // SAFETY: every x86-64 processor has SSE2.
    !unsafe {
        _mm_movemask_epi8(_mm_cmpeq_epi8(bytemuck::cast(*flags), _mm_setzero_si128())) as u16
    }
}

#[cfg(not(target_arch = "x86_64"))]
#[inline(always)]
fn sixteen_bits(flags: &[u8; 16]) -> u16 {
    flags.iter().enumerate().fold(0, |bits, (at, &flag)| bits | u16::from(flag != 0) << at)
}

/// Starts fetching the items from memory, for a reader that will soon come to them.
#[inline(always)]
pub fn prefetch<T>(items: &[T]) {
    #[cfg(target_arch = "x86_64")]
    for item in items.iter().step_by((64 / size_of::<T>().max(1)).max(1)) {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        // SAFETY: every x86-64 processor has SSE, and a prefetch has no effect but on time.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(std::ptr::from_ref(item).cast()) };
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = items;
}

/// Computes `long as f64` in steps that vectorise, which the plain cast does only with AVX-512.
#[inline(always)]
pub fn to_float(long: i64) -> f64 {
    // Each half goes into the low bits of a power of two, which is then taken away.
    const LOW: f64 = (1u64 << 52) as f64;
    const HIGH: f64 = (1u128 << 84) as f64;
    const SIGN: u64 = 1 << 63;
    let raised = long.cast_unsigned() ^ SIGN;
    let low = f64::from_bits(LOW.to_bits() | raised & u64::from(u32::MAX));
    let high = f64::from_bits(HIGH.to_bits() | raised >> 32);
    (high - (HIGH + SIGN as f64 + LOW)) + low
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_becomes_the_nearest_float() {
        let powers = (0..64).map(|bit| 1i64 << bit);
        for long in powers.flat_map(|power| (-3..=3).map(move |near| power.wrapping_add(near))) {
            for long in [long, long.wrapping_neg(), long.wrapping_mul(0x1234_5678_9abc_def1)] {
                assert_eq!(to_float(long).to_bits(), (long as f64).to_bits(), "{long}");
            }
        }
    }
}
