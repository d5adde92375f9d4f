//! `update` and `delete`, which make a new table and never touch storage.

use std::ops::Range;

use foldhash::HashSet;
use tickwell_core::{MISSING, Table, Value};

use super::general::{Rows, no_value};
use super::groups_per_task;
use super::reduce::Reduction;
use super::select::take_rows;
use crate::sql::collector::Collector;
use crate::sql::groups::{Groups, Members};
use crate::sql::plan::{Env, Query, Reach, Source};
use crate::sql::scan::{Frame, Scan, each_column, fit};
use crate::syntax::{Expr, Template};
use crate::{Error, Result};

pub fn update(query: Query) -> Result<Value> {
    let (env, source) = (query.env, in_memory(&query)?);
    let frame = selected(&query, &source)?;
    let values = if query.by.is_empty() {
        frame.eval_all(&query.columns.exprs)?
    } else {
        let (groups, _) = Groups::by_keys(&frame.eval_all(&query.by.exprs)?)?;
        by_groups(env, &source, &frame, &groups, &query.columns.exprs)?
    };
    let (table, keys) = parts(&source);
    let (mut names, mut columns) = (table.names().to_vec(), table.columns().to_vec());
    for ((name, expr), value) in query.columns.names.iter().zip(&query.columns.exprs).zip(values) {
        env.cx.step()?;
        let at = table.position(name);
        let column = match frame.picks() {
            Some(rows) => {
                let old = at.map(|at| &columns[at]);
                overlay(name, old, table.rows(), rows, &value).map_err(|it| it.at(expr.span))?
            }
            None => value,
        };
        match at {
            Some(at) => columns[at] = column,
            None => {
                names.push(name.as_str().into());
                columns.push(column);
            }
        }
    }
    keyed(Table::new(names, columns)?, keys)
}

pub fn delete(query: Query, template: &Template) -> Result<Value> {
    let source = in_memory(&query)?;
    let (table, keys) = parts(&source);
    if !template.by.is_empty() || (!template.columns.is_empty() && !template.constraints.is_empty())
    {
        return Err(Error::domain("delete takes either columns or a where phrase, and no by"));
    }
    if template.columns.is_empty() {
        let frame = selected(&query, &source)?;
        let mut kept = vec![frame.picks().is_some(); table.rows()];
        frame.picks().unwrap_or_default().iter().for_each(|&row| kept[row] = false);
        let rows: Vec<usize> = (0..table.rows()).filter(|&row| kept[row]).collect();
        return keyed(take_rows(&table, &rows)?, keys);
    }
    let names = template.columns.iter().map(|column| {
        let not_a_name = || Error::ty("delete takes the names of columns").at(column.expr.span);
        column.expr.as_name().ok_or_else(not_a_name)
    });
    let names: HashSet<&[u8]> = names.map(|name| name.map(str::as_bytes)).collect::<Result<_>>()?;
    let doomed = |name: &tickwell_core::Symbol| names.contains(name.as_bytes());
    if let Some(key) = table.names()[..keys].iter().find(|name| doomed(name)) {
        return Err(Error::domain(format!("{key} is a key, so it cannot be deleted")));
    }
    let kept = table.iter().filter(|(name, _)| !doomed(name));
    keyed(Table::from_columns(kept.map(|(name, column)| (name.clone(), column.clone())))?, keys)
}

fn in_memory(query: &Query) -> Result<Source> {
    Ok(match &query.source {
        Source::Stored(table) => crate::sql::read(query.env.cx, table)?.into(),
        memory => memory.clone(),
    })
}

fn parts(source: &Source) -> (Table, usize) {
    match source {
        Source::Memory { table, keys } => (table.clone(), *keys),
        Source::Stored(table) => (table.schema.empty_table(), 0),
    }
}

fn keyed(table: Table, keys: usize) -> Result<Value> {
    Ok(if keys == 0 { table.into() } else { table.keyed(keys)?.into() })
}

fn selected<'a>(query: &Query<'a>, source: &'a Source) -> Result<Frame<'a>> {
    Scan::new(query.env, source, &[], [])?.all_in_memory().filter(&query.constraints)
}

fn by_groups(
    env: Env,
    source: &Source,
    frame: &Frame,
    groups: &Groups,
    exprs: &[Expr],
) -> Result<Vec<Value>> {
    let mut values = Vec::new();
    for expr in exprs {
        let reduction =
            Reduction::new(source, &frame.take(Vec::new()), std::slice::from_ref(expr))?;
        let totals = reduction.map(|it| it.over(env, frame, groups)).transpose()?.flatten();
        values.push(match totals.as_deref() {
            Some([totals @ Value::Vector(_)]) => Some(groups.spread(totals)),
            _ if Reach::of(expr, source) == Reach::Row => Some(frame.eval_rows(expr)?),
            _ => None,
        });
    }
    let left: Vec<&Expr> =
        exprs.iter().zip(&values).filter(|it| it.1.is_none()).map(|it| it.0).collect();
    if !left.is_empty() {
        let (members, mut names) = (groups.members(), source.columns_in(left.iter().copied()));
        if names.is_empty() {
            names.push(crate::sql::plan::ROW_NUMBER);
        }
        let arrange = |at: usize| Ok(members.arrange(&frame.fetch(names[at])?));
        let columns = each_column(env, names.len(), frame.rows(), arrange)?;
        let table = Table::from_columns(names.into_iter().zip(columns))?;
        for (value, expr) in values.iter_mut().zip(exprs).filter(|it| it.0.is_none()) {
            let of_rows = |rows| env.eval(expr, &Rows::new(env, source, &table, rows));
            *value = Some(per_row(env, &members, of_rows).map_err(|error| error.at(expr.span))?);
        }
    }
    Ok(values.into_iter().flatten().collect())
}

/// A column from what `work` gives for the arranged rows of each group: an item for each of them,
/// or one for them all.
pub fn per_row(
    env: Env,
    members: &Members,
    work: impl Fn(Range<usize>) -> Result<Value> + Sync,
) -> Result<Value> {
    let (count, rows) = (members.ranges.len(), members.ranges.last().map_or(0, |last| last.end));
    if count == 0 {
        let sample = work(0..0).or_else(no_value)?;
        return Ok(if sample.is_list() { sample.slice(0..0) } else { sample.take(&[]) });
    }
    let (mut column, batch) = (Collector::new(env.cx, rows), groups_per_task(rows / count));
    let tasks: Vec<&[Range<usize>]> = members.ranges.chunks(batch).collect();
    column.extend(tasks.len(), tasks.len(), |at| {
        let pieces = tasks[at].iter().map(|rows| fit(work(rows.clone())?, rows.len()));
        Ok(vec![Value::concat(&pieces.collect::<Result<Vec<_>>>()?)])
    })?;
    Ok(members.restore(env, column.finish())?.swap_remove(0))
}

/// Puts `new` at some rows of a column, or of nulls if there is no such column yet.
fn overlay(
    name: &str,
    old: Option<&Value>,
    count: usize,
    rows: &[usize],
    new: &Value,
) -> Result<Value> {
    let mut sources: Vec<usize> = match old {
        Some(_) => (new.count()..new.count() + count).collect(),
        None => vec![MISSING; count],
    };
    rows.iter().enumerate().for_each(|(at, &row)| sources[row] = at);
    match (old, new.as_vector()) {
        (Some(Value::Vector(old)), new_vector)
            if !rows.is_empty() && new_vector.is_none_or(|it| it.ty() != old.ty()) =>
        {
            Err(Error::ty(format!(
                "{name} holds {}, so part of it cannot be {}",
                old.ty(),
                new.describe()
            )))
        }
        (Some(old), _) => Ok(Value::concat([new, old]).take(&sources)),
        (None, _) => Ok(new.take(&sources)),
    }
}
