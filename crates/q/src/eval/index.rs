//! Indexes lists, dictionaries and tables.

use tickwell_core::{Atom, Value};
use tickwell_executor::context::each_column;
use tickwell_executor::operators::rows_at;
use tickwell_kernels::poll;

use super::arguments::{self, map_sides, revalued};
use super::tables::{as_dict, with_columns};
use super::{Context, Scope};
use crate::syntax::{Column, Expr, ExprKind, Template, TemplateKind, TextSpan};
use crate::{Error, Result};

impl Context<'_> {
    /// Evaluates `value[a;b;…]`. A list or the generic null at one level fans out over the next.
    pub fn index_path(&self, value: &Value, path: &[Value]) -> Result<Value> {
        let Some((first, rest)) = path.split_first() else { return Ok(value.clone()) };
        if matches!(value, Value::Function(_)) {
            return self.apply(value, path.to_vec());
        }
        if let (Value::Null, [name @ Value::Atom(Atom::Symbol(_))]) = (first, rest)
            && matches!(value, Value::Table(_) | Value::Stored(_))
        {
            return self.index(value, name);
        }
        let picked = self.index(value, first)?;
        if rest.is_empty() {
            return Ok(picked);
        }
        let keyed = value.as_dict().is_some_and(|dict| dict.keys().as_vector().is_none());
        let one = match first {
            Value::Atom(_) => true,
            _ => keyed && *first != Value::Null && self.places(value, first)?.as_atom().is_some(),
        };
        self.nested(|| match one {
            true => self.index_path(&picked, rest),
            false => self.each(picked, |item| self.index_path(&item, rest)),
        })
    }

    /// Evaluates `value@index`, where the value is data.
    pub fn index(&self, value: &Value, index: &Value) -> Result<Value> {
        let names = arguments::is_symbolic(index);
        match (value, index) {
            (Value::Null | Value::Atom(_) | Value::Function(_), _) => {
                Err(Error::ty(format!("{} cannot be indexed", value.describe())))
            }
            (_, Value::Null) => Ok(value.clone()),
            // Find refuses a list that starts with an atom and goes on with lists.
            (Value::Dict(dict), Value::List(keys))
                if dict.keys().as_vector().is_some()
                    && keys.iter().next().is_some_and(|first| first.as_atom().is_some())
                    && keys.iter().any(|key| key.is_list()) =>
            {
                self.each(index.clone(), |key| self.index(value, &key))
            }
            (Value::Dict(dict), _) => self.index(dict.values(), &self.places(value, index)?),
            (Value::Vector(_) | Value::List(_), _) if names && index.domain().is_some() => {
                self.index(value, &self.cast("long", index.clone())?)
            }
            (Value::Table(table), Value::Atom(Atom::Symbol(name)))
                if let Some(column) = table.column(name) =>
            {
                Ok(column.clone())
            }
            (Value::Table(table), _) if names => self.index(&as_dict(table)?, index),
            (Value::Stored(_), Value::Atom(Atom::Symbol(name))) => {
                self.stored_column(value, &name.to_string())
            }
            (Value::Stored(table), Value::Atom(_)) => {
                Ok(rows_at(self, &table.shared(), &arguments::positions(index)?)?.row(0).into())
            }
            (_, Value::Atom(_)) => Ok(value.item(arguments::positions(index)?[0])),
            (_, Value::Vector(_)) if !names => self.take(value, &arguments::positions(index)?),
            (_, Value::List(list)) if list.is_empty() => self.take(value, &[]),
            (_, Value::Table(table)) => {
                with_columns(table, table.columns().iter().map(|column| self.index(value, column)))
            }
            (_, Value::Dict(dict)) => revalued(dict, self.index(value, dict.values())?),
            (_, Value::Vector(_) | Value::List(_)) => {
                self.each(index.clone(), |at| self.index(value, &at))
            }
            _ => Err(Error::ty(format!("{} is not an index", index.describe()))),
        }
    }

    /// Returns the items of a list or a stored table at `positions`, if memory allows.
    pub fn take(&self, list: &Value, positions: &[usize]) -> Result<Value> {
        if let Value::Stored(table) = list {
            return Ok(rows_at(self, &table.shared(), positions)?.into());
        }
        self.reserve(taken_bytes(list, positions))?;
        let Value::Table(table) = list else { return Ok(list.take(positions)) };
        let take = |at: usize| Ok(table.columns()[at].take(positions));
        let columns = each_column(self, table.names().len(), positions.len(), take)?;
        with_columns(table, columns.into_iter().map(Ok))
    }

    /// Works as [`Context::take`] does, and also takes the entries of a dictionary.
    pub fn rows(&self, value: &Value, positions: &[usize]) -> Result<Value> {
        let take = |list: &Value| self.take(list, positions);
        value.as_dict().map_or_else(|| take(value), |dict| map_sides(dict, take))
    }

    /// Finds where `index` lies among a dictionary's keys.
    fn places(&self, dict: &Value, index: &Value) -> Result<Value> {
        let Value::Dict(dict) = dict else { return Ok(index.clone()) };
        self.call(if dict.sorted { "bin" } else { "?" }, vec![dict.keys().clone(), index.clone()])
    }

    fn stored_column(&self, table: &Value, name: &str) -> Result<Value> {
        let mut exec = Template::new(TemplateKind::Exec, Expr::literal(table.clone()));
        exec.columns.push(Column { name: None, expr: Expr::name(name) });
        let exec = Expr::new(ExprKind::Template(exec.into()), TextSpan::NOWHERE);
        self.eval(&exec, &mut Scope::default())
    }
}

fn taken_bytes(list: &Value, positions: &[usize]) -> usize {
    poll();
    match (list, list.as_list().and_then(|list| list.ragged())) {
        (_, Some(ragged)) => {
            let within = positions.iter().filter(|&&at| at < ragged.rows());
            let items: usize = within.map(|&at| ragged.span(at..at + 1).len()).sum();
            items.saturating_mul(ragged.ty().width() + size_of::<usize>()) + size_of_val(positions)
        }
        (Value::Table(table), _) => {
            let columns = table.columns().iter().map(|column| taken_bytes(column, positions));
            columns.fold(0, usize::saturating_add)
        }
        (Value::Vector(vector), _) => positions.len() * vector.ty().width(),
        _ => positions.len() * size_of::<Value>(),
    }
}
