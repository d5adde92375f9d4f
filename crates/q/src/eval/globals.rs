//! Reads and changes variables by their full names. The request's changes are looked at first, then
//! the connection's variables, and then those of the daemon's scripts.

use tickwell_core::{Atom, Dict, Edit, Symbol, Value};

use super::arguments::{is_symbolic, same_length};
use super::variables::{Key, Lifetime, Variable, under};
use super::{Amendment, Context};
use crate::syntax::{Name, function_named};
use crate::{Error, ErrorKind, Result};

/// A name has at most this many fields, which bounds the work of trying each of its stems.
pub(super) const MOST_FIELDS: usize = 8;
/// A misspelt name is compared with this many of the connection's variables at most.
pub(super) const MOST_SUGGESTED: usize = 256;
const LONGEST_NAME_BYTES: usize = 64 << 10;

impl Context<'_> {
    /// Returns the namespace that `\d` chose. It has no leading dot, and is empty for the root.
    pub fn namespace(&self) -> Name {
        let chosen = self.changes.read().namespace.clone();
        chosen.unwrap_or_else(|| self.request.session.workspace.read().namespace.clone())
    }

    /// Returns a variable of this connection.
    pub(super) fn own_variable(&self, name: &str) -> Option<Variable> {
        let changed = self.changes.read().variables.get(name).map(|(it, _)| it.clone());
        let workspace = &self.request.session.workspace;
        changed.unwrap_or_else(|| Some(workspace.read().variables.get(name)?.0.clone()))
    }

    /// Returns a variable of this connection or of a script.
    pub(super) fn variable(&self, name: &str) -> Option<Variable> {
        self.own_variable(name).or_else(|| self.stored.get(name).cloned())
    }

    pub(super) fn defined(&self, name: &str) -> Result<Option<Value>> {
        match self.variable(name) {
            None => Ok(None),
            Some(Variable::Value(value)) => Ok(Some(value)),
            Some(Variable::View(view)) => {
                self.restricted().apply(&view, vec![Value::Null]).map(Some)
            }
            Some(Variable::Table(table)) => self.table(&table),
            Some(Variable::Dropped(bytes)) => Err(self.no_room(name, bytes)),
        }
    }

    /// Lists up to `most` of the connection's variables whose names start with `prefix`.
    pub(super) fn own_keys(&self, prefix: &str, most: usize) -> Vec<Key> {
        let (changes, workspace) = (self.changes.read(), self.request.session.workspace.read());
        let exists = |variable: &Variable| !matches!(variable, Variable::Dropped(_));
        let kept = under(&workspace.variables, prefix).filter(|(key, (kept, _))| {
            changes.variables.get(*key).map_or(exists(kept), |(changed, _)| changed.is_some())
        });
        let new = under(&changes.variables, prefix)
            .filter(|(key, (it, _))| it.is_some() && !workspace.variables.contains_key(*key));
        kept.map(|it| it.0).chain(new.map(|it| it.0)).take(most).cloned().collect()
    }

    pub(super) fn own_names(&self, prefix: &str) -> Vec<Name> {
        self.own_keys(prefix, usize::MAX).into_iter().map(|key| key.name).collect()
    }

    /// Returns the full name of the variable that a symbol names in the current namespace.
    pub fn full_name(&self, name: &Symbol) -> Result<Name> {
        let name = name.to_string();
        ensure!(!name.starts_with(':'), Unsupported, "{name} is a file, and a query has none");
        Ok(match (name.strip_prefix(".."), &*self.namespace()) {
            (Some(in_root), _) => in_root.into(),
            (None, namespace) if namespace.is_empty() || name.starts_with('.') => name.into(),
            (None, _) if name.is_empty() => name.into(),
            (None, namespace) => format!(".{namespace}.{name}").into(),
        })
    }

    /// Evaluates `name set value`.
    pub fn set_global(&self, name: &Symbol, value: Value) -> Result<()> {
        self.set(&self.full_name(name)?, value, Lifetime::Connection)
    }

    /// Replaces a variable with what `change` makes of it, which is `None` if it has no value yet.
    pub fn change_global(
        &self,
        name: &Symbol,
        change: impl FnOnce(Option<Value>) -> Result<Value>,
    ) -> Result<()> {
        self.edit_global(name, |old| change(old.cloned()).map(Edit::Replace)).map(drop)
    }

    /// Works as [`Context::change_global`] does, but in place if it can, and gives the new value.
    pub fn edit_global(
        &self,
        name: &Symbol,
        plan: impl FnOnce(Option<&Value>) -> Result<Edit>,
    ) -> Result<Value> {
        self.change(&self.full_name(name)?, Lifetime::Connection, plan)
    }

    /// Applies `change` to a table. Given a name, it changes that variable and returns the name.
    pub fn in_place(
        &self,
        table: Value,
        change: impl FnOnce(Value) -> Result<Value>,
    ) -> Result<Value> {
        let Value::Atom(Atom::Symbol(name)) = &table else { return change(table) };
        let unknown = || self.unknown_global(&name.to_string());
        self.change_global(name, |old| match old.ok_or_else(unknown)? {
            Value::Atom(atom) => Err(Error::ty(format!("{name} is {}, and no table", atom.ty()))),
            old => change(self.read(old)?),
        })?;
        Ok(table)
    }

    /// Evaluates `.[name;path;f;y]`.
    pub fn amend_global(&self, name: &Symbol, amendment: Amendment) -> Result<()> {
        self.amend_variable(&self.full_name(name)?, amendment, Lifetime::Connection).map(drop)
    }

    /// Amends a variable, and returns the new value at the amendment's path.
    pub(super) fn amend_variable(
        &self,
        name: &Name,
        amendment: Amendment,
        lifetime: Lifetime,
    ) -> Result<Value> {
        let path = amendment.path;
        // One entry of a namespace is a variable of its own, and the others need not be read.
        if let [Value::Atom(Atom::Symbol(entry)), path @ ..] = path
            && !entry.is_null()
            && self.is_namespace(name)
        {
            let (entry, amendment) = (member(name, entry), Amendment { path, ..amendment });
            return self.nested(|| self.amend_variable(&entry, amendment, lifetime));
        }
        let appended = amendment.y.as_ref().and_then(Value::as_dict);
        let appended = appended.filter(|_| self.library.name_of(amendment.f) == Some(","));
        match (path, appended) {
            ([entries, path @ ..], _) if are_names(entries) && self.is_namespace(name) => {
                return self.amend_entries(
                    name,
                    entries,
                    Amendment { path, ..amendment },
                    lifetime,
                );
            }
            ([], Some(more)) if are_names(more.keys()) && self.may_be_namespace(name) => {
                let (f, y) = (&function_named(":"), Some(more.values().clone()));
                self.amend_entries(name, more.keys(), Amendment { path, f, y }, lifetime)?;
                return self.lookup_global(name).map(Option::unwrap_or_default);
            }
            _ => {}
        }
        let new = self.change(name, lifetime, |old| {
            let old = match (old, self.library.name_of(amendment.f), path) {
                (Some(old), ..) => return self.plan_amend(old, amendment),
                (None, Some("," | ":"), []) => Value::list([]),
                // The name starts from the operator's identity.
                (None, Some("-"), []) => false.into(),
                (None, Some("%"), []) => true.into(),
                (None, _, []) => {
                    return amendment.y.map(Edit::Replace).ok_or_else(|| self.unknown_global(name));
                }
                (None, _, _) if name.starts_with('.') => empty_namespace()?,
                (None, ..) => return Err(self.unknown_global(name)),
            };
            self.amend(old, amendment).map(Edit::Replace)
        })?;
        self.index_path(&new, path)
    }

    /// Returns whether a name is a namespace, or is free and would become one, as `.ns` would.
    pub fn may_be_namespace(&self, name: &str) -> bool {
        let is_free = || self.variable(name).is_none() && !self.is_built_in(name);
        self.is_namespace(name) || name.rfind('.') == Some(0) && is_free()
    }

    /// Amends each of some entries of a namespace, which may also hold names that cannot change.
    fn amend_entries(
        &self,
        namespace: &str,
        entries: &Value,
        Amendment { path, f, y }: Amendment,
        lifetime: Lifetime,
    ) -> Result<Value> {
        let ys = y.as_ref().filter(|y| y.is_list());
        ys.map_or(Ok(()), |ys| same_length(entries.count(), ys.count()))?;
        let amend = |(at, entry): (usize, Value)| match entry {
            Value::Atom(Atom::Symbol(entry)) if !entry.is_null() => {
                let y = ys.map(|ys| ys.item(at)).or_else(|| y.clone());
                let name = member(namespace, &entry);
                self.nested(|| self.amend_variable(&name, Amendment { path, f, y }, lifetime))
            }
            _ => Ok(Value::Null),
        };
        self.reserve_items(entries.count(), size_of::<Value>())?;
        entries.items().enumerate().map(amend).collect::<Result<_>>().map(Value::from_items)
    }

    fn change(
        &self,
        name: &Name,
        lifetime: Lifetime,
        plan: impl FnOnce(Option<&Value>) -> Result<Edit>,
    ) -> Result<Value> {
        // A stored name can be hidden for a request, but only by assigning the whole of it.
        if self.own_variable(name).is_none() {
            self.lifetime_of(name, Lifetime::Connection)?;
        }
        let old = self.lookup_global(name)?;
        let edit = plan(old.as_ref())?;
        self.refuse_if_read_only(name)?;
        // The request lets go of its own copy, which can then change in place. What the connection
        // has committed is still shared, and so stays as it is. A domain is kept, to be compared.
        if !self.request.session.domains.may_hold(name)
            && let Some((Some(Variable::Value(own)), _)) =
                self.changes.write().variables.get_mut(&**name)
        {
            *own = Value::Null;
        }
        let new = edit.apply(old.unwrap_or_default());
        self.set(name, new.clone(), lifetime).map(|()| new)
    }

    pub(super) fn set(&self, name: &Name, value: Value, lifetime: Lifetime) -> Result<()> {
        if let Some((stem, path)) = self.holder_of(name) {
            let amendment = Amendment { path: &path, f: &function_named(":"), y: Some(value) };
            return self.amend_variable(&stem, amendment, lifetime).map(drop);
        }
        match &value {
            Value::Dict(entries) if self.takes_as_entries(name, entries) => {
                self.nested(|| self.set_entries(name, entries, lifetime))
            }
            _ => self.store(name, Some(Variable::Value(value)), lifetime),
        }
    }

    /// Finds the dictionary that has `name` as an entry, as `d` has `d.a`, and the path within it.
    pub(super) fn holder_of(&self, name: &str) -> Option<(Name, Vec<Value>)> {
        let dots = name.rmatch_indices('.').map(|(at, _)| at).filter(|&at| at > 0);
        let is_dict = |stem| matches!(self.variable(stem), Some(Variable::Value(Value::Dict(_))));
        let end = dots.take(MOST_FIELDS).find(|&end| is_dict(&name[..end]))?;
        Some((name[..end].into(), name[end + 1..].split('.').map(Value::symbol).collect()))
    }

    /// Returns whether assigning this dictionary makes or fills a namespace.
    fn takes_as_entries(&self, name: &str, entries: &Dict) -> bool {
        let is_marked = entries.get("").is_some_and(|marker| marker == Value::Null);
        let has_names = entries.keys().as_vector().is_some_and(|keys| keys.symbols().is_some());
        has_names && ((is_marked && name.starts_with('.')) || self.is_namespace(name))
    }

    fn set_entries(&self, name: &Name, entries: &Dict, lifetime: Lifetime) -> Result<()> {
        let prefix = prefix_of(name);
        let keys = Vec::from_iter(entries.keys().items());
        let keys = Vec::from_iter(keys.iter().filter_map(Value::as_text));
        let wanted: foldhash::HashSet<&[u8]> = keys.iter().copied().collect();
        for own in self.own_names(&prefix) {
            let entry = own[prefix.len()..].split('.').next().unwrap_or_default();
            if !entry.is_empty() && !wanted.contains(entry.as_bytes()) {
                self.put(&own, None, lifetime)?;
            }
        }
        if !prefix.is_empty() {
            self.put(name, None, lifetime)?;
            self.put(&prefix.as_str().into(), Some(Variable::Value(Value::Null)), lifetime)?;
        }
        for (key, value) in keys.into_iter().zip(entries.values().items()) {
            let entry = member(name, &key.into());
            // What has not changed may be a script's or a builtin, which stays as it is.
            if !key.is_empty() && self.entry_value(&entry)?.as_ref() != Some(&value) {
                self.set(&entry, value, lifetime)?;
            }
        }
        Ok(())
    }

    /// Deletes variables of this connection from a namespace: all of them, if no name is given.
    pub fn delete_globals(&self, namespace: &Name, names: &[Symbol]) -> Result<()> {
        let prefix = prefix_of(namespace);
        if !prefix.is_empty() && !self.own_keys(&prefix, 1).is_empty() {
            let marker = Some(Variable::Value(Value::Null));
            self.put(&prefix.as_str().into(), marker, Lifetime::Connection)?;
        }
        let mut all = if names.is_empty() { self.own_names(&prefix) } else { Vec::new() };
        all.retain(|own| own[prefix.len()..].starts_with(|first| first != '.'));
        let named = names.iter().map(|name| member(namespace, name));
        for name in if names.is_empty() { all } else { named.collect() } {
            self.store(&name, None, Lifetime::Connection)?;
        }
        Ok(())
    }

    /// Gives a name a new meaning, or none. If it was a namespace, its entries go.
    pub(super) fn store(
        &self,
        name: &Name,
        variable: Option<Variable>,
        lifetime: Lifetime,
    ) -> Result<()> {
        // A loop assigns one name again and again, and the first time has checked all that follows.
        self.refuse_if_read_only(name)?;
        if variable.is_some()
            && !self.request.session.domains.may_hold(name)
            && let Some((own @ Some(_), before)) = self.changes.write().variables.get_mut(&**name)
            && *before == lifetime
        {
            *own = variable;
            return Ok(());
        }
        let is_name = name.trim_start_matches('.').starts_with(char::is_alphanumeric);
        ensure!(is_name && name.len() <= LONGEST_NAME_BYTES, Type, "`{name} is not a name");
        if !name.starts_with('.') && self.library.find(name).is_some() {
            let cause = format!("{name} is a keyword, and cannot be used as a name");
            return Err(Error::new(ErrorKind::Named("assign"), cause));
        }
        let lifetime = self.lifetime_of(name, lifetime)?;
        for entry in self.own_names(&format!("{name}.")) {
            self.put(&entry, None, lifetime)?;
        }
        self.following_domain(name, || self.put(name, variable, lifetime))
    }

    pub(super) fn put(
        &self,
        name: &Name,
        variable: Option<Variable>,
        lifetime: Lifetime,
    ) -> Result<()> {
        self.refuse_if_read_only(name)?;
        self.changes.write().variables.insert(Key::new(name), (variable, lifetime));
        self.step()
    }

    /// A name that hides a stored one lasts for its request, and is refused if it is meant to last.
    /// The exception is a script's data, of which a connection that changes it has its own copy.
    fn lifetime_of(&self, name: &str, wanted: Lifetime) -> Result<Lifetime> {
        let changed = self.changes.read().variables.get(name).map(|(_, lifetime)| *lifetime);
        if self.is_loading() || changed == Some(Lifetime::Request) {
            return Ok(changed.unwrap_or(wanted));
        }
        let what = match self.stored.get(name) {
            Some(Variable::Value(Value::Function(_))) => "a stored function",
            Some(_) if wanted == Lifetime::IfItFits && self.own_variable(name).is_none() => "",
            Some(_) => return Ok(wanted),
            None if self.catalog.schema().table(name).is_some() => "a stored table",
            None if self.is_built_in(name) => "built in",
            None => return Ok(wanted),
        };
        let why = "storage is read-only, and a name that hides it lasts only for its request";
        ensure!(wanted != Lifetime::Connection, ReadOnly, "{name} is {what}: {why}");
        Ok(Lifetime::Request)
    }

    pub(super) fn is_partition_column(&self, name: &str) -> bool {
        self.catalog.partition_column().is_some_and(|column| column.name == name)
    }

    fn is_built_in(&self, name: &str) -> bool {
        let is_partition = self.is_partition_column(name);
        let is_dotted = || self.library.has_dotted(name) || name == ".q" || name == ".z";
        is_partition || self.request.host.names().contains(&name) || is_dotted()
    }

    /// Returns whether a name is one of the connection's variables, and so hides the daemon's own.
    pub fn is_variable(&self, name: &Symbol) -> bool {
        self.full_name(name).is_ok_and(|name| self.variable(&name).is_some())
    }
}

/// Returns what the full names of a namespace's entries start with.
pub(super) fn prefix_of(namespace: &str) -> String {
    if namespace == "." { String::new() } else { format!("{namespace}.") }
}

/// Returns the full name of a namespace's entry.
pub(super) fn member(namespace: &str, entry: &Symbol) -> Name {
    format!("{}{entry}", prefix_of(namespace)).into()
}

fn are_names(value: &Value) -> bool {
    value.is_list() && is_symbolic(value)
}

fn empty_namespace() -> Result<Value> {
    Ok(Dict::new(Value::symbols([""]), Value::list([Value::Null]))?.into())
}
