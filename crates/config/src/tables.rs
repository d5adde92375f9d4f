//! `[[tables]]`: from what is written to a schema and each table's thresholds.

use std::collections::BTreeMap;

use serde::Deserialize;
use tickwell_core::{ColumnType, Link, Schema, Symbol, TableSchema, Type};

use super::units::{Keep, text};
use super::{RdbSettings, TableError};

/// A table's writedown thresholds, with those of `[rdb]` where it gives none.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct TableSettings {
    pub max_rows: usize,
    pub min_rows: usize,
    pub keep: Option<Keep>,
    pub syms: Vec<SymbolThresholds>,
}

/// One symbol's thresholds, with its table's where it gives none.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct SymbolThresholds {
    pub sym: Symbol,
    pub max_rows: usize,
    pub min_rows: usize,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct WrittenTable {
    pub name: String,
    columns: Vec<String>,
    #[serde(default, deserialize_with = "text")]
    max_rows: Option<usize>,
    #[serde(default, deserialize_with = "text")]
    min_rows: Option<usize>,
    #[serde(default, deserialize_with = "text")]
    keep: Option<Keep>,
    #[serde(default)]
    syms: Vec<WrittenSymbol>,
    time_column: Option<String>,
    parted_column: Option<String>,
    #[serde(default)]
    renamed: BTreeMap<String, String>,
    #[serde(default)]
    links: BTreeMap<String, WrittenLink>,
    #[serde(default)]
    key: Vec<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct WrittenSymbol {
    sym: String,
    #[serde(default, deserialize_with = "text")]
    max_rows: Option<usize>,
    #[serde(default, deserialize_with = "text")]
    min_rows: Option<usize>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct WrittenLink {
    table: String,
    on: String,
}

impl WrittenTable {
    pub fn schema(&self) -> Result<TableSchema, TableError> {
        let mut table =
            TableSchema::parse(&self.name, &self.columns).map_err(TableError::Columns)?;
        if table.columns.is_empty() {
            return Err(TableError::NoColumns);
        }
        table.time_column = self.time_column(&table)?;
        if let Some(name) = &self.parted_column {
            table.parted_column =
                Some(typed_column(&table, "parted_column", name, &[Type::Symbol])?);
        }
        for name in &self.key {
            let at = column(&table, "key", name)?;
            if table.key.contains(&at) {
                return Err(TableError::Repeated { key: "key", name: name.clone() });
            }
            table.key.push(at);
        }
        for (old, new) in &self.renamed {
            table.position(new).ok_or_else(|| TableError::NoSuchNewName(new.clone()))?;
            table.renamed.push((old.clone(), new.clone()));
        }
        for (name, WrittenLink { table: target, on }) in &self.links {
            column(&table, &format!("links.{name}.on"), on)?;
            if table.position(name).is_some() {
                return Err(TableError::LinkIsColumn(name.clone()));
            }
            table.links.push(Link { name: name.clone(), table: target.clone(), on: on.clone() });
        }
        Ok(table)
    }

    fn time_column(&self, table: &TableSchema) -> Result<Option<usize>, TableError> {
        let types: Vec<Type> = Type::ALL.into_iter().filter(|ty| ty.can_be_time()).collect();
        match self.time_column.as_deref() {
            Some("") => Ok(None),
            Some(name) => typed_column(table, "time_column", name, &types).map(Some),
            // A reference table is not sorted, and its `time` may be any attribute of the key.
            None if !self.key.is_empty() => Ok(table.time_column),
            None => Ok(typed_column(table, "time_column", "time", &types).ok()),
        }
    }

    pub fn settings(&self, rdb: &RdbSettings) -> Result<TableSettings, TableError> {
        let max_rows = self.max_rows.unwrap_or(rdb.max_rows);
        let min_rows = self.min_rows.unwrap_or(rdb.min_rows);
        let mut syms: Vec<SymbolThresholds> = Vec::new();
        for written in &self.syms {
            if syms.iter().any(|earlier| earlier.sym == *written.sym) {
                return Err(TableError::Repeated { key: "syms", name: written.sym.clone() });
            }
            syms.push(SymbolThresholds {
                sym: written.sym.as_str().into(),
                max_rows: written.max_rows.unwrap_or(max_rows),
                min_rows: written.min_rows.unwrap_or(min_rows),
            });
        }
        if self.max_rows == Some(0) || self.syms.iter().any(|sym| sym.max_rows == Some(0)) {
            return Err(TableError::NoRows);
        }
        Ok(TableSettings { max_rows, min_rows, keep: self.keep.or(rdb.keep), syms })
    }
}

fn column(table: &TableSchema, key: &str, name: &str) -> Result<usize, TableError> {
    table
        .position(name)
        .ok_or_else(|| TableError::NoSuchColumn { key: key.into(), name: name.into() })
}

fn typed_column(
    table: &TableSchema,
    key: &'static str,
    name: &str,
    types: &[Type],
) -> Result<usize, TableError> {
    let at = column(table, key, name)?;
    match table.columns[at].ty {
        ColumnType::Scalar(ty) if types.contains(&ty) => Ok(at),
        other => {
            let wanted = if let [only] = types { only.name() } else { "temporal or numeric" };
            Err(TableError::WrongType { key, wanted, name: name.into(), found: other })
        }
    }
}

pub(super) fn check_link(
    schema: &Schema,
    table: &TableSchema,
    link: &Link,
) -> Result<(), TableError> {
    let Link { name, table: target, on } = link;
    let key = schema.table(target).and_then(|target| match target.key[..] {
        [key] => Some(&target.columns[key]),
        _ => None,
    });
    let key =
        key.ok_or_else(|| TableError::LinkTarget { name: name.clone(), target: target.clone() })?;
    match table.column(on) {
        Some(own) if own.ty != key.ty => {
            let Link { name, table: target, on } = link.clone();
            Err(TableError::LinkType { name, on, found: own.ty, target, wanted: key.ty })
        }
        _ => Ok(()),
    }
}
