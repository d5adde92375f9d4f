//! Places in a tickerplant's log.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::Date;

/// The random identity that a log keeps for life, so that no one mistakes another log for it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct LogId(pub u64);

impl LogId {
    /// A new id is below this, so that a client which holds numbers as floats can keep a cursor.
    pub const LIMIT: u64 = 1 << f64::MANTISSA_DIGITS;
}

impl fmt::Display for LogId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

/// Identifies one record of a log. A reader that resumes from it gets every record that follows.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Cursor {
    pub log: LogId,
    pub day: Date,
    /// Counts from 1 each day; 0 stands before the day's first update.
    pub position: u64,
    /// The record's checksum, so that a reader notices if the log has changed beneath it.
    pub checksum: u32,
}

impl Cursor {
    pub fn start_of(log: LogId, day: Date) -> Cursor {
        Cursor { log, day, position: 0, checksum: 0 }
    }

    /// The form that goes over the wire.
    pub fn to_longs(self) -> [i64; 4] {
        let (log, position) = (self.log.0.cast_signed(), self.position.cast_signed());
        [log, self.day.0.into(), position, self.checksum.into()]
    }

    pub fn from_longs(longs: &[i64]) -> Option<Cursor> {
        let &[log, day, position, checksum] = longs else { return None };
        Some(Cursor {
            log: LogId(log.cast_unsigned()),
            day: Date(day.try_into().ok()?),
            position: position.try_into().ok()?,
            checksum: checksum.try_into().ok()?,
        })
    }
}

/// A place between two of a log's updates. Later ones compare greater.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Point {
    pub day: Date,
    /// How many of the day's updates come before it.
    pub position: u64,
}

impl From<Cursor> for Point {
    fn from(Cursor { day, position, .. }: Cursor) -> Point {
        Point { day, position }
    }
}

impl fmt::Display for Point {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "update {} of {}", self.position, self.day)
    }
}

/// One run of a tickerplant on a log, and the place at which it began, like a leader epoch in
/// Kafka. A log that is restored from a copy goes on in an incarnation that its readers have not
/// seen, which shows where it forked.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Incarnation {
    /// A random id.
    pub id: u64,
    pub day: Date,
    /// The position of the last update before this run.
    pub position: u64,
}

impl Incarnation {
    pub fn start(&self) -> Point {
        Point { day: self.day, position: self.position }
    }

    /// Finds where two histories of a log fork: at the start of the first incarnation that only one
    /// list has. Returns `None` if there is no such incarnation, or if either list is empty.
    pub fn fork_point(known: &[Incarnation], log: &[Incarnation]) -> Option<Point> {
        if known.is_empty() || log.is_empty() {
            return None;
        }
        let last_shared = (0..log.len())
            .rev()
            .find_map(|at| Some((known.iter().rposition(|own| *own == log[at])?, at)));
        // If no incarnation is shared, the log has lost its list, and `known` says nothing about
        // it.
        let (ours, theirs) = last_shared
            .map_or((&[][..], log), |(ours, theirs)| (&known[ours + 1..], &log[theirs + 1..]));
        ours.iter().chain(theirs).map(Incarnation::start).min()
    }
}
