//! Atoms as text, both ways.

mod format;
mod parse;

use tickwell_core::quota;

pub use format::{DEFAULT_DIGITS, MOST_DIGITS, format, format_iso};
pub use parse::{parse, parse_day_first};

/// Appends to a text whose length is not known in advance, within the query's memory.
pub fn append(out: &mut Vec<u8>, bytes: &[u8]) {
    make_room(out, bytes.len());
    out.extend_from_slice(bytes);
}

/// Makes room for `count` more items, and asks the query's budget before it grows the vector.
pub fn make_room<T>(items: &mut Vec<T>, count: usize) {
    if items.capacity() - items.len() < count {
        let more = count.max(items.len() / 2).max(4);
        quota::request::<T>(more);
        items.reserve_exact(more);
    }
}
