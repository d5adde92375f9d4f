//! The plan of one template, given that of its table.

use foldhash::HashSet;
use tickwell_core::{Dict, Table, Value};
use tickwell_executor::plan::{self, Limit, Plan, Select, SortKey, Source, Update};

use super::bind::Binder;
use super::callable::{direct, of_column};
use super::env::{Env, Planned};
use crate::eval::is_link;
use crate::syntax::{Column, Expr, Template, TemplateKind};
use crate::{Error, ErrorKind, Result};

/// The name of a column that is there only to be sorted by.
const SORT_KEY: &str = "#key";

pub fn template<'a>(env: Env<'a>, template: &Template, input: Plan<'a>) -> Result<Planned<'a>> {
    let is_visible_within = template.kind == TemplateKind::Update;
    let filter = Binder { is_visible_within: true, ..Binder::new(env, &input)? };
    let selected = template.columns.iter().flat_map(|it| filter.columns_in(&it.expr, false));
    let selected = HashSet::from_iter(selected.map(String::from)).into();
    let is_grouped = !template.by.is_empty();
    let binder = Binder { is_visible_within, selected, is_grouped, ..filter.clone() };
    let phrase = |all: &[Column]| all.iter().map(|it| binder.bind(&it.expr)).collect::<Result<_>>();
    let predicates = template.predicates.iter().map(|it| filter.bind(it)).collect::<Result<_>>()?;
    let by: Vec<_> = phrase(&template.by)?;
    if template.kind == TemplateKind::Delete {
        let columns = deleted_columns(template, &input)?;
        return Ok(Planned::Plan(input.delete(columns, predicates)));
    }
    let (mut names, mut columns) = (binder.names_of(&template.columns), phrase(&template.columns)?);
    if template.kind == TemplateKind::Update {
        if !template.predicates.is_empty() {
            let kept = names.iter().zip(columns).map(|(name, it)| in_domain(&binder, name, it));
            columns = kept.collect::<Result<_>>()?;
        }
        let update = Update { predicates, by, names, columns, ..Update::default() };
        return Ok(Planned::Plan(input.update(update)));
    }
    let (keys, is_exec) = (binder.names_of(&template.by), template.kind == TemplateKind::Exec);
    let is_key = HashSet::from_iter(&keys);
    // An empty phrase means every column; with `by` or in an exec, it means the last item of each.
    if columns.is_empty() {
        names = binder.source.names().into_iter().filter(|name| !is_key.contains(name)).collect();
        let column = |name: &String| match is_exec || !by.is_empty() {
            true => of_column(env.cx, "last", name),
            false => Ok(plan::Expr::column(name)),
        };
        columns = names.iter().map(column).collect::<Result<_>>()?;
    }
    if let Some(name) = names.iter().find(|name| !is_exec && is_key.contains(name)) {
        let cause = format!("{name} names both a column and a group; rename one of them");
        return Err(Error::new(ErrorKind::Named("dup"), cause));
    }
    let names = [keys, names].concat();
    let select = Select { names, by, columns, is_free_form: is_exec, ..Select::default() };
    if !is_exec {
        return select_plan(&binder, template, input, predicates, select).map(Planned::Plan);
    }
    exec_result(template, &env.cx.run(input.select(predicates, select))?).map(Planned::Value)
}

/// Makes the new items of an enumerated column an enumeration too, so that it stays one.
fn in_domain<'a>(binder: &Binder<'a>, name: &str, items: plan::Expr<'a>) -> Result<plan::Expr<'a>> {
    let (cx, Source::Memory(table)) = (binder.env.cx, &binder.source) else { return Ok(items) };
    let Some(domain) = table.column(name).and_then(Value::domain) else { return Ok(items) };
    let enumerate = cx.builtin(if is_link(&cx.global(domain)?) { "!" } else { "$" })?;
    let (span, args) = (items.span, vec![plan::Expr::literal(domain.clone().into()), items]);
    Ok(plan::Expr::call(direct(cx, enumerate, enumerate.class), args).at(span))
}

fn select_plan<'a>(
    binder: &Binder<'a>,
    template: &Template,
    input: Plan<'a>,
    predicates: Vec<plan::Expr<'a>>,
    mut select: Select<'a>,
) -> Result<Plan<'a>> {
    let given = |expr: &Expr| limit(&binder.env.constant(expr)?).map_err(|it| it.at(expr.span));
    let limit = template.limit.as_ref().map_or(Ok(Limit::NONE), given)?;
    // The sort key may name the result's columns, or else the table's.
    let shown = HashSet::from_iter(select.names.iter().map(String::as_str));
    let mut keys = template.order.iter().map(|order| &order.key);
    let extra = keys.find(|key| binder.columns_in(key, false).iter().any(|it| !shown.contains(it)));
    if let Some(key) = extra {
        select.names.push(SORT_KEY.to_owned());
        select.columns.push(binder.bind(key)?);
    }
    let kept_keys = (template.columns.is_empty() && template.by.is_empty()).then_some(input.keys);
    let mut plan = input.select(predicates, select);
    plan.keys = kept_keys.unwrap_or(plan.keys);
    let plan = if template.distinct { plan.distinct() } else { plan };
    let Some(order) = &template.order else { return Ok(plan.limit(limit, None)) };
    let key = match extra {
        Some(_) => plan::Expr::column(SORT_KEY),
        None => Binder::new(binder.env, &plan)?.bind(&order.key)?,
    };
    let (descending, is_extra) = (order.descending, extra.is_some());
    Ok(plan.limit(limit, Some(SortKey { key, descending, is_extra })))
}

fn limit(value: &Value) -> Result<Limit> {
    let numbers: Option<Vec<i64>> = value.items().take(3).map(|item| item.as_long()).collect();
    match numbers.as_deref() {
        Some(&[i64::MIN]) => Err(Error::domain("a limit cannot be null")),
        Some(&[i64::MAX]) => Ok(Limit::NONE),
        Some(&[count @ (0..)]) => Ok(Limit::First { skip: 0, count: count as usize }),
        Some(&[count]) => Ok(Limit::Last(count.unsigned_abs() as usize)),
        Some(&[skip @ (0..), count @ (0..)]) => {
            Ok(Limit::First { skip: skip as usize, count: count as usize })
        }
        Some(&[_, _]) => Err(Error::domain("the start and count of a limit cannot be negative")),
        _ => Err(Error::ty(format!("a limit is one or two integers, not {}", value.describe()))),
    }
}

/// An exec gives a bare value for a phrase of one unnamed column, and otherwise a dictionary.
fn exec_result(template: &Template, result: &Table) -> Result<Value> {
    let is_bare = |phrase: &[Column]| matches!(phrase, [only] if only.name.is_none());
    if template.by.is_empty() {
        let values = result.iter().map(|(name, row)| (name, row.item(0)));
        let bare = is_bare(&template.columns).then(|| result.columns()[0].item(0));
        return Ok(bare.unwrap_or_else(|| Dict::from_entries(values).into()));
    }
    let keyed = result.keyed(template.by.len())?;
    let side = |phrase: &[Column], side: &Value| match side.as_table() {
        Some(table) if is_bare(phrase) => table.columns()[0].clone(),
        _ => side.clone(),
    };
    Ok(Dict::new(side(&template.by, keyed.keys()), side(&template.columns, keyed.values()))?.into())
}

/// A column that is deleted is only named, and need not be there.
pub fn deleted_columns(template: &Template, input: &Plan) -> Result<Vec<String>> {
    let has_both = !template.columns.is_empty() && !template.predicates.is_empty();
    let rule = "delete takes either columns or a where phrase, and no by";
    ensure!(template.by.is_empty() && !has_both, Error::domain(rule));
    let name = |Column { expr, .. }: &Column| {
        let not_a_name = || Error::ty("delete takes the names of columns").at(expr.span);
        expr.as_name().map(String::from).ok_or_else(not_a_name)
    };
    let names: Vec<String> = template.columns.iter().map(name).collect::<Result<_>>()?;
    let named = HashSet::from_iter(&names);
    match input.names().into_iter().take(input.keys).find(|key| named.contains(key)) {
        Some(key) => Err(Error::domain(format!("{key} is a key, so it cannot be deleted"))),
        None => Ok(names),
    }
}
