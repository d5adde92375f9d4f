//! The functions that expressions call, and what a plan may assume of them.

use std::sync::Arc;

use tickwell_core::Value;
use tickwell_kernels::{Aggregate, Comparison};

use crate::Result;

pub type Function<'a> = Arc<dyn Callable + 'a>;

/// All that the executor needs of a query language.
pub trait Callable: Send + Sync {
    /// An argument that reads columns has an item for each row of a batch.
    fn call(&self, args: Vec<Value>) -> Result<Value>;

    fn class(&self) -> Class;

    fn operation(&self) -> Option<Operation>;

    /// Writes the call as its language would.
    fn text(&self, args: &[String]) -> String;
}

/// How a function's result depends on the rows of its arguments.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Class {
    /// Each row of the result comes from that row of every argument.
    RowWise,
    /// It is row-wise, and works on each atom of a nested item too, as `+` does.
    Atomic,
    /// It is row-wise in the argument at this index, and takes the other whole, as `in` does.
    RowWiseIn(usize),
    /// It aggregates across its arguments, row by row, as the mean of two columns does.
    Horizontal,
    /// Each row of the last argument gives a row that may depend on others, as in a running sum.
    Ordered,
    /// It is ordered, and a result for each partition would be of no use, as with a sort.
    Sorting,
    /// Each row gets a value from its group. The first argument is the data, and the rest are keys.
    Window,
    Aggregate(Aggregate),
    /// Nothing is known of it, except that an aggregate lies within.
    HoldsAggregate,
    /// It draws random numbers, so a second call gives another result.
    Random,
    Other,
}

/// A meaning that lets pruning and zone maps answer for a function without calling it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Operation {
    Compare(Comparison),
    /// It takes a value, and then a pair of bounds or each of the two.
    Within,
    In,
    /// Any other function that gives booleans.
    Test,
    And,
    Or,
    Arithmetic(Arithmetic),
    Negate,
    /// It takes the name of a type or a temporal field, and a value.
    Cast,
    /// It takes a width and a value, which it rounds down to a multiple of the width.
    Bucket,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
}
