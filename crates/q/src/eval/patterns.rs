//! Matches values to patterns.

use tickwell_core::{Atom, Dict, Type, Value, quota};
use tickwell_executor::context::with_stack;
use tickwell_kernels::compare::matches;
use tickwell_kernels::poll;

use super::arguments::wants;
use super::{Context, Scope, tables};
use crate::display::glimpse;
use crate::syntax::{Assign, Expr, Pattern};
use crate::{Error, ErrorKind, Result};

/// One match. Its assignments wait until the whole of it has succeeded.
struct Matcher<'a, 's> {
    cx: &'a Context<'a>,
    scope: &'a mut Scope<'s>,
    assignments: Vec<Assign>,
}

impl Context<'_> {
    /// Evaluates `(pattern):value`, which gives the value as the pattern's filters have left it.
    pub(super) fn match_assignment(&self, parts: &[Expr], scope: &mut Scope) -> Result<Value> {
        let [pattern, value] = parts else { return Err(Error::rank("a match has two parts")) };
        let value = self.eval(value, scope)?;
        self.matched(&Pattern::of(pattern)?, value, scope)
    }

    /// Evaluates `:[value;pattern;result;…;default]`.
    pub(super) fn pattern_conditional(
        &self,
        value: &Expr,
        branches: &[Expr],
        scope: &mut Scope,
    ) -> Result<Value> {
        let value = self.eval(value, scope)?;
        for branch in branches.chunks(2) {
            let [pattern, result] = branch else { return self.eval(&branch[0], scope) };
            match self.matched(&Pattern::of(pattern)?, value.clone(), scope) {
                Ok(_) => return self.eval(result, scope),
                Err(error) => ensure!(rejects(&error) && scope.returned.is_none(), error),
            }
        }
        Ok(Value::Null)
    }

    fn matched(&self, pattern: &Pattern, value: Value, scope: &mut Scope) -> Result<Value> {
        let mut matcher = Matcher { cx: self, scope, assignments: Vec::new() };
        let changed = matcher.of(pattern, &value)?;
        for assignment in matcher.assignments {
            self.step()?;
            self.assignment(&assignment, scope)?;
        }
        Ok(changed.unwrap_or(value))
    }
}

/// Returns whether an error says that a value does not suit, and not that the program is at fault.
fn rejects(error: &Error) -> bool {
    use ErrorKind::*;
    matches!(error.kind(), Type | Length | Domain | Named(_) | Signal)
}

fn mismatch(cause: String) -> Error {
    Error::new(ErrorKind::Named("match"), cause)
}

impl Matcher<'_, '_> {
    /// Fails unless the value matches. Gives a new value if a filter has had a part in it.
    fn of(&mut self, pattern: &Pattern, value: &Value) -> Result<Option<Value>> {
        self.cx.step()?;
        with_stack(|| match pattern {
            Pattern::Any => Ok(None),
            Pattern::Constant(constant) => {
                let differs = || format!("{} is not {}", glimpse(value), glimpse(constant));
                ensure!(matches(constant, value), mismatch(differs()));
                Ok(None)
            }
            Pattern::Place(name, index) => {
                let (name, index, value) = ((*name).clone(), index.to_vec(), value.clone());
                let value = Expr::literal(value);
                self.assignments.push(Assign { name, index, operator: None, global: false, value });
                Ok(None)
            }
            Pattern::List(patterns) => {
                let list = self.cx.read(value.clone())?;
                ensure!(list.is_list(), wants("the pattern", "a list", &list));
                let (wanted, count) = (patterns.len(), list.count());
                ensure!(wanted == count, Length, "the pattern has {wanted} items, not {count}");
                self.items(patterns, &list, 0..count)
            }
            Pattern::Entries(keys, patterns) => {
                let dict = dictionary(value)?;
                let place = |key: Value| {
                    let mut own = dict.keys().items().inspect(|_| poll());
                    let missing = || mismatch(format!("there is no key {}", glimpse(&key)));
                    own.position(|own| matches(&own, &key)).ok_or_else(missing)
                };
                let places = keys.items().map(place).collect::<Result<Vec<_>>>()?;
                let values = self.items(patterns, dict.values(), places)?;
                values.map(|values| Ok(Dict::new(dict.keys().clone(), values)?.into())).transpose()
            }
            Pattern::Sides(sides) => {
                let dict = dictionary(value)?;
                let values = self.of(&sides[1], dict.values())?;
                let keys = self.of(&sides[0], dict.keys())?;
                if keys.is_none() && values.is_none() {
                    return Ok(None);
                }
                let keys = keys.unwrap_or_else(|| dict.keys().clone());
                Ok(Some(Dict::new(keys, values.unwrap_or_else(|| dict.values().clone()))?.into()))
            }
            Pattern::Flip(columns) => {
                let table = self.cx.read(value.clone())?;
                let table =
                    table.as_table().ok_or_else(|| wants("the pattern", "a table", value))?;
                let changed = self.of(columns, &tables::as_dict(table)?)?;
                changed.map(|columns| tables::flip(self.cx, columns)).transpose()
            }
            Pattern::Checked(pattern, check) => {
                let filtered = self.check(check, value).map_err(|error| error.at(check.span))?;
                Ok(self.of(pattern, filtered.as_ref().unwrap_or(value))?.or(filtered))
            }
        })
    }

    /// Matches the items at some places in a list.
    fn items(
        &mut self,
        patterns: &[Pattern],
        list: &Value,
        places: impl IntoIterator<Item = usize>,
    ) -> Result<Option<Value>> {
        let mut items: Option<Vec<Value>> = None;
        for (pattern, at) in patterns.iter().zip(places) {
            if let Some(item) = self.of(pattern, &list.item(at))? {
                items.get_or_insert_with(|| quota::collect(list.items()))[at] = item;
            }
        }
        items.map(|items| self.cx.admit(Value::from_items(items))).transpose()
    }

    /// Tests a value's type, or gives what a filter function makes of it.
    fn check(&mut self, check: &Expr, value: &Value) -> Result<Option<Value>> {
        let Some(Value::Atom(Atom::Symbol(letter))) = check.as_literal() else {
            let filter = self.cx.eval(check, self.scope)?;
            return self.cx.apply(&filter, vec![value.clone()]).map(Some);
        };
        let ty = match letter.as_bytes() {
            [letter] => Type::from_letter(letter.to_ascii_lowercase()),
            _ => None,
        };
        let unknown = || Error::new(ErrorKind::Parse, format!("{letter} is not a type's letter"));
        let ty = ty.ok_or_else(unknown)?;
        let (own, shape) = match letter.as_bytes()[0].is_ascii_uppercase() {
            true => (value.as_vector().map(|vector| vector.ty()), "a vector"),
            false => (value.as_atom().map(Atom::ty), "an atom"),
        };
        ensure!(own == Some(ty), wants("the pattern", &format!("{shape} of type {ty}"), value));
        Ok(None)
    }
}

fn dictionary(value: &Value) -> Result<&Dict> {
    value.as_dict().ok_or_else(|| wants("the pattern", "a dictionary", value))
}
