//! `?[t;c;b;a]` and `![t;c;b;a]`, which are turned into templates.

use tickwell_core::{Atom, Type, Value};
use tickwell_executor::plan::Source;

use super::bind;
use super::env::{Env, Planned};
use super::relation::run;
use crate::eval::{Context, Scope};
use crate::syntax::{Column, Expr, ExprKind, Order, Template, TemplateKind, TextSpan};
use crate::{Error, Result};

pub fn functional_select(cx: &Context, args: Vec<Value>) -> Result<Value> {
    let (table, predicates, by, columns, rest) = match &args[..] {
        [table, rows, tree] => return exec_at(cx, table, rows, tree),
        [table, predicates, by, columns, rest @ ..] => (table, predicates, by, columns, rest),
        _ => return Err(Error::rank("a functional select takes 3 to 6 arguments")),
    };
    let keyed_or_flag = matches!(by, Value::Dict(_) | Value::Atom(Atom::Boolean(_)));
    let tabular = keyed_or_flag && (columns.as_dict().is_some() || is_empty(columns));
    let kind = if tabular { TemplateKind::Select } else { TemplateKind::Exec };
    let template = Template {
        distinct: *by == Value::from(true),
        limit: rest.first().cloned().map(Expr::literal),
        order: rest.get(1).map(|order| order_of(cx, order)).transpose()?,
        ..template(cx, kind, table, predicates, by, columns)?
    };
    run(Env { cx, scope: &Scope::default() }, &template)
}

pub fn functional_update(cx: &Context, args: Vec<Value>) -> Result<Value> {
    let [table, predicates, by, columns] = &args[..] else {
        return Err(Error::rank("a functional update takes 4 arguments"));
    };
    let names = columns.as_vector().and_then(|names| names.symbols());
    let template = if columns.as_dict().is_some() {
        template(cx, TemplateKind::Update, table, predicates, by, columns)?
    } else if names.is_some() || is_empty(columns) {
        let column = |it: Value| Ok(Column { name: None, expr: expression(cx, &it)? });
        Template {
            columns: columns.items().map(column).collect::<Result<_>>()?,
            ..template(cx, TemplateKind::Delete, table, predicates, by, &Value::list([]))?
        }
    } else {
        let got = columns.describe();
        return Err(Error::ty(format!("wants a dictionary or a list of columns, got {got}")));
    };
    run(Env { cx, scope: &Scope::default() }, &template)
}

/// Evaluates `?[t;i;p]`, which applies a parse tree to the rows at some indexes.
fn exec_at(cx: &Context, table: &Value, rows: &Value, tree: &Value) -> Result<Value> {
    let picked = cx.apply(&cx.read(table.clone())?, vec![rows.clone()])?;
    let env = Env { cx, scope: &Scope::default() };
    match env.table(Planned::Value(picked))?.source() {
        Some(Source::Memory(table)) => {
            cx.eval(&expression(cx, tree)?, &mut env.scope.with_columns(table))
        }
        _ => Err(Error::ty("wants a list of rows")),
    }
}

fn template(
    cx: &Context,
    kind: TemplateKind,
    table: &Value,
    predicates: &Value,
    by: &Value,
    columns: &Value,
) -> Result<Template> {
    let got = predicates.describe();
    ensure!(predicates.is_list(), Type, "wants a list of constraints, got {got}");
    let is_single = predicates.count() > 0 && matches!(predicates.item(0), Value::Function(_));
    ensure!(!is_single, Type, "wants a list of constraints; enlist a single one");
    Ok(Template {
        columns: phrase(cx, columns)?,
        by: if matches!(by, Value::Atom(Atom::Boolean(_))) { Vec::new() } else { phrase(cx, by)? },
        predicates: predicates.items().map(|it| expression(cx, &it)).collect::<Result<_>>()?,
        ..Template::new(kind, Expr::literal(table.clone()))
    })
}

fn is_empty(value: &Value) -> bool {
    value.is_list() && value.count() == 0
}

fn phrase(cx: &Context, trees: &Value) -> Result<Vec<Column>> {
    match trees {
        _ if is_empty(trees) => Ok(Vec::new()),
        Value::Dict(named) => (named.keys().items().zip(named.values().items()))
            .map(|(name, tree)| match name {
                Value::Atom(Atom::Symbol(name)) => {
                    Ok(Column { name: Some(name.to_string().into()), expr: expression(cx, &tree)? })
                }
                other => Err(Error::ty(format!("a column's name is {}", other.describe()))),
            })
            .collect(),
        tree => Ok(vec![Column { name: None, expr: expression(cx, tree)? }]),
    }
}

fn order_of(cx: &Context, tree: &Value) -> Result<Order> {
    match cx.library.name_of(&tree.item(0)) {
        Some(keyword @ ("iasc" | "idesc" | "<" | ">")) if tree.count() == 2 => {
            let descending = matches!(keyword, "idesc" | ">");
            Ok(Order { descending, key: expression(cx, &tree.item(1))? })
        }
        _ => Err(Error::ty("an order is (iasc;column) or (idesc;column)")),
    }
}

/// In a parse tree a symbol is a name, a list of one item is that item as it stands, and a longer
/// list applies its first item to the rest.
fn expression(cx: &Context, tree: &Value) -> Result<Expr> {
    cx.check()?;
    let is_tree =
        tree.as_list().is_some() || tree.as_vector().is_some_and(|it| it.ty() == Type::Symbol);
    let constant = |value: Value| bind::constant(cx, value, TextSpan::NOWHERE);
    Ok(match (tree, tree.count()) {
        (Value::Atom(Atom::Symbol(symbol)), _) => Expr::name(&symbol.to_string()),
        (_, 1) if is_tree => constant(tree.item(0)),
        (_, 2..) if is_tree => {
            // Clients that cannot send a function send its name.
            let mut function = expression(cx, &tree.item(0))?;
            if let Some(&keyword) = function.as_name().and_then(|it| cx.library.keywords.get(it)) {
                function.kind = ExprKind::Keyword(keyword);
            }
            let args = tree.items().skip(1).map(|it| expression(cx, &it));
            let args: Vec<Expr> = args.collect::<Result<_>>()?;
            match &function.kind {
                ExprKind::Keyword(keyword) if keyword.name == "enlist" && args.len() > 1 => {
                    Expr::new(ExprKind::List(args), TextSpan::NOWHERE)
                }
                _ if function.as_literal().is_some_and(|it| it.as_atom().is_some()) => {
                    return Err(Error::ty("a parse tree starts with an atom; enlist constants"));
                }
                _ => Expr::apply(function, args, TextSpan::NOWHERE),
            }
        }
        _ => constant(tree.clone()),
    })
}
