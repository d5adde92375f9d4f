//! q-sql: `select`, `exec`, `update` and `delete`, over tables in memory and in storage.
//!
//! [`plan`] binds a template to its table, [`scan`] finds the rows that pass, and [`run`] computes
//! the result from them, with the help of [`groups`], [`aggregate`] and [`zones`].

pub(crate) mod aggregate;
pub(crate) mod collector;
mod fby;
pub(crate) mod groups;
pub(crate) mod plan;
pub(crate) mod run;
pub(crate) mod scan;
mod shortcuts;
#[cfg(test)]
mod tests;
mod zones;

use std::sync::Arc;

use tickwell_core::stored::{Section, StoredTable};
use tickwell_core::{MISSING, Table, Value};

pub use self::aggregate::aggregate;
use self::plan::{Env, Phrase, Query, Source, assigns, contains, is_aggregate_call};
pub use self::plan::{Namer, column_name, functional_select, functional_update};
use self::run::{Pipeline, Planned};
use self::scan::{Scan, Shape, concat};
pub use self::shortcuts::{plain_select, shortcut};
use crate::eval::{Context, Scope};
use crate::syntax::{Column, Template, TemplateKind};
use crate::words::{Class, Word};
use crate::{Error, ErrorKind, Result};

pub static WORDS: &[Word] = &[Word::dyad("fby", Class::Other, fby::fby)];

/// A number of rows that suits the hardware. Tests make it tiny, so that their small tables cross
/// every boundary that large ones do.
pub(crate) const fn sized(rows: usize) -> usize {
    if cfg!(test) { rows.div_ceil(2048) } else { rows }
}

pub fn run(cx: &Context, template: &Template, scope: &Scope) -> Result<Value> {
    let env = Env { cx, scope };
    let aggregates = |column: &Column| contains(&column.expr, &is_aggregate_call);
    let summarises = matches!(template.kind, TemplateKind::Select | TemplateKind::Exec)
        && (!template.by.is_empty() || template.columns.iter().any(aggregates));
    if !summarises || assigns(&template.from) {
        return run_on(env, template, env.constant(&template.from)?, None);
    }
    match run::plan(env, &template.from)? {
        Planned::Made(from) => run_on(env, template, from, None),
        Planned::Deferred(rows) => run_on(env, template, rows.sample.clone().into(), Some(*rows)),
    }
}

/// With a `feed`, `from` only shows its columns.
fn run_on(env: Env, template: &Template, from: Value, feed: Option<Pipeline>) -> Result<Value> {
    let changes = matches!(template.kind, TemplateKind::Update | TemplateKind::Delete);
    if changes && from.as_atom().is_some_and(|name| name.ty() == tickwell_core::Type::Symbol) {
        let cause = "a named table cannot be changed; leave out the backtick to get a changed copy";
        return Err(Error::new(ErrorKind::ReadOnly, cause).at(template.from.span));
    }
    let source = Source::new(env, from).map_err(|error| error.at(template.from.span))?;
    let query = Query::new(env, template, source)?;
    match template.kind {
        TemplateKind::Select => run::select(query, template, feed),
        TemplateKind::Exec => run::exec(query, template, feed),
        TemplateKind::Update => run::update(query),
        TemplateKind::Delete => run::delete(query, template),
    }
}

/// Every row and column.
pub fn read(cx: &Context, table: &Arc<StoredTable>) -> Result<Table> {
    let (env, source) = (Env { cx, scope: &Scope::default() }, Source::Stored(table.clone()));
    let all = Phrase::of_columns(source.names());
    let scan = Scan::new(env, &source, &[], [])?;
    let columns = scan.collect(scan.partitions(), &all.exprs)?;
    scan.explain("read whole");
    all.table(columns)
}

pub fn count(_: &Context, table: &Arc<StoredTable>) -> Result<usize> {
    rows_in(&table.sections)
}

fn rows_in<'a>(sections: impl IntoIterator<Item = &'a Section>) -> Result<usize> {
    let parts = sections.into_iter().flat_map(|section| &section.parts);
    Ok(parts.map(|part| part.rows()).sum::<Result<usize, _>>()?)
}

/// The rows at `indexes`, counted through all the partitions; nulls for those past the end.
pub fn rows_at(cx: &Context, table: &Arc<StoredTable>, indexes: &[usize]) -> Result<Table> {
    let (env, source) = (Env { cx, scope: &Scope::default() }, Source::Stored(table.clone()));
    let all = Phrase::of_columns(source.names());
    let mut scan = Scan::new(env, &source, &[], [&plan::name(plan::ROW_NUMBER)])?;
    let mut wanted = indexes.to_vec();
    wanted.sort_unstable();
    wanted.dedup();
    let (mut pieces, mut found, mut passed) = (vec![scan.no_rows().eval_all(&all.exprs)?], 0, 0);
    for sections in scan.partitions().to_vec() {
        let Some(&first) = wanted.get(found) else { break };
        let end = passed + rows_in(table.sections.within(sections.clone()))?;
        let own = &wanted[found..wanted.partition_point(|&row| row < end)];
        if let Some(last) = own.last() {
            scan.pruning.numbers = Some(first - passed..last + 1 - passed);
            scan.reach = plan::Reach::Partition;
            for block in scan.blocks(&[sections], Shape::ORDERED)? {
                let frame = scan.open(&block)?.take(own.iter().map(|row| row - first).collect());
                pieces.push(frame.eval_all(&all.exprs)?);
            }
        }
        (found, passed) = (found + own.len(), end);
    }
    let place = |row: &usize| wanted[..found].binary_search(row).unwrap_or(MISSING);
    Ok(all.table(concat(env, pieces)?)?.take(&indexes.iter().map(place).collect::<Vec<_>>()))
}
