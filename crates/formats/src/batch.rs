//! The interface that every file reader has.

use tickwell_core::{Date, Table};

use crate::{BadRow, BadRowFile, Result};

/// Consecutive rows of a file.
#[derive(Debug)]
pub struct RecordBatch {
    /// The target's columns, in its order. Those that are nested are packed.
    pub table: Table,
    /// This is empty unless [`ReadOptions::keep_going`](crate::ReadOptions::keep_going) is set.
    pub bad_rows: Vec<BadRow>,
}

/// Yields a file's batches in order, and nothing after an error.
pub trait BatchReader: Iterator<Item = Result<RecordBatch>> {
    /// Returns the warnings that have arisen since the last call.
    fn take_warnings(&mut self) -> Vec<String>;

    /// The line that goes above rows that are set aside; empty if the file has no header.
    fn header(&self) -> Vec<u8>;

    /// How far into the file the reading has come.
    fn bytes_read(&self) -> u64;

    /// The day that the options, or the file's path, give to rows that have none.
    fn date(&self) -> Option<Date>;

    /// Returns the next valid rows, after logging any warnings and setting bad rows aside.
    fn next_rows(&mut self, bad_rows: Option<&mut BadRowFile>) -> Result<Option<Table>> {
        let batch = self.next();
        self.take_warnings().iter().for_each(|warning| tracing::warn!("{warning}"));
        let Some(batch) = batch.transpose()? else { return Ok(None) };
        bad_rows.map(|file| file.add(&self.header(), &batch.bad_rows)).transpose()?;
        Ok(Some(batch.table))
    }
}
