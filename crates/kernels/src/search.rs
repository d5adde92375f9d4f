//! Membership, and binary search in sorted lists.

use std::cmp::Ordering;

use tickwell_core::{Data, Type, Value, Vector, quota, simd};

use super::operand::{Number, Operand, has_numbers, item_type, match_number};
use super::{compare, hash};
use crate::Result;
use crate::groups::End;
use crate::interrupt::poll_at;

/// Up to this many candidates are each compared with, which is quicker than any lookup.
const FEW: usize = 8;

/// Whether each item of `needles` is in `haystack`. Both are lists, or both are tables.
pub fn contains(haystack: &Value, needles: &Value) -> Result<Vec<u8>> {
    let absent = haystack.count();
    if let (Value::Vector(_), Value::Vector(_), 1..) = (haystack, needles, absent) {
        let (hay, sought) = compare::comparable(haystack, needles)?;
        match (hay.as_vector().map(Vector::data), sought.as_vector().map(Vector::data)) {
            (Some(Data::Symbols(hay)), Some(Data::Symbols(sought))) if absent <= FEW => {
                return Ok(among_few(&hay.codes_in(&sought.domain), &sought.codes));
            }
            (Some(Data::U8(hay)), Some(Data::U8(sought))) if absent <= FEW => {
                return Ok(among_few(hay, sought));
            }
            (Some(Data::I32(hay)), Some(Data::I32(sought))) if absent <= FEW => {
                return Ok(among_few(hay, sought));
            }
            (Some(Data::I64(hay)), Some(Data::I64(sought))) if absent <= FEW => {
                return Ok(among_few(hay, sought));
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
                let place = |(turn, &needle): (usize, &N)| {
                    poll_at(turn);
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
