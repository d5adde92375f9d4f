//! Counts what each thread allocates, so that the memory budget is of live memory.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout};
use std::cell::Cell;

use super::pages::prefer_huge_pages;

/// What the C library keeps beside each block, on average. It matters for many small ones.
const BLOCK_OVERHEAD_BYTES: usize = 16;

thread_local! {
    static BALANCE: Cell<isize> = const { Cell::new(0) };
}

/// Bytes allocated less bytes freed on this thread since the last call.
pub(super) fn take_balance() -> isize {
    BALANCE.replace(0)
}

/// Reads the balance without resetting it.
pub(super) fn balance() -> isize {
    BALANCE.get()
}

/// Takes account of bytes that have been booked before they are allocated.
pub(super) fn promise(bytes: usize) {
    BALANCE.set(BALANCE.get().wrapping_sub_unsigned(bytes));
}

#[inline]
pub(super) fn count(allocated: usize, freed: usize) {
    BALANCE.set(BALANCE.get().wrapping_add_unsigned(allocated).wrapping_sub_unsigned(freed));
}

/// A program that runs queries makes this its `#[global_allocator]`. Without it, the budget bounds
/// each value but not their sum.
pub struct Metered<A>(pub A);

// SAFETY: every call goes unchanged to the inner allocator. The counter has no destructor and
// needs no allocation, so using it can neither fail nor re-enter.
unsafe impl<A: GlobalAlloc> GlobalAlloc for Metered<A> {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count(layout.size() + BLOCK_OVERHEAD_BYTES, 0);
        // SAFETY: the caller's promises are passed on.
        prefer_huge_pages(unsafe { self.0.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        count(layout.size() + BLOCK_OVERHEAD_BYTES, 0);
        // SAFETY: the caller's promises are passed on.
        prefer_huge_pages(unsafe { self.0.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        count(0, layout.size() + BLOCK_OVERHEAD_BYTES);
        // SAFETY: the caller's promises are passed on.
        unsafe { self.0.dealloc(block, layout) }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, new_size: usize) -> *mut u8 {
        count(new_size, layout.size());
        // SAFETY: the caller's promises are passed on.
        prefer_huge_pages(unsafe { self.0.realloc(block, layout, new_size) }, new_size)
    }
}
