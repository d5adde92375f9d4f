//! Namespaces as dictionaries. One is made when it is asked for, from the names that start with its
//! own: the connection's, the scripts', the daemon's and the built-in ones.

use std::collections::BTreeMap;

use tickwell_core::{Atom, Dict, Symbol, Value};

use super::globals::{member, prefix_of};
use super::variables::{Variable, under};
use super::{Context, Scope};
use crate::Result;

/// What `\a`, `\b`, `\f` and `\v` list.
#[derive(Clone, Copy, PartialEq)]
pub enum Listing {
    Tables,
    Views,
    Functions,
    Variables,
}

impl Context<'_> {
    /// Lists a namespace's entries: the built-in ones by name, and then the rest as they were made.
    /// The root is `.`, and the empty name holds the others. As in kdb+, every namespace but those
    /// two begins with the null symbol.
    pub fn entries(&self, namespace: &str) -> Option<Vec<Symbol>> {
        let prefix = prefix_of(namespace);
        let mut ages = BTreeMap::<Symbol, u64>::new();
        let mut add = |name: &str, age: u64| {
            if let Some(entry) = name.strip_prefix(&prefix).and_then(|it| it.split('.').next()) {
                let oldest = ages.entry(entry.into()).or_insert(age);
                *oldest = age.min(*oldest);
            }
        };
        self.own_keys(&prefix, usize::MAX).iter().for_each(|key| add(&key.name, key.age));
        under(self.stored, &prefix).for_each(|(key, _)| add(&key.name, key.age));
        if namespace.is_empty() || namespace.starts_with('.') {
            let built_in = self.request.host.names().iter().copied().chain(self.library.dotted());
            built_in.filter(|name| name.starts_with('.')).for_each(|name| add(name, 0));
        }
        match namespace {
            "" => add(".q", 0),
            ".q" => self.library.words().for_each(|word| add(&format!(".q.{word}"), 0)),
            "." => {
                self.catalog.schema().tables.iter().for_each(|table| add(&table.name, 0));
                self.catalog.partition_column().into_iter().for_each(|it| add(it.name, 0));
            }
            _ => {}
        }
        if matches!(namespace, "" | ".") {
            ages.retain(|entry, _| !entry.is_null() && (namespace == "." || entry != "z"));
        } else if ages.is_empty() {
            return None;
        } else {
            // Some built-in names, such as `.Q.pf`, have a value in only some daemons.
            ages.retain(|entry, _| self.has_value(&member(namespace, entry)));
            ages.insert(Symbol::default(), 0);
        }
        let mut entries = Vec::from_iter(ages);
        // Tools count on `q` being the first namespace.
        entries.sort_by_key(|(entry, age)| (!(namespace.is_empty() && entry == "q"), *age));
        Some(entries.into_iter().map(|(entry, _)| entry).collect())
    }

    /// Returns whether [`Context::entries`] lists this name in the root.
    pub fn is_in_root(&self, name: &str) -> bool {
        self.variable(name).is_some_and(|it| !matches!(it, Variable::Dropped(_)))
            || self.catalog.schema().table(name).is_some()
            || self.is_partition_column(name)
            || self.is_namespace(name)
    }

    fn has_value(&self, name: &str) -> bool {
        let may_lack = self.catalog.partition_column().is_none() && self.library.has_dotted(name);
        !may_lack || self.lookup_whole(name, &Scope::default()).is_ok_and(|it| it.is_some())
    }

    pub fn is_namespace(&self, name: &str) -> bool {
        let has_own = || name == "." || !self.own_keys(&format!("{name}."), 1).is_empty();
        self.variable(name).is_none() && (has_own() || self.entries(name).is_some())
    }

    /// Evaluates `namespace[args]` if that is one variable, without making the whole dictionary.
    pub(super) fn variable_in(&self, namespace: &str, args: &[Value]) -> Result<Option<Value>> {
        let [Value::Atom(Atom::Symbol(entry))] = args else { return Ok(None) };
        let is_entry = !entry.is_null() && !entry.as_bytes().contains(&b'.');
        if !is_entry || !namespace.starts_with('.') || self.host_has(namespace) {
            return Ok(None);
        }
        let name = member(namespace, entry);
        match self.variable(&name) {
            Some(Variable::Value(_) | Variable::View(_)) if self.is_namespace(namespace) => {
                self.entry_value(&name)
            }
            _ => Ok(None),
        }
    }

    pub(super) fn namespace_named(&self, namespace: &str) -> Result<Option<Value>> {
        let Some(entries) = self.entries(namespace) else { return Ok(None) };
        let value = |entry: &Symbol| match entry.is_null() {
            true => Ok(Value::Null),
            false => Ok(self.entry_value(&member(namespace, entry))?.unwrap_or_default()),
        };
        let values = self.nested(|| entries.iter().map(value).collect::<Result<Vec<_>>>())?;
        let values = Value::from_items(values);
        self.admit(Dict::new(Value::symbols(&entries), values)?.into()).map(Some)
    }

    /// In a namespace's dictionary a view is its definition, so that listing it computes nothing.
    pub(super) fn entry_value(&self, name: &str) -> Result<Option<Value>> {
        match self.variable(name) {
            Some(Variable::View(definition)) => Ok(Some(definition)),
            _ => self.lookup_global(name),
        }
    }

    /// Lists the names of one kind in a namespace, or in the current one if that is empty.
    pub fn list(&self, listing: Listing, namespace: &str) -> Result<Value> {
        let current = format!(".{}", self.namespace());
        let namespace = if namespace.is_empty() { &current } else { namespace };
        let keys = |dict: Value| Some(dict.as_dict()?.keys().as_vector()?.symbols()?.clone());
        let mut entries = match self.entries(namespace) {
            Some(entries) => entries,
            None => match self.lookup_global(namespace)?.and_then(keys) {
                Some(keys) => keys.names().cloned().collect(),
                None if namespace == current => Vec::new(),
                None => return Err(self.unknown_global(namespace)),
            },
        };
        entries.sort_unstable();
        let mut listed = Vec::new();
        for entry in entries.into_iter().filter(|entry| !entry.is_null()) {
            let kind = self.kind_of(&member(namespace, &entry))?;
            if kind == listing || (kind, listing) == (Listing::Tables, Listing::Variables) {
                listed.push(entry);
            }
        }
        Ok(Value::symbols(listed))
    }

    fn kind_of(&self, name: &str) -> Result<Listing> {
        let is_partition = self.is_partition_column(name);
        let value = match self.variable(name) {
            Some(Variable::View(_)) => return Ok(Listing::Views),
            Some(Variable::Value(value)) => value,
            Some(Variable::Table(_)) => return Ok(Listing::Tables),
            _ if self.catalog.schema().table(name).is_some() => return Ok(Listing::Tables),
            _ if is_partition || self.is_namespace(name) => return Ok(Listing::Variables),
            _ => self.lookup_global(name)?.unwrap_or_default(),
        };
        Ok(match value {
            Value::Function(_) => Listing::Functions,
            Value::Table(_) | Value::Stored(_) => Listing::Tables,
            Value::Dict(dict) if dict.as_keyed_table().is_some() => Listing::Tables,
            _ => Listing::Variables,
        })
    }
}
