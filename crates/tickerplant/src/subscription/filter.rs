//! Keeping an update's rows for some symbols only.

use std::collections::BTreeMap;
use std::hash::BuildHasher;
use std::sync::{Arc, Weak};

use foldhash::fast::RandomState;
use hashbrown::HashTable;
use parking_lot::Mutex;
use tickwell_core::budget::{Budget, Reservation};
use tickwell_core::{ColumnType, TableSchema, Type, Value, quota};
use tickwell_log::{RecordError, Update};
use tickwell_wire::put;

use crate::error::{Cause, Error, Invalid, Result};
use crate::update::put_head;

pub(super) const LONGEST_NAME_BYTES: usize = 16 << 10;
/// A filter of this size is never refused, whatever others hold.
pub(super) const SMALL_FILTER_BYTES: usize = 512;

#[derive(Clone)]
pub(crate) enum Filter {
    All,
    Nothing,
    Symbols(Arc<SymbolSet>),
}

/// The tables that a connection subscribes to, each with the filter that it last asked for.
pub(crate) type TableFilters = BTreeMap<String, Filter>;

/// A set of symbols, packed.
pub(crate) struct SymbolSet {
    /// Each ends in NUL.
    bytes: Vec<u8>,
    starts: HashTable<u32>,
    hasher: RandomState,
    /// Whether the client gave one symbol, and not a list.
    is_atom: bool,
    memory: Reservation,
}

impl SymbolSet {
    #[inline]
    pub fn contains(&self, name: &[u8]) -> bool {
        let is_at = |&start: &u32| {
            self.bytes[start as usize..]
                .strip_prefix(name)
                .is_some_and(|rest| rest.first() == Some(&0))
        };
        self.starts.find(self.hasher.hash_one(name), is_at).is_some()
    }

    /// The symbols, in the order in which they were given.
    pub fn names(&self) -> impl Iterator<Item = &[u8]> {
        self.bytes.split(|&byte| byte == 0).take(self.starts.len())
    }

    /// The symbols as the client gave them.
    pub fn to_value(&self) -> Value {
        // A symbol takes its name, a code and an entry in a dictionary.
        quota::request::<u8>(2 * self.bytes.len() + 64 * self.starts.len());
        let symbols = Value::symbols(self.names());
        if self.is_atom { symbols.item(0) } else { symbols }
    }

    fn insert(&mut self, name: &[u8]) {
        let SymbolSet { bytes, starts, hasher, .. } = self;
        let rehash = |&start: &u32| {
            let name = bytes[start as usize..].split(|&byte| byte == 0).next();
            hasher.hash_one(name.unwrap_or_default())
        };
        starts.insert_unique(hasher.hash_one(name), bytes.len() as u32, rehash);
        bytes.extend_from_slice(name);
        bytes.push(0);
    }

    fn size(&self) -> usize {
        self.bytes.len() + self.starts.allocation_size()
    }
}

/// The symbol sets of all subscribers. Those that list the same symbols share one set.
pub(crate) struct FilterPool {
    pub budget: Arc<Budget>,
    in_use: Mutex<Vec<Weak<SymbolSet>>>,
}

impl FilterPool {
    pub fn new(budget: Arc<Budget>) -> FilterPool {
        FilterPool { budget, in_use: Mutex::default() }
    }

    /// Makes the filter for some symbols or strings. Its memory counts against `scratch` until it
    /// is known not to equal one in the pool.
    pub fn of(
        &self,
        names: impl Iterator<Item = Result<Value>>,
        is_atom: bool,
        mut scratch: Reservation,
    ) -> Result<Filter> {
        const UNASKED_BYTES: usize = 64 << 10;
        let (bytes, starts, hasher) = Default::default();
        let memory = self.budget.reservation();
        let mut set = SymbolSet { bytes, starts, hasher, is_atom, memory };
        for name in names {
            let name = name?;
            let name = name.as_text().unwrap_or_default();
            if name.len() > LONGEST_NAME_BYTES {
                return Err(Invalid::Limit(format!(
                    "a filter's symbol has {LONGEST_NAME_BYTES} bytes at most"
                ))
                .into());
            }
            if name.contains(&0) || set.contains(name) {
                continue;
            }
            // The table doubles when it grows, and the old one is freed afterwards.
            let growing = 3 * set.size();
            if growing > scratch.bytes().max(UNASKED_BYTES) && !scratch.try_resize(growing * 5 / 4)
            {
                return Err(self.full());
            }
            set.insert(name);
        }
        set.bytes.shrink_to_fit();
        if set.size() <= SMALL_FILTER_BYTES {
            return Ok(Filter::Symbols(Arc::new(set)));
        }
        drop(scratch);
        let mut in_use = self.in_use.lock();
        in_use.retain(|known| known.strong_count() > 0);
        let same = in_use.iter().filter_map(Weak::upgrade).find(|known| known.bytes == set.bytes);
        if let Some(known) = same {
            return Ok(Filter::Symbols(known));
        }
        if !set.memory.try_resize(set.size() + size_of::<SymbolSet>()) {
            return Err(self.full());
        }
        let set = Arc::new(set);
        in_use.push(Arc::downgrade(&set));
        Ok(Filter::Symbols(set))
    }

    fn full(&self) -> Error {
        Cause::Exhausted(format!(
            "there is no room for this filter, as all subscribers' filters share {} bytes; \
             name fewer symbols, subscribe to all, or raise tp.max_memory",
            self.budget.limit()
        ))
        .into()
    }
}

impl Filter {
    /// The symbols that pass and the column that has them, unless all rows pass. A table with no
    /// symbol column is not filtered.
    #[inline]
    pub fn on(&self, table: &TableSchema) -> Option<(&Arc<SymbolSet>, usize)> {
        let Filter::Symbols(wanted) = self else { return None };
        Some((wanted, table.parted_column?))
    }

    /// Appends the list of columns with the rows that pass, and returns whether any did. `rows` is
    /// scratch space.
    #[inline]
    pub fn put_columns(
        &self,
        update: &Update,
        rows: &mut Vec<usize>,
        out: &mut Vec<u8>,
    ) -> Result<bool, RecordError> {
        let Some((wanted, parted)) = self.on(update.schema) else {
            out.extend_from_slice(update.encoded);
            return Ok(update.rows > 0);
        };
        rows.clear();
        for column in update.columns().take(parted + 1).skip(parted) {
            let passes = |(_, name): &(usize, &[u8])| wanted.contains(&name[..name.len() - 1]);
            rows.extend(column?.rows().enumerate().filter(passes).map(|(row, _)| row));
        }
        if rows.is_empty() {
            return Ok(false);
        }
        put::list_head(out, update.schema.columns.len());
        for column in update.columns() {
            let column = column?;
            put_head(column.ty, rows.len(), out);
            match column.ty {
                ColumnType::Scalar(ty) if ty != Type::Symbol => {
                    let item = |row: usize| &column.bytes[row * ty.width()..][..ty.width()];
                    rows.iter().for_each(|&row| out.extend_from_slice(item(row)));
                }
                _ => {
                    let mut kept = rows.iter().peekable();
                    let items = column
                        .rows()
                        .enumerate()
                        .filter(|(row, _)| kept.next_if_eq(&row).is_some());
                    items.for_each(|(_, item)| out.extend_from_slice(item));
                }
            }
        }
        Ok(true)
    }
}
