//! Counting each table's rows in a day of the log, to compare them with what a store holds.

use std::collections::BTreeMap;

use tickwell_core::Point;

use super::{LogReader, Start};
use crate::files::{Log, Tail};
use crate::record::{Event, Record};
use crate::{Error, Result};

impl Log {
    /// How many rows each table has in a day's updates up to a point.
    pub fn rows_through(&self, limit: Point, tail: Tail) -> Result<RowCounts> {
        let mut counter = RowCounter::through(limit);
        let mut reader = LogReader::open(self, Start::Day(limit.day), tail)?;
        while !counter.is_done {
            let ends_early = || Error::Diverged(format!("it ends before {limit}"));
            counter.count(&reader.read(tail.lsn)?.ok_or_else(ends_early)?);
        }
        Ok(counter.rows)
    }
}

/// Numbers of rows, by table name.
pub type RowCounts = BTreeMap<String, u64>;

/// Counts the rows in a day's records up to a point.
pub struct RowCounter {
    limit: Point,
    pub rows: RowCounts,
    pub is_done: bool,
}

impl RowCounter {
    pub fn through(limit: Point) -> RowCounter {
        RowCounter { limit, rows: RowCounts::new(), is_done: limit.position == 0 }
    }

    pub fn count(&mut self, record: &Record) {
        let point = Point::from(record.cursor);
        if let Event::Update(update) = record.event
            && point <= self.limit
        {
            *self.rows.entry(update.schema.name.clone()).or_default() += update.rows as u64;
        }
        self.is_done |= point >= self.limit;
    }
}
