//! The tickerplant's write-ahead log: a directory for each day, of checksummed segments.
//!
//! A [`LogWriter`] appends and syncs. A [`LogReader`] reads on from a cursor, across segments and
//! days. A [`RecordParser`] reads the same records from bytes that came over a socket.
//!
//! Each folder uses only those before it:
//!
//! - `record`: the bytes of a record. It does no I/O.
//! - `files`: the directory, its segments, and the small files beside them.
//! - `recovery`: finding the end of the log after a crash.
//! - `writer`: appending, syncing and rotating segments.
//! - `reader`: reading from the writer's tail cache or from the files.
//! - `maintenance`: backup, restore, refiling and salvage, for the commands.

mod error;
mod files;
mod maintenance;
mod reader;
mod record;
mod recovery;
#[cfg(test)]
mod tests;
mod writer;

pub use error::{Error, ReadFailure, Result};
pub use files::{LAST_YEAR, Log, Lsn, Refiled, SegmentId, Tail};
pub use maintenance::{Damage, DayReport, LogReport};
pub use reader::{LogReader, LongRecord, RowCounter, RowCounts, Start};
pub use record::{
    EncodedColumn, EncodedColumns, Event, LONGEST_PUBLISHER_NAME, MOST_PUBLISHERS, Origin,
    Publishers, Record, RecordError, RecordParser, Update, encoded_type,
};
pub use writer::{Drain, LogWriter, PendingSync, WriterOptions};
