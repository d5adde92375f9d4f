//! Moving windows over a vector, in time that does not grow with the window.

use tickwell_core::{Element, Type, Value, quota, simd};

use super::operand::{Number, accepted_type, has_numbers, is_arithmetic, is_fractional};
use super::operand::{match_number, transform};
use super::running::total_type;
use crate::Result;
use crate::interrupt::poll;

/// Folds each item with the `width - 1` before it.
///
/// The list is cut into blocks of `width`, so that a window is the end of one block and the start
/// of the next. Nothing is ever subtracted, so rounding errors do not build up, and an infinity
/// leaves with its window.
fn fold_windows<A: Copy, T: Copy>(
    items: &[A],
    width: usize,
    lift: impl Fn(A) -> T,
    join: impl Fn(T, T) -> T,
) -> Vec<T> {
    let width = width.max(1);
    let mut out: Vec<T> = quota::collect(items.iter().map(|&item| lift(item)));
    for block in out.chunks_mut(width) {
        let mut head = block[0];
        for slot in &mut block[1..] {
            head = join(head, *slot);
            *slot = head;
        }
    }
    for (block, before) in out.chunks_mut(width).skip(1).zip(items.chunks(width)) {
        let mut tail = lift(before[width - 1]);
        for place in (0..width - 1).rev() {
            if let Some(slot) = block.get_mut(place) {
                *slot = join(tail, *slot);
            }
            tail = join(lift(before[place]), tail);
        }
    }
    out
}

/// Sums windows of integers, each of which is added as it enters and subtracted as it leaves.
fn slide<A: Copy>(items: &[A], width: usize, lift: impl Fn(A) -> i64) -> Vec<i64> {
    let (first, later) = items.split_at(width.min(items.len()));
    quota::request::<i64>(items.len());
    let (mut out, mut total) = (Vec::with_capacity(items.len()), 0i64);
    out.extend(first.iter().map(|&item| {
        total = total.wrapping_add(lift(item));
        total
    }));
    out.extend(later.iter().zip(items).map(|(&entering, &leaving)| {
        total = total.wrapping_add(lift(entering).wrapping_sub(lift(leaving)));
        total
    }));
    out
}

fn float_sums(items: &[f64], width: usize) -> Vec<f64> {
    match width {
        0 => vec![0.0; items.len()],
        _ => fold_windows(items, width, |item| item.or(0.0), |a, b| a + b),
    }
}

/// Divides each window's total by how many of its items are not null.
fn averages(items: &[f64], width: usize) -> Vec<f64> {
    let mut totals = float_sums(items, width);
    if simd::fold(items, false, |any, item| any | item.is_null()) {
        let counts = slide(items, width, |item| i64::from(!item.is_null()));
        return simd::zip(&totals, &counts, |total, count| total / count as f64);
    }
    let (first, later) = totals.split_at_mut(width.min(items.len()));
    first.iter_mut().zip(1u32..).for_each(|(total, count)| *total /= f64::from(count));
    simd::wide(
        #[inline(always)]
        || later.iter_mut().for_each(|total| *total /= width as f64),
    );
    totals
}

pub fn msum(width: usize, value: &Value) -> Result<Value> {
    // A window is the difference of two running totals, and has the type of one.
    let ty = match total_type("msum", value)? {
        Type::Timestamp => Type::Timespan,
        Type::Month | Type::Date => Type::Int,
        Type::Datetime => Type::Float,
        ty => ty,
    };
    Ok(match ty {
        ty if is_fractional(ty) => transform(value, ty, |items| float_sums(items, width)),
        ty => transform(value, ty, |items| slide(items, width, |item: i64| item.or(0))),
    })
}

pub fn mcount(width: usize, value: &Value) -> Result<Value> {
    let nulls = super::arithmetic::null(value)?;
    Ok(transform(&nulls, Type::Int, |nulls| slide(nulls, width, |null: u8| i64::from(null == 0))))
}

pub fn mavg(width: usize, value: &Value) -> Result<Value> {
    accepted_type("mavg", value, is_arithmetic)?;
    Ok(transform(value, Type::Float, |items| averages(items, width)))
}

/// Describes some numbers by the sums of their distances from `origin`, and of those squared.
/// The origin is one of the numbers, so that a small spread of large prices keeps its digits.
#[derive(Clone, Copy, Default)]
struct Spread {
    count: f64,
    origin: f64,
    sum: f64,
    squares: f64,
}

impl Spread {
    #[inline(always)]
    fn join(self, other: Spread) -> Spread {
        let origin = if self.count == 0.0 { other.origin } else { self.origin };
        let shift = other.origin - origin;
        let moved = other.sum + other.count * shift;
        Spread {
            count: self.count + other.count,
            origin,
            sum: self.sum + moved,
            squares: self.squares + other.squares + shift * (other.sum + moved),
        }
    }

    fn deviation(self) -> f64 {
        let mean = self.sum / self.count;
        let variance = self.squares / self.count - mean * mean;
        if variance < 0.0 { 0.0 } else { variance.sqrt() }
    }
}

pub fn mdev(width: usize, value: &Value) -> Result<Value> {
    accepted_type("mdev", value, has_numbers)?;
    let lift = |item: f64| match item.is_null() || width == 0 {
        true => Spread::default(),
        false => Spread { count: 1.0, origin: item, ..Spread::default() },
    };
    // Windows are folded this many at a time, so that their partial results stay in the cache.
    let stride = width.saturating_mul(8).max(4096);
    Ok(transform(value, Type::Float, |items| {
        quota::request::<f64>(items.len());
        let mut deviations = Vec::with_capacity(items.len());
        for start in (0..items.len()).step_by(stride) {
            poll();
            let from = start.saturating_sub(width);
            let stretch = &items[from..items.len().min(start.saturating_add(stride))];
            let spreads = fold_windows(stretch, width, lift, Spread::join);
            deviations.extend(spreads[start - from..].iter().map(|spread| spread.deviation()));
        }
        deviations
    }))
}

/// A null is the least of all, so it is the `mmin` of every window that holds it.
pub fn mmin(width: usize, x: &Value) -> Result<Value> {
    let ty = accepted_type("mmin", x, has_numbers)?;
    Ok(match_number!(ty, N => transform(x, ty, |x| fold_windows(x, width, |it| it, N::lesser))))
}

/// A window that reaches back before the first item is never less than negative infinity.
pub fn mmax(width: usize, x: &Value) -> Result<Value> {
    fn greatest<T: Number>(items: &[T], width: usize) -> Vec<T> {
        let mut windows = fold_windows(items, width, |it| it, T::greater);
        windows.iter_mut().take(width.saturating_sub(1)).for_each(|it| *it = it.or(T::LEAST));
        windows
    }
    let ty = accepted_type("mmax", x, has_numbers)?;
    Ok(match_number!(ty, N => transform(x, ty, |items| greatest::<N>(items, width))))
}
