//! Assignments, to locals and to globals.

use tickwell_core::Value;

use super::variables::Lifetime;
use super::{Amendment, Context, Scope};
use crate::syntax::{Assign, Control, Expr, ExprKind, Name, function_named, matched_names};
use crate::{Error, Result};

impl Context<'_> {
    pub(super) fn assignment(&self, assign: &Assign, scope: &mut Scope) -> Result<Value> {
        let Assign { name, index, operator, value, global } = assign;
        let value = self.eval(value, scope)?;
        if index.is_empty() && operator.is_none() {
            match *global && !scope.has_local(name) {
                true => self.set(&scope.full_name(name), value.clone(), Lifetime::Connection)?,
                false => self.assign(name, value.clone(), scope)?,
            }
            return Ok(value);
        }
        let path = index.iter().rev().map(|step| self.eval(step, scope));
        let mut path = path.collect::<Result<Vec<_>>>()?;
        path.reverse();
        let operator = function_named(operator.map_or(":", |it| it.name));
        let amendment = Amendment { path: &path, f: &operator, y: Some(value) };
        let old = match scope.take(name) {
            Some(old) => old,
            None if let Some(outer) = scope.get(name)? => outer,
            None if self.is_unset_local(name, scope) => Value::list([]),
            None => {
                let mut full = scope.full_name(name);
                if full != *name && self.variable(&full).is_none() && self.variable(name).is_some()
                {
                    full = name.clone();
                }
                return self.amend_variable(&full, amendment, scope.lifetime);
            }
        };
        let new = self.amend(old, amendment)?;
        scope.set(name, new.clone());
        self.index_path(&new, &path)
    }

    /// Evaluates `name:value`. Outside every lambda a name is global, and a dotted one always is.
    pub(super) fn assign(&self, name: &Name, value: Value, scope: &mut Scope) -> Result<()> {
        match name.split_once('.') {
            // The parameter of `{[] …}` has the empty name, which is no stem of `.ns.a`.
            Some((stem, _)) if !stem.is_empty() && scope.has_local(stem) => {
                Err(Error::ty(format!("{stem} is a local, whose entries are set by index")))
            }
            None if !scope.is_top() => {
                scope.set(name, value);
                Ok(())
            }
            _ => self.set(&scope.full_name(name), value, scope.lifetime),
        }
    }

    /// Returns whether the running lambda assigns this name somewhere, which makes it a local.
    pub(super) fn is_unset_local(&self, name: &str, scope: &Scope) -> bool {
        let assigns = |it: &Assign| {
            *it.name == *name && it.index.is_empty() && it.operator.is_none() && !it.global
        };
        let Some(definition) = scope.definition() else { return false };
        !name.contains('.')
            && definition.body.contains(&|it| match &it.kind {
                ExprKind::Assign(it) => assigns(it),
                _ => matched_names(it).contains(&name),
            })
    }
}

/// A lambda that ends so returns nothing, as in q. Otherwise `{t,:x} each rows` would keep a copy
/// of the table for every row.
pub(super) fn ends_by_amending_global(body: &Expr, scope: &Scope) -> bool {
    match &body.kind {
        ExprKind::Control(Control::Block, statements) => {
            statements.last().is_some_and(|last| ends_by_amending_global(last, scope))
        }
        ExprKind::Assign(assign) => {
            (assign.operator.is_some() || !assign.index.is_empty())
                && !scope.has_local(&assign.name)
        }
        _ => false,
    }
}
