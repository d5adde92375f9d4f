//! Asking for room before a large allocation, from code that knows nothing of budgets.
//!
//! The query engine answers. If this thread's query has no room, or no time left, it is stopped by unwinding, so
//! nothing that outlives a query may be half changed at such a call. Elsewhere it has no effect.

use std::sync::OnceLock;

/// Less than this is counted once it has been taken.
const LARGE_BYTES: usize = 64 << 10;

static JUDGE: OnceLock<fn(usize)> = OnceLock::new();

/// `judge` is told of bytes that are about to be taken, and does not return if they may not be.
pub fn set_judge(judge: fn(usize)) {
    JUDGE.get_or_init(|| judge);
}

/// Comes before `count` items are allocated.
#[inline]
pub fn expect<T>(count: usize) {
    let bytes = count.saturating_mul(size_of::<T>());
    if bytes >= LARGE_BYTES {
        ask(bytes);
    }
}

/// For a step that takes little, but may be repeated any number of times.
#[inline]
pub fn check() {
    ask(0);
}

/// As `collect`, but asks first for as many items as are sure to come.
#[inline]
pub fn collect<T>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let items = items.into_iter();
    expect::<T>(items.size_hint().0);
    items.collect()
}

fn ask(bytes: usize) {
    if let Some(judge) = JUDGE.get() {
        judge(bytes);
    }
}
