//! Watermarks, which record how much of a log's day is stored, so that no row is merged twice.

use std::collections::BTreeMap;

use tickwell_core::Date;

/// How much of one day's log is stored, counted from the start of the day.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Watermark {
    /// For each table, how many of the day's rows, counted in order of arrival.
    pub rows: BTreeMap<String, u64>,
    /// The day that follows, if the whole of this one is stored.
    pub next: Option<Date>,
}

impl Watermark {
    pub fn rows_of(&self, table: &str) -> u64 {
        self.rows.get(table).copied().unwrap_or(0)
    }

    /// Whether this covers a row that `other` does not.
    pub fn exceeds(&self, other: &Watermark) -> bool {
        self.rows.iter().any(|(table, &rows)| rows > other.rows_of(table))
    }

    /// Raises this to cover `other`, which is of the same day.
    pub fn extend_to(&mut self, other: &Watermark) {
        self.next = self.next.or(other.next);
        for (table, &rows) in &other.rows {
            self.rows.insert(table.clone(), rows.max(self.rows_of(table)));
        }
    }

    /// The watermark of the rows that both cover.
    pub fn shared_with(&self, other: &Watermark) -> Watermark {
        let rows = self.rows.iter().map(|(own, &rows)| (own.clone(), rows.min(other.rows_of(own))));
        Watermark { rows: rows.collect(), next: None }
    }
}
