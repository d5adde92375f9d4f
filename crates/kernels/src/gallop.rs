//! Searches ascending items, at a cost that depends on how well the place can be guessed.

/// Finds the first index from `start` on whose item fails `holds`, which is true of a prefix. The
/// cost grows with the logarithm of the distance.
#[inline(always)]
pub fn gallop<T: Copy>(items: &[T], start: usize, holds: impl Fn(T) -> bool) -> usize {
    const NEAR: usize = 16;
    // Counting has no branch to mispredict, and most searches end this near.
    if let Some(near) = items[start..].first_chunk::<NEAR>() {
        let held = count_holding(near, &holds);
        if held < NEAR {
            return start + held;
        }
    }
    let (mut low, mut step) = (start, NEAR);
    while items.get(low + step - 1).is_some_and(|&item| holds(item)) {
        (low, step) = (low + step, step * 2);
    }
    low + items[low..items.len().min(low + step - 1)].partition_point(|&item| holds(item))
}

/// Finds the first index from `start` on whose item is `target` or more, when that is some hundreds
/// of items away. It reads at a steady stride, which the processor fetches ahead of.
#[inline(always)]
pub fn stride(items: &[i64], mut start: usize, target: i64) -> usize {
    const STRIDE: usize = 32;
    while let Some(next) = items[start..].first_chunk::<STRIDE>() {
        let held = count_holding(next, |item| item < target);
        start += held;
        if held < STRIDE {
            return start;
        }
    }
    start + items[start..].partition_point(|&item| item < target)
}

#[inline(always)]
fn count_holding<T: Copy, const N: usize>(items: &[T; N], holds: impl Fn(T) -> bool) -> usize {
    let mut held = 0;
    for &item in items {
        held += usize::from(holds(item));
    }
    held
}

/// Finds the first index whose time is `target` or later, in times that run from `first` to `last`.
///
/// Times are spread evenly enough that a few guesses by proportion come close, which touches far
/// fewer pages than halving does.
pub fn interpolate(times: &[i64], (first, last): (i64, i64), target: i64) -> usize {
    const GUESSES: usize = 3;
    if target <= first || target > last {
        return if target <= first { 0 } else { times.len() };
    }
    let rate = times.len() as f64 / (last as f64 - first as f64 + 1.0);
    let (mut at, mut time) = (0usize, first);
    for _ in 0..GUESSES {
        let rows = (target as f64 - time as f64) * rate;
        at = at.saturating_add_signed(rows as isize).min(times.len() - 1);
        time = times[at];
    }
    let mut back = 8;
    while at > 0 && times[at] >= target {
        (at, back) = (at.saturating_sub(back), back * 2);
    }
    gallop(times, at, |time| time < target)
}
