//! Reads kdb+'s tickerplant logs and databases without q, and never changes them. It also writes
//! new logs for kdb+ to replay.

mod anymap;
mod column;
mod database;
mod file;
#[cfg(test)]
mod fixtures;
mod log_batch;
mod log_reader;
mod log_writer;
mod object;
mod splay;
#[cfg(test)]
mod tests;

pub use column::{Enumerations, KdbColumn};
pub use database::{KdbDatabase, Partition, TableSource};
pub use log_batch::{KdbUpdate, MessageError};
pub use log_reader::{KdbLogEntry, KdbLogReader, KdbLogSummary, date_in_name};
pub use log_writer::KdbLogWriter;
pub use splay::KdbTable;
