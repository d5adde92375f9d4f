//! Room on the stack for deep queries, which counts against the budget like any other memory.

use std::cell::Cell;

use super::allocator;

/// One step of the interpreter may walk a whole value, and so may need this much.
const STEP_BYTES: usize = 768 << 10;
const SEGMENT_BYTES: usize = 2 << 20;
/// How much of its thread's own stack a query uses. Those pages stay with the thread, whereas a
/// segment's go back to the system.
const OWN_BYTES: usize = 256 << 10;

thread_local! {
    /// With less stack left than this, the next step moves to a new segment.
    static FLOOR: Cell<usize> = const { Cell::new(STEP_BYTES) };
}

/// Runs a query's share of work on this thread.
pub(super) fn begin<T>(work: impl FnOnce() -> T) -> T {
    let left = stacker::remaining_stack().unwrap_or(0);
    with_floor(left.saturating_sub(OWN_BYTES).max(STEP_BYTES), || with_stack(work))
}

/// Runs `work` with room on the stack for a step of the interpreter.
#[inline]
pub fn with_stack<T>(work: impl FnOnce() -> T) -> T {
    if stacker::remaining_stack().is_some_and(|left| left >= FLOOR.get()) {
        work()
    } else {
        on_new_segment(work)
    }
}

#[cold]
fn on_new_segment<T>(work: impl FnOnce() -> T) -> T {
    allocator::count(SEGMENT_BYTES, 0);
    let outcome = with_floor(STEP_BYTES, || stacker::grow(SEGMENT_BYTES, work));
    allocator::count(0, SEGMENT_BYTES);
    outcome
}

fn with_floor<T>(floor: usize, work: impl FnOnce() -> T) -> T {
    let before = FLOOR.replace(floor);
    let outcome = work();
    FLOOR.set(before);
    outcome
}
