//! What a running query is given, and held to: threads, time, memory and stack.

mod account;
mod allocator;
mod collector;
mod pages;
mod resources;
mod stack;
mod task;
mod workers;

pub use account::Overdrawn;
pub use allocator::Metered;
pub use collector::{Collector, concat, each_column, restore};
pub use pages::{keep_little_memory, release_freed_memory};
pub use resources::{Limits, Resources};
pub use stack::with_stack;
pub use task::TaskContext;
