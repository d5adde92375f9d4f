//! Gathering one table's messages, while their columns keep the same names and types.

use std::sync::Arc;

use tickwell_core::{ColumnBuilder, ColumnType, TableSchema, Type, Value};
use tickwell_wire::{Node, NodeReader};

use super::object;
use crate::{ListError, tabular};

/// Why one message's data makes no rows. The messages after it can still be read.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum MessageError {
    #[error(transparent)]
    Wire(#[from] tickwell_wire::Error),
    #[error("its data is a {0}")]
    NotRows(String),
    #[error("it has columns of {0} and of {1} rows")]
    UnevenColumns(usize, usize),
    #[error("column {number}: {cause}")]
    Column { number: usize, cause: ListError },
    #[error(transparent)]
    Append(#[from] tickwell_core::Error),
}

/// The rows of consecutive messages for one table, with the types that the log gives them.
#[derive(Debug, Clone, PartialEq)]
pub struct KdbUpdate {
    pub table: String,
    /// This is `None` if the columns are known only by their positions.
    pub names: Option<Vec<String>>,
    pub types: Vec<ColumnType>,
    /// Those that are nested are packed.
    pub columns: Vec<Value>,
}

pub(super) struct LogBatch {
    table: String,
    /// The table that the rows are for, if that is known.
    target: Option<Arc<TableSchema>>,
    names: Option<Vec<String>>,
    columns: Vec<ColumnBuilder>,
}

impl LogBatch {
    pub fn new(table: &[u8], target: Option<Arc<TableSchema>>) -> LogBatch {
        let table = String::from_utf8_lossy(table).into();
        LogBatch { table, target, names: None, columns: Vec::new() }
    }

    /// Whether the column at `at` in a message is for one of `any`, so that no type need be found.
    fn is_for_any(&self, at: usize, names: Option<&[String]>) -> bool {
        let column = self.target.as_ref().and_then(|table| match names {
            Some(names) => table.column(&names[at]),
            None => table.columns.get(at),
        });
        column.is_some_and(|column| column.ty == ColumnType::ANY)
    }

    /// Adds a message's data. If its columns differ from those of the rows so far, this returns
    /// those rows and starts again.
    pub fn add(&mut self, mut data: NodeReader) -> Result<Option<KdbUpdate>, MessageError> {
        if self.copy_undecoded(&data).is_some() {
            return Ok(None);
        }
        let (names, lists) = lists(&data.value(&object::LIMITS)?)?;
        let rows = lists.first().map_or(0, Value::count);
        if let Some(other) = lists.iter().find(|list| list.count() != rows) {
            return Err(MessageError::UnevenColumns(rows, other.count()));
        }
        if rows == 0 {
            return Ok(None);
        }
        let typed = |(at, list)| {
            let convert = if self.is_for_any(at, names.as_deref()) {
                tabular::untyped
            } else {
                tabular::typed
            };
            convert(list).map_err(|cause| MessageError::Column { number: at + 1, cause })
        };
        let columns: Vec<_> = lists.iter().enumerate().map(typed).collect::<Result<_, _>>()?;
        let types = || columns.iter().map(|(ty, _)| *ty);
        let mut displaced = None;
        if names != self.names || !types().eq(self.columns.iter().map(ColumnBuilder::ty)) {
            displaced = self.take();
            (self.names, self.columns) = (names, types().map(ColumnBuilder::new).collect());
        }
        for (builder, (_, column)) in self.columns.iter_mut().zip(&columns) {
            builder.extend(column)?;
        }
        Ok(displaced)
    }

    pub fn take(&mut self) -> Option<KdbUpdate> {
        self.columns.first().filter(|column| column.rows() > 0)?;
        let types: Vec<_> = self.columns.iter().map(ColumnBuilder::ty).collect();
        let columns = self.columns.iter().map(ColumnBuilder::finish).collect();
        self.columns = types.iter().copied().map(ColumnBuilder::new).collect();
        Some(KdbUpdate { table: self.table.clone(), names: self.names.clone(), types, columns })
    }

    /// Copies a message's bytes without decoding them, if it has the same columns as the last, as
    /// nearly all do.
    fn copy_undecoded(&mut self, data: &NodeReader) -> Option<()> {
        let mut items = data.clone();
        if self.names.is_some() || items.node().ok()? != Node::List(self.columns.len()) {
            return None;
        }
        let (mut ahead, mut is_row, mut is_columns, mut count) =
            (items.clone(), false, false, None);
        for column in &self.columns {
            let (own, plain) = match (ahead.node().ok()?, column.ty()) {
                (_, ColumnType::Nested(_)) => return None,
                (Node::Vector(own), ColumnType::Scalar(_)) => (own, true),
                (Node::Atom(own), _) => {
                    is_row = true;
                    (own, false)
                }
                (Node::Vector(own), ColumnType::List(_)) => (own, false),
                _ => return None,
            };
            is_columns |= plain;
            let rows = if plain { Some(own.count) } else { None };
            let odd_flags = own.ty == Type::Boolean && own.bytes.iter().any(|&flag| flag > 1);
            if own.ty != column.ty().item() || *count.get_or_insert(rows) != rows || odd_flags {
                return None;
            }
        }
        (is_row || is_columns).then_some(())?;
        for column in &mut self.columns {
            if let Ok(Node::Atom(own) | Node::Vector(own)) = items.node() {
                column.push_bytes(own.bytes);
            }
        }
        Some(())
    }
}

/// Converts a row, a list of columns, a dictionary or a table to any names, and a list for each
/// column.
fn lists(data: &Value) -> Result<(Option<Vec<String>>, Vec<Value>), MessageError> {
    let unkeyed = data.as_dict().and_then(|dict| dict.unkeyed());
    if let Some(table) = unkeyed.as_ref().or(data.as_table()) {
        let names = table.names().iter().map(ToString::to_string).collect();
        return Ok((Some(names), table.columns().into()));
    }
    let (names, items) = match data {
        Value::Dict(dict)
            if let Some(keys) = dict.keys().as_vector().and_then(|it| it.symbols()) =>
        {
            (Some(keys.names().map(ToString::to_string).collect()), dict.values())
        }
        Value::List(_) | Value::Vector(_) => (None, data),
        _ => return Err(MessageError::NotRows(data.describe())),
    };
    let is_row = items.items().any(|item| item.as_atom().is_some());
    Ok((names, items.items().map(|item| if is_row { Value::list([item]) } else { item }).collect()))
}
