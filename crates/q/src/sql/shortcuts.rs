//! Calls that need only a little of the select that is their argument, and so can tell it so:
//! `count select …`, `5#select …` and ``10#`size xdesc select …``.

use tickwell_core::{Atom, Value};

use super::plan::{self, Env, Reach, Source, assigns, literal};
use crate::eval::{Context, Scope};
use crate::syntax::{Column, Expr, ExprKind, Order, Template, TemplateKind};
use crate::{Result, joins};

/// Evaluates a call of a word, if there is a quicker way than to evaluate its arguments first.
pub fn shortcut(cx: &Context, call: &Expr, scope: &Scope) -> Option<Result<Value>> {
    let (word, args) = call.as_call()?;
    let env = Env { cx, scope };
    let value = match (word.name, args) {
        ("count", [rows]) => count(env, plain_select(rows, call)?),
        ("#" | "sublist", [count, rows]) => match rows.as_call() {
            Some((sort, [column, rows])) if matches!(sort.name, "xasc" | "xdesc") => {
                take(env, word.name, count, Some((sort.name, column)), plain_select(rows, call)?)
            }
            _ => take(env, word.name, count, None, plain_select(rows, call)?),
        },
        _ => joins::call_with_select(env, call)?,
    };
    Some(value.and_then(|value| cx.admit(value)))
}

/// A select with no by phrase, limit or order. The call that it stands in must assign nothing,
/// since its parts will not be evaluated in the usual order.
pub fn plain_select<'e>(expr: &'e Expr, call: &Expr) -> Option<&'e Template> {
    let ExprKind::Template(select) = &expr.kind else { return None };
    (select.is_plain_select() && !assigns(call)).then_some(select)
}

fn count(env: Env, select: &Template) -> Result<Value> {
    let from = env.constant(&select.from)?;
    let is_column = |column: &Column| match &from {
        Value::Stored(table) => {
            let source = Source::Stored(table.clone());
            column.expr.as_name().is_some() && Reach::of(&column.expr, &source) == Reach::Row
        }
        _ => false,
    };
    let countable = matches!(from, Value::Stored(_)) && select.columns.iter().all(is_column);
    let mut select =
        Template { from: Expr { span: select.from.span, ..literal(from) }, ..select.clone() };
    if !countable {
        return env.cx.call("count", vec![super::run(env.cx, &select, env.scope)?]);
    }
    let expr = plan::call("count", vec![plan::name(plan::ROW_NUMBER)], select.from.span)?;
    (select.kind, select.columns) = (TemplateKind::Exec, vec![Column { name: None, expr }]);
    super::run(env.cx, &select, env.scope)
}

/// Gives the select a limit, and then applies the words as written to the few rows that it leaves.
fn take(
    env: Env,
    word: &str,
    count: &Expr,
    sort: Option<(&str, &Expr)>,
    select: &Template,
) -> Result<Value> {
    let sort = sort.map(|(word, column)| env.constant(column).map(|it| (word, it))).transpose()?;
    let (count, mut select) = (env.constant(count)?, select.clone());
    let order = match &sort {
        Some((word, Value::Atom(Atom::Symbol(column)))) => column
            .as_str()
            .filter(|it| !it.contains('.'))
            .map(|column| Some(Order { descending: *word == "xdesc", key: plan::name(column) })),
        Some(_) => None,
        None => Some(None),
    };
    if let (Value::Atom(Atom::Long(rows)), Some(order)) = (&count, order)
        && ![0, i64::MIN].contains(rows)
    {
        (select.limit, select.order) = (Some(literal(count.clone())), order);
    }
    let mut rows = super::run(env.cx, &select, env.scope)?;
    if let Some((word, column)) = sort {
        rows = env.cx.call(word, vec![column, rows])?;
    }
    env.cx.call(word, vec![count, rows])
}
