//! Updates and deletes, which make a new table and never touch storage.

use std::ops::Range;

use foldhash::HashSet;
use tickwell_core::{MISSING, Table, Value};
use tickwell_kernels::{Groups, Members, take_all};

use super::aggregate::{Partials, outputs};
use super::answer::groups_per_task;
use super::evaluate::{column_rows, no_value};
use super::join::Joined;
use crate::context::{Collector, TaskContext, each_column, restore};
use crate::plan::{Expr, ORDINAL, Source, Update, columns_in};
use crate::scan::{Frame, fit};
use crate::{Error, Result};

pub fn update(cx: &TaskContext, table: &Table, update: &Update) -> Result<Table> {
    let frame = Frame::in_memory(cx, table, 0..table.rows()).filter(&update.predicates)?;
    let values = match update.by.is_empty() {
        true => frame.eval_all(&update.columns)?,
        false => by_groups(cx, table, &frame, update)?,
    };
    let mut updated = Joined::new(table);
    for ((name, expr), mut column) in update.names.iter().zip(&update.columns).zip(values) {
        cx.step()?;
        if let Some(rows) = frame.picks() {
            column = overlay(table, name, rows, &column).map_err(|it| it.at(expr.span))?;
        }
        updated.set(&name.as_str().into(), column, &[]);
    }
    updated.finish()
}

pub fn delete(
    cx: &TaskContext,
    table: &Table,
    columns: &[String],
    predicates: &[Expr],
) -> Result<Table> {
    if !columns.is_empty() {
        let columns = HashSet::from_iter(columns.iter().map(String::as_bytes));
        let kept = table.iter().filter(|(name, _)| !columns.contains(name.as_bytes()));
        return Ok(Table::from_columns(kept.map(|(name, column)| (name.clone(), column.clone())))?);
    }
    let frame = Frame::in_memory(cx, table, 0..table.rows()).filter(predicates)?;
    let mut kept = vec![frame.picks().is_some(); table.rows()];
    frame.picks().unwrap_or_default().iter().for_each(|&row| kept[row] = false);
    let rows: Vec<usize> = (0..table.rows()).filter(|&row| kept[row]).collect();
    Ok(Table::new(table.names().to_vec(), take_all(table.columns(), &rows))?)
}

fn by_groups(cx: &TaskContext, rows: &Table, frame: &Frame, update: &Update) -> Result<Vec<Value>> {
    let ((groups, _), mut values) = (Groups::by_keys(&frame.eval_all(&update.by)?)?, Vec::new());
    for (at, expr) in update.columns.iter().enumerate() {
        let aggregation = update.aggregations.get(at).and_then(Option::as_ref);
        let totals = aggregation.filter(|it| it.suits(&Source::Memory(rows.clone()))).map(|it| {
            outputs(cx, it, Partials::of(frame, &it.steps, &groups, Vec::new(), true)?.finish())
        });
        values.push(match totals.transpose()?.map(|it| it.values).as_deref() {
            Some([totals @ Value::Vector(_)]) => Some(groups.spread(totals)),
            _ => expr.is_row_wise().then(|| frame.eval_rows(expr)).transpose()?,
        });
    }
    if values.iter().any(Option::is_none) {
        let left = update.columns.iter().zip(&values).filter(|it| it.1.is_none());
        let (members, mut names) = (groups.members(), columns_in(left.map(|it| it.0)));
        names.extend(names.is_empty().then_some(ORDINAL));
        let arrange = |at: usize| Ok(members.arrange(&frame.fetch(names[at])?));
        let columns = each_column(cx, names.len(), frame.rows(), arrange)?;
        let table = Table::from_columns(names.into_iter().zip(columns))?;
        for (value, expr) in values.iter_mut().zip(&update.columns).filter(|it| it.0.is_none()) {
            let of_rows =
                |rows: Range<usize>| expr.eval(&|name| Ok(column_rows(&table, name, rows.clone())));
            *value = Some(per_row(cx, &members, of_rows).map_err(|error| error.at(expr.span))?);
        }
    }
    Ok(values.into_iter().flatten().collect())
}

/// Makes a column by calling `work` on each group's rows. It must give an item for each of them,
/// or one for them all.
pub fn per_row(
    cx: &TaskContext,
    members: &Members,
    work: impl Fn(Range<usize>) -> Result<Value> + Sync,
) -> Result<Value> {
    let (count, rows) = (members.ranges.len(), members.ranges.last().map_or(0, |last| last.end));
    if count == 0 {
        let sample = work(0..0).or_else(no_value)?;
        return Ok(if sample.is_list() { sample.slice(0..0) } else { sample.take(&[]) });
    }
    let (mut column, batch) = (Collector::new(cx, rows), groups_per_task(rows / count));
    let tasks: Vec<&[Range<usize>]> = members.ranges.chunks(batch).collect();
    column.extend(tasks.len(), tasks.len(), |at| {
        let pieces = tasks[at].iter().map(|rows| fit(work(rows.clone())?, rows.len()));
        Ok(vec![Value::concat(&pieces.collect::<Result<Vec<_>>>()?)])
    })?;
    Ok(restore(cx, members, column.finish())?.swap_remove(0))
}

/// Puts `new` at some rows of a column, or of nulls if there is no such column yet.
fn overlay(table: &Table, name: &str, rows: &[usize], new: &Value) -> Result<Value> {
    let (old, count) = (table.column(name), table.rows());
    let mut sources: Vec<usize> = match old {
        Some(_) => (new.count()..new.count() + count).collect(),
        None => vec![MISSING; count],
    };
    rows.iter().enumerate().for_each(|(at, &row)| sources[row] = at);
    match (old, new.as_vector()) {
        (Some(Value::Vector(old)), new_vector)
            if !rows.is_empty() && new_vector.is_none_or(|it| it.ty() != old.ty()) =>
        {
            let (old, new) = (old.ty(), new.describe());
            Err(Error::ty(format!("{name} holds {old}, so part of it cannot be {new}")))
        }
        (Some(old), _) => Ok(Value::concat([new, old]).take(&sources)),
        (None, _) => Ok(new.take(&sources)),
    }
}
