//! Parts: immutable rows of one table, as a directory with a file a column and an index.

mod blocks;
mod courier;
mod entry;
mod enumeration;
mod layout;
mod lookup;
mod open;
mod reader;
mod reindex;
mod verify;
mod watch;
mod writer;
mod zones;

use std::ops::Range;

pub use entry::{LogDay, PartEntry, PartId};
pub use layout::INDEX_FILE;
pub use lookup::keys as lookup_keys;
pub use open::{describe, position};
pub use reader::StoredPart;
pub use verify::{Flaw, Harm};
pub use writer::{Durability, PartWriter};

/// Divides rows into stretches that are small enough to hold in memory.
fn stretches(rows: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    const STRETCH_ROWS: usize = 64 << 10;
    rows.clone().step_by(STRETCH_ROWS).map(move |start| start..rows.end.min(start + STRETCH_ROWS))
}
