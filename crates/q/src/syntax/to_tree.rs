//! From expressions to the parse trees that `parse` gives.

use tickwell_core::{Dict, Function, Type, Value};
use tickwell_executor::context::with_stack;
use tickwell_kernels::poll;

use super::keyword::{NEGATIONS, operator_number};
use super::{Assign, CONTROL_WORDS, Column, Control, ELIDED, Expr, ExprKind, Template};
use super::{TemplateKind, column_names, function_named};
use crate::{Error, Result};

pub fn tree_of(expr: &Expr) -> Result<Value> {
    poll();
    with_stack(|| match &expr.kind {
        ExprKind::Literal(value) => Ok(quoted(value.clone())),
        ExprKind::Name(name) => Ok(Value::symbol(&**name)),
        ExprKind::Keyword(keyword) => Ok(keyword_tree(keyword.name)),
        ExprKind::Elided => Ok(Function::Unary(ELIDED).into()),
        ExprKind::List(items) if items.is_empty() => Ok(Value::list([])),
        ExprKind::List(items) => call(function_named("enlist"), items),
        ExprKind::Table { keys, columns } => table(keys, columns),
        ExprKind::Apply { function, args } => call(tree_of(function)?, args),
        ExprKind::Derived(adverb, operand) => {
            call(Function::Iterator(*adverb as u8).into(), [&**operand])
        }
        ExprKind::Compose(outer, inner) => call(function_named("'"), [&**outer, &**inner]),
        ExprKind::Control(control, parts) => control_form(*control, parts),
        ExprKind::Assign(assign) => assignment(assign),
        ExprKind::Template(template) => functional_form(template),
    })
}

/// Enlists a constant that would otherwise be read as a name or a call.
fn quoted(constant: Value) -> Value {
    let is_read = match &constant {
        Value::Atom(atom) => atom.ty() == Type::Symbol,
        Value::Vector(vector) => vector.ty() == Type::Symbol && !vector.is_empty(),
        Value::List(list) => !list.is_empty(),
        _ => false,
    };
    if is_read { Value::from_items(vec![constant]) } else { constant }
}

fn keyword_tree(name: &'static str) -> Value {
    match NEGATIONS.iter().find(|(own, _)| *own == name) {
        Some((_, negated)) => Value::list(["'", "not", negated].map(function_named)),
        None if name.len() > 1 && name.starts_with('.') => Value::symbol(name),
        None => function_named(name),
    }
}

fn call<'a>(function: Value, args: impl IntoIterator<Item = &'a Expr>) -> Result<Value> {
    let items = [Ok(function)].into_iter().chain(args.into_iter().map(tree_of));
    Ok(node(items.collect::<Result<_>>()?))
}

/// Only names may close up into a vector, since any other vector is a constant.
fn node(items: Vec<Value>) -> Value {
    let is_name = |item: &Value| item.as_atom().is_some_and(|atom| atom.ty() == Type::Symbol);
    if items.iter().all(is_name) { Value::from_items(items) } else { Value::list(items) }
}

fn control_form(control: Control, parts: &[Expr]) -> Result<Value> {
    let mark = |letter| Value::string(letter).item(0);
    let head = match control {
        Control::Block if parts.len() == 1 && parts[0].is_elided() => return Ok(Value::Null),
        Control::Block => {
            let statement = |it: &Expr| if it.is_elided() { Ok(Value::Null) } else { tree_of(it) };
            let items = [Ok(mark(";"))].into_iter().chain(parts.iter().map(statement));
            return Ok(Value::list(items.collect::<Result<Vec<_>>>()?));
        }
        Control::Cond => function_named("$"),
        Control::Match | Control::Case => function_named(":"),
        Control::Return => mark(":"),
        Control::Signal => mark("'"),
        Control::If | Control::Do | Control::While => {
            let word = CONTROL_WORDS.iter().find(|(_, own)| *own == control);
            Value::symbol(word.map_or("", |(word, _)| word))
        }
    };
    call(head, parts)
}

fn assignment(Assign { name, index, operator, global, value }: &Assign) -> Result<Value> {
    let name = Value::symbol(&**name);
    let place = if index.is_empty() { name } else { call(name, index)? };
    let (mut verb, mut value) = (function_named(if *global { "::" } else { ":" }), tree_of(value)?);
    if let Some(operator) = operator {
        match operator_number(operator.name) {
            Some(number) => verb = Function::Unary(number).into(),
            None => value = Value::list([keyword_tree(operator.name), place.clone(), value]),
        }
    }
    Ok(Value::list([verb, place, value]))
}

fn table(keys: &[Column], columns: &[Column]) -> Result<Value> {
    let names = column_names(keys.iter().chain(columns), None);
    let side = |names: &[String], columns: &[Column]| {
        let values = match columns {
            [] => Value::list([]),
            _ => call(function_named("enlist"), columns.iter().map(|column| &column.expr))?,
        };
        let named = Value::list([function_named("!"), quoted(Value::symbols(names)), values]);
        Ok(Value::list([function_named("flip"), named]))
    };
    let values = side(&names[keys.len()..], columns);
    if keys.is_empty() {
        return values;
    }
    Ok(Value::list([function_named("!"), side(&names[..keys.len()], keys)?, values?]))
}

fn functional_form(template: &Template) -> Result<Value> {
    let Template { kind, limit, order, distinct, columns, by, from, predicates } = template;
    let phrase = |columns: &[Column], absent: Value| match columns {
        [] => Ok(absent),
        [Column { name: None, expr }] if *kind == TemplateKind::Exec => tree_of(expr).map(quoted),
        _ => named_trees(columns),
    };
    let nothing = || Value::list([]);
    let (verb, ungrouped, columns) = match kind {
        TemplateKind::Select => ("?", (*distinct).into(), phrase(columns, nothing())?),
        TemplateKind::Exec => ("?", nothing(), phrase(columns, nothing())?),
        TemplateKind::Update => ("!", false.into(), named_trees(columns)?),
        TemplateKind::Delete => ("!", false.into(), quoted(deleted_names(columns)?)),
    };
    let predicates = quoted(node(predicates.iter().map(tree_of).collect::<Result<_>>()?));
    let mut items =
        vec![function_named(verb), tree_of(from)?, predicates, phrase(by, ungrouped)?, columns];
    if verb == "?" && (limit.is_some() || order.is_some()) {
        items.push(limit.as_ref().map_or(Ok(i64::MAX.into()), tree_of)?);
        if let Some(order) = order {
            let grade = function_named(if order.descending { "idesc" } else { "iasc" });
            items.push(quoted(call(grade, [&order.key])?));
        }
    }
    Ok(Value::list(items))
}

fn named_trees(columns: &[Column]) -> Result<Value> {
    let trees = columns.iter().map(|column| tree_of(&column.expr)).collect::<Result<_>>()?;
    let names = Value::symbols(column_names(columns, Some("i")));
    Ok(Dict::new(names, Value::from_items(trees))?.into())
}

fn deleted_names(columns: &[Column]) -> Result<Value> {
    let not_a_name = |expr: &Expr| Error::ty("delete takes the names of columns").at(expr.span);
    let names = columns.iter().map(|it| it.expr.as_name().ok_or_else(|| not_a_name(&it.expr)));
    Ok(Value::symbols(names.collect::<Result<Vec<_>>>()?))
}
