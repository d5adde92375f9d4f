//! Sizes that suit the hardware. A test can shrink them all, so that a small table crosses every
//! boundary that a large one does.

use std::cell::Cell;

thread_local! {
    /// Every size is divided by two to this power. Worker threads take their caller's.
    pub static SHRINKAGE: Cell<u32> = const { Cell::new(0) };
}

/// Gives `rows`, or fewer if a test has shrunk the sizes.
#[inline]
pub fn sized(rows: usize) -> usize {
    (rows >> SHRINKAGE.get()).max(1)
}

/// A few columns of this many rows, and what is computed from them, fit in a core's own cache.
#[inline]
pub fn block_rows() -> usize {
    sized(32 * 1024)
}
