//! A hook through which code that knows nothing of budgets asks before it makes a large allocation.
//!
//! The query engine sets the hook. If this thread's query is out of memory or time, the hook stops
//! it by unwinding, so nothing that outlives a query may be half changed at such a call. Outside a
//! query it has no effect.

use std::sync::OnceLock;

/// Smaller allocations are not asked for in advance. They are counted after they are made.
const LARGE_BYTES: usize = 64 << 10;

static HOOK: OnceLock<fn(usize)> = OnceLock::new();

/// Installs the hook. It is given the bytes that are about to be allocated, and unwinds to refuse
/// them.
pub fn set_hook(hook: fn(usize)) {
    HOOK.get_or_init(|| hook);
}

/// Asks the hook before `count` items are allocated.
#[inline]
pub fn request<T>(count: usize) {
    let bytes = count.saturating_mul(size_of::<T>());
    if bytes >= LARGE_BYTES {
        ask(bytes);
    }
}

/// Lets the hook stop a loop whose steps each allocate little, but which may run for long.
#[inline]
pub fn check() {
    ask(0);
}

/// Collects the items, after asking the hook for as many as are sure to come.
#[inline]
pub fn collect<T>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let items = items.into_iter();
    request::<T>(items.size_hint().0);
    items.collect()
}

fn ask(bytes: usize) {
    if let Some(hook) = HOOK.get() {
        hook(bytes);
    }
}
