//! Expressions over a table's columns, and which rows each of them depends on.

use std::sync::Arc;

use foldhash::HashSet;
use tickwell_core::{Atom, Table, Value};
use tickwell_kernels::{Aggregate, Field, TextSpan, poll};

use super::function::{Class, Function, Operation};
use crate::context::with_stack;
use crate::{Error, Result};

/// A virtual column: each row's number in its partition.
pub const ROW_NUMBER: &str = "#number";
/// A virtual column that ascends in the table's order. It is cheaper than [`ROW_NUMBER`], so it
/// also stands for rows that are only counted.
pub const ORDINAL: &str = "#ordinal";

#[derive(Clone)]
pub struct Expr<'a> {
    pub kind: ExprKind<'a>,
    /// These are empty unless it is a call.
    pub args: Vec<Expr<'a>>,
    pub span: TextSpan,
}

#[derive(Clone)]
pub enum ExprKind<'a> {
    Column(Arc<str>),
    Literal(Value),
    /// A call. A window also has the function that it applies to each group, if that is known.
    Call(Function<'a>, Option<Function<'a>>),
}

/// Which other rows an expression needs in order to give the value of one.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Dependence {
    /// It needs no other row, so it can be evaluated on any rows, in any order.
    Row,
    /// It needs the rows that have the same symbol.
    Symbol,
    /// It needs all the rows of the partition, in order.
    Partition,
    /// It may not give one value for each row at all.
    Unknown,
}

impl<'a> Expr<'a> {
    pub fn column(name: &str) -> Expr<'a> {
        Expr { kind: ExprKind::Column(name.into()), args: Vec::new(), span: TextSpan::NOWHERE }
    }

    pub fn literal(value: Value) -> Expr<'a> {
        Expr { kind: ExprKind::Literal(value), args: Vec::new(), span: TextSpan::NOWHERE }
    }

    pub fn call(function: Function<'a>, args: Vec<Expr<'a>>) -> Expr<'a> {
        Expr { kind: ExprKind::Call(function, None), args, span: TextSpan::NOWHERE }
    }

    pub fn at(self, span: TextSpan) -> Expr<'a> {
        Expr { span, ..self }
    }

    /// Arguments are evaluated from the last to the first.
    pub fn eval(&self, column: &dyn Fn(&str) -> Result<Value>) -> Result<Value> {
        poll();
        let value = match &self.kind {
            ExprKind::Column(name) => column(name),
            ExprKind::Literal(value) => Ok(value.clone()),
            ExprKind::Call(function, _) => with_stack(|| {
                let args = self.args.iter().rev().map(|arg| arg.eval(column));
                let mut args = args.collect::<Result<Vec<_>>>()?;
                args.reverse();
                function.call(args)
            }),
        };
        value.map_err(|error| error.at(self.span))
    }

    pub fn eval_on(&self, table: &Table) -> Result<Value> {
        self.eval(&|name| table.column(name).cloned().ok_or_else(|| no_column(name)))
    }

    pub fn as_column(&self) -> Option<&str> {
        if let ExprKind::Column(name) = &self.kind { Some(name) } else { None }
    }

    /// Whether it is the column of this name. It never is if the name is `None`.
    pub fn is_column(&self, name: Option<&str>) -> bool {
        name.is_some() && self.as_column() == name
    }

    pub fn as_literal(&self) -> Option<&Value> {
        if let ExprKind::Literal(value) = &self.kind { Some(value) } else { None }
    }

    pub fn as_atom(&self) -> Option<&Atom> {
        self.as_literal()?.as_atom()
    }

    pub fn as_operation(&self) -> Option<(Operation, &[Expr<'a>])> {
        let ExprKind::Call(function, _) = &self.kind else { return None };
        Some((function.operation()?, &self.args))
    }

    /// If it is a cast of a column, returns the type or field that it makes, and the column.
    pub fn as_cast(&self) -> Option<(Field, &str)> {
        let (Operation::Cast, [field, operand]) = self.as_operation()? else { return None };
        let Atom::Symbol(field) = field.as_atom()? else { return None };
        Some((Field::named(field.as_str()?)?, operand.as_column()?))
    }

    /// If it is a window that aggregates each group, returns that aggregate.
    pub fn as_window(&self) -> Option<(Aggregate, &Function<'a>)> {
        let ExprKind::Call(_, Some(per_group)) = &self.kind else { return None };
        let Class::Aggregate(aggregate) = per_group.class() else { return None };
        Some((aggregate, per_group))
    }

    pub fn class(&self) -> Class {
        if let ExprKind::Call(function, _) = &self.kind { function.class() } else { Class::Other }
    }

    /// Whether `test` holds for the expression or for anything in it.
    pub fn contains(&self, test: &impl Fn(&Expr) -> bool) -> bool {
        poll();
        test(self) || self.args.iter().any(|arg| arg.contains(test))
    }

    pub fn reads_columns(&self) -> bool {
        self.contains(&|it| it.as_column().is_some())
    }

    pub fn numbers_rows(&self) -> bool {
        self.contains(&|it| it.as_column() == Some(ROW_NUMBER))
    }

    /// Copies it, replacing each outermost subexpression for which `change` gives a replacement.
    pub fn replace(&self, change: &mut impl FnMut(&Expr<'a>) -> Option<Expr<'a>>) -> Expr<'a> {
        poll();
        change(self).unwrap_or_else(|| {
            let args = self.args.iter().map(|arg| arg.replace(change)).collect();
            Expr { kind: self.kind.clone(), args, span: self.span }
        })
    }

    pub fn is_row_wise(&self) -> bool {
        self.dependence(None) == Dependence::Row
    }

    /// `parted` is the column by which the table's rows are grouped into runs.
    pub fn dependence(&self, parted: Option<&str>) -> Dependence {
        poll();
        // An atom goes with every row.
        let widest = || {
            let varying = self.args.iter().filter(|arg| arg.as_atom().is_none());
            varying.map(|arg| arg.dependence(parted)).max().unwrap_or(Dependence::Unknown)
        };
        match (self.class(), &self.args[..]) {
            _ if self.as_column().is_some() => Dependence::Row,
            (Class::RowWise | Class::Atomic | Class::Horizontal, _) => widest(),
            (Class::RowWiseIn(0), [rows, whole]) | (Class::RowWiseIn(1), [whole, rows])
                if whole.as_literal().is_some() =>
            {
                rows.dependence(parted)
            }
            (Class::Ordered | Class::Sorting, [.., rows]) => {
                rows.dependence(parted).max(Dependence::Partition)
            }
            (Class::Window, [_, keys @ ..]) if keys.iter().any(|key| key.is_column(parted)) => {
                widest().clamp(Dependence::Symbol, Dependence::Partition)
            }
            (Class::Window, _) => Dependence::Partition,
            _ => Dependence::Unknown,
        }
    }
}

/// Lists the columns that some expressions read, each once. Counting rows reads no column.
pub fn columns_in<'e, 'a: 'e>(exprs: impl IntoIterator<Item = &'e Expr<'a>>) -> Vec<&'e str> {
    let (mut columns, mut seen) = (Vec::new(), HashSet::from_iter([ORDINAL]));
    let mut pending = Vec::from_iter(exprs);
    while let Some(expr) = pending.pop() {
        poll();
        columns.extend(expr.as_column().filter(|name| seen.insert(name)));
        pending.extend(&expr.args);
    }
    columns
}

/// Users know the virtual columns as `i`.
pub(super) fn shown_name(column: &str) -> &str {
    if [ROW_NUMBER, ORDINAL].contains(&column) { "i" } else { column }
}

pub fn no_column(name: &str) -> Error {
    Error::undefined(shown_name(name), "name", [""; 0])
}

/// The column under which an operator offers the `index`th value that it has made.
pub fn hidden_name(index: usize) -> String {
    format!("#{index}")
}

pub fn hidden_index(name: &str) -> Option<usize> {
    name.strip_prefix('#')?.parse().ok()
}

/// The column under which a scan offers the `index`th value that it knows for each symbol.
pub fn per_symbol_name(index: usize) -> String {
    format!("#symbol{index}")
}

pub fn per_symbol_index(name: &str) -> Option<usize> {
    name.strip_prefix("#symbol")?.parse().ok()
}
