//! What a name stands for.

use tickwell_core::{Atom, Function, Symbol, Value};

use super::{Context, Scope};
use crate::syntax::{self, function_named, refuse_if_excluded};
use crate::{Error, ErrorKind, Result};
use tickwell_kernels::interrupt::shielded;
use tickwell_kernels::temporal::Field;

/// Bounds the work of trying each stem of a name.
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

    /// As [`Context::lookup`], with an error that suggests a name if there is no such one.
    pub fn resolve(&self, name: &str, scope: &Scope) -> Result<Value> {
        self.lookup(name, scope)?.ok_or_else(|| {
            if PARTITION_NAMES.contains(&name) && self.catalog.partition_column().is_none() {
                let cause = "there are no partitions here; the gateway and the HDB have them";
                return Error::new(ErrorKind::Undefined(name.to_owned()), cause);
            }
            let mut known = scope.names();
            known.extend(self.catalog.schema().tables.iter().map(|table| table.name.clone()));
            known.extend(
                self.globals.read().keys().chain(self.stored.keys()).map(|it| it.to_string()),
            );
            let built_in = self.library.names().chain(self.request.host.names().iter().copied());
            known.extend(built_in.map(String::from));
            let stem = name.split('.').next().filter(|stem| !stem.is_empty());
            Error::undefined(stem.unwrap_or(name), "name", known)
        })
    }

    /// The table, stored function or builtin that a symbol names.
    pub fn global(&self, name: &Symbol) -> Result<Value> {
        let name = name.to_string();
        refuse_if_excluded(&name)?;
        match self.library.find(&name) {
            Some(builtin) => Ok(function_named(builtin.name)),
            None => self.resolve(&name, &Scope::default()),
        }
    }

    /// What a symbol names; any other value is left as it is.
    pub fn named(&self, value: Value) -> Result<Value> {
        if let Value::Atom(Atom::Symbol(name)) = &value { self.global(name) } else { Ok(value) }
    }

    pub(crate) fn call_host(&self, name: &str, args: &[Value]) -> Result<Value> {
        if !self.request.host.names().contains(&name) {
            return Err(Error::undefined(
                name,
                "function in this daemon",
                self.request.host.names(),
            ));
        }
        self.refuse_if_dry(name)?;
        shielded(|| self.request.host.call(name, args))
    }

    fn lookup_whole(&self, name: &str, scope: &Scope) -> Result<Option<Value>> {
        if let Some(value) = scope.get(name)? {
            return Ok(Some(value));
        }
        let defined = |name: &str| self.globals.read().get(name).or(self.stored.get(name)).cloned();
        if let Some(value) =
            scope.qualified(name).and_then(|it| defined(&it)).or_else(|| defined(name))
        {
            return Ok(Some(value));
        }
        if let Some(name) = self.request.host.names().iter().find(|&&own| own == name) {
            return Ok(Some(Function::Named(name).into()));
        }
        if let Some(value) = self.request.host.variable(name) {
            return Ok(Some(value));
        }
        match (name, self.table(name)?) {
            (".z.s", _) => Ok(scope.function().cloned()),
            (_, None) => (self.library.variable)(self, name),
            (_, table) => Ok(table),
        }
    }

    /// `time.minute`, or an entry of a dictionary or table.
    pub fn field(&self, value: Value, field: &str) -> Result<Value> {
        if matches!(value, Value::Dict(_) | Value::Table(_) | Value::Stored(_)) {
            return self.index(&value, &Value::symbol(field));
        }
        if Field::named(field).is_none() {
            return Err(Error::undefined(field, "field", Field::NAMES));
        }
        self.call("$", vec![Value::symbol(field), value])
    }

    pub(super) fn assign(
        &self,
        name: &syntax::Name,
        value: Value,
        scope: &mut Scope,
    ) -> Result<()> {
        if scope.is_top() {
            self.globals.write().insert(scope.qualified(name).unwrap_or(name.clone()), value);
        } else if name.contains('.') {
            let cause = format!("{name} is a global, and queries are read-only");
            return Err(Error::new(ErrorKind::ReadOnly, cause));
        } else {
            scope.set(name, value);
        }
        Ok(())
    }
}
