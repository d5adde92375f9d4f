//! What a select makes, before it is a table.

use tickwell_core::{Attribute, Table, Value};
use tickwell_kernels::{Aggregate, End, Groups, block_rows, take_all};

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
    /// Puts answers end to end, and any groups in order of key; `None` if there is no answer.
    pub fn concat(cx: &TaskContext, answers: Vec<Answer>) -> Result<Option<Answer>> {
        let Some(is_grouped) = answers.first().map(|it| !it.keys.is_empty()) else {
            return Ok(None);
        };
        let (keys, values) = answers.into_iter().map(|it| (it.keys, it.values)).unzip();
        let all = Answer { keys: concat(cx, keys)?, values: concat(cx, values)? };
        if is_grouped { all.in_key_order().map(Some) } else { Ok(Some(all)) }
    }

    /// Answers `count` pieces of a table on all free threads, and puts those answers together.
    pub fn of_pieces(
        cx: &TaskContext,
        count: usize,
        piece: impl Fn(usize) -> Result<Option<Answer>> + Sync,
    ) -> Result<Option<Answer>> {
        Answer::concat(cx, cx.parallel(count, piece)?.into_iter().flatten().collect())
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
        let values = values.into_iter().map(column).collect::<Result<_>>()?;
        Ok(Answer { keys: Vec::new(), values })
    }

    pub fn into_table(mut self, select: &Select) -> Result<Table> {
        match (&mut self.keys[..], select.is_free_form) {
            ([], true) => self.values.iter_mut().for_each(|it| *it = Value::list([it.clone()])),
            ([Value::Vector(only)], false) => only.attribute = Attribute::Sorted,
            ([Value::Vector(first), ..], false) => first.attribute = Attribute::Parted,
            _ => {}
        }
        select.table([self.keys, self.values].concat())
    }
}

/// Whether a list that `expr` gives is one item and not a column, like `last` of a nested column.
fn is_one_item(expr: &Expr) -> bool {
    let mut varying = expr.args.iter().filter(|arg| arg.reads_columns()).peekable();
    match expr.class() {
        Class::Aggregate(aggregate) => aggregate != Aggregate::Distinct,
        Class::Atomic => varying.peek().is_some() && varying.all(is_one_item),
        _ => false,
    }
}

/// Calls `work` for each of `count` groups of about `size` rows, and lists the results.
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
