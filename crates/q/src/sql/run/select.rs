//! `select` and `exec`: choosing a path, and giving the result its shape.

use foldhash::{HashMap, HashSet};
use tickwell_core::{Attribute, Dict, Table, Value};

use super::general::General;
use super::limit::{Limit, contenders};
use super::pipeline::Pipeline;
use super::reduce::{Reduction, distinct_rows, last_rows};
use super::{Answer, fby_ahead};
use crate::kernels::hash::classify;
use crate::kernels::sort::grade;
use crate::sql::groups::take_all;
use crate::sql::plan::{Binder, Env, Phrase, Query, Reach, Source, as_literal, call, contains};
use crate::sql::plan::{is_aggregate_call, is_row_wise_over, map_operands, name};
use crate::sql::scan::{Scan, fit};
use crate::syntax::{Expr, Template};
use crate::{Error, Result};

/// What `select[>c]` sorts by.
struct Sorting {
    descending: bool,
    /// An expression of the result's columns.
    key: Expr,
    /// The key is an extra, last column, which is dropped afterwards.
    extra: bool,
}

const SORT_KEY: &str = "#key";

pub fn select(mut query: Query, template: &Template, feed: Option<Pipeline>) -> Result<Value> {
    let env = query.env;
    let mut key_count = query.by.names.len();
    if query.columns.is_empty() {
        if let (Source::Memory { keys, .. }, 0) = (&query.source, key_count) {
            key_count = *keys;
        }
        query.columns = all_columns(&query)?;
    }
    query.check_names()?;
    let limit = template
        .limit
        .as_ref()
        .map(|limit| Limit::new(&env.constant(limit)?).map_err(|it| it.at(limit.span)));
    let limit = limit.transpose()?.unwrap_or(Limit::NONE);
    let sorting = sorting(&mut query, template)?;
    let fed = feed.map(|it| it.feed(&mut query, true)).transpose()?.flatten();
    let (Query { source, by, columns, .. }, scan) = (&query, scan_of(&query)?);

    let plain = by.is_empty() && is_plain(&columns.exprs, source);
    let values = match (plain, template.distinct, limit.depth()) {
        (true, true, _) => distinct_rows(&scan, &columns.exprs)?,
        (true, false, Some(depth)) => leading(&scan, columns, sorting.as_ref(), limit, depth)?,
        _ => {
            let Answer { keys, values } =
                fed.map_or_else(|| answer(&scan, &by.exprs, &columns.exprs, true), Ok)?;
            [sorted_first(keys), values].concat()
        }
    };
    let mut table =
        Table::from_columns(by.names.iter().chain(&columns.names).map(String::as_str).zip(values))?;
    if template.distinct && !plain {
        table = take_rows(&table, &classify(&table.clone().into())?.firsts)?;
    }
    let rows = limit.rows(table.rows());
    if let Some(Sorting { descending, key, extra }) = sorting {
        let key = fit(env.eval(&key, &table)?, table.rows())?;
        let shown = table.iter().take(table.names().len() - usize::from(extra));
        table = Table::from_columns(shown.map(|(name, column)| (name.clone(), column.clone())))?;
        table = take_rows(&table, &grade(&[(key, descending)])?[rows])?;
    } else if rows.len() < table.rows() {
        table = table.slice(rows);
    }
    Ok(if key_count == 0 { table.into() } else { table.keyed(key_count)?.into() })
}

pub fn exec(mut query: Query, template: &Template, feed: Option<Pipeline>) -> Result<Value> {
    let is_bare =
        |phrase: &[crate::syntax::Column]| matches!(phrase, [only] if only.name.is_none());
    if query.columns.is_empty() {
        query.columns = all_columns(&query)?;
        if query.by.is_empty() {
            query.columns.exprs = lasts(&query.columns.exprs)?;
        }
    }
    let fed = feed.map(|it| it.feed(&mut query, false)).transpose()?.flatten();
    let (Query { by, columns, .. }, scan) = (&query, scan_of(&query)?);
    let Answer { keys, mut values } =
        fed.map_or_else(|| answer(&scan, &by.exprs, &columns.exprs, false), Ok)?;
    let side = |phrase: &Phrase, mut lists: Vec<Value>, bare: bool| -> Result<Value> {
        Ok(if bare { lists.swap_remove(0) } else { phrase.table(lists)?.into() })
    };
    Ok(match (by.is_empty(), is_bare(&template.columns)) {
        (true, true) => values.swap_remove(0),
        (true, false) => Dict::from_entries(columns.names.iter().zip(values)).into(),
        (false, bare) => {
            Dict::new(side(by, keys, is_bare(&template.by))?, side(columns, values, bare)?)?.into()
        }
    })
}

/// As [`Table::take`], but it can be interrupted between columns.
pub(super) fn take_rows(table: &Table, rows: &[usize]) -> Result<Table> {
    Ok(Table::new(table.names().to_vec(), take_all(table.columns(), rows))?)
}

fn scan_of<'a>(query: &'a Query) -> Result<Scan<'a>> {
    let Query { env, source, by, columns, constraints } = query;
    let mut scan = Scan::new(*env, source, constraints, by.exprs.iter().chain(&columns.exprs))?;
    fby_ahead::settle(&mut scan)?;
    Ok(scan)
}

/// What an empty select phrase stands for: every column, or with `by`, the last of every other.
fn all_columns(query: &Query) -> Result<Phrase> {
    let keys = HashSet::from_iter(&query.by.names);
    let others = query.source.names().into_iter().filter(|name| !keys.contains(name));
    let mut phrase = Phrase::of_columns(others);
    if !query.by.is_empty() {
        phrase.exprs = lasts(&phrase.exprs)?;
    }
    Ok(phrase)
}

fn lasts(exprs: &[Expr]) -> Result<Vec<Expr>> {
    exprs.iter().map(|expr| call("last", vec![expr.clone()], expr.span)).collect()
}

/// Whether each row of the result comes from one row of the table.
pub(super) fn is_plain(exprs: &[Expr], source: &Source) -> bool {
    let mut varying =
        exprs.iter().filter(|it| !matches!(as_literal(it), Some(Value::Atom(_)))).peekable();
    varying.peek().is_some() && varying.all(|expr| Reach::of(expr, source) == Reach::Row)
}

/// The key may name the result's columns, or else the table's.
fn sorting(query: &mut Query, template: &Template) -> Result<Option<Sorting>> {
    let Some(order) = &template.order else { return Ok(None) };
    let shown =
        HashSet::from_iter(query.by.names.iter().chain(&query.columns.names).map(|it| &**it));
    let extra =
        query.source.columns_in([&order.key]).into_iter().any(|column| !shown.contains(column));
    if !extra {
        return Ok(Some(Sorting { descending: order.descending, key: order.key.clone(), extra }));
    }
    let key = Binder { env: query.env, source: &query.source }.bind(&order.key)?;
    query.columns.names.push(SORT_KEY.to_owned());
    query.columns.exprs.push(key);
    Ok(Some(Sorting { descending: order.descending, key: name(SORT_KEY), extra }))
}

/// Enough rows for a limit to choose from.
fn leading(
    scan: &Scan,
    columns: &Phrase,
    sorting: Option<&Sorting>,
    limit: Limit,
    depth: usize,
) -> Result<Vec<Value>> {
    fn unfold(env: Env, expr: &Expr, named: &HashMap<&str, &Expr>) -> Result<Expr> {
        env.cx.step()?;
        match expr.as_name().and_then(|name| named.get(name)) {
            Some(&column) => Ok(column.clone()),
            None => map_operands(expr, &mut |operand| unfold(env, operand, named)),
        }
    }
    let from_end = matches!(limit, Limit::Last(_));
    let Some(sorting) = sorting else {
        return contenders(scan, &columns.exprs, None, from_end, depth);
    };
    let named = columns.by_name();
    if !is_row_wise_over(&sorting.key, &|name| named.contains_key(name)) {
        return Ok(answer(scan, &[], &columns.exprs, true)?.values);
    }
    let key = unfold(scan.env, &sorting.key, &named)?;
    contenders(scan, &columns.exprs, Some(&key), sorting.descending != from_end, depth)
}

fn sorted_first(mut keys: Vec<Value>) -> Vec<Value> {
    if let [Value::Vector(only)] = &mut keys[..] {
        only.attribute = Attribute::Sorted;
    }
    keys
}

/// With keys, or with `tabular`, the values are columns of one length.
pub(super) fn answer(scan: &Scan, keys: &[Expr], exprs: &[Expr], tabular: bool) -> Result<Answer> {
    let source = scan.source;
    let row_wise = |exprs: &[Expr]| exprs.iter().all(|it| Reach::of(it, source) == Reach::Row);
    if keys.is_empty() && (row_wise(exprs) || (tabular && is_plain(exprs, source))) {
        let values = scan.collect(scan.partitions(), exprs)?;
        scan.explain("row by row");
        return Ok(Answer { keys: Vec::new(), values });
    }
    if row_wise(keys) {
        if exprs.is_empty() {
            return last_rows(scan, keys, exprs);
        }
        if let Some(reduction) = Reduction::new(source, &scan.no_rows(), exprs)? {
            return shaped(reduction.run(scan, keys)?, exprs, source, tabular);
        }
    }
    general(scan, keys, exprs, tabular)
}

/// Aggregates combine across partitions, and anything else works within each.
fn general(scan: &Scan, keys: &[Expr], exprs: &[Expr], tabular: bool) -> Result<Answer> {
    let (source, partitions) = (scan.source, scan.partitions());
    let keyed_by_partition = keys
        .iter()
        .any(|key| key.as_name().is_some_and(|it| Some(it) == source.partition_column()));
    let uniform = |expr: &Expr| Reach::of(expr, source) != Reach::Unknown;
    // What an exec sorts is one list, of which a sorted piece for each date would be of no use.
    let spans: fn(&Expr) -> bool =
        if tabular { is_aggregate_call } else { |it| is_aggregate_call(it) || sorts(it) };
    let spanning = exprs.iter().any(|expr| contains(expr, &spans));
    let within = keyed_by_partition || (!spanning && (tabular || exprs.iter().all(uniform)));
    if within && partitions.len() > 1 {
        let general = General::new(scan, keys, exprs, None)?;
        let mut answers = Vec::new();
        for partition in partitions.chunks(1) {
            let answer = general.run(partition)?;
            // Only its result shows that a lambda is an aggregate.
            let is_total = |value: &Value| match keys {
                [] => !value.is_list(),
                _ => value.count() > 0 && value.as_list().is_none(),
            };
            let mut varying = answer.values.iter().zip(exprs).filter(|it| source.is_read_by(it.1));
            if !keyed_by_partition && varying.any(|(value, _)| is_total(value)) {
                answers.clear();
                break;
            }
            answers.push(shaped(answer, exprs, source, tabular)?);
        }
        if let Some(all) = Answer::concat(scan.env, answers)? {
            scan.explain("general path, partition by partition");
            return if keys.is_empty() { Ok(all) } else { all.in_key_order() };
        }
    }
    let general = General::new(scan, keys, exprs, Some(spans))?;
    let answer = general.run(partitions)?;
    scan.explain(match general.divides_by_symbol(partitions) {
        true => "general path, symbol by symbol",
        false => "general path",
    });
    shaped(answer, exprs, source, tabular)
}

fn sorts(expr: &Expr) -> bool {
    let names = ["asc", "desc", "iasc", "idesc", "rank", "xrank", "reverse"];
    expr.as_call().is_some_and(|(word, _)| names.contains(&word.name))
}

/// Makes columns of a select's values if it has no keys: aggregates and atoms go with every row,
/// and make one row if they are all there is.
pub(super) fn shaped(
    answer: Answer,
    exprs: &[Expr],
    source: &Source,
    tabular: bool,
) -> Result<Answer> {
    if !tabular || !answer.keys.is_empty() {
        return Ok(answer);
    }
    let is_single = |(value, expr): &(Value, &Expr)| !value.is_list() || is_one_item(expr, source);
    let values: Vec<(Value, &Expr)> = answer.values.into_iter().zip(exprs).collect();
    let rows = values.iter().find(|it| !is_single(it)).map_or(1, |(list, _)| list.count());
    let column = |pair: (Value, &Expr)| match pair {
        (Value::Stored(_), expr) => {
            Err(Error::ty("a stored table cannot be a column").at(expr.span))
        }
        (atom @ Value::Atom(_), _) => fit(atom, rows),
        _ if is_single(&pair) => Ok(Value::from_items(vec![pair.0]).take(&vec![0; rows])),
        (list, expr) => fit(list, rows).map_err(|error| error.at(expr.span)),
    };
    Ok(Answer { keys: Vec::new(), values: values.into_iter().map(column).collect::<Result<_>>()? })
}

/// Whether a list that it gives is one item of a nested column, as with `last bids`.
fn is_one_item(expr: &Expr, source: &Source) -> bool {
    match expr.as_call() {
        Some((word, _)) if is_aggregate_call(expr) => word.name != "distinct",
        Some((word, args)) if word.class == crate::words::Class::Atomic => {
            let mut varying = args.iter().filter(|arg| source.is_read_by(arg)).peekable();
            varying.peek().is_some() && varying.all(|arg| is_one_item(arg, source))
        }
        _ => false,
    }
}
