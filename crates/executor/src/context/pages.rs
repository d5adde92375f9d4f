//! What the C library does with freed memory. Keeping it spares the page faults of fresh memory,
//! which can cost more than a query's own work; giving it back keeps a daemon small.
#![allow(unsafe_code)]

use std::sync::Once;

/// A block of this size has a mapping of its own, and returns to the system when it is freed.
const LARGE_BYTES: usize = 8 << 20;

/// Has the C library keep some freed memory for reuse. Left alone, it hands a block's temporary
/// vectors back to the system, and the next block faults them in again; yet it keeps large
/// blocks, such as a password hash's, for good.
pub fn keep_freed_memory() {
    tune(LARGE_BYTES, None);
}

/// For a daemon whose memory is meant to stay small. All threads share one heap, so what one frees
/// the next can use. It must come before any other thread or any query engine is made.
pub fn keep_little_memory() {
    tune(LARGE_BYTES / 4, Some(1));
}

/// Only a process's first choice counts.
fn tune(large_bytes: usize, heaps: Option<i32>) {
    static CHOSEN: Once = Once::new();
    CHOSEN.call_once(|| {
        // SAFETY: `mallopt` only sets thresholds, under the allocator's own lock.
        #[cfg(all(target_os = "linux", target_env = "gnu"))]
        unsafe {
            libc::mallopt(libc::M_MMAP_THRESHOLD, large_bytes as i32);
            libc::mallopt(libc::M_TRIM_THRESHOLD, 2 * large_bytes as i32);
            heaps.map(|heaps| libc::mallopt(libc::M_ARENA_MAX, heaps));
        }
    });
}

/// Gives the system every page that holds only freed blocks.
pub fn release_freed_memory() {
    // SAFETY: the call takes no pointer, and works under the allocator's own locks.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    unsafe {
        libc::malloc_trim(0);
    }
}

/// Asks for a large block to be backed by huge pages, and gives it back.
#[inline]
pub(super) fn prefer_huge_pages(block: *mut u8, bytes: usize) -> *mut u8 {
    #[cfg(target_os = "linux")]
    if bytes >= LARGE_BYTES && !block.is_null() {
        const PAGE_BYTES: usize = 4096;
        // Whole pages, so that the block's mapping is not split and can still be grown in place.
        let before = block.addr() % PAGE_BYTES;
        let start = block.wrapping_sub(before).cast();
        // SAFETY: the advice changes no byte, and the system refuses a range that it cannot take.
        unsafe { libc::madvise(start, before + bytes, libc::MADV_HUGEPAGE) };
    }
    block
}
