//! What a name stands for.

use tickwell_core::{Atom, Function, Symbol, Value};
use tickwell_kernels::Field;
use tickwell_kernels::interrupt::shielded;

use super::{Context, Scope};
use crate::syntax::{Name, function_named, refuse_if_excluded};
use crate::{Error, ErrorKind, Result};

/// A name has at most this many fields, which bounds the work of trying each of its stems.
const MOST_FIELDS: usize = 8;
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
        Ok(None)
    }

    /// Works as [`Context::lookup`] does, but fails for an unknown name and suggests a known one.
    pub fn resolve(&self, name: &str, scope: &Scope) -> Result<Value> {
        self.lookup(name, scope)?.ok_or_else(|| {
            if let Err(unavailable) = refuse_if_excluded(name) {
                return unavailable;
            }
            if PARTITION_NAMES.contains(&name) && self.catalog.partition_column().is_none() {
                let cause = "there are no partitions here; the gateway and the HDB have them";
                return Error::new(ErrorKind::Undefined(name.to_owned()), cause);
            }
            let mut known = scope.names();
            known.extend(self.catalog.schema().tables.iter().map(|table| table.name.clone()));
            let globals = self.globals.read();
            known.extend(globals.keys().chain(self.stored.keys()).map(|it| it.to_string()));
            let built_in = self.library.names().chain(self.request.host.names().iter().copied());
            known.extend(built_in.map(String::from));
            let stem = name.split('.').next().filter(|stem| !stem.is_empty());
            Error::undefined(stem.unwrap_or(name), "name", known)
        })
    }

    /// Returns the table, stored function or builtin that a symbol names.
    pub fn global(&self, name: &Symbol) -> Result<Value> {
        let name = name.to_string();
        match self.library.find(&name) {
            Some(builtin) => Ok(function_named(builtin.name)),
            None => self.resolve(&name, &Scope::default()),
        }
    }

    /// Looks up a symbol, and leaves any other value as it is.
    pub fn named(&self, value: Value) -> Result<Value> {
        if let Value::Atom(Atom::Symbol(name)) = &value { self.global(name) } else { Ok(value) }
    }

    pub fn call_host(&self, name: &str, args: &[Value]) -> Result<Value> {
        let known = self.request.host.names();
        ensure!(known.contains(&name), Error::undefined(name, "function in this daemon", known));
        self.refuse_if_dry(name)?;
        shielded(|| self.request.host.call(name, args))
    }

    fn lookup_whole(&self, name: &str, scope: &Scope) -> Result<Option<Value>> {
        if let Some(value) = scope.get(name)? {
            return Ok(Some(value));
        }
        let defined = |name: &str| self.globals.read().get(name).or(self.stored.get(name)).cloned();
        let host = self.request.host;
        let hosted = || host.names().iter().find(|&&own| own == name);
        let value = (scope.qualified(name).and_then(|it| defined(&it)))
            .or_else(|| defined(name))
            .or_else(|| hosted().map(|name| Function::Named(name).into()))
            .or_else(|| host.variable(name))
            .or_else(|| self.library.find(name).map(|builtin| function_named(builtin.name)));
        if value.is_some() {
            return Ok(value);
        }
        match (name, self.table(name)?) {
            (".z.s", _) => Ok(scope.function.cloned()),
            (_, None) => (self.library.variable)(self, name),
            (_, table) => Ok(table),
        }
    }

    /// Takes a temporal field, as in `time.minute`, or an entry of a dictionary or table.
    fn field(&self, value: Value, field: &str) -> Result<Value> {
        if matches!(value, Value::Dict(_) | Value::Table(_) | Value::Stored(_)) {
            return self.index(&value, &Value::symbol(field));
        }
        ensure!(Field::named(field).is_some(), Error::undefined(field, "field", Field::NAMES));
        self.cast(field, value)
    }

    /// Casts a value to the type or the temporal field that has this name.
    pub fn cast(&self, name: &str, value: Value) -> Result<Value> {
        self.call("$", [Value::symbol(name), value])
    }

    pub(super) fn assign(&self, name: &Name, value: Value, scope: &mut Scope) -> Result<()> {
        if scope.is_top() {
            self.globals.write().insert(scope.qualified(name).unwrap_or(name.clone()), value);
        } else {
            ensure!(!name.contains('.'), ReadOnly, "{name} is a global, and queries are read-only");
            scope.set(name, value);
        }
        Ok(())
    }
}
