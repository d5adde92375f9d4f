//! The templates that `?[t;c;b;a]` and `![t;c;b;a]` stand for.

use tickwell_core::{Atom, Value};

use super::from_tree::take;
use super::keyword_of;
use super::{Column, Expr, Keyword, Order, Template, TemplateKind, TreeReader};
use crate::{Error, Result};

impl TreeReader<'_> {
    /// Reads the arguments of `?`, which are four to six.
    pub fn select(self, args: &[Value]) -> Result<Template> {
        let ([table, predicates, by, columns, rest @ ..], ..=6) = (args, args.len()) else {
            return Err(Error::rank("a functional select takes 3 to 6 arguments"));
        };
        let keyed_or_flag = matches!(by, Value::Dict(_) | Value::Atom(Atom::Boolean(_)));
        let tabular = keyed_or_flag && (columns.as_dict().is_some() || is_empty(columns));
        let kind = if tabular { TemplateKind::Select } else { TemplateKind::Exec };
        Ok(Template {
            distinct: *by == Value::from(true),
            limit: rest.first().cloned().map(Expr::literal),
            order: rest.get(1).map(|order| self.order(order)).transpose()?,
            ..self.template(kind, table, predicates, by, columns)?
        })
    }

    /// Reads the arguments of `!`, which update or delete.
    pub fn update(self, args: &[Value]) -> Result<Template> {
        let [table, predicates, by, columns] = args else {
            return Err(Error::rank("a functional update takes 4 arguments"));
        };
        if columns.as_dict().is_some() {
            return self.template(TemplateKind::Update, table, predicates, by, columns);
        }
        let are_names = columns.as_vector().is_some_and(|names| names.symbols().is_some());
        let got = columns.describe();
        let is_delete = are_names || is_empty(columns);
        ensure!(is_delete, Type, "wants a dictionary or a list of columns, got {got}");
        let column = |it: Value| Ok(Column { name: None, expr: self.expression(&it)? });
        Ok(Template {
            columns: columns.items().map(column).collect::<Result<_>>()?,
            ..self.template(TemplateKind::Delete, table, predicates, by, &Value::list([]))?
        })
    }

    /// Makes a template of a call whose phrases are constants, as they are in the tree of a
    /// template. It takes the table and the limit, which may be any expressions, out of `args`.
    pub(super) fn constant_template(
        self,
        verb: Keyword,
        args: &mut [Expr],
    ) -> Result<Option<Box<Template>>> {
        const LIMIT: usize = 4;
        let phrase = |(at, arg): (usize, &Expr)| match at {
            0 | LIMIT => Some(Value::Null),
            _ => arg.as_literal().cloned(),
        };
        let phrases: Option<Vec<Value>> = args.iter().enumerate().map(phrase).collect();
        // A template keeps its assignments to itself, and a call's arguments do not.
        let Some(phrases) = phrases.filter(|_| !args.iter().any(Expr::has_effects)) else {
            return Ok(None);
        };
        match if verb.name == "?" { self.select(&phrases) } else { self.update(&phrases) } {
            Ok(template) => {
                let (from, limit) = (take(&mut args[0]), args.get_mut(LIMIT).map(take));
                Ok(Some(Box::new(Template { from, limit, ..template })))
            }
            // The call reports its own fault, if it is reached.
            Err(error) if error.can_be_trapped() => Ok(None),
            Err(error) => Err(error),
        }
    }

    fn template(
        self,
        kind: TemplateKind,
        table: &Value,
        predicates: &Value,
        by: &Value,
        columns: &Value,
    ) -> Result<Template> {
        let got = predicates.describe();
        ensure!(predicates.is_list(), Type, "wants a list of constraints, got {got}");
        let is_single = predicates.count() > 0 && matches!(predicates.item(0), Value::Function(_));
        ensure!(!is_single, Type, "wants a list of constraints; enlist a single one");
        let is_flag = matches!(by, Value::Atom(Atom::Boolean(_)));
        Ok(Template {
            columns: self.phrase(columns)?,
            by: if is_flag { Vec::new() } else { self.phrase(by)? },
            predicates: predicates.items().map(|it| self.expression(&it)).collect::<Result<_>>()?,
            ..Template::new(kind, Expr::literal(table.clone()))
        })
    }

    fn phrase(self, trees: &Value) -> Result<Vec<Column>> {
        let column = |(name, tree): (Value, Value)| match name {
            Value::Atom(Atom::Symbol(name)) => {
                Ok(Column { name: Some(name.to_string().into()), expr: self.expression(&tree)? })
            }
            other => Err(Error::ty(format!("a column's name is {}", other.describe()))),
        };
        match trees {
            _ if is_empty(trees) => Ok(Vec::new()),
            Value::Dict(named) => {
                named.keys().items().zip(named.values().items()).map(column).collect()
            }
            tree => Ok(vec![Column { name: None, expr: self.expression(tree)? }]),
        }
    }

    fn order(self, tree: &Value) -> Result<Order> {
        match keyword_of(&tree.item(0), self.keywords).map(|keyword| keyword.name) {
            Some(grade @ ("iasc" | "idesc" | "<" | ">")) if tree.count() == 2 => {
                let descending = matches!(grade, "idesc" | ">");
                Ok(Order { descending, key: self.expression(&tree.item(1))? })
            }
            _ => Err(Error::ty("an order is (iasc;column) or (idesc;column)")),
        }
    }
}

fn is_empty(value: &Value) -> bool {
    value.is_list() && value.count() == 0
}
