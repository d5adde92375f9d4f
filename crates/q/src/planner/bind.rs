//! Resolves a phrase's names, so that the plan sees few shapes and no block repeats work: whatever
//! reads no column is evaluated, links become dictionaries, and dot fields become casts.

use std::sync::Arc;

use foldhash::HashSet;
use tickwell_core::{Dict, Link, Table, Value};
use tickwell_executor::plan::{Class, Plan, Source};
use tickwell_kernels::{Aggregate, Field, poll};

use super::env::{Env, Planned};
use crate::eval::Columns;
use crate::syntax::{Column, Expr, ExprKind, TextSpan, column_name, column_names};
use crate::{Error, Result};

/// The virtual column that numbers the rows.
pub const I: &str = "i";

#[derive(Clone)]
pub struct Binder<'a> {
    pub env: Env<'a>,
    /// For a subquery, a table of no rows that has its columns.
    pub source: Source,
    /// The phrases of an inner template see this table's columns too, as in a where or an update.
    pub is_visible_within: bool,
    /// In a select they see only these, which are the columns that the select itself reads.
    pub selected: Arc<HashSet<String>>,
    /// The phrase is evaluated for each group, and each draws its own random numbers.
    pub is_grouped: bool,
}

/// As a scope, a binder resolves no name. It only lists the columns, for "did you mean" errors.
impl Columns for Binder<'_> {
    fn column(&self, _: &str) -> Result<Option<Value>> {
        Ok(None)
    }

    fn names(&self) -> Vec<String> {
        self.source.names()
    }
}

impl<'a> Binder<'a> {
    pub fn new(env: Env<'a>, input: &Plan) -> Result<Binder<'a>> {
        let outline =
            || Table::from_columns(input.names().iter().map(|it| (&**it, Value::list([]))));
        let source = input.source().cloned().map_or_else(|| outline().map(Source::Memory), Ok)?;
        Ok(Binder {
            env,
            source,
            is_visible_within: false,
            selected: Arc::default(),
            is_grouped: false,
        })
    }

    /// The link that a dotted name starts with.
    fn link(&self, name: &str) -> Option<&Link> {
        let (stem, _) = name.split_once('.')?;
        self.source.stored()?.schema.links.iter().find(|link| link.name == stem)
    }

    /// The column that a name reads, as `time.minute` reads `time`.
    fn column_of<'n>(&'n self, name: &'n str) -> Option<&'n str> {
        let stem = name.split('.').next().unwrap_or(name);
        let link = self.link(name).map(|link| link.on.as_str());
        link.or_else(|| [name, stem].into_iter().find(|it| self.source.holds(it) || *it == I))
    }

    pub fn is_read_by(&self, expr: &Expr) -> bool {
        poll();
        match &expr.kind {
            ExprKind::Name(name) => self.column_of(name).is_some(),
            // The names in its phrases are those of its own table.
            ExprKind::Template(inner) => self.is_read_by(&inner.from),
            _ => expr.children().into_iter().any(|child| self.is_read_by(child)),
        }
    }

    /// Lists the columns that an expression reads, each once; `count i` reads none. With `within`,
    /// they include those that are named in the phrases of inner templates.
    pub fn columns_in<'e>(&'e self, expr: &'e Expr, within: bool) -> Vec<&'e str> {
        let (mut columns, mut seen, mut pending) = (Vec::new(), HashSet::default(), vec![expr]);
        while let Some(expr) = pending.pop() {
            poll();
            match &expr.kind {
                ExprKind::Name(it) => {
                    columns.extend(self.column_of(it).filter(|it| seen.insert(*it)))
                }
                ExprKind::Template(inner) if !within => pending.push(&inner.from),
                _ if self.counts_rows(expr) => {}
                _ => pending.extend(expr.children()),
            }
        }
        columns
    }

    /// Whether it is `count i`, for which the rows need not be numbered.
    pub fn counts_rows(&self, expr: &Expr) -> bool {
        let Some((builtin, [of])) = self.env.cx.library.as_call(expr) else { return false };
        builtin.class == Class::Aggregate(Aggregate::Count)
            && of.as_name() == Some(I)
            && !self.source.holds(I)
    }

    /// The names of a phrase's columns.
    pub fn names_of(&self, columns: &[Column]) -> Vec<String> {
        column_names(columns, Some(I).filter(|_| !self.source.holds(I)))
    }

    pub fn simplify(&self, expr: &Expr) -> Result<Expr> {
        let Env { cx, scope } = self.env;
        match &expr.kind {
            ExprKind::Elided | ExprKind::Keyword(_) => Ok(expr.clone()),
            _ if !self.is_read_by(expr) => {
                cx.step()?;
                let draws = cx.settings().draws();
                let value = cx.eval(expr, &mut scope.with_columns(self))?;
                let varies = self.is_grouped && cx.settings().draws() != draws;
                Ok(if varies {
                    expr.clone()
                } else {
                    Expr { span: expr.span, ..cx.trees().constant(value) }
                })
            }
            ExprKind::Name(name) if name.contains('.') && !self.source.holds(name) => {
                self.dotted(name, expr.span).map_err(|error| error.at(expr.span))
            }
            _ => map_operands(expr, &mut |operand| self.simplify(operand)).map(without_at),
        }
    }

    /// Whether a column is an enumeration or a general list, as all of a subquery's seem to be. Its
    /// fields are then left to the interpreter, which sees its items.
    fn may_be_link(&self, column: &str) -> bool {
        let Source::Memory(table) = &self.source else { return false };
        table.column(column).is_some_and(|it| it.domain().is_some() || it.as_vector().is_none())
    }

    fn dotted(&self, dotted: &str, span: TextSpan) -> Result<Expr> {
        let mut fields = dotted.split('.');
        let stem = fields.next().unwrap_or_default();
        if self.may_be_link(stem) {
            return Ok(Expr { span, ..Expr::name(dotted) });
        }
        let mut expr = Expr::name(stem);
        if let Some(link) = self.link(dotted) {
            let lookup = self.linked(link, fields.next().unwrap_or_default())?;
            expr = Expr::apply(Expr::literal(lookup), vec![Expr::name(&link.on)], span);
        }
        for field in fields {
            Field::named(field).ok_or_else(|| Error::undefined(field, "field", Field::NAMES))?;
            let cast = Expr::new(ExprKind::Keyword(self.env.cx.library.keywords["$"]), span);
            expr = Expr::apply(cast, vec![Expr::literal(Value::symbol(field)), expr], span);
        }
        Ok(expr)
    }

    /// A dictionary from the keys of a link's table to one of its columns.
    fn linked(&self, link: &Link, column: &str) -> Result<Value> {
        let target = self.env.table(Planned::Value(Value::symbol(&link.table)))?;
        let (Some(Source::Memory(table)), 1) = (target.source(), target.keys) else {
            return Err(Error::ty(format!("{} must have one key column to be linked", link.table)));
        };
        let unknown =
            || Error::undefined(column, &format!("column of {}", link.table), target.names());
        let values = table.column(column).ok_or_else(unknown)?;
        Ok(Dict::new(table.columns()[0].clone(), values.clone())?.into())
    }
}

/// Turns `f@x` into `f x`.
fn without_at(expr: Expr) -> Expr {
    match expr.as_call() {
        Some((keyword, [function, arg])) if keyword.name == "@" => {
            Expr::apply(function.clone(), vec![arg.clone()], expr.span)
        }
        _ => expr,
    }
}

/// Copies an expression, changing each operand. A form with its own order of evaluation stays whole.
pub fn map_operands(expr: &Expr, change: &mut impl FnMut(&Expr) -> Result<Expr>) -> Result<Expr> {
    poll();
    let kind = match &expr.kind {
        ExprKind::Apply { function, args } => ExprKind::Apply {
            function: Box::new(change(function)?),
            args: args.iter().map(change).collect::<Result<_>>()?,
        },
        ExprKind::List(items) => ExprKind::List(items.iter().map(change).collect::<Result<_>>()?),
        ExprKind::Derived(adverb, operand) => ExprKind::Derived(*adverb, change(operand)?.into()),
        ExprKind::Table { keys, columns } if keys.is_empty() => {
            let mut column = |it: &Column| {
                let name = it.name.clone().or_else(|| column_name(&it.expr));
                Ok(Column { name, expr: change(&it.expr)? })
            };
            let columns = columns.iter().map(&mut column).collect::<Result<_>>()?;
            ExprKind::Table { keys: Vec::new(), columns }
        }
        other => other.clone(),
    };
    Ok(Expr::new(kind, expr.span))
}
