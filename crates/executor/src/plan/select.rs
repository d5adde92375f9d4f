//! Computing columns from a table's rows, and the methods by which that is done.

use foldhash::HashMap;
use tickwell_core::{Table, Value};

use super::aggregation::{Aggregation, Grouping};
use super::expr::{Dependence, Expr};
use super::formula::Formula;
use super::function::Class;
use crate::Result;

#[derive(Clone, Default)]
pub struct Select<'a> {
    /// The names of the keys, and then of the columns.
    pub names: Vec<String>,
    /// The keys. Each group of rows that agree in them gives one row, in ascending order.
    pub by: Vec<Expr<'a>>,
    pub columns: Vec<Expr<'a>>,
    /// The values need not be columns of one length. With no keys, they are the items of one row.
    pub is_free_form: bool,
    /// The operators below it work on a few symbols at a time, so its input is never made whole.
    pub is_by_symbol: bool,
    /// The query has no such select: it stands for a stored table that is used whole.
    pub is_implied: bool,
}

#[derive(Clone)]
pub enum Method<'a> {
    /// Gathers the rows, and evaluates each expression on each group. It suits any expression.
    Evaluate(EvalScope),
    /// Evaluates row-wise expressions a block at a time.
    Project,
    /// Projects a few rows, among which are all that a limit will keep.
    TopN(Box<Top<'a>>),
    /// Projects the distinct rows, in the order in which they first appear. With a grouping it
    /// works a block at a time, and without one it hashes its whole input.
    Distinct(Option<Grouping<'a>>),
    Aggregate(Box<Aggregation<'a>>),
}

/// Which rows of a partitioned table an expression is given at once.
#[derive(Clone, Copy, PartialEq)]
pub enum EvalScope {
    EachPartition,
    AllPartitions,
    /// One partition's rows, unless that gives a total. Only its result shows that a function of
    /// the user's own is an aggregate, and it is then given all the rows.
    ByResult,
}

/// The `depth` rows that have the greatest or the least `key`, or else place in the table.
#[derive(Clone)]
pub struct Top<'a> {
    pub key: Option<Expr<'a>>,
    pub greatest: bool,
    pub depth: usize,
    /// The key, if zone maps can bound it.
    pub formula: Option<Formula>,
}

impl<'a> Select<'a> {
    pub fn of_columns(names: Vec<String>) -> Select<'a> {
        let columns = names.iter().map(|name| Expr::column(name)).collect();
        Select { names, columns, ..Select::default() }
    }

    pub fn exprs(&self) -> impl Iterator<Item = &Expr<'a>> {
        self.by.iter().chain(&self.columns)
    }

    /// Maps each name to its expression. If two share a name, the first is taken.
    pub fn by_name(&self) -> HashMap<&str, &Expr<'a>> {
        let named = Vec::from_iter(self.names.iter().map(String::as_str).zip(self.exprs()));
        named.into_iter().rev().collect()
    }

    pub(crate) fn table(&self, columns: Vec<Value>) -> Result<Table> {
        Ok(Table::from_columns(self.names.iter().map(String::as_str).zip(columns))?)
    }

    /// Whether a call needs the rows of all partitions. Its arguments do not.
    pub(crate) fn spans_partitions(&self, call: &Expr) -> bool {
        match call.class() {
            Class::Aggregate(_) | Class::HoldsAggregate => true,
            class => class == Class::Sorting && self.is_free_form,
        }
    }

    /// Aggregates combine across partitions, and anything else works within each.
    pub(super) fn scope(&self, partition_column: Option<&str>) -> EvalScope {
        let spans = |expr: &Expr| expr.contains(&|it| self.spans_partitions(it));
        let is_unknown = |expr: &&Expr| expr.dependence(None) == Dependence::Unknown;
        let mut unknown = self.columns.iter().filter(is_unknown);
        if self.by.iter().any(|key| key.is_column(partition_column)) {
            EvalScope::EachPartition
        } else if self.columns.iter().any(spans) || (self.is_free_form && unknown.next().is_some())
        {
            EvalScope::AllPartitions
        } else if unknown.any(Expr::reads_columns) {
            EvalScope::ByResult
        } else {
            EvalScope::EachPartition
        }
    }
}
