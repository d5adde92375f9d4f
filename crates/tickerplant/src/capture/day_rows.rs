//! How many rows each table has had today, for `.u.icounts`.

use std::sync::{Arc, OnceLock};

use tickwell_core::{Point, Schema};
use tickwell_log::{Log, LogWriter, RowCounts, Tail};

#[derive(Clone)]
pub(crate) struct DayRows {
    /// For each table, the rows since start-up or the roll, whichever was later.
    appended: Vec<u64>,
    earlier: Option<Arc<EarlierRows>>,
}

/// The part of the day that was logged before start-up. Counting its rows means reading it, so that
/// waits until a client asks.
struct EarlierRows {
    end: Tail,
    counts: OnceLock<Option<RowCounts>>,
}

impl DayRows {
    pub fn new(writer: &LogWriter) -> DayRows {
        let earlier = EarlierRows { end: writer.written(), counts: OnceLock::new() };
        DayRows {
            appended: vec![0; writer.schema().tables.len()],
            earlier: (earlier.end.cursor.position > 0).then(|| Arc::new(earlier)),
        }
    }

    #[inline]
    pub fn add(&mut self, table: usize, rows: u32) {
        self.appended[table] += u64::from(rows);
    }

    pub fn begin_day(&mut self) {
        self.appended.fill(0);
        self.earlier = None;
    }

    /// Each table's count, or `None` if the log cannot be read. Call it on a clone, outside the
    /// lock.
    pub fn totals(mut self, log: &Log, schema: &Schema) -> Option<Vec<u64>> {
        let Some(EarlierRows { end, counts }) = self.earlier.as_deref() else {
            return Some(self.appended);
        };
        let count = || {
            let counted = log.rows_through(Point::from(end.cursor), *end);
            counted.inspect_err(|why| tracing::warn!("today's rows cannot be counted: {why}")).ok()
        };
        let counts = counts.get_or_init(count).as_ref()?;
        for (table, rows) in schema.tables.iter().zip(&mut self.appended) {
            *rows += counts.get(&table.name).unwrap_or(&0);
        }
        Some(self.appended)
    }
}
