//! Simplifies a phrase, so that the planner sees few shapes and no block repeats work: whatever
//! reads no column is evaluated, links become dictionaries, and dot fields become casts.

use tickwell_core::{Dict, Link, Value};

use super::{Env, Source, assigns, call, literal, map_operands, name};
use crate::eval::Columns;
use crate::kernels::temporal::Field;
use crate::syntax::{Expr, ExprKind};
use crate::{Error, Result, words};

pub struct Binder<'a> {
    pub env: Env<'a>,
    pub source: &'a Source,
}

/// Offers no column, but lets a misspelt one be recognised.
struct Suggestions<'a>(&'a Source);

impl Columns for Suggestions<'_> {
    fn column(&self, _: &str) -> Result<Option<Value>> {
        Ok(None)
    }

    fn names(&self) -> Vec<String> {
        self.0.names()
    }
}

impl Binder<'_> {
    pub fn bind(&self, expr: &Expr) -> Result<Expr> {
        // What is assigned in one part of an expression may be read in another.
        if assigns(expr) { Ok(expr.clone()) } else { self.simplify(expr) }
    }

    fn simplify(&self, expr: &Expr) -> Result<Expr> {
        match &expr.kind {
            ExprKind::Elided | ExprKind::Word(_) => Ok(expr.clone()),
            _ if !self.source.is_read_by(expr) => {
                let value = self.env.eval(expr, &Suggestions(self.source))?;
                let kind = words::of(&value).map_or(ExprKind::Literal(value), ExprKind::Word);
                Ok(Expr::new(kind, expr.span))
            }
            ExprKind::Name(name) if name.contains('.') && !self.source.holds(name) => {
                self.dotted(name, expr).map_err(|error| error.at(expr.span))
            }
            _ => map_operands(expr, &mut |operand| self.simplify(operand)).map(without_at),
        }
    }

    fn dotted(&self, dotted: &str, whole: &Expr) -> Result<Expr> {
        let mut fields = dotted.split('.');
        let mut expr = name(fields.next().unwrap_or_default());
        if let Some(link) = self.source.link(dotted) {
            let lookup = self.linked(link, fields.next().unwrap_or_default())?;
            expr = Expr::apply(literal(lookup), vec![name(&link.on)], whole.span);
        }
        for field in fields {
            if Field::named(field).is_none() {
                return Err(Error::undefined(field, "field", Field::NAMES));
            }
            expr = call("$", vec![literal(Value::symbol(field)), expr], whole.span)?;
        }
        Ok(expr)
    }

    /// From the keys of a link's table to one of its columns.
    fn linked(&self, link: &Link, column: &str) -> Result<Value> {
        let target = Source::new(self.env, Value::symbol(&link.table))?;
        let Source::Memory { table, keys: 1 } = &target else {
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
    if let Some((word, [function, arg])) = expr.as_call()
        && word.name == "@"
    {
        return Expr::apply(function.clone(), vec![arg.clone()], expr.span);
    }
    expr
}
