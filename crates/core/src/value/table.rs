//! Tables and dictionaries.

use std::fmt;
use std::ops::{Deref, Range};
use std::sync::{Arc, OnceLock};

use foldhash::HashMap;

use super::{Symbol, Symbols, Value};
use crate::{Attribute, Error, Result, TableSchema, quota};

/// Named lists of one length.
#[derive(Debug, Clone, Default)]
pub struct Table {
    names: ColumnNames,
    columns: Arc<[Value]>,
    pub(super) attribute: Attribute,
}

impl PartialEq for Table {
    fn eq(&self, other: &Table) -> bool {
        self.names == other.names && self.columns == other.columns
    }
}

/// The column names, their lazy index and their lazy vector, which tables that are made from one
/// another share.
#[derive(Clone, Default)]
struct ColumnNames(Arc<(Vec<Symbol>, OnceLock<Positions>, OnceLock<Symbols>)>);

type Positions = HashMap<Symbol, usize>;

impl ColumnNames {
    fn position(&self, name: &[u8]) -> Option<usize> {
        /// Up to this many names are quicker to compare than to hash.
        const FEW: usize = 32;
        if self.len() <= FEW {
            return self.iter().position(|own| own.as_bytes() == name);
        }
        let positions = || self.iter().enumerate().rev().map(|(at, own)| (own.clone(), at));
        self.0.1.get_or_init(|| positions().collect()).get(name).copied()
    }

    /// The keys of a row. They take more memory than most rows' values, so a table's rows share
    /// them, unless the table is so short that keeping them would add much to its size.
    fn keys(&self, rows: usize) -> Symbols {
        const FEW_ROWS: usize = 256;
        let keys = || Symbols::from_names(self.iter());
        if rows <= FEW_ROWS { keys() } else { self.0.2.get_or_init(keys).clone() }
    }
}

impl From<Vec<Symbol>> for ColumnNames {
    fn from(names: Vec<Symbol>) -> ColumnNames {
        ColumnNames(Arc::new((names, OnceLock::new(), OnceLock::new())))
    }
}

impl Deref for ColumnNames {
    type Target = [Symbol];

    fn deref(&self) -> &[Symbol] {
        &self.0.0
    }
}

impl PartialEq for ColumnNames {
    fn eq(&self, other: &ColumnNames) -> bool {
        Arc::ptr_eq(&self.0, &other.0) || **self == **other
    }
}

impl fmt::Debug for ColumnNames {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.deref().fmt(f)
    }
}

impl Table {
    pub fn new(names: Vec<Symbol>, columns: Vec<Value>) -> Result<Table> {
        if names.len() != columns.len() {
            return Err(Error::Length(format!(
                "{} names for {} columns",
                names.len(),
                columns.len()
            )));
        }
        for (name, column) in names.iter().zip(&columns) {
            if !column.is_list() {
                return Err(Error::Type(format!(
                    "column {name} is {}, not a list",
                    column.describe()
                )));
            }
            let (rows, wanted) = (column.count(), columns[0].count());
            if rows != wanted {
                let first = &names[0];
                return Err(Error::Length(format!(
                    "column {name} has {rows} rows, {first} has {wanted}"
                )));
            }
        }
        Ok(Table::unchecked(names.into(), columns.into()))
    }

    fn unchecked(names: ColumnNames, columns: Arc<[Value]>) -> Table {
        Table { names, columns, attribute: Attribute::None }
    }

    pub fn from_columns(
        columns: impl IntoIterator<Item = (impl Into<Symbol>, Value)>,
    ) -> Result<Table> {
        let (names, columns) =
            columns.into_iter().map(|(name, column)| (name.into(), column)).unzip();
        Table::new(names, columns)
    }

    pub fn rows(&self) -> usize {
        self.columns.first().map_or(0, Value::count)
    }

    pub fn names(&self) -> &[Symbol] {
        &self.names
    }

    pub fn columns(&self) -> &[Value] {
        &self.columns
    }

    /// The columns must be left as lists of one length.
    pub(super) fn columns_mut(&mut self) -> &mut [Value] {
        self.attribute = Attribute::None;
        Arc::make_mut(&mut self.columns)
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&Symbol, &Value)> {
        self.names.iter().zip(self.columns.iter())
    }

    pub fn position(&self, name: impl AsRef<[u8]>) -> Option<usize> {
        self.names.position(name.as_ref())
    }

    pub fn column(&self, name: impl AsRef<[u8]>) -> Option<&Value> {
        Some(&self.columns[self.position(name)?])
    }

    /// The row at `index`, all nulls past the end.
    pub fn row(&self, index: usize) -> Dict {
        quota::check();
        let items: Vec<Value> = self.columns.iter().map(|column| column.item(index)).collect();
        // Making a table of nested rows again would double the work at every level.
        let nested = matches!(items.first(), Some(Value::Dict(_)));
        let values = if nested { Value::list(items) } else { Value::from_items(items) };
        Dict::unchecked(self.names.keys(self.rows()).into(), values)
    }

    pub fn slice(&self, rows: Range<usize>) -> Table {
        self.map(|column| column.slice(rows.clone()))
    }

    pub fn take(&self, rows: &[usize]) -> Table {
        self.map(|column| column.take(rows))
    }

    /// The tables' rows end to end, if there are any tables and they have the same columns.
    pub fn concat(tables: &[&Table]) -> Option<Table> {
        let names = tables.first()?.names.clone();
        if tables.iter().any(|table| table.names != names) {
            return None;
        }
        let column = |at: usize| {
            quota::check();
            Value::concat(tables.iter().map(|table| &table.columns[at]))
        };
        let columns = (0..names.len()).map(column).collect();
        Some(Table::unchecked(names, columns))
    }

    /// The keyed table whose key is the first `count` columns.
    pub fn keyed(&self, count: usize) -> Result<Dict> {
        let count = count.min(self.names.len());
        let side = |at: Range<usize>| {
            Table::unchecked(self.names[at.clone()].to_vec().into(), self.columns[at].into())
        };
        Dict::new(side(0..count).into(), side(count..self.names.len()).into())
    }

    fn map(&self, change: impl Fn(&Value) -> Value) -> Table {
        quota::check();
        Table::unchecked(self.names.clone(), self.columns.iter().map(change).collect())
    }
}

impl TableSchema {
    /// Makes a table of the given columns, which must be in this schema's order.
    pub fn table(&self, columns: Vec<Value>) -> Result<Table> {
        Table::new(self.columns.iter().map(|column| column.name.as_str().into()).collect(), columns)
    }

    pub fn empty_table(&self) -> Table {
        let columns = self.columns.iter().map(|column| (column.name.as_str(), column.ty.nulls(0)));
        Table::from_columns(columns).unwrap_or_default()
    }
}

/// A list of keys and a list of as many values. If both are tables, it is a keyed table.
#[derive(Debug, Clone)]
pub struct Dict {
    sides: Arc<(Value, Value)>,
    /// Whether it has the `` `s# `` attribute, under which an absent key finds the one before it.
    pub sorted: bool,
}

impl Dict {
    pub fn new(keys: Value, values: Value) -> Result<Dict> {
        if let Some(side) = [&keys, &values].into_iter().find(|side| !side.is_list()) {
            return Err(Error::Type(format!(
                "a dictionary is made of lists, not {}",
                side.describe()
            )));
        }
        if keys.count() != values.count() {
            return Err(Error::Length(format!(
                "{} keys for {} values",
                keys.count(),
                values.count()
            )));
        }
        Ok(Dict::unchecked(keys, values))
    }

    /// A dictionary with symbols for keys.
    pub fn from_entries(entries: impl IntoIterator<Item = (impl AsRef<[u8]>, Value)>) -> Dict {
        let (names, values): (Vec<_>, _) = entries.into_iter().unzip();
        Dict::unchecked(Symbols::from_names(names).into(), Value::from_items(values))
    }

    pub(super) fn unchecked(keys: Value, values: Value) -> Dict {
        Dict { sides: Arc::new((keys, values)), sorted: false }
    }

    pub fn keys(&self) -> &Value {
        &self.sides.0
    }

    pub fn values(&self) -> &Value {
        &self.sides.1
    }

    /// The keys and the values must be left as lists of one length.
    pub(super) fn sides_mut(&mut self) -> [&mut Value; 2] {
        let (keys, values) = Arc::make_mut(&mut self.sides);
        [keys, values]
    }

    /// The value under a symbol key.
    pub fn get(&self, name: impl AsRef<[u8]>) -> Option<Value> {
        let mut names = self.keys().as_vector()?.symbols()?.names();
        Some(self.values().item(names.position(|own| own.as_bytes() == name.as_ref())?))
    }

    /// The key and value tables of a keyed table.
    pub fn as_keyed_table(&self) -> Option<(&Table, &Table)> {
        Some((self.keys().as_table()?, self.values().as_table()?))
    }

    /// A keyed table's columns side by side.
    pub fn unkeyed(&self) -> Option<Table> {
        let (keys, values) = self.as_keyed_table()?;
        Some(Table::unchecked(
            [keys.names(), values.names()].concat().into(),
            [keys.columns(), values.columns()].concat().into(),
        ))
    }
}

impl PartialEq for Dict {
    fn eq(&self, other: &Dict) -> bool {
        self.sides == other.sides
    }
}
