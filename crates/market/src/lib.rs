//! A simulated market that can fill any table: a few busy symbols and a long quiet tail, prices
//! that walk, quotes around them and trades at the quotes. One seed always gives the same rows.
//!
//! `instruments` has the symbols and their prices, and `columns` makes a table's columns from them.

mod columns;
mod instruments;
#[cfg(test)]
mod tests;

use std::ops::Range;
use std::sync::Arc;

use fastrand::Rng;
use tickwell_core::{Result, Table, TableSchema};

use crate::columns::Events;
use crate::instruments::Instruments;

pub struct Market {
    rng: Rng,
    instruments: Instruments,
    /// This is added to a timestamp to give the local time of day.
    utc_offset_nanos: i64,
    rows_made: i64,
}

impl Market {
    pub fn new(seed: u64, symbols: usize, utc_offset_nanos: i64) -> Market {
        let mut rng = Rng::with_seed(seed);
        let instruments = Instruments::new(symbols.max(1), &mut rng);
        Market { rng, instruments, utc_offset_nanos, rows_made: 0 }
    }

    /// The next `count` rows of a table, with timestamps that rise through `span`.
    pub fn rows(&mut self, table: &TableSchema, count: usize, span: Range<i64>) -> Result<Table> {
        let picks = (0..count).map(|_| self.instruments.pick(&mut self.rng)).collect();
        self.table(table, picks, span)
    }

    /// One row for each symbol, as a reference table would hold.
    pub fn listing(&mut self, table: &TableSchema, time: i64) -> Result<Table> {
        self.table(table, (0..self.instruments.count() as u32).collect(), time..time)
    }

    fn table(&mut self, table: &TableSchema, picks: Vec<u32>, span: Range<i64>) -> Result<Table> {
        let Market { rng, instruments, .. } = self;
        let gap = (span.end - span.start).max(0) / picks.len().max(1) as i64;
        let time = |row: usize| span.start + row as i64 * gap + rng.i64(0..gap.max(1));
        let times: Vec<i64> = (0..picks.len()).map(time).collect();
        let rows = Events {
            bids: picks
                .iter()
                .zip(&times)
                .map(|(&pick, &time)| instruments.bid(pick, time))
                .collect(),
            times,
            bought: picks.iter().map(|_| rng.bool()).collect(),
            symbols: instruments.symbols(&picks),
            first_id: self.rows_made + 1,
            utc_offset_nanos: self.utc_offset_nanos,
        };
        self.rows_made += picks.len() as i64;
        table.table((0..table.columns.len()).map(|at| rows.column(table, at, rng)).collect())
    }
}

/// Interleaves batches of several tables as a real feed does, with five quotes to each other row.
pub struct Interleaver {
    tables: Vec<TableProgress>,
}

struct TableProgress {
    table: Arc<TableSchema>,
    rows: u64,
    done: u64,
}

/// Which rows of a table to make next.
pub struct NextBatch {
    pub table: Arc<TableSchema>,
    pub rows: usize,
    /// The fraction of the table's rows that is done before the batch and after it.
    pub progress: Range<f64>,
}

impl Interleaver {
    pub fn new(tables: &[Arc<TableSchema>], rows: u64) -> Interleaver {
        let weight = |table: &TableSchema| if columns::holds_quotes(table) { 5 } else { 1 };
        let (mut rows, mut weights) =
            (rows, tables.iter().map(|table| weight(table)).sum::<u128>());
        let entries = tables.iter().map(|table| {
            let share = (u128::from(rows) * weight(table) / weights) as u64;
            (rows, weights) = (rows - share, weights - weight(table));
            TableProgress { table: table.clone(), rows: share, done: 0 }
        });
        Interleaver { tables: entries.collect() }
    }

    /// Picks up to `rows` of the table that is furthest behind, or `None` when all are done.
    pub fn next(&mut self, rows: usize) -> Option<NextBatch> {
        let progress = |entry: &TableProgress| entry.done as f64 / entry.rows as f64;
        let unfinished = self.tables.iter_mut().filter(|entry| entry.done < entry.rows);
        let entry = unfinished.min_by(|a, b| progress(a).total_cmp(&progress(b)))?;
        let (before, rows) = (progress(entry), (entry.rows - entry.done).min(rows as u64));
        entry.done += rows;
        Some(NextBatch {
            table: entry.table.clone(),
            rows: rows as usize,
            progress: before..progress(entry),
        })
    }
}
