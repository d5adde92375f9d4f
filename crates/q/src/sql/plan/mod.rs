//! Understanding a template before any row is read: its table, its names, and how far each of its
//! expressions reaches.

mod bind;
mod functional;
mod naming;
mod reach;
mod source;

use foldhash::{HashMap, HashSet};
use tickwell_core::{Table, Value};

pub use self::bind::Binder;
pub use self::functional::{functional_select, functional_update};
pub use self::naming::{Namer, column_name};
pub use self::reach::{Reach, is_aggregate_call, is_row_wise_over};
pub use self::source::{ROW_NUMBER, Source};
use crate::eval::{Context, Scope};
use crate::interrupt::poll;
use crate::syntax::{Column, Expr, ExprKind, Span, Template, TemplateKind};
use crate::{Error, ErrorKind, Result};

/// What a template's expressions are evaluated in.
#[derive(Clone, Copy)]
pub struct Env<'a> {
    pub cx: &'a Context<'a>,
    pub scope: &'a Scope<'a>,
}

impl Env<'_> {
    pub fn eval(&self, expr: &Expr, columns: &dyn crate::eval::Columns) -> Result<Value> {
        // A phrase may have any number of expressions, and each may have become a whole column.
        self.cx.step()?;
        self.cx.eval(expr, &mut self.scope.with_columns(columns))
    }

    pub fn constant(&self, expr: &Expr) -> Result<Value> {
        self.cx.eval(expr, &mut self.scope.child())
    }
}

/// Named expressions: a select phrase or a by phrase.
#[derive(Default, Clone)]
pub struct Phrase {
    pub names: Vec<String>,
    pub exprs: Vec<Expr>,
}

impl Phrase {
    pub fn of_columns(names: impl IntoIterator<Item = String>) -> Phrase {
        let names: Vec<String> = names.into_iter().collect();
        Phrase { exprs: names.iter().map(|it| name(it)).collect(), names }
    }

    pub fn is_empty(&self) -> bool {
        self.names.is_empty()
    }

    /// The expression of each name; the first, if two have one name.
    pub fn by_name(&self) -> HashMap<&str, &Expr> {
        self.names.iter().map(String::as_str).zip(&self.exprs).rev().collect()
    }

    pub fn table(&self, columns: Vec<Value>) -> Result<Table> {
        Ok(Table::from_columns(self.names.iter().map(String::as_str).zip(columns))?)
    }
}

/// A template whose expressions are bound to its table.
#[derive(Clone)]
pub struct Query<'a> {
    pub env: Env<'a>,
    pub source: Source,
    pub constraints: Vec<Expr>,
    pub by: Phrase,
    pub columns: Phrase,
}

impl<'a> Query<'a> {
    pub fn new(env: Env<'a>, template: &Template, source: Source) -> Result<Query<'a>> {
        let binder = Binder { env, source: &source };
        let phrase = |columns: &[Column]| -> Result<Phrase> {
            let exprs = columns.iter().map(|it| binder.bind(&it.expr)).collect::<Result<_>>()?;
            Ok(Phrase { names: naming::names(columns, &source), exprs })
        };
        let constraints = template.constraints.iter().map(|constraint| binder.bind(constraint));
        let constraints = constraints.collect::<Result<_>>()?;
        // A column that is deleted is only named, and need not be there.
        let computed = if template.kind == TemplateKind::Delete { &[] } else { &*template.columns };
        let (by, columns) = (phrase(&template.by)?, phrase(computed)?);
        Ok(Query { env, source, constraints, by, columns })
    }

    /// `select from` the source.
    pub fn of_all(env: Env<'a>, source: Source) -> Query<'a> {
        let columns = Phrase::of_columns(source.names());
        Query { env, source, constraints: Vec::new(), by: Phrase::default(), columns }
    }

    /// A keyed result cannot have a key and a column of one name.
    pub fn check_names(&self) -> Result<()> {
        let keys = HashSet::from_iter(&self.by.names);
        match self.columns.names.iter().find(|name| keys.contains(name)) {
            Some(name) => Err(Error::new(
                ErrorKind::Named("dup"),
                format!("{name} names both a column and a group; rename one of them"),
            )),
            None => Ok(()),
        }
    }
}

pub fn name(name: &str) -> Expr {
    Expr::new(ExprKind::Name(name.into()), Span::NOWHERE)
}

pub fn literal(value: Value) -> Expr {
    Expr::new(ExprKind::Literal(value), Span::NOWHERE)
}

pub fn as_literal(expr: &Expr) -> Option<&Value> {
    if let ExprKind::Literal(value) = &expr.kind { Some(value) } else { None }
}

pub fn call(word: &str, args: Vec<Expr>, span: Span) -> Result<Expr> {
    let word = crate::words::find(word).ok_or_else(|| Error::unsupported(word))?;
    Ok(Expr::apply(Expr::new(ExprKind::Word(word), span), args, span))
}

/// Whether `test` holds for the expression or for anything in it.
pub fn contains(expr: &Expr, test: &impl Fn(&Expr) -> bool) -> bool {
    poll();
    test(expr) || expr.children().into_iter().any(|child| contains(child, test))
}

pub fn assigns(expr: &Expr) -> bool {
    contains(expr, &|it| matches!(it.kind, ExprKind::Assign(_)))
}

/// A copy with each operand changed. Forms that have their own rules of evaluation stay whole.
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

/// The name under which the `index`th value made by the executor is offered to an expression. No
/// text can spell it.
pub fn hidden_name(index: usize) -> String {
    format!("#{index}")
}

pub fn hidden_index(name: &str) -> Option<usize> {
    name.strip_prefix('#')?.parse().ok()
}

/// Likewise for the `index`th value that is known for each symbol.
pub fn per_symbol_name(index: usize) -> String {
    format!("#symbol{index}")
}

pub fn per_symbol_index(name: &str) -> Option<usize> {
    name.strip_prefix("#symbol")?.parse().ok()
}
