//! The names that an expression can see.

use tickwell_core::{Table, Value};

use super::variables::Lifetime;
use crate::Result;
use crate::syntax::{Definition, Name};

type Locals = Vec<(Name, Value)>;

/// Supplies a template's columns as they are asked for.
pub trait Columns: Sync {
    /// A dotted name is offered whole, for links such as `ref.name`. If that gives `None`, its
    /// stem is asked for, and fields such as `.minute` are taken from it.
    fn column(&self, name: &str) -> Result<Option<Value>>;

    /// Returns the names to suggest in place of a misspelt one.
    fn names(&self) -> Vec<String>;
}

impl Columns for Table {
    fn column(&self, name: &str) -> Result<Option<Value>> {
        Ok(Table::column(self, name).cloned())
    }

    fn names(&self) -> Vec<String> {
        Table::names(self).iter().map(ToString::to_string).collect()
    }
}

/// A scope is the request's own, a lambda's, or a template's within either.
#[derive(Default)]
pub struct Scope<'a> {
    locals: Locals,
    columns: Option<&'a dyn Columns>,
    outer: Option<&'a Scope<'a>>,
    /// `.z.s` gives this lambda, which is the one that is running.
    pub(super) function: Option<&'a Value>,
    /// Globals are looked for here first. It has no leading dot, and is empty for the root.
    namespace: &'a str,
    /// A global that is assigned here lasts this long.
    pub(super) lifetime: Lifetime,
    /// `:x` leaves its value here on its way out of a lambda.
    pub(super) returned: Option<Value>,
}

impl<'a> Scope<'a> {
    pub(super) fn of_lambda(function: &'a Value, namespace: &'a str, locals: Locals) -> Scope<'a> {
        Scope { locals, function: Some(function), namespace, ..Scope::default() }
    }

    /// Makes a scope outside every lambda.
    pub fn top(namespace: &'a str) -> Scope<'a> {
        Scope { namespace, ..Scope::default() }
    }

    /// Makes a scope outside every lambda, for a statement on the way to an answer.
    pub(super) fn on_the_way(namespace: &'a str) -> Scope<'a> {
        Scope { lifetime: Lifetime::IfItFits, ..Scope::top(namespace) }
    }

    /// Makes a scope in which `columns` hide this one's names. It allocates nothing, and any number
    /// of threads may each have one.
    pub fn with_columns(&'a self, columns: &'a dyn Columns) -> Scope<'a> {
        Scope { columns: Some(columns), ..self.child() }
    }

    /// Makes a scope that sees this one's names, and keeps what it assigns to itself.
    pub fn child(&'a self) -> Scope<'a> {
        let Scope { function, namespace, lifetime, .. } = *self;
        Scope { outer: Some(self), function, namespace, lifetime, ..Scope::default() }
    }

    pub fn get(&self, name: &str) -> Result<Option<Value>> {
        for scope in self.chain() {
            if let Some((_, value)) = scope.locals.iter().find(|(own, _)| **own == *name) {
                return Ok(Some(value.clone()));
            }
            if let Some(column) = scope.columns.map(|it| it.column(name)).transpose()?.flatten() {
                return Ok(Some(column));
            }
        }
        Ok(None)
    }

    pub fn set(&mut self, name: &Name, value: Value) {
        match self.locals.iter_mut().find(|(own, _)| own == name) {
            Some((_, slot)) => *slot = value,
            None => self.locals.push((name.clone(), value)),
        }
    }

    /// Moves a local out, so that a change to it can reuse its memory.
    pub(super) fn take(&mut self, name: &str) -> Option<Value> {
        self.locals.iter_mut().find(|(own, _)| **own == *name).map(|(_, it)| std::mem::take(it))
    }

    /// Returns a global's name within this scope's namespace, if that applies to it.
    pub(super) fn qualified(&self, name: &str) -> Option<Name> {
        let relative = !self.namespace.is_empty() && !name.starts_with('.');
        relative.then(|| format!(".{}.{name}", self.namespace).into())
    }

    pub(super) fn full_name(&self, name: &Name) -> Name {
        self.qualified(name).unwrap_or_else(|| name.clone())
    }

    pub(super) fn has_local(&self, name: &str) -> bool {
        self.chain().any(|scope| scope.locals.iter().any(|(own, _)| **own == *name))
    }

    /// Returns whether this scope is outside every lambda, and every phrase of a template.
    pub(super) fn is_top(&self) -> bool {
        self.function.is_none() && self.chain().all(|scope| scope.columns.is_none())
    }

    /// Returns the parsed form of the lambda that is running.
    pub(super) fn definition(&self) -> Option<&Definition> {
        Definition::of_value(self.function?)
    }

    pub(super) fn names(&self) -> Vec<String> {
        let own = |scope: &Scope| {
            let locals = scope.locals.iter().map(|(name, _)| name.to_string());
            locals.chain(scope.columns.into_iter().flat_map(Columns::names)).collect::<Vec<_>>()
        };
        self.chain().flat_map(own).collect()
    }

    fn chain(&self) -> impl Iterator<Item = &Scope<'a>> {
        std::iter::successors(Some(self), |scope| scope.outer)
    }
}
