//! What tables there are, and what their columns hold.
//!
//! Files hold them as [`layout`] says, so a new field or variant needs a new layout there.

mod evolution;
pub mod layout;
pub(crate) mod nested;

use std::cell::Cell;
use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

pub use evolution::NeedsMigration;
pub use nested::Nested;
use serde::{Deserialize, Serialize};

use crate::{Attribute, Error, Result, Type};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum ColumnType {
    /// One atom a row.
    Scalar(Type),
    /// One vector of fixed-width items a row; of chars, that is a string.
    List(Type),
    Nested(Nested),
}

impl ColumnType {
    pub const STRING: ColumnType = ColumnType::List(Type::Char);
    pub const ANY: ColumnType = ColumnType::Nested(Nested::Any);

    /// The type of the items that are stored, which are bytes for a nested column.
    pub fn item(self) -> Type {
        match self {
            ColumnType::Scalar(ty) | ColumnType::List(ty) => ty,
            ColumnType::Nested(_) => Type::Byte,
        }
    }

    pub fn is_nested(self) -> bool {
        matches!(self, ColumnType::Nested(_))
    }
}

impl fmt::Display for ColumnType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            ColumnType::Scalar(ty) => write!(f, "{ty}"),
            ColumnType::STRING => f.write_str("string"),
            ColumnType::List(ty) => write!(f, "{ty}[]"),
            ColumnType::Nested(nested) => f.write_str(nested.name()),
        }
    }
}

impl FromStr for ColumnType {
    type Err = Error;

    fn from_str(text: &str) -> Result<ColumnType> {
        if let Some(nested) = Nested::ALL.into_iter().find(|nested| nested.name() == text) {
            return Ok(ColumnType::Nested(nested));
        }
        let parsed = match text.strip_suffix("[]") {
            Some(item) => Type::from_name(item).map(ColumnType::List),
            None if text == "string" => Some(ColumnType::STRING),
            None => Type::from_name(text).map(ColumnType::Scalar),
        };
        parsed.ok_or_else(|| {
            let names = Type::ALL.map(Type::name).join(", ");
            Error::Schema(format!(
                "{text:?} is not one of {names}, string, any, or a list like float[]"
            ))
        })
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct ColumnSchema {
    pub name: String,
    pub ty: ColumnType,
    /// Whether publishers may leave the column out.
    pub optional: bool,
    pub attribute: Attribute,
}

impl ColumnSchema {
    pub fn new(name: &str, ty: ColumnType) -> ColumnSchema {
        ColumnSchema { name: name.to_owned(), ty, optional: false, attribute: Attribute::None }
    }
}

impl FromStr for ColumnSchema {
    type Err = Error;

    /// Reads `name:type`, then any of `:optional`, `:grouped`, `:unique` and `:sorted`.
    fn from_str(text: &str) -> Result<ColumnSchema> {
        let refuse = |why: &str| Error::Schema(format!("column {text:?}: {why}"));
        let mut fields = text.split(':').map(str::trim);
        let (Some(name), Some(ty)) = (fields.next(), fields.next()) else {
            return Err(refuse("write it as name:type"));
        };
        check_name(name)?;
        let ty = ty.parse().map_err(|error| match error {
            Error::Schema(why) => refuse(&why),
            other => other,
        })?;
        let mut column = ColumnSchema::new(name, ty);
        for flag in fields {
            match (flag, column.attribute) {
                ("optional", _) => column.optional = true,
                ("grouped" | "unique" | "sorted", _) if ty.is_nested() => {
                    return Err(refuse(&format!("a column of {ty} cannot be {flag}")));
                }
                ("grouped", Attribute::None) => column.attribute = Attribute::Grouped,
                ("unique", Attribute::None) => column.attribute = Attribute::Unique,
                ("sorted", Attribute::None) => column.attribute = Attribute::Sorted,
                ("grouped" | "unique" | "sorted", _) => {
                    return Err(refuse("give only one of grouped, unique and sorted"));
                }
                _ => return Err(refuse("after the type come optional, grouped, unique or sorted")),
            }
        }
        Ok(column)
    }
}

/// `name.column` in a query looks up the row of `table` whose key is this row's `on`.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Link {
    pub name: String,
    pub table: String,
    pub on: String,
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct TableSchema {
    pub name: String,
    pub columns: Vec<ColumnSchema>,
    /// The column by which each symbol's rows are sorted in the HDB. It is temporal or a number.
    /// Without one, they stay in order of arrival.
    pub time_column: Option<usize>,
    /// The symbol column that groups rows on disk and filters subscriptions.
    pub parted_column: Option<usize>,
    /// The key columns of a reference table; empty for any other.
    pub key: Vec<usize>,
    pub links: Vec<Link>,
    /// Pairs of a column's old name and its present one.
    pub renamed: Vec<(String, String)>,
}

impl TableSchema {
    /// Reads columns written as `name:type`, and takes those called `time` and `sym` for their
    /// usual roles if their types allow.
    pub fn parse(name: &str, columns: &[impl AsRef<str>]) -> Result<TableSchema> {
        check_name(name)?;
        let mut table = TableSchema { name: name.to_owned(), ..TableSchema::default() };
        for text in columns {
            let column: ColumnSchema = text.as_ref().parse()?;
            if table.position(&column.name).is_some() {
                return Err(Error::Schema(format!(
                    "{name} has two columns called {}",
                    column.name
                )));
            }
            match (column.name.as_str(), column.ty) {
                ("time", ColumnType::Scalar(Type::Timestamp | Type::Timespan | Type::Time)) => {
                    table.time_column = Some(table.columns.len());
                }
                ("sym", ColumnType::Scalar(Type::Symbol)) => {
                    table.parted_column = Some(table.columns.len());
                }
                _ => {}
            }
            table.columns.push(column);
        }
        Ok(table)
    }

    pub fn position(&self, name: &str) -> Option<usize> {
        thread_local! {
            static LAST_FOUND: Cell<usize> = const { Cell::new(0) };
        }
        // Columns are mostly looked up in order, so the search starts near the last one that was
        // found.
        let last = LAST_FOUND.get();
        let mut places =
            [last, last + 1, last.wrapping_sub(1)].into_iter().chain(0..self.columns.len());
        let found =
            places.find(|&at| self.columns.get(at).is_some_and(|column| column.name == name));
        found.inspect(|&at| LAST_FOUND.set(at))
    }

    pub fn column(&self, name: &str) -> Option<&ColumnSchema> {
        Some(&self.columns[self.position(name)?])
    }

    #[inline]
    pub fn time(&self) -> Option<&ColumnSchema> {
        self.columns.get(self.time_column?)
    }

    #[inline]
    pub fn time_type(&self) -> Option<Type> {
        match self.time()?.ty {
            ColumnType::Scalar(ty) => Some(ty),
            _ => None,
        }
    }

    /// The time column, if the tickerplant can fill it in. A number does not show its unit or its
    /// epoch, so it is never stamped.
    #[inline]
    pub fn stamped_column(&self) -> Option<usize> {
        self.time_column.filter(|_| self.time_type().is_some_and(Type::is_temporal))
    }

    pub fn parted(&self) -> Option<&ColumnSchema> {
        self.columns.get(self.parted_column?)
    }

    pub fn is_reference(&self) -> bool {
        !self.key.is_empty()
    }
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Schema {
    pub tables: Vec<Arc<TableSchema>>,
}

impl Schema {
    pub fn position(&self, name: &[u8]) -> Option<usize> {
        self.tables.iter().position(|table| table.name.as_bytes() == name)
    }

    pub fn table(&self, name: &str) -> Option<&Arc<TableSchema>> {
        self.tables.iter().find(|table| table.name == name)
    }
}

impl FromIterator<TableSchema> for Schema {
    fn from_iter<I: IntoIterator<Item = TableSchema>>(tables: I) -> Schema {
        Schema { tables: tables.into_iter().map(Arc::new).collect() }
    }
}

/// Table and column names become file names and q identifiers, so they are kept plain.
fn check_name(name: &str) -> Result<()> {
    const LONGEST: usize = 128;
    let plain = name.starts_with(|first: char| first.is_ascii_alphabetic())
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
    if plain && name.len() <= LONGEST {
        return Ok(());
    }
    Err(Error::Schema(format!(
        "{name:?} is not a name: use a letter, then letters, digits or _, at most {LONGEST} in all"
    )))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_take_their_flags_and_roles() {
        let columns = ["sym:symbol", "time:timespan", "bids:float[]:optional", "id:guid:unique"];
        let table = TableSchema::parse("book", &columns).unwrap();
        assert_eq!((table.parted_column, table.time_column), (Some(0), Some(1)));
        assert_eq!(table.columns[2].ty, ColumnType::List(Type::Float));
        assert!(table.columns[2].optional);
        assert_eq!(table.columns[3].attribute, Attribute::Unique);
    }

    #[test]
    fn bad_columns_say_why() {
        let why = |text: &str| TableSchema::parse("t", &["a:int", text]).unwrap_err().to_string();
        assert!(why("price").contains("name:type"));
        assert!(why("price:double").contains("\"double\" is not one of"));
        assert!(why("../x:long").contains("is not a name"));
        assert!(why("a:long").contains("two columns called a"));
        assert!(why("b:any:grouped").contains("a column of any cannot be grouped"));
        assert!(why("b:any[]").contains("is not one of"));
        assert!(why("b:long:unique:sorted").contains("only one of"));
    }
}
