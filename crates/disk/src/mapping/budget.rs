//! How the mappings that Linux allows a process are shared out. Were they all taken, the next large
//! allocation would abort it.
//!
//! Caches may hold three eighths of them. Values that point into a mapping keep it alive after the
//! cache has let go. Such values are copied instead once half are in use, so the sum stays below
//! seven eighths.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

const USUAL_LIMIT: usize = 65_530;
/// Copying less than this costs about as much as mapping it did.
const LARGE_BYTES: usize = 64 << 10;

static IN_USE: AtomicUsize = AtomicUsize::new(0);

/// Returns `count` sixteenths of `vm.max_map_count`. A limit above the default is ignored, so that
/// a process behaves alike on every machine.
fn sixteenths(count: usize) -> usize {
    static LIMIT: LazyLock<usize> = LazyLock::new(|| {
        let text = std::fs::read_to_string("/proc/sys/vm/max_map_count").unwrap_or_default();
        text.trim().parse().unwrap_or(USUAL_LIMIT).min(USUAL_LIMIT)
    });
    *LIMIT / 16 * count
}

/// How many mappings the process's caches may hold between them.
pub fn max_cached() -> usize {
    sixteenths(6)
}

/// Whether a value of this size may point into its file's mapping. If not, it must be copied.
pub fn may_keep_mapped(bytes: usize) -> bool {
    IN_USE.load(Relaxed) < sixteenths(if bytes < LARGE_BYTES { 7 } else { 8 })
}

/// Counts one mapping until it is dropped.
pub(super) struct Permit(());

impl Permit {
    /// The last sixteenth is left for threads and the allocator.
    pub fn take() -> Option<Permit> {
        let (others, permit) = (IN_USE.fetch_add(1, Relaxed), Permit(()));
        (others < sixteenths(15)).then_some(permit)
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        IN_USE.fetch_sub(1, Relaxed);
    }
}
