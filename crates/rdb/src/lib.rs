//! The real-time database: it follows the tickerplant's log, answers for the day, writes it down as
//! it grows, and merges it into the HDB when it ends.
//!
//! `memory` holds the rows and decides when they must go, with no I/O. `disk` has the steps that
//! move them. A [`database::Database`] joins the two, and `daemon` gives each step a thread.

mod check;
mod daemon;
mod database;
mod disk;
mod memory;
#[cfg(test)]
mod tests;

pub use check::check;
pub use daemon::{flush, run};
