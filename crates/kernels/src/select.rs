//! Turns booleans into positions, and chooses between two lists by them.

use bytemuck::Pod;
use tickwell_core::{quota, simd};

use super::operand::Operand;

/// Finds the positions of the items that are not zero.
pub fn where_true(flags: &[u8]) -> Vec<usize> {
    let (blocks, rest) = flags.as_chunks();
    let last = std::array::from_fn(|at| rest.get(at).copied().unwrap_or(0));
    simd::wide(
        #[inline(always)]
        || {
            let mut words = simd::collect(blocks.iter().map(simd::bits));
            words.extend((!rest.is_empty()).then(|| simd::bits(&last)));
            positions_of_bits(&words)
        },
    )
}

#[inline(always)]
fn positions_of_bits(words: &[u64]) -> Vec<usize> {
    /// Positions are written this many at a time, wanted or not, which saves most of the branches.
    const BATCH: usize = 4;
    let count: usize = words.iter().map(|word| word.count_ones() as usize).sum();
    quota::request::<usize>(count);
    let (mut positions, mut filled) = (vec![0; count + BATCH], 0);
    for (start, mut word) in (0..).step_by(64).zip(words.iter().copied()) {
        let end = filled + word.count_ones() as usize;
        loop {
            for position in &mut positions[filled..filled + BATCH] {
                *position = start + word.trailing_zeros() as usize;
                word &= word.wrapping_sub(1);
            }
            filled = end.min(filled + BATCH);
            if word == 0 {
                break;
            }
        }
    }
    positions.truncate(count);
    positions
}

/// Picks each item from `yes` or `no` by its flag. Vectors must be as long as the flags.
pub fn choose<T: Pod>(flags: &[u8], yes: &Operand<T>, no: &Operand<T>) -> Vec<T> {
    let pick = |flag: u8, yes: T, no: T| if flag != 0 { yes } else { no };
    match (yes, no) {
        (&Operand::One(yes), &Operand::One(no)) => simd::map(flags, move |it| pick(it, yes, no)),
        (&Operand::One(yes), no) => simd::zip(flags, no.items(), move |it, no| pick(it, yes, no)),
        (yes, &Operand::One(no)) => simd::zip(flags, yes.items(), move |it, yes| pick(it, yes, no)),
        (yes, no) => {
            let rows = flags.iter().zip(yes.items()).zip(no.items());
            simd::wide(
                #[inline(always)]
                move || simd::collect(rows.map(|((&flag, &yes), &no)| pick(flag, yes, no))),
            )
        }
    }
}
