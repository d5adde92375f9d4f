//! A template whose `from` is a dictionary. Its keys are names, as a table's columns are.

use foldhash::HashSet;
use tickwell_core::{Dict, Symbol, Table, Value};

use super::bind::Binder;
use super::env::{Env, Planned};
use super::select;
use crate::eval::tables::{flip, spread_atoms};
use crate::eval::{Columns, arguments};
use crate::syntax::{Column, Template, TemplateKind};
use crate::{Error, Result};

struct Entries<'a>(&'a Table, &'a Dict);

impl Columns for Entries<'_> {
    fn column(&self, name: &str) -> Result<Option<Value>> {
        Ok(self.0.position(name).map(|at| self.1.values().item(at)))
    }

    fn names(&self) -> Vec<String> {
        Columns::names(self.0)
    }
}

pub fn template(env: Env, template: &Template, dict: &Dict) -> Result<Value> {
    let (cx, whole) = (env.cx, Value::from(dict.clone()));
    let keys = arguments::names("a template", dict.keys())
        .map_err(|_| Error::ty("a dictionary after from needs symbols for keys"))?;
    let is_update = template.kind == TemplateKind::Update;
    ensure!(!is_update || template.by.is_empty(), Type, "a dictionary cannot be updated by groups");
    let picks_rows = !template.predicates.is_empty()
        || !template.by.is_empty()
        || template.distinct
        || template.limit.is_some()
        || template.order.is_some();
    if picks_rows {
        let rows = env.table(Planned::Value(flip(cx, whole)?))?;
        let result = env.value(select::template(env, template, rows)?)?;
        let is_changed = is_update || template.kind == TemplateKind::Delete;
        return if is_changed { flip(cx, result) } else { Ok(result) };
    }
    let outline = Table::from_columns(keys.iter().map(|key| (key.clone(), Value::list([]))))?;
    let plan = env.table(Planned::Value(outline.clone().into()))?;
    if template.kind == TemplateKind::Delete {
        let names = select::deleted_columns(template, &plan)?;
        let gone = HashSet::from_iter(names.iter().map(String::as_bytes));
        let is_kept = |&at: &usize| !gone.is_empty() && !gone.contains(keys[at].as_bytes());
        return cx.rows(&whole, &Vec::from_iter((0..keys.len()).filter(is_kept)));
    }
    let entries = Entries(&outline, dict);
    let value = |it: &Column| cx.eval(&it.expr, &mut env.scope.with_columns(&entries));
    let mut values = template.columns.iter().map(value).collect::<Result<Vec<_>>>()?;
    let names = Binder::new(env, &plan)?.names_of(&template.columns);
    // Only a dictionary of columns gives a table. Any other is a record, whose fields may be lists.
    let rows = dict.values().item(0).count();
    let is_columns = dict.values().items().all(|it| it.is_list() && it.count() == rows);
    match (template.kind, &template.columns[..]) {
        (_, []) => Ok(whole),
        (TemplateKind::Exec, [Column { name: None, .. }]) => Ok(values.swap_remove(0)),
        (TemplateKind::Select, _) if is_columns && values.iter().any(Value::is_list) => {
            let names = names.iter().map(|name| Symbol::from(name.as_str())).collect();
            Ok(spread_atoms(cx, names, values)?.into())
        }
        _ => {
            let made = Dict::from_entries(names.into_iter().zip(values)).into();
            if is_update { cx.call(",", [whole, made]) } else { Ok(made) }
        }
    }
}
