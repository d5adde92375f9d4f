//! Putting today's rows, which are stored by symbol, back in the order in which they came.

use std::ops::Range;

use tickwell_core::stored::Section;

use crate::Result;

/// Sorts row indexes by their distinct ordinals. Returns `None` if they are in order already.
///
/// A row's place is the number of ordinals below its own, which a bitmap gives without sorting.
pub fn order_of(ordinals: &[i64]) -> Option<Vec<usize>> {
    const SPARSEST_BITMAP: usize = 256;
    if ordinals.is_sorted() {
        return None;
    }
    let widen = |(low, high): (i64, i64), &it: &i64| (low.min(it), high.max(it));
    let (low, high) = ordinals.iter().fold((i64::MAX, i64::MIN), widen);
    let span = (high - low) as usize + 1;
    let offsets = ordinals.iter().map(|ordinal| (ordinal - low) as usize);
    if span / SPARSEST_BITMAP > ordinals.len() {
        let mut order: Vec<usize> = (0..ordinals.len()).collect();
        order.sort_by_key(|&row| ordinals[row]);
        return Some(order);
    }
    let mut order = vec![0; ordinals.len()];
    if span == ordinals.len() {
        offsets.enumerate().for_each(|(row, offset)| order[offset] = row);
        return Some(order);
    }
    // For each 64 ordinals: which are present, and how many came before.
    let mut words = vec![(0u64, 0usize); span.div_ceil(64)];
    offsets.clone().for_each(|offset| words[offset / 64].0 |= 1 << (offset % 64));
    let mut seen = 0;
    for (bits, before) in &mut words {
        *before = seen;
        seen += bits.count_ones() as usize;
    }
    for (row, offset) in offsets.enumerate() {
        let (bits, before) = words[offset / 64];
        order[before + (bits & ((1 << (offset % 64)) - 1)).count_ones() as usize] = row;
    }
    Some(order)
}

/// Divides a list of spans of ordinals wherever all that come before end before any other starts.
pub fn stretches(spans: &[Range<i64>]) -> Vec<Range<usize>> {
    let mut found: Vec<(Range<usize>, i64)> = Vec::new();
    for (at, span) in spans.iter().enumerate() {
        let (mut first, mut end) = (at, span.end);
        while let Some((items, own_end)) = found.pop_if(|(_, own_end)| *own_end > span.start) {
            (first, end) = (items.start, end.max(own_end));
        }
        found.push((first..at + 1, end));
    }
    found.into_iter().map(|(items, _)| items).collect()
}

/// Finds the parts that hold some rows of a section, and counts the rows before all of theirs.
/// Parts whose arrivals overlap are taken together or not at all.
pub fn parts_holding(section: &Section, rows: &Range<usize>) -> Result<(Vec<usize>, usize)> {
    let span = |at: usize| section.parts[at].arrival_span();
    let mut by_start: Vec<usize> = (0..section.parts.len()).collect();
    by_start.sort_by_key(|&at| span(at).start);
    let (mut held, mut skipped, mut passed) = (Vec::new(), 0, 0);
    let mut rest = &by_start[..];
    while let Some(&first) = rest.first().filter(|_| passed < rows.end) {
        let (mut count, mut reach) = (1, span(first).end);
        while let Some(&next) = rest.get(count).filter(|&&next| span(next).start < reach) {
            (count, reach) = (count + 1, reach.max(span(next).end));
        }
        for &at in &rest[..count] {
            passed += section.parts[at].rows()?;
        }
        if passed <= rows.start {
            skipped = passed;
        } else {
            held.extend(&rest[..count]);
        }
        rest = &rest[count..];
    }
    held.sort_unstable();
    Ok((held, skipped))
}
