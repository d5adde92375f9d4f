//! Membership, and binary search in sorted lists.

use std::cmp::Ordering;

use tickwell_core::{Data, Type, Value, quota, simd};

use super::operand::{Number, Operand, has_numbers, item_type, match_number};
use super::{compare, hash};
use crate::Result;
use crate::interrupt::poll_at;

/// With up to this many items in the haystack, comparing with each is quicker than any lookup.
const FEW: usize = 8;

/// Whether each item of `needles` is in `haystack`. Both are lists, or both are tables.
pub fn contains(haystack: &Value, needles: &Value) -> Result<Vec<u8>> {
    let absent = haystack.count();
    if let (Value::Vector(_), Value::Vector(_), 1..) = (haystack, needles, absent) {
        let (hay, sought) = compare::comparable(haystack, needles)?;
        let sides = hay.as_vector().zip(sought.as_vector()).filter(|_| absent <= FEW);
        match sides.map(|(hay, sought)| (hay.data(), sought.data())) {
            Some((Data::U8(hay), Data::U8(sought))) => return Ok(among_few(hay, sought)),
            Some((Data::I32(hay), Data::I32(sought))) => return Ok(among_few(hay, sought)),
            Some((Data::I64(hay), Data::I64(sought))) => return Ok(among_few(hay, sought)),
            Some((Data::Symbols(hay), Data::Symbols(sought))) => {
                return Ok(among_few(&hay.codes_in(&sought.domain), &sought.codes));
            }
            _ => {}
        }
    }
    Ok(simd::map(&hash::find(haystack, needles)?, move |position| u8::from(position < absent)))
}

fn among_few<T: Copy + PartialEq>(hay: &[T], sought: &[T]) -> Vec<u8> {
    let few: [T; FEW] = std::array::from_fn(|at| hay[at % hay.len()]);
    simd::map(sought, move |item| few.iter().fold(0, |found, &own| found | u8::from(own == item)))
}

/// One end of a group, or of a run of equal items.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum End {
    First,
    Last,
}

/// Finds where each item of `needles` falls in `sorted`. With [`End::Last`] this is `bin`: the last
/// item that is not above, or -1. Otherwise it is `binr`: the first not below, or the count.
pub fn bin(sorted: &Value, needles: &Value, end: End) -> Result<Vec<i64>> {
    let last = end == End::Last;
    if let (Value::Vector(_), Value::Vector(_)) = (sorted, needles) {
        let (sorted, needles) = compare::comparable(sorted, needles)?;
        if let Some(ty) = item_type(&sorted).filter(|&ty| has_numbers(ty)) {
            return Ok(match_number!(ty, N => {
                let (sorted, needles) = (Operand::<N>::of(&sorted), Operand::<N>::of(&needles));
                let sorted = sorted.items();
                let place = |(at, &needle): (usize, &N)| {
                    poll_at(at);
                    match last {
                        true => sorted.partition_point(|&it| !needle.below(it)) as i64 - 1,
                        false => sorted.partition_point(|&it| it.below(needle)) as i64,
                    }
                };
                quota::collect(needles.items().iter().enumerate().map(place))
            }));
        }
    }
    let place = |needle: Value| {
        let (mut low, mut high) = (0, sorted.count());
        while low < high {
            let middle = low.midpoint(high);
            match compare::order(&sorted.item(middle), &needle) {
                Ordering::Less => low = middle + 1,
                Ordering::Equal if last => low = middle + 1,
                _ => high = middle,
            }
        }
        low as i64 - i64::from(last)
    };
    Ok(quota::collect(needles.items().map(place)))
}
