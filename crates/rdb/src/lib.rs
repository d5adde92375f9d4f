//! The real-time database: it follows the tickerplant's log, answers for the day, writes it down as
//! it grows, and merges it into the HDB when it ends.
//!
//! Each module uses only those before it:
//!
//! - `memory`: the memtable, which holds the newest rows and decides when to write them down.
//! - `cache`: optional copies in memory of rows that have been written down.
//! - `database`: the memtable and the intraday parts as one database, under one lock.
//! - `disk`: the steps that move rows: writedown, compaction, and the merge into the HDB.
//! - `daemon`: the threads that follow the log and run those steps, and the answers to queries.

mod cache;
mod check;
mod daemon;
mod database;
mod disk;
mod memory;
#[cfg(test)]
mod tests;

pub use check::check;
pub use daemon::{flush, run};
