//! Walks an expression that gives a table, and makes one plan of as much of it as it can.

use tickwell_core::{Atom, Symbol, Value};
use tickwell_executor::context::with_stack;
use tickwell_executor::plan::{Class, Join, JoinKind, ORDINAL, Select, Windows};
use tickwell_kernels::Aggregate;

use super::bind::Binder;
use super::callable::of_column;
use super::env::{Env, Planned};
use super::{dictionary, joins, select};
use crate::eval::{Builtin, Context, PlanRole::*, Scope};
use crate::syntax::{Expr, ExprKind, Order, Template, TemplateKind};
use crate::{Error, Result};

/// Plans and runs a template, or a call that gains by a plan. Any other expression gives `None`.
pub fn plan_and_run(cx: &Context, expr: &Expr, scope: &mut Scope) -> Result<Option<Value>> {
    // A name that is assigned after `from` outlives the template.
    if let ExprKind::Template(template) = &expr.kind
        && !matches!(template.from.kind, ExprKind::Template(_))
        && template.from.has_effects()
    {
        let from =
            Expr { span: template.from.span, ..Expr::literal(cx.eval(&template.from, scope)?) };
        return run(Env { cx, scope }, &Template { from, ..Template::clone(template) }).map(Some);
    }
    let env = Env { cx, scope };
    try_plan(env, expr)?.map(|planned| env.value(planned)).transpose()
}

/// Calls a join whose arguments have been evaluated.
pub fn join_values(cx: &Context, name: &str, args: Vec<Value>) -> Result<Value> {
    let (env, args) = (Env { cx, scope: &Scope::default() }, args.into_iter().map(Expr::literal));
    let planned = join(env, cx.builtin(name)?, &Vec::from_iter(args))?;
    planned.map_or(Ok(Value::Null), |planned| env.value(planned))
}

pub fn run(env: Env, template: &Template) -> Result<Value> {
    env.value(of_template(env, template)?)
}

/// Evaluates whatever cannot be planned.
fn relation<'a>(env: Env<'a>, expr: &Expr) -> Result<Planned<'a>> {
    let planned = with_stack(|| try_plan(env, expr)).map_err(|error| error.at(expr.span))?;
    let mut planned = planned.map_or_else(|| env.constant(expr).map(Planned::Value), Ok)?;
    if let Planned::Plan(plan) = &mut planned {
        plan.span = expr.span;
    }
    Ok(planned)
}

fn try_plan<'a>(env: Env<'a>, expr: &Expr) -> Result<Option<Planned<'a>>> {
    if let ExprKind::Template(template) = &expr.kind {
        return of_template(env, template).map(Some);
    }
    let library = env.cx.library;
    let Some((builtin, args)) = library.as_call(expr) else { return Ok(None) };
    // A plan does not evaluate the arguments in the usual order.
    let select = |rows| plain_select(rows).filter(|_| !expr.has_effects());
    let value = match (builtin.class, builtin.role, args) {
        (Class::Aggregate(Aggregate::Count), _, [rows]) => {
            let is_bare = |it: &&Template| it.columns.iter().all(|it| it.expr.as_name().is_some());
            select(rows).filter(is_bare).map(|rows| count(env, rows))
        }
        (_, Some(Keys), [name]) => {
            let name = name.as_name().filter(|it| it.starts_with('.') && env.cx.is_namespace(it));
            name.and_then(|name| env.cx.entries(name)).map(|names| Ok(Value::symbols(names)))
        }
        (_, Some(Take), [count, rows]) => match library.as_call(rows) {
            Some((sort @ Builtin { role: Some(Sort { .. }), .. }, [column, rows])) => {
                select(rows).map(|rows| take(env, (builtin, count), Some((sort, column)), rows))
            }
            _ => select(rows).map(|rows| take(env, (builtin, count), None, rows)),
        },
        (_, Some(AsOfJoin { .. } | WindowJoin { .. } | KeyedJoin { .. }), _)
            if !expr.has_effects() =>
        {
            return join(env, builtin, args);
        }
        _ => None,
    };
    Ok(value.transpose()?.map(Planned::Value))
}

fn plain_select(expr: &Expr) -> Option<&Template> {
    let ExprKind::Template(select) = &expr.kind else { return None };
    select.is_plain_select().then_some(select)
}

fn of_template<'a>(env: Env<'a>, template: &Template) -> Result<Planned<'a>> {
    let (from, span) = (relation(env, &template.from)?, template.from.span);
    let changes = matches!(template.kind, TemplateKind::Update | TemplateKind::Delete);
    if let (true, Planned::Value(name @ Value::Atom(Atom::Symbol(symbol)))) = (changes, &from) {
        let changed = change_by_name(env, template, symbol).map_err(|error| error.at(span));
        return changed.map(|()| Planned::Value(name.clone()));
    }
    let from = match from {
        Planned::Value(it) => Planned::Value(env.cx.named(it).map_err(|error| error.at(span))?),
        plan => plan,
    };
    if let Planned::Value(Value::Dict(dict)) = &from
        && dict.as_keyed_table().is_none()
    {
        return dictionary::template(env, template, dict).map(Planned::Value);
    }
    select::template(env, template, env.table(from).map_err(|error| error.at(span))?)
}

/// Runs an update or a delete on the variable that `name` names. From a namespace, a delete takes
/// variables.
fn change_by_name(env: Env, template: &Template, name: &Symbol) -> Result<()> {
    let full = env.cx.full_name(name)?;
    if template.kind == TemplateKind::Delete && env.cx.is_namespace(&full) {
        let names = template.columns.iter().map(|it| it.expr.as_name().map(Symbol::from));
        let names = names.collect::<Option<Vec<_>>>().filter(|_| template.predicates.is_empty());
        let names = names.ok_or_else(|| Error::ty("only names can be deleted from a namespace"))?;
        return env.cx.delete_globals(&full, &names);
    }
    let change = |table| run(env, &Template { from: Expr::literal(table), ..template.clone() });
    env.cx.in_place(name.clone().into(), change).map(drop)
}

fn join<'a>(env: Env<'a>, builtin: &Builtin, args: &[Expr]) -> Result<Option<Planned<'a>>> {
    let (name, value) = (builtin.name, |expr| env.constant(expr));
    let (on, left, right, kind) = match (builtin.role, args) {
        (Some(KeyedJoin { keeps_unmatched }), [left, right]) => {
            let (right, left) = (value(right)?, relation(env, left)?);
            let join = |left| joins::by_keys(env, name, keeps_unmatched, left, right);
            return in_place(env, left, join).map(Some);
        }
        (Some(AsOfJoin { takes_right_time }), [on, left, right]) => {
            (on, left, env.table(relation(env, right)?)?, JoinKind::AsOf { takes_right_time })
        }
        (Some(WindowJoin { prevailing }), [bounds, on, left, right]) => {
            let (right, pairs) = table_and_measures(env, name, right)?;
            let (right, bounds) = (env.table(right)?, value(bounds)?);
            let measures = joins::measures(&Binder::new(env, &right)?, name, &bounds, &pairs)?;
            (on, left, right, JoinKind::Window(Windows { bounds, prevailing, measures }))
        }
        _ => return Ok(None),
    };
    let (left, on) = (relation(env, left)?, joins::column_names(name, &value(on)?)?);
    let join = Join { name, on, kind, prunes_right: false };
    let join = |left| Ok(Planned::Plan(joins::left_side(name, left)?.join(right, join)));
    in_place(env, left, join).map(Some)
}

/// Joins to `left`. If that is a name, its variable takes the result.
fn in_place<'a>(
    env: Env<'a>,
    left: Planned<'a>,
    join: impl FnOnce(Planned<'a>) -> Result<Planned<'a>>,
) -> Result<Planned<'a>> {
    let Planned::Value(name @ Value::Atom(Atom::Symbol(_))) = left else { return join(left) };
    env.cx.in_place(name, |table| env.value(join(Planned::Value(table))?)).map(Planned::Value)
}

/// Takes a window join's last argument apart.
fn table_and_measures<'a>(
    env: Env<'a>,
    name: &str,
    list: &Expr,
) -> Result<(Planned<'a>, Vec<Value>)> {
    if let ExprKind::List(items) = &list.kind
        && !items.is_empty()
        && !items.iter().any(Expr::is_elided)
    {
        let pairs = items[1..].iter().map(|pair| env.constant(pair)).collect::<Result<_>>()?;
        return Ok((relation(env, &items[0])?, pairs));
    }
    let list = env.constant(list)?;
    let is_list = list.as_list().is_some_and(|items| !items.is_empty());
    ensure!(is_list, Type, "{name} wants (table;(function;column)…), got {}", list.describe());
    Ok((Planned::Value(list.item(0)), list.items().skip(1).collect()))
}

fn count(env: Env, select: &Template) -> Result<Value> {
    let (names, columns) = (vec!["x".into()], vec![of_column(env.cx, "count", ORDINAL)?]);
    let rows = match of_template(env, select)? {
        Planned::Plan(rows) => rows,
        Planned::Value(made) => return env.cx.call("count", [made]),
    };
    let count = rows.select(Vec::new(), Select { names, columns, ..Select::default() });
    Ok(env.cx.run(count)?.columns()[0].item(0))
}

/// Gives the select a limit, and then applies the builtins as written to the few rows that it leaves.
fn take(
    env: Env,
    (take, count): (&Builtin, &Expr),
    sort: Option<(&Builtin, &Expr)>,
    select: &Template,
) -> Result<Value> {
    let sort = sort.map(|(sort, column)| env.constant(column).map(|it| (sort, it))).transpose()?;
    let (count, mut select) = (env.constant(count)?, select.clone());
    let order = match &sort {
        Some((sort, Value::Atom(Atom::Symbol(column)))) => {
            let descending = sort.role == Some(Sort { descending: true });
            let column = column.as_str().filter(|it| !it.contains('.'));
            column.map(|column| Some(Order { descending, key: Expr::name(column) }))
        }
        Some(_) => None,
        None => Some(None),
    };
    if let (Value::Atom(Atom::Long(rows)), Some(order)) = (&count, order)
        && ![0, i64::MIN].contains(rows)
    {
        (select.limit, select.order) = (Some(Expr::literal(count.clone())), order);
    }
    let mut rows = run(env, &select)?;
    if let Some((sort, column)) = sort {
        rows = sort.call(env.cx, vec![column, rows])?;
    }
    take.call(env.cx, vec![count, rows])
}
