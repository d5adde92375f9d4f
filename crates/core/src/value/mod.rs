//! q's values. All are immutable, and cheap to clone.

mod atom;
mod buffer;
mod builder;
mod dictionary;
mod edit;
mod element;
mod enumeration;
mod extent;
mod function;
mod handle;
mod list;
mod symbol;
mod symbols;
mod table;
#[cfg(test)]
mod tests;
mod vector;

use std::ops::Range;
use std::sync::Arc;

pub use atom::Atom;
pub use buffer::{Buffer, Region};
pub use builder::ColumnBuilder;
pub use dictionary::{Interner, SymbolDictionary};
pub use edit::Edit;
pub use element::{Data, Element};
pub use enumeration::Enumeration;
pub use extent::Extent;
pub use function::{Function, Lambda};
pub use handle::StoredHandle;
pub use list::{List, Ragged};
pub use symbol::Symbol;
pub use symbols::Symbols;
pub use table::{Dict, Table};
pub use vector::{MISSING, Vector};

use crate::{Attribute, ColumnType, Date, Type, quota};

#[derive(Debug, Clone, Default, PartialEq)]
pub enum Value {
    /// The generic null, `::`.
    #[default]
    Null,
    Atom(Atom),
    Vector(Vector),
    List(List),
    Dict(Dict),
    Table(Table),
    Function(Arc<Function>),
    /// A table whose rows have not been read. It exists only while a query runs.
    Stored(StoredHandle),
}

impl Value {
    pub fn symbol(name: impl AsRef<[u8]>) -> Value {
        Atom::Symbol(name.as_ref().into()).into()
    }

    pub fn symbols(names: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Value {
        Symbols::from_names(names).into()
    }

    /// A char vector.
    pub fn string(text: impl AsRef<[u8]>) -> Value {
        Vector::new(Type::Char, text.as_ref().to_vec()).into()
    }

    /// A general list, whatever the items.
    pub fn list(items: impl IntoIterator<Item = Value>) -> Value {
        List::new(items.into_iter().collect()).into()
    }

    /// The list that q makes of these items: a vector if they are atoms of one type and domain, a
    /// table if they are dictionaries with the same symbol keys, and otherwise a general list.
    pub fn from_items(items: Vec<Value>) -> Value {
        let collapsed = match items.first() {
            Some(Value::Atom(first)) => Self::vector_of(first.ty(), &items),
            Some(Value::Dict(first)) => Self::table_of(first.keys(), &items),
            _ => None,
        };
        collapsed.unwrap_or_else(|| List::new(items).into())
    }

    fn vector_of(ty: Type, items: &[Value]) -> Option<Value> {
        quota::request::<u8>(items.len() * ty.width());
        let mut column = ColumnBuilder::new(ColumnType::Scalar(ty));
        for item in items {
            column.push_atom(item.as_atom().filter(|atom| atom.ty() == ty)?);
        }
        let domain = items[0].domain();
        if ty == Type::Symbol && items.iter().any(|item| item.domain() != domain) {
            return None;
        }
        let Some(domain) = domain else { return Some(column.finish()) };
        let indexes = items.iter().filter_map(|item| item.domain_indexes()?.as_long());
        let tag = Enumeration::new(domain.clone(), quota::collect(indexes));
        Some(column.finish().as_vector()?.clone().with_enumeration(Some(tag)).into())
    }

    fn table_of(keys: &Value, items: &[Value]) -> Option<Value> {
        let names = keys.as_vector()?.symbols().filter(|names| !names.codes.is_empty())?;
        let rows = items.iter().map(|item| item.as_dict().filter(|row| row.keys() == keys));
        let rows: Vec<&Dict> = rows.collect::<Option<_>>()?;
        let column =
            |at| Value::from_items(quota::collect(rows.iter().map(|row| row.values().item(at))));
        let columns = names.names().enumerate().map(|(at, name)| (name.clone(), column(at)));
        Table::from_columns(columns).ok().map(Value::Table)
    }

    /// Concatenates lists. Empty lists do not affect the result's type, unless all are empty.
    pub fn concat<'a>(lists: impl IntoIterator<Item = &'a Value>) -> Value {
        let all: Vec<&Value> = lists.into_iter().collect();
        let lists: Vec<&Value> = all.iter().copied().filter(|list| list.count() > 0).collect();
        match lists[..] {
            [] => return all.first().map_or_else(|| List::default().into(), |&list| list.clone()),
            [only] if only.is_list() => return only.clone(),
            _ => {}
        }
        let vectors = || lists.iter().map(|list| list.as_vector()).collect::<Option<Vec<_>>>();
        let tables = || lists.iter().map(|list| list.as_table()).collect::<Option<Vec<_>>>();
        (vectors().and_then(|vectors| Vector::concat(&vectors)).map(Value::Vector))
            .or_else(|| List::concat_ragged(&lists))
            .or_else(|| Table::concat(&tables()?).map(Value::Table))
            .unwrap_or_else(|| {
                let count = lists.iter().map(|list| list.items().len()).sum();
                quota::request::<Value>(count);
                let mut items = Vec::with_capacity(count);
                lists.iter().for_each(|list| items.extend(list.items()));
                Value::from_items(items)
            })
    }

    /// Whether it has items at positions: a vector, a general list or a table.
    pub fn is_list(&self) -> bool {
        matches!(self, Value::Vector(_) | Value::List(_) | Value::Table(_))
    }

    /// q's `attr`.
    pub fn attribute(&self) -> Attribute {
        match self {
            Value::Vector(vector) => vector.attribute,
            Value::List(list) => list.attribute,
            Value::Table(table) => table.attribute,
            Value::Dict(dict) if dict.sorted => Attribute::Sorted,
            _ => Attribute::None,
        }
    }

    /// Marks a list, whose items are not checked. Any other value is left as it is.
    pub fn with_attribute(mut self, attribute: Attribute) -> Value {
        match &mut self {
            Value::Vector(vector) => vector.attribute = attribute,
            Value::List(list) => list.attribute = attribute,
            Value::Table(table) => table.attribute = attribute,
            _ => {}
        }
        self
    }

    /// q's `count`, for all but a stored table.
    pub fn count(&self) -> usize {
        match self {
            Value::Vector(vector) => vector.len(),
            Value::List(list) => list.len(),
            Value::Table(table) => table.rows(),
            Value::Dict(dict) => dict.keys().count(),
            _ => 1,
        }
    }

    /// A list's item at `index`, or a null past the end. A value that is not a list gives itself.
    pub fn item(&self, index: usize) -> Value {
        match self {
            Value::Vector(vector) => vector.get(index).into(),
            Value::List(list) => list.get(index),
            Value::Table(table) => table.row(index).into(),
            _ => self.clone(),
        }
    }

    /// Iterates over a list's items. A value that is not a list is yielded once.
    pub fn items(&self) -> impl ExactSizeIterator<Item = Value> + DoubleEndedIterator {
        (0..if self.is_list() { self.count() } else { 1 }).map(|index| self.item(index))
    }

    /// Part of a list. Panics if the range is out of bounds.
    pub fn slice(&self, range: Range<usize>) -> Value {
        match self {
            Value::Vector(vector) => vector.slice(range).into(),
            Value::List(list) => list.slice(range),
            Value::Table(table) => table.slice(range).into(),
            _ => self.take(&vec![0; range.len()]),
        }
    }

    /// The list of [`Value::item`] at each index.
    pub fn take(&self, indexes: &[usize]) -> Value {
        match self {
            Value::Atom(atom) => atom.repeat(indexes.len()).into(),
            Value::Vector(vector) => vector.take(indexes).into(),
            Value::List(list) => list.take(indexes),
            Value::Table(table) => table.take(indexes).into(),
            _ => Value::from_items(quota::collect(indexes.iter().map(|_| self.clone()))),
        }
    }

    /// The null that stands for a missing item in a list of values like this one.
    fn prototype(&self) -> Value {
        match self {
            Value::Atom(atom) => Atom::null(atom.ty()).into(),
            Value::Vector(_) | Value::List(_) | Value::Table(_) => self.slice(0..0),
            Value::Dict(dict) if dict.as_keyed_table().is_some() => {
                Dict::unchecked(dict.keys().slice(0..0), dict.values().slice(0..0)).into()
            }
            Value::Dict(dict) => {
                quota::check();
                let nulls = match dict.values() {
                    Value::List(list) => {
                        Value::from_items(quota::collect(list.iter().map(|it| it.prototype())))
                    }
                    alike => alike.take(&vec![MISSING; alike.count()]),
                };
                Dict::unchecked(dict.keys().clone(), nulls).into()
            }
            _ => Value::Null,
        }
    }

    /// Names the kind of value for an error message: `float`, `symbol list`, `table`.
    pub fn describe(&self) -> String {
        match self {
            Value::Null => "the generic null".into(),
            Value::Atom(atom) => atom.ty().name().into(),
            Value::Vector(vector) if vector.ty() == Type::Char => "string".into(),
            Value::Vector(vector) => format!("{} list", vector.ty()),
            Value::List(_) => "general list".into(),
            Value::Dict(dict) if dict.as_keyed_table().is_some() => "keyed table".into(),
            Value::Dict(_) => "dictionary".into(),
            Value::Table(_) | Value::Stored(_) => "table".into(),
            Value::Function(_) => "function".into(),
        }
    }

    pub fn as_atom(&self) -> Option<&Atom> {
        if let Value::Atom(atom) = self { Some(atom) } else { None }
    }

    pub fn as_vector(&self) -> Option<&Vector> {
        if let Value::Vector(vector) = self { Some(vector) } else { None }
    }

    pub fn as_list(&self) -> Option<&List> {
        if let Value::List(list) = self { Some(list) } else { None }
    }

    pub fn as_dict(&self) -> Option<&Dict> {
        if let Value::Dict(dict) = self { Some(dict) } else { None }
    }

    pub fn as_table(&self) -> Option<&Table> {
        if let Value::Table(table) = self { Some(table) } else { None }
    }

    /// The underlying integer of an atom that has one.
    pub fn as_long(&self) -> Option<i64> {
        self.as_atom()?.as_long()
    }

    /// The bytes of a symbol, a string or a char, which clients use interchangeably for names.
    pub fn as_text(&self) -> Option<&[u8]> {
        match self {
            Value::Atom(Atom::Symbol(name)) => Some(name.as_bytes()),
            Value::Atom(Atom::Char(letter)) => Some(std::slice::from_ref(letter)),
            Value::Vector(vector) if vector.ty() == Type::Char => Some(vector.bytes()),
            _ => None,
        }
    }
}

macro_rules! value_from {
    ($($source:ty => $convert:expr),* $(,)?) => {$(
        impl From<$source> for Value {
            fn from(source: $source) -> Value {
                $convert(source)
            }
        }
    )*};
}

value_from! {
    Atom => Value::Atom,
    Vector => Value::Vector,
    List => Value::List,
    Dict => Value::Dict,
    Table => Value::Table,
    Function => |function| Value::Function(Arc::new(function)),
    Symbols => |symbols: Symbols| Value::Vector(symbols.into()),
    Symbol => |name| Value::Atom(Atom::Symbol(name)),
    Date => |date: Date| Value::Atom(Atom::Date(date.0)),
    bool => |flag| Value::Atom(Atom::Boolean(flag)),
    i64 => |long| Value::Atom(Atom::Long(long)),
    f64 => |float| Value::Atom(Atom::Float(float)),
    Vec<i64> => |longs| Value::Vector(Vector::new::<i64>(Type::Long, longs)),
    Vec<f64> => |floats| Value::Vector(Vector::new::<f64>(Type::Float, floats)),
}
