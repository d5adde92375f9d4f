//! Some rows of a table, whose columns are fetched only when an expression asks for them.

use std::ops::Range;
use std::sync::Arc;

use foldhash::HashMap;
use parking_lot::Mutex;
use tickwell_core::{Atom, MISSING, Table, Type, Value};
use tickwell_kernels::select::where_true;

use super::span::{ROW_BITS, Span};
use super::spans::Spans;
use crate::context::TaskContext;
use crate::plan::{Expr, ORDINAL, ROW_NUMBER, no_column};
use crate::{Error, Result};

#[derive(Clone)]
pub struct Frame<'a>(Arc<Inner<'a>>);

struct Inner<'a> {
    cx: &'a TaskContext<'a>,
    backing: Backing<'a>,
    rows: usize,
    /// The first row's ordinal, if the others count on from it.
    first: Option<i64>,
    fetched: Mutex<HashMap<String, Value>>,
}

enum Backing<'a> {
    Memory(&'a Table, Range<usize>),
    Stored(Spans<'a>),
    Picked { from: Frame<'a>, picks: Vec<usize>, ascending: bool },
}

impl<'a> Frame<'a> {
    pub fn in_memory(cx: &'a TaskContext<'a>, table: &'a Table, rows: Range<usize>) -> Frame<'a> {
        Frame::new(cx, Some(rows.start as i64), Backing::Memory(table, rows))
    }

    pub fn stored(spans: Spans<'a>, first: Option<i64>) -> Frame<'a> {
        Frame::new(spans.cx, first, Backing::Stored(spans))
    }

    fn new(cx: &'a TaskContext<'a>, first: Option<i64>, backing: Backing<'a>) -> Frame<'a> {
        let rows = match &backing {
            Backing::Memory(_, rows) => rows.len(),
            Backing::Stored(spans) => spans.rows,
            Backing::Picked { picks, .. } => picks.len(),
        };
        Frame(Arc::new(Inner { cx, backing, rows, first, fetched: Mutex::default() }))
    }

    pub fn rows(&self) -> usize {
        self.0.rows
    }

    /// Returns its stored spans, if it has all of their rows.
    pub fn stored_spans(&self) -> Option<&Spans<'a>> {
        if let Backing::Stored(spans) = &self.0.backing { Some(spans) } else { None }
    }

    /// Takes the rows at `picks`. [`MISSING`] gives a row of nulls.
    pub fn take(&self, picks: Vec<usize>) -> Frame<'a> {
        let ascending = picks.is_sorted() && picks.last() != Some(&MISSING);
        self.picked(picks, ascending, None)
    }

    /// With `first`, the picked rows are numbered afresh from that ordinal.
    pub fn picked(&self, mut picks: Vec<usize>, mut ascending: bool, first: Option<i64>) -> Self {
        let mut from = self.clone();
        if let (Backing::Picked { from: root, picks: own, ascending: in_order }, None) =
            (&self.0.backing, self.0.first)
        {
            picks.iter_mut().for_each(|row| *row = own.get(*row).copied().unwrap_or(MISSING));
            (from, ascending) = (root.clone(), ascending && *in_order);
        }
        Frame::new(self.0.cx, first, Backing::Picked { from, picks, ascending })
    }

    /// Keeps the rows that pass each predicate in turn.
    pub fn filter<'e>(
        self,
        predicates: impl IntoIterator<Item = &'e Expr<'e>>,
    ) -> Result<Frame<'a>> {
        predicates.into_iter().try_fold(self, |frame, predicate| {
            let passed = passing(&frame.eval(predicate)?, frame.rows());
            let passed = passed.map_err(|error| error.at(predicate.span))?;
            Ok(if passed.len() == frame.rows() { frame } else { frame.picked(passed, true, None) })
        })
    }

    fn eval(&self, expr: &Expr) -> Result<Value> {
        // There may be any number of expressions, and each may have become a whole column.
        self.0.cx.step()?;
        expr.eval(&|name| self.fetch(name))
    }

    /// Evaluates an expression that must give an item for each row, or one atom for them all.
    pub fn eval_rows(&self, expr: &Expr) -> Result<Value> {
        fit(self.eval(expr)?, self.rows()).map_err(|error| error.at(expr.span))
    }

    pub fn eval_all(&self, exprs: &[Expr]) -> Result<Vec<Value>> {
        let columns = exprs.iter().map(|expr| self.eval_rows(expr)).collect::<Result<Vec<_>>>()?;
        // Columns that share their items now are copied one by one later.
        self.0.cx.admit(&Value::list(columns.clone())).map(|()| columns)
    }

    pub fn fetch(&self, name: &str) -> Result<Value> {
        if let Some(column) = self.already(name) {
            return Ok(column);
        }
        let Inner { backing, rows, first, .. } = &*self.0;
        let column = match (backing, first) {
            (_, Some(first)) if is_virtual(name) => {
                let first = numbered(name, *first);
                self.0.cx.reserve(rows * size_of::<i64>())?;
                (first..first + *rows as i64).collect::<Vec<i64>>().into()
            }
            (Backing::Memory(table, rows), _) => {
                let column = table.column(name).ok_or_else(|| no_column(name))?;
                if rows.len() == table.rows() { column.clone() } else { column.slice(rows.clone()) }
            }
            (Backing::Stored(spans), _) => spans.read(stored_name(name))?,
            (Backing::Picked { from, picks, ascending }, _) => {
                from.gather(name, picks, *ascending)?
            }
        };
        self.0.fetched.lock().insert(name.to_owned(), column.clone());
        Ok(column)
    }

    fn gather(&self, name: &str, picks: &[usize], ascending: bool) -> Result<Value> {
        match (self.already(name), &self.0.backing, self.0.first) {
            (Some(column), ..) => Ok(column.take(picks)),
            (_, _, Some(first)) if is_virtual(name) => {
                let first = numbered(name, first);
                let number =
                    |&row: &usize| if row == MISSING { i64::MIN } else { first + row as i64 };
                Ok(picks.iter().map(number).collect::<Vec<i64>>().into())
            }
            (_, Backing::Stored(spans), _) if ascending => spans.gather(stored_name(name), picks),
            _ => Ok(self.fetch(name)?.take(picks)),
        }
    }

    fn already(&self, name: &str) -> Option<Value> {
        self.0.fetched.lock().get(name).cloned()
    }

    /// Whether the rows stand in the table's order.
    pub fn is_in_order(&self) -> bool {
        match (&self.0.backing, self.0.first) {
            (Backing::Picked { from, ascending, .. }, None) => *ascending && from.is_in_order(),
            (_, first) => first.is_some(),
        }
    }

    /// Where the rows of each span lie among its own, if they are kept together.
    pub fn spans(&self) -> Option<Vec<(Range<usize>, &Span)>> {
        match &self.0.backing {
            Backing::Stored(spans) => Some(spans.placed().collect()),
            Backing::Picked { from, picks, ascending: true } => {
                let (mut spans, mut start) = (from.spans()?, 0);
                for (rows, _) in &mut spans {
                    let end = start + picks[start..].partition_point(|&row| row < rows.end);
                    (*rows, start) = (start..end, end);
                }
                spans.retain(|(rows, _)| !rows.is_empty());
                Some(spans)
            }
            _ => None,
        }
    }

    /// If its rows were picked from another frame, returns their places there.
    pub fn picks(&self) -> Option<&[usize]> {
        if let Backing::Picked { picks, .. } = &self.0.backing { Some(picks) } else { None }
    }
}

fn is_virtual(name: &str) -> bool {
    name == ORDINAL || name == ROW_NUMBER
}

/// Rows that are not numbered are asked for their numbers only to tell them apart.
fn stored_name(name: &str) -> &str {
    if name == ROW_NUMBER { ORDINAL } else { name }
}

fn numbered(name: &str, ordinal: i64) -> i64 {
    if name == ORDINAL { ordinal } else { ordinal & ((1 << ROW_BITS) - 1) }
}

/// Lists the rows that a predicate's value lets through.
pub fn passing(verdict: &Value, rows: usize) -> Result<Vec<usize>> {
    match verdict {
        Value::Atom(Atom::Boolean(all)) => Ok((0..if *all { rows } else { 0 }).collect()),
        _ if verdict.is_list() && verdict.count() != rows => Err(Error::length(format!(
            "a constraint gave {} items for {rows} rows",
            verdict.count()
        ))),
        _ if verdict.is_list() && rows == 0 => Ok(Vec::new()),
        Value::Vector(flags) if flags.ty() == Type::Boolean => Ok(where_true(flags.bytes())),
        _ => Err(Error::ty(format!("a constraint must give booleans, not {}", verdict.describe()))),
    }
}

/// Makes a column of `rows` items from a list of as many, or by repeating anything else.
pub fn fit(value: Value, rows: usize) -> Result<Value> {
    match value {
        _ if value.is_list() && value.count() == rows => Ok(value),
        Value::Atom(atom) => Ok(atom.repeat(rows).into()),
        Value::Null | Value::Function(_) => Ok(value.take(&vec![0; rows])),
        Value::Dict(_) | Value::Stored(_) => {
            Err(Error::ty(format!("a {} cannot be a column", value.describe())))
        }
        _ => Err(Error::length(format!("{} items for {rows} rows", value.count()))),
    }
}
