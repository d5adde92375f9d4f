//! The table that a scan reads.

use std::sync::Arc;

use tickwell_core::stored::StoredTable;
use tickwell_core::{ColumnType, Table, Type, Value, Vector};

use super::expr::{Expr, no_column};
use crate::Result;

#[derive(Clone)]
pub enum Source {
    Memory(Table),
    Stored(Arc<StoredTable>),
}

impl Default for Source {
    fn default() -> Source {
        Source::Memory(Table::default())
    }
}

impl Source {
    pub fn stored(&self) -> Option<&StoredTable> {
        if let Source::Stored(table) = self { Some(table) } else { None }
    }

    /// Names its columns. A partitioned table begins with the partition and the parted column.
    pub fn names(&self) -> Vec<String> {
        let table = match self {
            Source::Memory(it) => return it.names().iter().map(ToString::to_string).collect(),
            Source::Stored(table) => table,
        };
        let partition = self.partition_column();
        let leading =
            Vec::from_iter(partition.into_iter().chain(partition.and(self.parted_column())));
        let rest = table.schema.columns.iter().map(|column| column.name.as_str());
        let rest = rest.filter(|name| !leading.contains(name));
        leading.iter().copied().chain(rest).map(str::to_owned).collect()
    }

    pub fn partition_column(&self) -> Option<&'static str> {
        Some(self.stored()?.partition_column?.name)
    }

    pub fn parted_column(&self) -> Option<&str> {
        Some(&self.stored()?.schema.parted()?.name)
    }

    pub fn time_column(&self) -> Option<&str> {
        Some(&self.stored()?.schema.time()?.name)
    }

    pub fn holds(&self, name: &str) -> bool {
        match self {
            Source::Memory(table) => table.position(name).is_some(),
            Source::Stored(table) => {
                self.partition_column() == Some(name) || table.schema.position(name).is_some()
            }
        }
    }

    /// Whether an expression reads a column whose type may differ from one block to the next.
    pub fn reads_mixed(&self, expr: &Expr) -> bool {
        let is_mixed = |name: &str| match self {
            Source::Memory(table) => {
                table.column(name).and_then(Value::as_list).is_some_and(|it| it.ragged().is_none())
            }
            Source::Stored(table) => {
                table.schema.column(name).is_some_and(|column| column.ty == ColumnType::ANY)
            }
        };
        expr.contains(&|it| it.as_column().is_some_and(is_mixed))
    }

    /// Evaluates an expression on no rows, to learn its type.
    pub fn sample(&self, expr: &Expr) -> Result<Value> {
        let column = |name: &str| match self {
            _ if name.starts_with('#') && !self.holds(name) => {
                Some(Vector::empty(Type::Long).into())
            }
            Source::Memory(table) => Some(table.column(name)?.slice(0..0)),
            Source::Stored(table) => match table.partition_column.filter(|it| it.name == name) {
                Some(partition) => Some(Vector::empty(partition.ty).into()),
                None => Some(table.schema.column(name)?.ty.nulls(0)),
            },
        };
        expr.eval(&|name| column(name).ok_or_else(|| no_column(name)))
    }
}
