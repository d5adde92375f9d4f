//! A table that gains and changes columns, as the left side of a join does.

use foldhash::HashMap;
use tickwell_core::{Symbol, Table, Value, quota};
use tickwell_kernels::{poll, take_all};

use crate::{Error, Result};

pub struct Joined {
    pub names: Vec<Symbol>,
    pub columns: Vec<Value>,
    /// The index of the first column of each name.
    places: HashMap<Symbol, usize>,
}

impl Joined {
    pub fn new(table: &Table) -> Joined {
        let (names, columns) = (table.names().to_vec(), table.columns().to_vec());
        let places = names.iter().enumerate().rev().map(|(at, name)| (name.clone(), at)).collect();
        Joined { names, columns, places }
    }

    pub fn rows(&self) -> usize {
        self.columns.first().map_or(0, Value::count)
    }

    pub fn position(&self, name: &Symbol) -> Option<usize> {
        self.places.get(name).copied()
    }

    fn column(&self, name: &Symbol) -> Result<&Value> {
        let known = || self.names.iter().map(ToString::to_string);
        let missing = || Error::undefined(&name.to_string(), "column to join on", known());
        Ok(&self.columns[self.position(name).ok_or_else(missing)?])
    }

    pub fn select(&self, names: &[Symbol]) -> Result<Vec<Value>> {
        names.iter().map(|name| self.column(name).cloned()).collect()
    }

    pub fn keep_rows(&mut self, rows: &[usize]) {
        self.columns = take_all(&self.columns, rows);
    }

    pub fn push(&mut self, name: &Symbol, column: Value) {
        self.places.entry(name.clone()).or_insert(self.names.len());
        self.names.push(name.clone());
        self.columns.push(column);
    }

    /// Adds or replaces a column. One that it has already keeps its items at the `unmatched` rows.
    pub fn set(&mut self, name: &Symbol, column: Value, unmatched: &[usize]) {
        poll();
        let Some(at) = self.position(name) else { return self.push(name, column) };
        if unmatched.is_empty() {
            return self.columns[at] = column;
        }
        let rows = column.count();
        let mut sources: Vec<usize> = quota::collect(0..rows);
        unmatched.iter().enumerate().for_each(|(kept, &row)| sources[row] = rows + kept);
        self.columns[at] =
            Value::concat([&column, &self.columns[at].take(unmatched)]).take(&sources);
    }

    pub fn finish(self) -> Result<Table> {
        Ok(Table::new(self.names, self.columns)?)
    }
}

/// Finds each row of `needles` in `haystack`. A row that is not there gives `haystack`'s row count.
pub fn find_rows(
    names: &[Symbol],
    haystack: Vec<Value>,
    needles: Vec<Value>,
) -> Result<Vec<usize>> {
    let side = |columns: Vec<Value>| -> Result<Value> {
        Ok(match &columns[..] {
            [only @ Value::Vector(_)] => only.clone(),
            _ => Table::new(names.to_vec(), columns)?.into(),
        })
    };
    if let Some(rows) = haystack.first().map(Value::count).filter(|&rows| rows == 0) {
        return Ok(vec![rows; needles.first().map_or(0, Value::count)]);
    }
    tickwell_kernels::hash::find(&side(haystack)?, &side(needles)?)
}
