//! Changes to a value that are worked out first and made afterwards.

use std::sync::Arc;

use super::{Buffer, Data, Element, Extent, SymbolDictionary, Symbols, Value, Vector};
use crate::{Attribute, match_data};

/// A change that has been checked against one value. Making it cannot fail and is never
/// interrupted, so it can reuse whatever memory the value shares with no other.
#[derive(Debug)]
pub enum Edit {
    Replace(Value),
    /// Writes `items` at the positions `at`, in turn, and appends those that are left over. A
    /// position just past the end appends too. A vector takes a vector of its own type, and neither
    /// is an enumeration.
    Put {
        at: Vec<usize>,
        items: Value,
        attribute: Attribute,
    },
    /// Changes some of a general list's items, a table's columns, or a dictionary's two sides.
    Parts(Vec<(usize, Edit)>),
}

impl Edit {
    pub const NOTHING: Edit = Edit::Parts(Vec::new());
    /// The numbers of a dictionary's parts.
    pub const KEYS: usize = 0;
    pub const VALUES: usize = 1;

    /// Returns a bound on the extent that `value` would have.
    pub fn extent(&self, value: &Value) -> Extent {
        let mut whole = value.extent();
        match (self, value) {
            (Edit::Replace(new), _) => return new.extent(),
            (Edit::Put { at, items, .. }, Value::Vector(vector)) => {
                let overwritten = at.iter().filter(|&&at| at < vector.len()).count();
                whole.bytes += (items.count() - overwritten) * vector.ty().width();
            }
            (Edit::Put { items, .. }, _) => {
                items.items().for_each(|item| whole.include(item.extent()));
            }
            (Edit::Parts(parts), _) => {
                for (at, edit) in parts {
                    let part = match value {
                        Value::Table(table) => table.columns()[*at].clone(),
                        Value::Dict(dict) => [dict.keys(), dict.values()][*at].clone(),
                        list => list.item(*at),
                    };
                    whole.bytes = whole.bytes.saturating_sub(part.extent().bytes);
                    whole.include(edit.extent(&part));
                }
            }
        }
        whole
    }

    /// Makes the change. It may panic unless `value` is the one that it was checked against.
    pub fn apply(self, mut value: Value) -> Value {
        self.change(&mut value);
        value
    }

    fn change(self, value: &mut Value) {
        match (self, value) {
            (Edit::Replace(new), value) => *value = new,
            (Edit::Put { at, items: Value::Vector(items), attribute }, Value::Vector(vector)) => {
                let ty = vector.ty();
                let data = std::mem::replace(vector, items.clone()).into_data();
                let written: Vector = match_data!(data,
                    own => Vector::new(ty, put(own, &at, same_kind(items.data()))),
                    own => put_symbols(own, &at, items.symbols()).into(),
                );
                *vector = written.with_attribute(attribute);
            }
            (Edit::Put { at, items, attribute }, Value::List(list)) => {
                let positions = at.into_iter().chain(std::iter::repeat(usize::MAX));
                for (at, item) in positions.zip(items.items()) {
                    list.change(at, |own| *own = item);
                }
                list.attribute = attribute;
            }
            (Edit::Parts(parts), value) => {
                for (at, edit) in parts {
                    match value {
                        Value::List(list) => list.change(at, |item| edit.change(item)),
                        Value::Table(table) => edit.change(&mut table.columns_mut()[at]),
                        Value::Dict(dict) => edit.change(dict.sides_mut()[at]),
                        other => unreachable!("{} has no parts", other.describe()),
                    }
                }
            }
            (_, other) => unreachable!("the items do not fit {}", other.describe()),
        }
    }
}

fn same_kind<T: Element>(data: &Data) -> &[T] {
    T::items(data).map_or(&[], |items| items)
}

fn put<T: bytemuck::Pod>(buffer: Buffer<T>, at: &[usize], items: &[T]) -> Vec<T> {
    let added = items.len() - at.iter().filter(|&&at| at < buffer.len()).count();
    let mut own = buffer.try_into_vec().unwrap_or_else(|shared| {
        let mut copy = Vec::with_capacity(shared.len() + added);
        copy.extend_from_slice(&shared);
        copy
    });
    // Spare room counts against no limit, so it is kept to an eighth.
    if own.capacity() - own.len() < added {
        own.reserve_exact(added.max(own.len() / 8));
    }
    for (&at, &item) in at.iter().zip(items) {
        match own.get_mut(at) {
            Some(slot) => *slot = item,
            None => own.push(item),
        }
    }
    own.extend_from_slice(&items[at.len()..]);
    own
}

/// A symbol dictionary that others use does not grow, nor does one that is mostly unused names.
fn put_symbols(mut own: Symbols, at: &[usize], items: Option<&Symbols>) -> Symbols {
    const SPARE_NAMES: usize = 64;
    let Some(items) = items else { return own };
    let known: Option<Vec<u32>> = match Arc::ptr_eq(&own.domain, &items.domain) {
        true => Some(items.codes.to_vec()),
        false => items.names().map(|name| own.domain.find(name.as_bytes())).collect(),
    };
    let codes = known.unwrap_or_else(|| {
        let is_wasteful = own.domain.code_limit() > 2 * own.codes.len() + SPARE_NAMES;
        if is_wasteful || Arc::get_mut(&mut own.domain).is_none() {
            let domain = SymbolDictionary::new();
            own = Symbols { codes: interned(&own, &domain).into(), domain };
        }
        interned(items, &own.domain)
    });
    Symbols { codes: put(own.codes, at, &codes).into(), domain: own.domain }
}

fn interned(symbols: &Symbols, domain: &SymbolDictionary) -> Vec<u32> {
    let mut interner = domain.interner();
    symbols.names().map(|name| interner.intern(name.as_bytes())).collect()
}
