//! Enumerations, foreign keys and links: items that are places in a named list or table.
//!
//! An enumeration holds its values as well as its indexes, so only this file reads a domain. When a
//! domain changes, the variables that enumerate it are looked up again.

use std::hash::BuildHasher;

use foldhash::HashSet;
use foldhash::quality::FixedState;
use parking_lot::RwLock;
use tickwell_core::{Dict, Enumeration, Symbol, Table, Type, Value, Vector, quota};
use tickwell_kernels::Field;
use tickwell_kernels::operand::is_integral;

use super::arguments::{self, as_list, is_keyed_table, item_type, wants};
use super::globals::MOST_SUGGESTED;
use super::tables::{side_by_side, with_columns};
use super::variables::{Lifetime, Variable};
use super::{Context, edits};
use crate::display::glimpse;
use crate::syntax::Name;
use crate::{Error, ErrorKind, Result};

/// The hashes of the names that a connection has enumerated. Once it is full, any name may be one,
/// which only costs time.
#[derive(Default)]
pub struct Domains(RwLock<HashSet<u64>>);

impl Domains {
    const MOST: usize = 1024;

    fn insert(&self, name: &str) {
        if !self.may_hold(name) {
            self.0.write().insert(FixedState::default().hash_one(name));
        }
    }

    pub(super) fn may_hold(&self, name: &str) -> bool {
        let known = self.0.read();
        let is_known = || known.contains(&FixedState::default().hash_one(name));
        !known.is_empty() && (known.len() >= Domains::MOST || is_known())
    }
}

/// Returns the list that a domain is searched in: itself, or a keyed table's key.
fn keys_of(domain: &Value) -> Option<&Value> {
    match domain {
        Value::Vector(_) | Value::List(_) => Some(domain),
        Value::Dict(dict) => match dict.as_keyed_table()?.0.columns() {
            [only] => Some(only),
            _ => Some(dict.keys()),
        },
        _ => None,
    }
}

/// Returns the items that an enumeration shows. If the domain has no vector of keys, as with a link
/// or a compound key, it shows its indexes.
fn shown_keys(domain: &Value) -> Option<Vector> {
    match keys_of(domain)? {
        Value::Vector(keys) => Some(keys.clone().with_enumeration(None)),
        keys if arguments::is_nothing(keys) => Some(Vector::empty(Type::Symbol)),
        _ => None,
    }
}

/// Returns whether a value is a link, which shows its indexes, given the value of its domain.
pub fn is_link(domain: &Value) -> bool {
    shown_keys(domain).is_none()
}

fn is_table(value: &Value) -> bool {
    matches!(value, Value::Table(_) | Value::Stored(_)) || is_keyed_table(value)
}

impl Context<'_> {
    /// Evaluates `name$items`.
    pub fn enumerate(&self, name: &Symbol, items: Value) -> Result<Value> {
        if self.is_stored_sym(name) {
            return self.enumerate_stored(name, items);
        }
        let unknown = || {
            let own = self.own_keys("", MOST_SUGGESTED).into_iter().map(|key| key.name);
            let types = (0..20).filter_map(Type::from_code).map(Type::name);
            let known = own.chain(types.map(Name::from));
            Error::undefined(&name.to_string(), "type or domain", known)
        };
        let domain = self.find_global(name)?.ok_or_else(unknown)?;
        if items.domain() == Some(name) {
            return Ok(items);
        }
        if items.is_list() && items.count() == 0 {
            return self.at_indexes(name, &domain, &Value::list([]));
        }
        let keys = keys_of(&domain);
        let keys =
            keys.ok_or_else(|| wants(&format!("`{name}$"), "a list or a keyed table", &domain))?;
        let keys = match (domain.as_dict(), keys, &items) {
            (Some(table), _, Value::Table(_)) => table.keys(),
            (_, Value::Vector(_), Value::List(_)) => {
                return self.nested(|| self.each(items, |item| self.enumerate(name, item)));
            }
            _ => keys,
        };
        let indexes = self.call("?", [keys.clone(), items.clone()])?;
        self.check_found(name, keys.count(), &indexes, &items)?;
        self.at_indexes(name, &domain, &indexes)
    }

    fn check_found(
        &self,
        name: &Symbol,
        count: usize,
        indexes: &Value,
        items: &Value,
    ) -> Result<()> {
        self.step()?;
        if item_type(indexes).is_none() {
            let [indexes, items] = [indexes, items].map(|it| it.as_dict().map_or(it, Dict::values));
            let mut pairs = indexes.items().zip(items.items());
            return pairs.try_for_each(|(at, item)| self.check_found(name, count, &at, &item));
        }
        let Some(at) = arguments::positions(indexes)?.into_iter().position(|at| at >= count) else {
            return Ok(());
        };
        Err(not_in(name, &if indexes.is_list() { items.item(at) } else { items.clone() }))
    }

    /// Evaluates `name?items`, which first adds to the variable the items that it lacks.
    pub fn enumerate_extending(&self, name: &Symbol, items: Value) -> Result<Value> {
        let old = self.find_global(name)?;
        let known = old.clone().unwrap_or_else(|| Value::list([]));
        let is_plain = matches!(known, Value::Vector(_) | Value::List(_));
        ensure!(is_plain, wants(&format!("`{name}?"), "a list", &known));
        let mut all = as_list(items.clone());
        // A domain of atoms takes those within nested lists, but a string is one item.
        if item_type(&all.item(0)) != Some(Type::Char)
            && (known.as_list().is_none() || known.count() == 0)
        {
            for _ in 0..all.extent().depth {
                all = self.call("raze", [all])?;
            }
        }
        let all = self.call("distinct", [all.unenumerated()])?;
        let new = self.call("except", [all, known.clone()])?;
        if new.count() > 0 || old.is_none() {
            self.set_global(name, edits::put(self, &known, Vec::new(), new)?.apply(known))?;
        }
        let attribute = items.attribute();
        Ok(self.enumerate(name, items.unenumerated())?.with_attribute(attribute))
    }

    /// Evaluates `name!indexes`.
    pub fn enumeration_at(&self, name: &Symbol, indexes: &Value) -> Result<Value> {
        // A table may link to itself, and so to a name that has no value yet.
        let domain = self.find_global(name)?;
        self.at_indexes(name, &domain.unwrap_or_else(|| Table::default().into()), indexes)
    }

    fn at_indexes(&self, name: &Symbol, domain: &Value, indexes: &Value) -> Result<Value> {
        let can_hold = keys_of(domain).is_some() || is_table(domain);
        ensure!(can_hold, Type, "{name} is {}, and cannot be a domain", domain.describe());
        if item_type(indexes).is_none()
            && indexes.count() > 0
            && !matches!(indexes, Value::Null | Value::Function(_))
        {
            let each = |at: Value| self.at_indexes(name, domain, &at);
            return self.nested(|| self.each(indexes.clone(), each));
        }
        self.request.session.domains.insert(&self.full_name(name)?);
        let longs = arguments::integers(&format!("`{name}!"), indexes)?;
        self.reserve_items(longs.items().len(), 4 * size_of::<i64>())?;
        let tag = Enumeration::new(name.clone(), longs.items().to_vec());
        let values = match shown_keys(domain) {
            Some(keys) => keys.take(&arguments::positions(indexes)?),
            None => tag.indexes().clone(),
        };
        let list = Value::from(values.with_enumeration(Some(tag)));
        Ok(if indexes.is_list() { list } else { list.item(0) })
    }

    /// Returns `items` as a flat enumeration of a domain. A link takes row numbers.
    pub(super) fn enumerate_like(&self, name: &Symbol, items: Value) -> Result<Value> {
        let are_numbers = items.domain().is_none() && item_type(&items).is_some_and(is_integral);
        let (count, given) = (items.count(), items.describe());
        let enumerated = match are_numbers && is_link(&self.global(name)?) {
            true => self.enumeration_at(name, &items)?,
            false => self.enumerate(name, items)?,
        };
        let is_flat = enumerated.as_vector().is_some_and(|it| it.len() == count);
        ensure!(is_flat, Type, "an enumeration of {name} cannot hold the items of a {given}");
        Ok(enumerated)
    }

    /// Returns the table that a foreign key or a link leads to. Any other value has none.
    pub fn linked_table(&self, value: &Value) -> Result<Option<Value>> {
        let Some(name) = value.domain().filter(|name| !self.is_stored_sym(name)) else {
            return Ok(None);
        };
        Ok(self.find_global(name)?.filter(is_table))
    }

    /// Follows a foreign key or a link to a column of its table. It gives `None` for any other
    /// value, and if `column` is rather a temporal field.
    pub(super) fn follow(&self, link: &Value, column: &str) -> Result<Option<Value>> {
        let (Some(table), Some(indexes)) = (self.linked_table(link)?, link.domain_indexes()) else {
            return Ok(None);
        };
        let name = link.domain().cloned().unwrap_or_default();
        if matches!(&table, Value::Stored(table) if table.partition_column.is_some()) {
            let cause = format!("a link cannot lead to {name}, which is partitioned");
            return Err(Error::new(ErrorKind::Named("par"), cause));
        }
        let names = arguments::names("a link", &self.call("cols", [table.clone()])?)?;
        if !names.iter().any(|own| own == column) {
            let known = names.iter().map(Symbol::to_string);
            ensure!(
                Field::NAMES.contains(&column),
                Error::undefined(column, &format!("column of {name}"), known)
            );
            return Ok(None);
        }
        let table = side_by_side(&table).map_or(table, |(table, _)| table.into());
        self.index(&self.index(&table, &Value::symbol(column))?, &indexes).map(Some)
    }

    /// Runs `assign`, which gives the variable `name` a new value. If that is a domain, its
    /// enumerations in the connection's variables keep their indexes and take the new items.
    pub(super) fn following_domain(
        &self,
        name: &Name,
        assign: impl FnOnce() -> Result<()>,
    ) -> Result<()> {
        if !self.request.session.domains.may_hold(name) {
            return assign();
        }
        let old = if let Some(Variable::Value(it)) = self.variable(name) {
            shown_keys(&it)
        } else {
            None
        };
        assign()?;
        let Some(Variable::Value(domain)) = self.variable(name) else { return Ok(()) };
        // A domain that has only grown changes no item.
        let is_same = match (old, shown_keys(&domain)) {
            (Some(old), Some(new)) => {
                !old.is_empty() && old.len() <= new.len() && old == new.slice(0..old.len())
            }
            (old, new) => old.is_none() && new.is_none(),
        };
        if is_same || (keys_of(&domain).is_none() && !is_table(&domain)) {
            return Ok(());
        }
        for own in self.own_names("") {
            if let Some(Variable::Value(value)) = self.variable(&own)
                && let Some(value) = self.looked_up_again(&value, name, &domain)?
            {
                let lifetime = self.changes.read().variables.get(&*own).map(|it| it.1);
                self.put(
                    &own,
                    Some(Variable::Value(value)),
                    lifetime.unwrap_or(Lifetime::Connection),
                )?;
            }
        }
        Ok(())
    }

    /// Returns `None` if no item of the value changes.
    fn looked_up_again(&self, value: &Value, name: &Name, domain: &Value) -> Result<Option<Value>> {
        self.step()?;
        let parts = match value {
            Value::List(list)
                if list.ragged().is_some_and(|it| it.items().enumeration().is_none()) =>
            {
                return Ok(None);
            }
            Value::List(list) => quota::collect(list.iter()),
            Value::Table(table) => table.columns().to_vec(),
            Value::Dict(dict) => vec![dict.keys().clone(), dict.values().clone()],
            _ => {
                return match (value.domain(), value.domain_indexes()) {
                    (Some(own), Some(indexes)) if self.full_name(own)? == *name => {
                        Ok(Some(self.at_indexes(own, domain, &indexes)?).filter(|new| new != value))
                    }
                    _ => Ok(None),
                };
            }
        };
        let (mut parts, mut is_changed) = (parts, false);
        for part in &mut parts {
            if let Some(new) = self.looked_up_again(part, name, domain)? {
                (*part, is_changed) = (new, true);
            }
        }
        Ok(Some(match value {
            _ if !is_changed => return Ok(None),
            Value::Table(table) => with_columns(table, parts.into_iter().map(Ok))?,
            Value::Dict(_) => Dict::new(parts[0].clone(), parts[1].clone())?.into(),
            _ => Value::list(parts),
        }))
    }
}

pub(super) fn not_in(domain: &Symbol, item: &Value) -> Error {
    Error::new(ErrorKind::Named("cast"), format!("{} is not in {domain}", glimpse(item)))
}
