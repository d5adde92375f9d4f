//! Joins: by equal keys in [`keyed`], and by time in [`asof`] and [`window`], which both rest on
//! [`pairing`].

mod asof;
mod batch;
mod keyed;
mod pairing;
mod right;
mod runs;
mod window;

use foldhash::HashMap;
use tickwell_core::{Symbol, Table, Value, room};

pub use self::asof::AsOf;
pub use self::right::call_with_select;
use crate::interrupt::poll;
use crate::sql::groups::take_all;
use crate::words::{Class, Word};
use crate::{Error, Result};

pub static WORDS: &[Word] = &[
    Word::polyad("aj", 3, 3, |cx, args| right::call(cx, "aj", args)).taking_stored(),
    Word::polyad("aj0", 3, 3, |cx, args| right::call(cx, "aj0", args)).taking_stored(),
    Word::polyad("wj", 4, 4, |cx, args| right::call(cx, "wj", args)).taking_stored(),
    Word::polyad("wj1", 4, 4, |cx, args| right::call(cx, "wj1", args)).taking_stored(),
    Word::dyad("asof", Class::Other, asof::asof).taking_stored(),
    Word::dyad("lj", Class::Other, keyed::left_join),
    Word::dyad("ij", Class::Other, keyed::inner_join),
    Word::dyad("uj", Class::Other, keyed::union_join),
    Word::polyad("ej", 3, 3, keyed::equi_join),
];

/// A table that gains columns, and remembers how many of them were its key.
struct Joined {
    names: Vec<Symbol>,
    columns: Vec<Value>,
    keys: usize,
    /// Of the first column of each name.
    places: HashMap<Symbol, usize>,
}

impl Joined {
    fn new(word: &str, value: &Value) -> Result<Joined> {
        let keyed = |dict: &tickwell_core::Dict| {
            Some((dict.unkeyed()?, dict.as_keyed_table()?.0.names().len()))
        };
        let (table, keys) = (value.as_table().map(|table| (table.clone(), 0)))
            .or_else(|| keyed(value.as_dict()?))
            .ok_or_else(|| Error::ty(format!("{word} wants a table, got {}", value.describe())))?;
        let (names, columns) = (table.names().to_vec(), table.columns().to_vec());
        let places = names.iter().enumerate().rev().map(|(at, name)| (name.clone(), at)).collect();
        Ok(Joined { names, columns, keys, places })
    }

    fn rows(&self) -> usize {
        self.columns.first().map_or(0, Value::count)
    }

    fn position(&self, name: &Symbol) -> Option<usize> {
        self.places.get(name).copied()
    }

    fn column(&self, name: &Symbol) -> Result<&Value> {
        let known = || self.names.iter().map(ToString::to_string);
        let missing = || Error::undefined(&name.to_string(), "column to join on", known());
        Ok(&self.columns[self.position(name).ok_or_else(missing)?])
    }

    fn select(&self, names: &[Symbol]) -> Result<Vec<Value>> {
        names.iter().map(|name| self.column(name).cloned()).collect()
    }

    fn keep_rows(&mut self, rows: &[usize]) {
        self.columns = take_all(&self.columns, rows);
    }

    fn push(&mut self, name: &Symbol, column: Value) {
        self.places.entry(name.clone()).or_insert(self.names.len());
        self.names.push(name.clone());
        self.columns.push(column);
    }

    /// Adds or replaces a column. One that it has already keeps its items at the `unmatched` rows.
    fn set(&mut self, name: &Symbol, column: Value, unmatched: &[usize]) {
        poll();
        let Some(at) = self.position(name) else { return self.push(name, column) };
        if unmatched.is_empty() {
            return self.columns[at] = column;
        }
        let rows = column.count();
        let mut sources: Vec<usize> = room::collect(0..rows);
        unmatched.iter().enumerate().for_each(|(kept, &row)| sources[row] = rows + kept);
        self.columns[at] =
            Value::concat([&column, &self.columns[at].take(unmatched)]).take(&sources);
    }

    fn finish(self) -> Result<Value> {
        let table = Table::new(self.names, self.columns)?;
        Ok(if self.keys == 0 { table.into() } else { table.keyed(self.keys)?.into() })
    }
}

fn column_names(word: &str, names: &Value) -> Result<Vec<Symbol>> {
    let name = |item: Value| match item {
        Value::Atom(tickwell_core::Atom::Symbol(name)) => Some(name),
        _ => None,
    };
    room::expect::<Symbol>(2 * names.count());
    let all: Option<Vec<Symbol>> = names.items().map(name).collect();
    all.filter(|all| !all.is_empty()).ok_or_else(|| {
        Error::ty(format!("{word} wants the names of columns, got {}", names.describe()))
    })
}

/// For each row of `needles`, the first equal row of `haystack`, or the number of its rows.
fn find_rows(names: &[Symbol], haystack: Vec<Value>, needles: Vec<Value>) -> Result<Vec<usize>> {
    let side = |columns: Vec<Value>| -> Result<Value> {
        Ok(match &columns[..] {
            [only @ Value::Vector(_)] => only.clone(),
            _ => Table::new(names.to_vec(), columns)?.into(),
        })
    };
    if let Some(rows) = haystack.first().map(Value::count).filter(|&rows| rows == 0) {
        return Ok(vec![rows; needles.first().map_or(0, Value::count)]);
    }
    crate::kernels::hash::find(&side(haystack)?, &side(needles)?)
}
