//! What a rule may consult besides the plan.

use crate::Result;
use crate::context::TaskContext;

pub struct Optimizer<'a> {
    pub cx: &'a TaskContext<'a>,
    /// Lists the whole database's partitions, including those in which a table has no rows.
    pub partitions: &'a dyn Fn() -> Result<Vec<i32>>,
}
