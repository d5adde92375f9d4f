//! `?[t;c;b;a]` and `![t;c;b;a]`, which are run as templates.

use tickwell_core::Value;
use tickwell_executor::plan::Source;

use super::env::{Env, Planned, scan};
use super::relation::{plan_and_run, run};
use crate::eval::{Context, Scope};
use crate::syntax::Expr;
use crate::{Error, Result};

/// Evaluates an expression by way of a plan, if it is of a kind that has one.
pub fn evaluate(cx: &Context, expr: &Expr, scope: &mut Scope) -> Result<Option<Value>> {
    let call = cx.library.as_call(expr);
    let Some((builtin, args)) = call
        .filter(|(builtin, args)| matches!((args.len(), builtin.name), (3.., "?") | (4.., "!")))
    else {
        return plan_and_run(cx, expr, scope);
    };
    // A functional form that is written out sees the locals around it, as a template does.
    let args = cx.arguments(args, scope)?;
    match (builtin.name, &args[..]) {
        ("!", _) => update(Env { cx, scope }, &args),
        (_, [flags, _, _]) if scan(flags).is_none() => builtin.call(cx, args),
        _ => select(Env { cx, scope }, &args),
    }
    .map(Some)
}

pub fn functional_select(cx: &Context, args: Vec<Value>) -> Result<Value> {
    select(Env { cx, scope: &Scope::default() }, &args)
}

pub fn functional_update(cx: &Context, args: Vec<Value>) -> Result<Value> {
    update(Env { cx, scope: &Scope::default() }, &args)
}

fn select(env: Env, args: &[Value]) -> Result<Value> {
    match args {
        [table, rows, tree] => exec_at(env, table, rows, tree),
        _ => run(env, &env.cx.trees().select(args)?),
    }
}

fn update(env: Env, args: &[Value]) -> Result<Value> {
    run(env, &env.cx.trees().update(args)?)
}

/// Evaluates `?[t;i;p]`, which applies a parse tree to the rows at some indexes.
fn exec_at(env: Env, table: &Value, rows: &Value, tree: &Value) -> Result<Value> {
    let Env { cx, scope } = env;
    let picked = cx.apply(&cx.read(table.clone())?, vec![rows.clone()])?;
    match env.table(Planned::Value(picked))?.source() {
        Some(Source::Memory(table)) => {
            cx.eval(&cx.trees().expression(tree)?, &mut scope.with_columns(table))
        }
        _ => Err(Error::ty("wants a list of rows")),
    }
}
