//! Stable sorting, by radix on integer keys that order as the items do.

use tickwell_core::{Data, Symbols, Value, quota, simd};

use super::operand::Operand;
use super::{compare, hash};
use crate::Result;
use crate::interrupt::{poll, poll_at};

/// Below this many items a comparison sort is quicker.
const SMALL: usize = 256;
const DIGIT_BITS: u32 = 11;

/// Finds the positions that put rows in order of the first list, then of the second, and so on.
/// Each list comes with whether it descends. Equal rows keep their order.
pub fn grade(lists: &[(Value, bool)]) -> Result<Vec<usize>> {
    let mut columns = Vec::new();
    lists.iter().try_for_each(|(list, descending)| push_keys(list, *descending, &mut columns))?;
    let count = lists.first().map_or(0, |(list, _)| list.count());
    let room = u64::BITS - bits(count as u64);
    let mut order: Option<Vec<usize>> = None;
    while let Some(mut keys) = columns.pop() {
        poll();
        // Keys that are in order already, as times are, need no work.
        if order.is_none() && keys.items.is_sorted() {
            continue;
        }
        while let Some(major) = columns.pop_if(|major| major.bits + keys.bits <= room) {
            poll();
            let shift = keys.bits;
            let items = simd::zip(&major.items, &keys.items, move |a, b| a << shift | b);
            keys = Keys { items, bits: major.bits + shift };
        }
        order = Some(match order {
            None => grade_keys(keys),
            Some(order) => {
                keys.items = order.iter().map(|&row| keys.items[row]).collect();
                grade_keys(keys).into_iter().map(|at| order[at]).collect()
            }
        });
    }
    Ok(order.unwrap_or_else(|| quota::collect(0..count)))
}

/// One sort key for each row. Every key fits in `bits` bits.
struct Keys {
    items: Vec<u64>,
    bits: u32,
}

fn bits(greatest: u64) -> u32 {
    u64::BITS - greatest.leading_zeros()
}

fn push_keys(list: &Value, descending: bool, columns: &mut Vec<Keys>) -> Result<()> {
    poll();
    let unsigned = |long: i64| long.cast_unsigned() ^ 1 << 63;
    let mut items = match (list, list.as_vector().map(|vector| vector.data())) {
        (Value::Table(table), _) => {
            return table.columns().iter().try_for_each(|it| push_keys(it, descending, columns));
        }
        (_, Some(Data::F32(_) | Data::F64(_))) => {
            simd::map(Operand::of(list).items(), |float| unsigned(compare::float_key(float)))
        }
        (_, Some(Data::Symbols(symbols))) if symbols.domain.code_limit() <= symbols.codes.len() => {
            symbol_ranks(symbols)
        }
        (_, Some(Data::Symbols(_) | Data::Guid(_)) | None) => ranks(list)?,
        _ => simd::map(Operand::of(list).items(), unsigned),
    };
    // Nulls are zero. Moving them next to the least other key keeps the range narrow.
    let extremes =
        |(least, most): (u64, u64), key: u64| (least.min(key.wrapping_sub(1)), most.max(key));
    let (below_least, most) = simd::fold(&items, (u64::MAX, 0), extremes);
    let span = most.saturating_sub(below_least);
    for key in &mut items {
        let ascending = key.saturating_sub(below_least);
        *key = if descending { span - ascending } else { ascending };
    }
    columns.push(Keys { items, bits: bits(span) });
    Ok(())
}

fn symbol_ranks(symbols: &Symbols) -> Vec<u64> {
    let mut codes: Vec<u32> = (0..symbols.domain.code_limit() as u32).collect();
    symbols.domain.sort(&mut codes);
    let mut ranks = vec![0u32; codes.len()];
    codes.iter().zip(0..).for_each(|(&code, rank)| ranks[code as usize] = rank);
    symbols.codes.iter().map(|&code| ranks[code as usize].into()).collect()
}

/// Ranks the items of any list, by a comparison sort of only its distinct items.
fn ranks(list: &Value) -> Result<Vec<u64>> {
    let classes = hash::classify(list)?;
    let mut distinct: Vec<(Value, usize)> =
        quota::collect(classes.firsts.iter().map(|&first| list.item(first)).zip(0..));
    distinct.sort_by(|a, b| compare::order(&a.0, &b.0));
    let mut ranks = vec![0; distinct.len()];
    distinct.iter().zip(0..).for_each(|((_, id), rank)| ranks[*id] = rank);
    Ok(classes.ids.iter().map(|&id| ranks[id as usize]).collect())
}

/// Packs each key's leading bits with its position in one word, and sorts the words. Keys that tie
/// on those bits are then put in order by the rest.
fn grade_keys(keys: Keys) -> Vec<usize> {
    poll();
    let position_bits = bits(keys.items.len() as u64);
    let dropped = (keys.bits + position_bits).saturating_sub(u64::BITS);
    let pack = |(&key, position): (&u64, u64)| (key >> dropped) << position_bits | position;
    quota::request::<u64>(2 * keys.items.len());
    let mut words: Vec<u64> = keys.items.iter().zip(0..).map(pack).collect();
    let mut spare = vec![0; if words.len() > SMALL { words.len() } else { 0 }];
    radix_sort(&mut words, &mut spare, position_bits);
    let position = |word: u64| (word & ((1 << position_bits) - 1)) as usize;
    if dropped > 0 {
        for tied in words.chunk_by_mut(|a, b| a >> position_bits == b >> position_bits) {
            if tied.len() > 1 {
                tied.sort_by_key(|&word| {
                    poll_at(position(word));
                    keys.items[position(word)]
                });
            }
        }
    }
    words.into_iter().map(position).collect()
}

/// Sorts words whose lowest `sorted_bits` already ascend, most significant digit first.
fn radix_sort(words: &mut [u64], spare: &mut [u64], sorted_bits: u32) {
    if words.len() <= SMALL {
        return words.sort_unstable();
    }
    poll();
    let first = words[0];
    let top = bits(simd::fold(words, 0, move |differing, word| differing | (word ^ first)));
    if top <= sorted_bits {
        return;
    }
    let digit_bits = DIGIT_BITS.min(bits(words.len() as u64) - 2).min(top - sorted_bits);
    let shift = top - digit_bits;
    let digit = |word: u64| (word >> shift) as usize & ((1 << digit_bits) - 1);
    let mut ends = vec![0usize; 1 << digit_bits];
    words.iter().for_each(|&word| ends[digit(word)] += 1);
    let mut total = 0;
    for end in &mut ends {
        total += std::mem::replace(end, total);
    }
    for &word in words.iter() {
        let place = &mut ends[digit(word)];
        spare[*place] = word;
        *place += 1;
    }
    let mut start = 0;
    for end in ends {
        let bucket = &mut words[start..end];
        bucket.copy_from_slice(&spare[start..end]);
        if shift > sorted_bits {
            radix_sort(bucket, &mut spare[start..end], sorted_bits);
        }
        start = end;
    }
}
