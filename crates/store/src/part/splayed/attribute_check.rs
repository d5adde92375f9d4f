//! Notices, as a column is written, data that breaks its attribute or is unfit to be a symbol.
//!
//! The rows are kept and queries are answered rightly all the same; this only tells the operator.

use tickwell_core::stored::Run;
use tickwell_core::{Attribute, ColumnSchema, Value};

/// Symbols are taken for unique ids only in this many rows. In fewer, even ordinary symbols may all
/// differ.
const MIN_ROWS_OF_IDS: u64 = 10_000;

#[derive(Default)]
pub struct AttributeCheck {
    rows: u64,
    last: Option<Value>,
    descends: bool,
    pub repeats: bool,
    /// How many rows have a symbol that no earlier row of the part has used.
    pub new_symbols: u64,
}

impl AttributeCheck {
    /// Takes the column's next rows, which `runs` cover.
    pub fn observe(&mut self, column: &ColumnSchema, rows: &Value, runs: &[Run]) {
        let (first, count) = (self.rows, rows.count());
        self.rows += count as u64;
        if column.attribute != Attribute::Sorted || self.descends || count == 0 {
            return;
        }
        let before = self.last.replace(rows.slice(count - 1..count));
        let start = first - before.iter().len() as u64;
        let Value::Vector(items) = Value::concat(before.iter().chain([rows])) else { return };
        let starts_a_run =
            |at: usize| runs.binary_search_by_key(&(start + at as u64), |run| run.start).is_ok();
        self.descends = items.descents().into_iter().any(|at| !starts_a_run(at));
    }

    pub fn warning(&self, column: &ColumnSchema) -> Option<&'static str> {
        match column.attribute {
            Attribute::Unique if self.repeats => Some("is marked unique, but repeats a value"),
            Attribute::Sorted if self.descends => {
                Some("is marked sorted, but descends within a symbol")
            }
            _ if self.rows >= MIN_ROWS_OF_IDS && 2 * self.new_symbols > self.rows => Some(
                "looks like unique ids, and every symbol stays in memory for good: make it a guid or a string",
            ),
            _ => None,
        }
    }
}
