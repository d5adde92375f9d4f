//! The median, without sorting.

use tickwell_core::simd;

use super::operand::Number;
use super::select::where_true;
use crate::interrupt::poll;

/// With fewer items, a sample narrows too little to repay taking it.
const LEAST_SAMPLED: usize = 1024;

/// Gives the mean of the middle one or two items in sorted order, where nulls come first.
pub fn median(items: &[f64]) -> f64 {
    poll();
    let (below, mut middle) = around_middle(items).unwrap_or_else(|| {
        let mut numbers = items.to_vec();
        numbers.retain(|item| !item.is_nan());
        (items.len() - numbers.len(), numbers)
    });
    let Some(upper) = (items.len() / 2).checked_sub(below).filter(|_| !middle.is_empty()) else {
        return f64::NAN;
    };
    let (before, &mut upper, _) = middle.select_nth_unstable_by(upper, f64::total_cmp);
    let lower = before.iter().copied().reduce(f64::greater);
    lower.filter(|_| items.len().is_multiple_of(2)).map_or(upper, |lower| (lower + upper) / 2.0)
}

/// Guesses two bounds around the median from a sample. Gives how many items sort before them and
/// the items between them, or `None` if the middle two are not among those.
fn around_middle(items: &[f64]) -> Option<(usize, Vec<f64>)> {
    if items.len() < LEAST_SAMPLED {
        return None;
    }
    let step = (items.len() as f64).cbrt() as usize | 1;
    let null_first = |item: &f64| item.or(f64::NEG_INFINITY);
    let mut sample: Vec<f64> = items.iter().step_by(step).map(null_first).collect();
    // The margin is three standard deviations of the median's place in the sample.
    let (half, margin) = (sample.len() / 2, sample.len().isqrt() * 3 / 2);
    let (before, &mut high, _) = sample.select_nth_unstable_by(half + margin, f64::total_cmp);
    let low = *before.select_nth_unstable_by(half - margin, f64::total_cmp).1;
    let below = items.len() - simd::fold(items, 0, move |count, it| count + usize::from(it >= low));
    let rows = where_true(&simd::map(items, move |it| u8::from((it >= low) & (it <= high))));
    (below < items.len() / 2 && items.len() / 2 < below + rows.len())
        .then(|| (below, rows.into_iter().map(|row| items[row]).collect()))
}
