//! The table after `from`.

use std::sync::Arc;

use foldhash::HashSet;
use tickwell_core::stored::StoredTable;
use tickwell_core::{Link, Table, Value};

use super::{Env, per_symbol_index};
use crate::interrupt::poll;
use crate::syntax::{Expr, ExprKind};
use crate::{Error, Result};

/// The virtual column.
pub const ROW_NUMBER: &str = "i";

#[derive(Clone)]
pub enum Source {
    /// The first `keys` columns were the key.
    Memory {
        table: Table,
        keys: usize,
    },
    Stored(Arc<StoredTable>),
}

impl Source {
    /// Takes a table of any kind, or the name of one.
    pub fn new(env: Env, value: Value) -> Result<Source> {
        let refusal = |value: &Value| Error::ty(format!("wants a table, got {}", value.describe()));
        match value {
            Value::Stored(table) => Ok(Source::Stored(table)),
            Value::Table(table) => Ok(Source::from(table)),
            Value::Dict(ref dict) => match (dict.unkeyed(), dict.as_keyed_table()) {
                (Some(table), Some((key, _))) => {
                    Ok(Source::Memory { table, keys: key.names().len() })
                }
                _ => Err(refusal(&value)),
            },
            Value::Atom(tickwell_core::Atom::Symbol(name)) => match env.cx.global(&name)? {
                atom @ Value::Atom(_) => Err(refusal(&atom)),
                table => Source::new(env, table),
            },
            _ => Err(refusal(&value)),
        }
    }

    pub fn stored(&self) -> Option<&StoredTable> {
        if let Source::Stored(table) = self { Some(table) } else { None }
    }

    /// The columns, as `select from` gives them.
    pub fn names(&self) -> Vec<String> {
        let table = match self {
            Source::Memory { table, .. } => {
                return table.names().iter().map(ToString::to_string).collect();
            }
            Source::Stored(table) => table,
        };
        let leading: Vec<&str> = match self.partition_column() {
            Some(partition) => [partition].into_iter().chain(self.parted_column()).collect(),
            None => Vec::new(),
        };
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

    /// Whether it holds a column of that name, which the row number is not.
    pub fn holds(&self, name: &str) -> bool {
        match self {
            Source::Memory { table, .. } => table.position(name).is_some(),
            Source::Stored(table) => {
                self.partition_column() == Some(name) || table.schema.position(name).is_some()
            }
        }
    }

    /// The link that a dotted name starts with.
    pub fn link(&self, name: &str) -> Option<&Link> {
        let (stem, _) = name.split_once('.')?;
        self.stored()?.schema.links.iter().find(|link| link.name == stem)
    }

    /// The column that a name reads, as `time.minute` reads `time`.
    pub fn column_of<'n>(&'n self, name: &'n str) -> Option<&'n str> {
        if per_symbol_index(name).is_some() {
            return self.parted_column();
        }
        let stem = name.split('.').next().unwrap_or(name);
        let link = self.link(name).map(|link| link.on.as_str());
        link.or_else(|| [name, stem].into_iter().find(|it| self.holds(it) || *it == ROW_NUMBER))
    }

    /// The columns that expressions read, each once. `count i` reads none.
    pub fn columns_in<'e>(&'e self, exprs: impl IntoIterator<Item = &'e Expr>) -> Vec<&'e str> {
        let (mut columns, mut seen) = (Vec::new(), HashSet::default());
        let mut pending: Vec<&Expr> = exprs.into_iter().collect();
        while let Some(expr) = pending.pop() {
            poll();
            match &expr.kind {
                ExprKind::Name(name) => {
                    let column = self.column_of(name);
                    columns.extend(column.filter(|&column| seen.insert(column)));
                }
                // The names in its phrases are those of its own table.
                ExprKind::Template(inner) => pending.push(&inner.from),
                _ if is_row_count(expr) => {}
                _ => pending.extend(expr.children()),
            }
        }
        columns
    }

    pub fn numbers_rows<'e>(&'e self, exprs: impl IntoIterator<Item = &'e Expr>) -> bool {
        !self.holds(ROW_NUMBER) && self.columns_in(exprs).contains(&ROW_NUMBER)
    }

    pub fn is_read_by(&self, expr: &Expr) -> bool {
        poll();
        match &expr.kind {
            ExprKind::Name(name) => self.column_of(name).is_some(),
            ExprKind::Template(inner) => self.is_read_by(&inner.from),
            _ => expr.children().into_iter().any(|child| self.is_read_by(child)),
        }
    }
}

impl From<Table> for Source {
    fn from(table: Table) -> Source {
        Source::Memory { table, keys: 0 }
    }
}

fn is_row_count(expr: &Expr) -> bool {
    matches!(expr.as_call(), Some((word, [of])) if word.name == "count" && of.as_name() == Some(ROW_NUMBER))
}
