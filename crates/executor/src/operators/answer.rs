//! What a select makes, before it is a table.

use tickwell_core::{Attribute, Table, Value};
use tickwell_kernels::aggregate::Aggregate;
use tickwell_kernels::groups::{End, Groups, take_all};
use tickwell_kernels::sizes::block_rows;

use crate::context::{TaskContext, concat};
use crate::plan::{Class, Expr, Select};
use crate::scan::fit;
use crate::{Error, Result};

/// A select's keys, and the values of its other expressions.
#[derive(Default)]
pub struct Answer {
    pub keys: Vec<Value>,
    pub values: Vec<Value>,
}

impl Answer {
    pub fn concat(cx: &TaskContext, answers: Vec<Answer>) -> Result<Option<Answer>> {
        if answers.is_empty() {
            return Ok(None);
        }
        let (keys, values) = answers.into_iter().map(|it| (it.keys, it.values)).unzip();
        Ok(Some(Answer { keys: concat(cx, keys)?, values: concat(cx, values)? }))
    }

    /// Sorts by key, and joins the items of any groups that have the same one.
    pub fn in_key_order(self) -> Result<Answer> {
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

    /// Makes columns of the values if there are no keys. Aggregates and atoms go with every row, and
    /// make one row if they are all there is.
    pub fn shaped(self, select: &Select) -> Result<Answer> {
        if select.is_free_form || !self.keys.is_empty() {
            return Ok(self);
        }
        let is_single = |(value, expr): &(Value, &Expr)| !value.is_list() || is_one_item(expr);
        let values: Vec<(Value, &Expr)> = self.values.into_iter().zip(&select.columns).collect();
        let rows = values.iter().find(|it| !is_single(it)).map_or(1, |(list, _)| list.count());
        let column = |pair: (Value, &Expr)| match pair {
            (Value::Stored(_), expr) => {
                Err(Error::ty("a stored table cannot be a column").at(expr.span))
            }
            (atom @ Value::Atom(_), _) => fit(atom, rows),
            _ if is_single(&pair) => Ok(Value::from_items(vec![pair.0]).take(&vec![0; rows])),
            (list, expr) => fit(list, rows).map_err(|error| error.at(expr.span)),
        };
        Ok(Answer {
            keys: Vec::new(),
            values: values.into_iter().map(column).collect::<Result<_>>()?,
        })
    }

    pub fn into_table(mut self, select: &Select) -> Result<Table> {
        match (&mut self.keys[..], select.is_free_form) {
            ([], true) => {
                self.values = self.values.into_iter().map(|it| Value::list([it])).collect()
            }
            ([Value::Vector(only)], false) => only.attribute = Attribute::Sorted,
            _ => {}
        }
        select.table([self.keys, self.values].concat())
    }
}

/// Whether a list that it gives is one item of a nested column, as the last of a column of lists is.
fn is_one_item(expr: &Expr) -> bool {
    let mut varying = expr.args.iter().filter(|arg| arg.reads_columns()).peekable();
    match expr.class() {
        Class::Aggregate(aggregate) => aggregate != Aggregate::Distinct,
        Class::Atomic => varying.peek().is_some() && varying.all(is_one_item),
        _ => false,
    }
}

/// The list of what `work` gives for each of `count` groups of about `size` rows.
pub fn each_group(
    cx: &TaskContext,
    count: usize,
    size: usize,
    work: impl Fn(usize) -> Result<Value> + Sync,
) -> Result<Value> {
    let batch = groups_per_task(size);
    let batches = cx.parallel(count.div_ceil(batch), |at| {
        (at * batch..count.min((at + 1) * batch)).map(&work).collect::<Result<Vec<_>>>()
    })?;
    Ok(Value::from_items(batches.concat()))
}

/// How many groups of about `size` rows make a block's worth of work.
pub fn groups_per_task(size: usize) -> usize {
    /// Starting the interpreter on a group costs about as much as this many rows.
    const OVERHEAD_ROWS: usize = 128;
    (block_rows() / (size + OVERHEAD_ROWS)).max(1)
}
