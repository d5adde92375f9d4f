//! Running a bound template.

mod fby_ahead;
mod general;
mod limit;
mod pipeline;
mod reduce;
mod select;
mod update;

use tickwell_core::Value;

pub use self::limit::order_keys;
pub use self::pipeline::{Pipeline, Planned, plan};
pub use self::select::{exec, select};
pub use self::update::{delete, per_row, update};
use super::groups::{End, Groups, take_all};
use super::plan::Env;
use super::scan::{BLOCK_ROWS, concat};
use crate::Result;

/// The columns of a by phrase and of a select phrase.
#[derive(Default)]
pub struct Answer {
    pub keys: Vec<Value>,
    pub values: Vec<Value>,
}

impl Answer {
    fn concat(env: Env, answers: Vec<Answer>) -> Result<Option<Answer>> {
        if answers.is_empty() {
            return Ok(None);
        }
        let (keys, values) = answers.into_iter().map(|it| (it.keys, it.values)).unzip();
        Ok(Some(Answer { keys: concat(env, keys)?, values: concat(env, values)? }))
    }

    /// Sorts by key, and joins the items of any groups that have the same one.
    fn in_key_order(self) -> Result<Answer> {
        let (groups, keys) = Groups::by_keys(&self.keys)?;
        if groups.count() == self.keys.first().map_or(0, Value::count) {
            let rows = groups.ends(End::First);
            let values = if rows.is_sorted() { self.values } else { take_all(&self.values, &rows) };
            return Ok(Answer { keys, values });
        }
        let members = groups.members();
        let joined = |column: &Value| {
            let items: Vec<Value> = members.arrange(column).items().collect();
            Value::list(members.ranges.iter().map(|rows| Value::concat(&items[rows.clone()])))
        };
        Ok(Answer { keys, values: self.values.iter().map(joined).collect() })
    }
}

/// The list of what `work` gives for each of `count` groups of about `size` rows.
fn each_group(
    env: Env,
    count: usize,
    size: usize,
    work: impl Fn(usize) -> Result<Value> + Sync,
) -> Result<Value> {
    let batch = groups_per_task(size);
    let batches = env.cx.parallel(count.div_ceil(batch), |at| {
        (at * batch..count.min((at + 1) * batch)).map(&work).collect::<Result<Vec<_>>>()
    })?;
    Ok(Value::from_items(batches.concat()))
}

/// How many groups of about `size` rows make a block's worth of work.
fn groups_per_task(size: usize) -> usize {
    /// Starting the interpreter on a group costs about as much as this many rows.
    const OVERHEAD_ROWS: usize = 128;
    (BLOCK_ROWS / (size + OVERHEAD_ROWS)).max(1)
}
