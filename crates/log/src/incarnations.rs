//! The file `incarnations`: where each of the latest writers began.
//!
//! A log that is restored from a copy has the id of the original, and goes on with other records
//! at the same positions. Its readers remember this list, and so can tell where the two part.

use std::collections::BTreeMap;
use std::path::PathBuf;

use tickwell_core::{Cursor, Incarnation, Point};
use tickwell_disk::{Format, if_present};

use crate::{Error, Event, Log, Reader, Record, Result, Start, Tail};

const FORMAT: Format = Format { tag: *b"INCS", version: 1 };
const MOST_KEPT: usize = 1_000;

/// A writer's list.
pub(crate) struct Incarnations {
    all: Vec<Incarnation>,
    is_saved: bool,
}

impl Incarnations {
    /// Adds one that begins after `cursor`. It must be saved before its first record is written, but
    /// a full disk need not keep the log from opening.
    pub fn begin(log: &Log, Cursor { day, position, .. }: Cursor) -> Result<Incarnations> {
        let mut all = log.incarnations()?;
        all.drain(..(all.len() + 1).saturating_sub(MOST_KEPT));
        all.push(Incarnation { id: fastrand::u64(..), day, position });
        let is_saved = log.write_incarnations(&all).is_ok();
        Ok(Incarnations { all, is_saved })
    }

    pub fn all(&self) -> &[Incarnation] {
        &self.all
    }

    #[inline]
    pub fn save(&mut self, log: &Log) -> Result<()> {
        if !self.is_saved {
            log.write_incarnations(&self.all)?;
            self.is_saved = true;
        }
        Ok(())
    }
}

impl Log {
    /// Oldest first. None are known if the file is lost.
    pub fn incarnations(&self) -> Result<Vec<Incarnation>> {
        let path = self.incarnations_path();
        let Some(bytes) = if_present(self.disk.read(&path))? else { return Ok(Vec::new()) };
        match FORMAT.unseal(&path, &bytes) {
            Ok((all, _)) => Ok(all),
            Err(damage @ tickwell_disk::Error::Damaged { .. }) => {
                tracing::warn!("{damage}; it will be made anew");
                Ok(Vec::new())
            }
            Err(error) => Err(error.into()),
        }
    }

    pub(crate) fn write_incarnations(&self, all: &[Incarnation]) -> Result<()> {
        Ok(self.disk.replace(&self.incarnations_path(), &FORMAT.seal(&all))?)
    }

    pub(crate) fn incarnations_path(&self) -> PathBuf {
        self.dir().join("incarnations")
    }

    /// How many rows each table has in a day's updates up to a point.
    pub fn rows_through(&self, limit: Point, tail: Tail) -> Result<RowCounts> {
        let mut tally = Tally::through(limit);
        let mut reader = Reader::open(self, Start::Day(limit.day), tail)?;
        while !tally.is_done {
            let ends_early = || Error::Diverged(format!("it ends before {limit}"));
            tally.take(&reader.read(tail.place)?.ok_or_else(ends_early)?);
        }
        Ok(tally.rows)
    }
}

/// By table.
pub type RowCounts = BTreeMap<String, u64>;

/// Counts the rows in a day's records up to a point.
pub struct Tally {
    limit: Point,
    pub rows: RowCounts,
    pub is_done: bool,
}

impl Tally {
    pub fn through(limit: Point) -> Tally {
        Tally { limit, rows: RowCounts::new(), is_done: limit.position == 0 }
    }

    pub fn take(&mut self, record: &Record) {
        let place = Point::from(record.cursor);
        if let Event::Update(update) = record.event
            && place <= self.limit
        {
            *self.rows.entry(update.schema.name.clone()).or_default() += update.rows as u64;
        }
        self.is_done |= place >= self.limit;
    }
}
