//! Reading rows that were written under one schema through another.

mod nested;
mod retype;
#[cfg(test)]
mod tests;

use std::sync::Arc;

pub use retype::Retype;

use crate::{ColumnSchema, ColumnType, TableSchema, Value};

/// A change to a table that not even a migration can make. The configuration must be edited.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum SchemaChangeError {
    #[error("{table} cannot gain or lose its key: give the new table a new name")]
    Key { table: String },
    #[error("{table}.{column} cannot change from {from} to {to}: add a new column")]
    Type { table: String, column: String, from: ColumnType, to: ColumnType },
    #[error("two columns of {table} would both become {column}")]
    Collision { table: String, column: String },
    #[error("the renames of {table} go in a circle: make them in two migrations")]
    CircularRenames { table: String },
    #[error("{table} holds both {from} and {to}, so it is not clear which to keep: drop one first")]
    AmbiguousRename { table: String, from: String, to: String },
}

/// Maps each new column to the old one of the same name, or to the one that `renamed` gives. Rows
/// that already have the new shape pass unchanged, so converting twice does no harm.
#[derive(Debug, Clone)]
pub struct Conversion {
    old: TableSchema,
    new: Arc<TableSchema>,
    /// For each new column, the index of its old column and the change of type.
    sources: Vec<Option<(usize, Retype)>>,
}

impl Conversion {
    pub fn new(old: &TableSchema, new: &Arc<TableSchema>) -> Result<Conversion, SchemaChangeError> {
        let table = || new.name.clone();
        if old.is_reference() != new.is_reference() {
            return Err(SchemaChangeError::Key { table: table() });
        }
        let mut sources = vec![None; new.columns.len()];
        for (from, column) in old.columns.iter().enumerate() {
            let Some(to) = new.position(present_name(old, new, &column.name, 0)?) else { continue };
            let (name, ty) = (&new.columns[to].name, new.columns[to].ty);
            let retype = Retype::new(column.ty, ty).ok_or_else(|| SchemaChangeError::Type {
                table: table(),
                column: name.clone(),
                from: column.ty,
                to: ty,
            })?;
            if sources[to].replace((from, retype)).is_some() {
                return Err(SchemaChangeError::Collision { table: table(), column: name.clone() });
            }
        }
        Ok(Conversion { old: old.clone(), new: new.clone(), sources })
    }

    pub fn old(&self) -> &TableSchema {
        &self.old
    }

    pub fn new_table(&self) -> &Arc<TableSchema> {
        &self.new
    }

    /// The old column that the new one at `at` comes from, or `None` if it will be all null.
    pub fn source(&self, at: usize) -> Option<(&ColumnSchema, Retype)> {
        self.sources[at].map(|(from, retype)| (&self.old.columns[from], retype))
    }

    /// Each old column that is kept, with what it becomes.
    pub fn kept(&self) -> impl Iterator<Item = (&ColumnSchema, &ColumnSchema, Retype)> {
        self.new
            .columns
            .iter()
            .enumerate()
            .filter_map(|(at, new)| self.source(at).map(|(old, retype)| (old, new, retype)))
    }

    pub fn dropped(&self) -> impl Iterator<Item = &ColumnSchema> {
        let is_kept = |column: &ColumnSchema| self.kept().any(|(old, ..)| old.name == column.name);
        self.old.columns.iter().filter(move |column| !is_kept(column))
    }

    /// Whether a column is dropped or changes type, which only `db migrate` may decide.
    pub fn may_lose(&self) -> bool {
        self.dropped().next().is_some() || self.kept().any(|(old, new, _)| old.ty != new.ty)
    }

    /// Converts the old table's columns to the new one's. See [`Retype::apply`] for `midnight`.
    pub fn apply(&self, columns: &[Value], midnight: Option<i64>) -> Vec<Value> {
        let rows = columns.first().map_or(0, Value::count);
        let convert = |(source, column): (&Option<(usize, Retype)>, &ColumnSchema)| match source {
            Some((from, retype)) => retype.apply(&columns[*from], midnight),
            None => column.ty.nulls(rows),
        };
        self.sources.iter().zip(&self.new.columns).map(convert).collect()
    }
}

/// Returns the name that an old column has now. A rename applies only if its new name is free, or
/// is freed by another rename.
fn present_name<'a>(
    old: &TableSchema,
    new: &'a TableSchema,
    name: &'a str,
    depth: usize,
) -> Result<&'a str, SchemaChangeError> {
    let table = || new.name.clone();
    let Some((_, to)) = new.renamed.iter().find(|(from, _)| from == name) else { return Ok(name) };
    if depth > new.renamed.len() {
        return Err(SchemaChangeError::CircularRenames { table: table() });
    }
    if to == name || old.position(to).is_none() || present_name(old, new, to, depth + 1)? != to {
        return Ok(to);
    }
    match new.position(name) {
        Some(_) => Ok(name),
        None => Err(SchemaChangeError::AmbiguousRename {
            table: table(),
            from: name.into(),
            to: to.clone(),
        }),
    }
}
