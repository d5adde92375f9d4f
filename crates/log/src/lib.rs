//! The tickerplant's log: a directory a day, in checksummed segments.
//!
//! A [`Writer`] appends and syncs; a [`Reader`] goes on from a cursor, across segments and days; a
//! [`Parser`] reads the same records from bytes that came over a socket.

mod copy;
mod error;
mod files;
mod incarnations;
mod mark;
mod publishers;
mod reader;
mod record;
mod recovery;
mod refile;
mod salvage;
#[cfg(test)]
mod tests;
mod writer;

pub use error::{Error, Result};
pub use files::{LAST_YEAR, Log, Place, SegmentId, Tail};
pub use incarnations::{RowCounts, Tally};
pub use publishers::{LONGEST_PUBLISHER_NAME, MOST_PUBLISHERS, Publishers};
pub use reader::{Reader, Span, Start};
pub use record::{Column, Columns, Event, Flaw, Origin, Parser, Record, Update};
pub use refile::Refiled;
pub use salvage::{Damage, DayReport, Report};
pub use writer::{Drain, Options, PendingSync, Writer};
