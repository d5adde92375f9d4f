//! The steps that a plan is made of.

use std::ops::Range;

use tickwell_core::{Symbol, Value};

use super::aggregation::Aggregation;
use super::expr::Expr;
use super::function::Function;
use super::select::{Method, Select};
use super::table_scan::Scan;

#[derive(Clone)]
pub enum Operator<'a> {
    /// Its inputs, if it has any, work out values for each symbol, which a filter then reads.
    Scan(Box<Scan<'a>>),
    /// Keeps the rows that pass each predicate in turn. A select always lies above it.
    Filter(Vec<Expr<'a>>),
    Select(Select<'a>, Method<'a>),
    /// Keeps some of the rows, after any sort.
    Limit(Limit, Option<SortKey<'a>>),
    Update(Update<'a>),
    /// Drops these columns; or if none is named, the rows that pass the predicates.
    Delete(Vec<String>, Vec<Expr<'a>>),
    /// Its inputs are the left side and the right.
    Join(Join<'a>),
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Limit {
    First { skip: usize, count: usize },
    Last(usize),
}

impl Limit {
    pub const NONE: Limit = Limit::First { skip: 0, count: usize::MAX };

    pub fn rows(self, of: usize) -> Range<usize> {
        match self {
            Limit::First { skip, count } => skip.min(of)..skip.saturating_add(count).min(of),
            Limit::Last(count) => of.saturating_sub(count)..of,
        }
    }
}

#[derive(Clone)]
pub struct SortKey<'a> {
    pub key: Expr<'a>,
    pub descending: bool,
    /// The input's last column is there only to be the key, and is dropped.
    pub is_extra: bool,
}

/// Sets columns in the rows that pass some predicates. With keys, it is a window over each group.
#[derive(Clone, Default)]
pub struct Update<'a> {
    pub predicates: Vec<Expr<'a>>,
    pub by: Vec<Expr<'a>>,
    pub names: Vec<String>,
    pub columns: Vec<Expr<'a>>,
    /// For each column, the map-reduce that gives it for all the groups at once, if there is one.
    pub aggregations: Vec<Option<Aggregation<'a>>>,
}

impl<'a> Update<'a> {
    pub fn exprs(&self) -> impl Iterator<Item = &Expr<'a>> {
        self.predicates.iter().chain(&self.by).chain(&self.columns)
    }
}

#[derive(Clone)]
pub struct Join<'a> {
    /// The join's name in the query, such as `aj`.
    pub name: &'static str,
    /// The columns that must be equal. A join by time has the time last.
    pub on: Vec<Symbol>,
    pub kind: JoinKind<'a>,
    /// The left side's keys and times are pushed down into the right side's scan.
    pub prunes_right: bool,
}

#[derive(Clone)]
pub enum JoinKind<'a> {
    /// Finds the last row at or before each row's time.
    AsOf {
        takes_right_time: bool,
    },
    Window(Windows<'a>),
    /// Finds the first row with equal keys, or the row that `search` gives for them. The right
    /// side's keys are its first columns.
    Keyed {
        keeps_unmatched: bool,
        search: Option<Function<'a>>,
    },
}

/// Measures the rows on the right between a start and an end for each row on the left.
#[derive(Clone)]
pub struct Windows<'a> {
    /// A list of the starts, and one of the ends.
    pub bounds: Value,
    /// A window opens with the last row at or before its start.
    pub prevailing: bool,
    pub measures: Vec<Measure<'a>>,
}

/// A function of some of the right side's columns. The last of them names its result.
#[derive(Clone)]
pub struct Measure<'a> {
    pub function: Function<'a>,
    pub columns: Vec<Symbol>,
}
