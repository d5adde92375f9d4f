//! What a name stands for.

use tickwell_core::{Atom, Dict, Function, Symbol, Value};
use tickwell_kernels::Field;
use tickwell_kernels::interrupt::shielded;

use super::globals::{MOST_FIELDS, MOST_SUGGESTED};
use super::stored_sym::SYM;
use super::{Context, Scope};
use crate::syntax::function_named;
use crate::{Error, ErrorKind, Result};

const PARTITION_NAMES: [&str; 4] = ["date", ".Q.pv", ".Q.PV", ".Q.pf"];

impl Context<'_> {
    /// Looks among the scope's columns and locals, and then the globals. A dotted name that is not
    /// found whole is a field of its stem.
    pub fn lookup(&self, name: &str, scope: &Scope) -> Result<Option<Value>> {
        let dots = name.rmatch_indices('.').map(|(at, _)| at).filter(|&at| at > 0);
        for end in [name.len()].into_iter().chain(dots.take(MOST_FIELDS)) {
            let has_fields =
                |stem: &Value| end == name.len() || !matches!(stem, Value::Function(_));
            if let Some(stem) = self.lookup_whole(&name[..end], scope)?.filter(has_fields) {
                let mut fields = name[end..].split('.').skip(1);
                return fields.try_fold(stem, |value, field| self.field(value, field)).map(Some);
            }
        }
        let qualified = scope.qualified(name);
        for name in qualified.as_deref().into_iter().chain([name]) {
            if let Some(found) = self.namespace_named(name)?.map(Ok).or_else(|| self.held(name)) {
                return found.map(Some);
            }
        }
        // What is put in `.q` can be named from anywhere.
        self.defined(&format!(".q.{name}"))
    }

    /// Looks up a full name, as a symbol's is, with no namespace to be relative to.
    pub(super) fn lookup_global(&self, name: &str) -> Result<Option<Value>> {
        match self.library.find(name).filter(|it| it.name != "." && !name.starts_with('.')) {
            Some(builtin) => Ok(Some(function_named(builtin.name))),
            None => self.lookup(name, &Scope::default()),
        }
    }

    /// Finds an entry of a namespace that was assigned as an ordinary dictionary.
    fn held(&self, name: &str) -> Option<Result<Value>> {
        let (stem, path) = self.holder_of(name)?;
        let entry = |dict: Value, key: &Value| dict.as_dict()?.get(key.as_text()?);
        self.defined(&stem).map(|dict| path.iter().try_fold(dict?, entry)).transpose()
    }

    /// Works as [`Context::lookup`] does, but fails for an unknown name and suggests a known one.
    pub fn resolve(&self, name: &str, scope: &Scope) -> Result<Value> {
        match self.lookup(name, scope)? {
            Some(value) => Ok(value),
            None if self.is_unset_local(name, scope) => Ok(Value::list([])),
            None => Err(self.unknown(name, scope)),
        }
    }

    pub(super) fn unknown_global(&self, name: &str) -> Error {
        self.unknown(name, &Scope::default())
    }

    fn unknown(&self, name: &str, scope: &Scope) -> Error {
        if PARTITION_NAMES.contains(&name) && self.catalog.partition_column().is_none() {
            let cause = "there are no partitions here; the gateway and the HDB have them";
            return Error::new(ErrorKind::Undefined(name.to_owned()), cause);
        }
        let mut known = scope.names();
        known.extend(self.catalog.schema().tables.iter().map(|table| table.name.clone()));
        known.extend(
            self.own_keys("", MOST_SUGGESTED)
                .iter()
                .chain(self.stored.keys())
                .map(|it| it.name.to_string()),
        );
        let built_in = self.library.names().chain(self.request.host.names().iter().copied());
        known.extend(built_in.map(String::from));
        let stem = name.split('.').next().filter(|stem| !stem.is_empty());
        Error::undefined(stem.unwrap_or(name), "name", known)
    }

    /// Returns what a symbol names in the current namespace, or else in the root.
    pub fn find_global(&self, name: &Symbol) -> Result<Option<Value>> {
        match (self.lookup_global(&self.full_name(name)?)?, name.as_str()) {
            (None, Some(name)) if !self.namespace().is_empty() => self.lookup_global(name),
            (found, _) => Ok(found),
        }
    }

    /// Works as [`Context::find_global`] does, but fails for an unknown name.
    pub fn global(&self, name: &Symbol) -> Result<Value> {
        self.find_global(name)?.ok_or_else(|| self.unknown_global(&name.to_string()))
    }

    /// Looks up a symbol, and leaves any other value as it is.
    pub fn named(&self, value: Value) -> Result<Value> {
        if let Value::Atom(Atom::Symbol(name)) = &value { self.global(name) } else { Ok(value) }
    }

    pub fn host_has(&self, name: &str) -> bool {
        self.request.host.names().contains(&name)
    }

    pub fn call_host(&self, name: &str, args: &[Value]) -> Result<Value> {
        let known = self.request.host.names();
        ensure!(known.contains(&name), Error::undefined(name, "function in this daemon", known));
        self.refuse_if_dry(name)?;
        if !self.request.host.only_reads(name) {
            self.refuse_if_restricted(name)?;
        }
        shielded(|| self.request.host.call(name, args))
    }

    pub(super) fn lookup_whole(&self, name: &str, scope: &Scope) -> Result<Option<Value>> {
        if let Some(value) = scope.get(name)? {
            return Ok(Some(value));
        }
        for name in scope.qualified(name).as_deref().into_iter().chain([name]) {
            if let Some(value) = self.defined(name)? {
                return Ok(Some(value));
            }
        }
        let host = self.request.host;
        let hosted = host.names().iter().find(|&&own| own == name);
        let builtin = || self.library.find(name.strip_prefix(".q.").unwrap_or(name));
        let value = (hosted.map(|name| Function::Named(name).into()))
            .or_else(|| host.variable(name))
            .or_else(|| builtin().filter(|it| it.name != ".").map(|it| function_named(it.name)));
        if value.is_some() {
            return Ok(value);
        }
        match (name, self.table(name)?) {
            (".z.s", _) => Ok(scope.function.cloned()),
            (SYM, None) if self.catalog.partition_column().is_some() => self.stored_sym().map(Some),
            (_, None) => (self.library.variable)(self, name),
            (_, table) => Ok(table),
        }
    }

    /// Takes a temporal field, as in `time.minute`, an entry of a dictionary or table, or a
    /// column of the table that a foreign key leads to.
    fn field(&self, value: Value, field: &str) -> Result<Value> {
        let keyed = value.as_dict().and_then(Dict::unkeyed);
        if let Some(column) = keyed.as_ref().and_then(|table| table.column(field)) {
            return Ok(column.clone());
        }
        if matches!(value, Value::Dict(_) | Value::Table(_) | Value::Stored(_)) {
            return self.index(&value, &Value::symbol(field));
        }
        if let Some(column) = self.follow(&value, field)? {
            return Ok(column);
        }
        ensure!(Field::named(field).is_some(), Error::undefined(field, "field", Field::NAMES));
        self.cast(field, value)
    }

    /// Casts a value to the type or the temporal field that has this name.
    pub fn cast(&self, name: &str, value: Value) -> Result<Value> {
        self.call("$", [Value::symbol(name), value])
    }
}
