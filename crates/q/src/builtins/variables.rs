//! Builtins that change or list a connection's variables.

use tickwell_core::Edit;

use super::*;
use crate::eval::append::{OnKey, plan_append, plan_rows};
use crate::eval::{Amendment, Listing};
use crate::syntax::function_named;

pub static BUILTINS: &[Builtin] = &[
    Builtin::dyad("set", Class::Other, set).taking_stored(),
    Builtin::dyad("insert", Class::Other, insert),
    Builtin::monad("tables", Class::Other, |cx, x| list(cx, Listing::Tables, x)),
    Builtin::monad("views", Class::Other, |cx, x| list(cx, Listing::Views, x)),
    Builtin::monad("view", Class::Other, |cx, x| cx.view_text(&name_in("view", &x)?)),
    Builtin::monad("system", Class::Other, system),
];

fn name_in(builtin: &str, name: &Value) -> Result<Symbol> {
    match name {
        Value::Atom(Atom::Symbol(name)) => Ok(name.clone()),
        other => Err(wants(builtin, "a name", other)),
    }
}

fn set(cx: &Context, name: Value, value: Value) -> Result<Value> {
    // A file's name may come with the settings of its compression.
    if let (Value::List(_), Value::Atom(Atom::Symbol(file))) = (&name, name.item(0)) {
        cx.full_name(&file)?;
    }
    cx.set_global(&name_in("set", &name)?, value).map(|()| name)
}

/// A tickerplant takes `insert` and `upsert` on its tables as a way to publish.
fn publish(cx: &Context, builtin: &str, table: &Symbol, rows: &Value) -> Option<Result<Value>> {
    let args = [table.clone().into(), rows.clone()];
    (cx.host_has(builtin) && !cx.is_variable(table)).then(|| cx.call_host(builtin, &args))
}

fn insert(cx: &Context, name: Value, rows: Value) -> Result<Value> {
    let name = name_in("insert", &name)?;
    if let Some(published) = publish(cx, "insert", &name, &rows) {
        return published;
    }
    let mut before = 0;
    let table = cx.edit_global(&name, |table| {
        before = table.map_or(Ok(0), length)?;
        match table {
            Some(table) => plan_rows(cx, table, rows, OnKey::Refuse),
            None => first_rows(cx, &name, rows).map(Edit::Replace),
        }
    })?;
    Ok(quota::collect(before as i64..table.count() as i64).into())
}

/// Evaluates `name upsert rows`.
pub fn upsert_into(cx: &Context, name: &Symbol, rows: Value) -> Result<Value> {
    if let Some(published) = publish(cx, "upsert", name, &rows) {
        return published;
    }
    if rows.as_dict().is_some() && cx.may_be_namespace(&cx.full_name(name)?) {
        let append = Amendment { path: &[], f: &function_named(","), y: Some(rows) };
        return cx.amend_global(name, append).map(|()| name.clone().into());
    }
    cx.edit_global(name, |table| match table {
        Some(atom @ Value::Atom(_)) => Err(unfit("upsert", atom)),
        Some(table) => plan_append(cx, table, rows),
        None => first_rows(cx, name, rows).map(Edit::Replace),
    })?;
    Ok(name.clone().into())
}

/// A name that has no value yet takes a table whole.
fn first_rows(cx: &Context, name: &Symbol, rows: Value) -> Result<Value> {
    if rows.as_table().is_some() || is_keyed_table(&rows) { Ok(rows) } else { cx.global(name) }
}

fn list(cx: &Context, listing: Listing, namespace: Value) -> Result<Value> {
    cx.list(listing, &String::from_utf8_lossy(namespace.as_text().unwrap_or_default()))
}

fn system(cx: &Context, command: Value) -> Result<Value> {
    ensure!(item_type(&command) == Some(Type::Char), wants("system", "text", &command));
    let text = cx.own_text(arguments::text("system", &command)?)?;
    cx.command(&text, 0..text.len()).map_err(|error| error.leave(&text))
}

/// Evaluates `key name`. A table that the user may not read is like a name that stands for nothing.
pub fn key_of_name(cx: &Context, name: &Symbol) -> Result<Value> {
    let full = cx.full_name(name)?;
    if let Some(entries) = cx.entries(&full).filter(|_| !cx.is_variable(name)) {
        return Ok(Value::symbols(entries));
    }
    let is_listed = full.contains('.') || cx.is_in_root(&full);
    let found = if is_listed { cx.find_global(name)? } else { None };
    Ok(match found {
        Some(Value::Dict(dict)) => dict.keys().clone(),
        Some(_) => name.clone().into(),
        None => Value::list([]),
    })
}
