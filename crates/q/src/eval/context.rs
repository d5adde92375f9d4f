//! One running query, as every part of the interpreter sees it.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use parking_lot::{Mutex, RwLock};
use tickwell_core::stored::{Catalog, StoredTable};
use tickwell_core::{Dict, Function, Value};

use crate::guard::Guard;
use crate::interrupt::shielded;
use crate::syntax::Name;
use crate::{Engine, Host, Request, Result, Session, sql, words};

pub(crate) type Globals = BTreeMap<Name, Value>;

/// Any number of threads may use it at once.
pub struct Context<'a> {
    pub catalog: &'a dyn Catalog,
    pub(crate) session: &'a Session,
    pub(super) host: &'a dyn Host,
    engine: &'a Engine,
    pub(super) guard: &'a Guard<'a>,
    pub(super) stored: &'a Globals,
    /// Assigned outside any lambda. They last as long as the request.
    pub(super) globals: RwLock<Globals>,
    /// The request's text, which errors give positions in.
    pub(super) text: OnceLock<Arc<[u8]>>,
    /// Present while `.tick.explain` runs.
    pub(super) notes: Mutex<Option<Vec<String>>>,
}

impl<'a> Context<'a> {
    pub(crate) fn new(
        engine: &'a Engine,
        request: &Request<'a>,
        guard: &'a Guard<'a>,
        stored: &'a Globals,
    ) -> Context<'a> {
        let Request { catalog, session, host, .. } = *request;
        let (globals, text, notes) = Default::default();
        Context { catalog, session, host, engine, guard, stored, globals, text, notes }
    }

    /// Fails if the query is out of time or memory, or was cancelled.
    pub fn check(&self) -> Result<()> {
        self.guard.check()
    }

    /// As [`Context::check`], but cheap enough for every turn of a loop.
    pub fn step(&self) -> Result<()> {
        self.guard.step()
    }

    /// Fails if the memory budget has no room for `bytes` more. Call it before a large allocation;
    /// nothing need be given back, because what is really allocated is metered.
    pub fn reserve(&self, bytes: usize) -> Result<()> {
        self.guard.reserve(bytes)
    }

    pub fn reserve_items(&self, count: usize, bytes_each: usize) -> Result<()> {
        self.reserve(count.saturating_mul(bytes_each))
    }

    /// As [`Context::reserve_items`], but free of cost for a count that cannot matter.
    #[inline]
    pub fn reserve_many(&self, count: usize, bytes_each: usize) -> Result<()> {
        const MANY: usize = 256;
        if count < MANY { Ok(()) } else { self.reserve_items(count, bytes_each) }
    }

    /// Passes a newly made value, unless it is too large or too deeply nested.
    pub fn admit(&self, value: Value) -> Result<Value> {
        self.guard.admit(&value).map(|()| value)
    }

    /// Runs `work` one call deeper, with room on the stack.
    pub fn nested<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        self.guard.nested(|| crate::guard::with_stack(work))
    }

    /// The most threads that can work on this query.
    pub fn threads(&self) -> usize {
        self.engine.workers.threads()
    }

    /// Calls `work` once on this thread and once on each free one, `most` times at most.
    pub fn workers<T: Send>(
        &self,
        most: usize,
        work: impl Fn() -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        self.engine.workers.run(self.guard, most, &work).into_iter().collect()
    }

    /// `task` of each number below `count`, in order, worked out on all free threads.
    pub fn parallel<T: Send>(
        &self,
        count: usize,
        task: impl Fn(usize) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        self.parallel_on(count, count, task)
    }

    /// Likewise, on no more than `threads`, for work too small to repay waking them all.
    pub fn parallel_on<T: Send>(
        &self,
        threads: usize,
        count: usize,
        task: impl Fn(usize) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let next = AtomicUsize::new(0);
        let shares = self.workers(threads.min(count), || {
            let mut share = Vec::new();
            loop {
                let number = next.fetch_add(1, Relaxed);
                if number >= count {
                    return Ok(share);
                }
                let done = self.check().and_then(|()| task(number));
                share.push((number, done.inspect_err(|_| next.store(count, Relaxed))?));
            }
        })?;
        let mut all: Vec<(usize, T)> = shares.into_iter().flatten().collect();
        all.sort_by_key(|(number, _)| *number);
        Ok(all.into_iter().map(|(_, result)| result).collect())
    }

    /// Adds a line to `.tick.explain`'s answer, if it is running.
    pub fn note(&self, line: impl FnOnce() -> String) {
        if let Some(notes) = &mut *self.notes.lock() {
            notes.push(line());
        }
    }

    /// Runs `work`, whose many small steps are not worth a line each.
    pub fn without_notes<T>(&self, work: impl FnOnce() -> T) -> T {
        let notes = self.notes.lock().take();
        let outcome = work();
        if notes.is_some() {
            *self.notes.lock() = notes;
        }
        outcome
    }

    /// Applies the word of this name.
    pub fn call(&self, word: &str, args: Vec<Value>) -> Result<Value> {
        words::get(word)?.call(self, args)
    }

    /// A table of the catalog, within the connection's `.Q.view`.
    pub fn table(&self, name: &str) -> Result<Option<Value>> {
        // What a reference table comes to is kept for later queries, so it is worth finishing.
        Ok(match (shielded(|| self.catalog.table(name))?, &*self.session.view.lock()) {
            (Some(Value::Stored(table)), Some(view)) if table.partition_column.is_some() => {
                let mut table = StoredTable::clone(&table);
                table.sections.retain(|section| view.contains(&section.partition));
                Some(Value::Stored(Arc::new(table)))
            }
            (table, _) => table,
        })
    }

    pub(crate) fn set_view(&self, view: Option<Vec<i32>>) -> Result<()> {
        self.session.set_view(view, self.engine.budget())
    }

    /// The partitions within the connection's `.Q.view`.
    pub fn partitions(&self) -> Result<Vec<i32>> {
        let mut partitions = self.catalog.partitions()?;
        if let Some(view) = &*self.session.view.lock() {
            partitions.retain(|partition| view.contains(partition));
        }
        Ok(partitions)
    }

    /// Reads a stored table into memory. Any other value is left as it is.
    pub fn read(&self, value: Value) -> Result<Value> {
        match value {
            Value::Stored(table) => Ok(sql::read(self, &table)?.into()),
            other => Ok(other),
        }
    }

    /// As [`Context::read`], for stored tables at any depth.
    pub(crate) fn read_all(&self, value: Value) -> Result<Value> {
        if !value.extent().stored {
            return Ok(value);
        }
        let all = |items: &mut dyn Iterator<Item = Value>| -> Result<Vec<Value>> {
            items.map(|item| self.read_all(item)).collect()
        };
        Ok(match &value {
            Value::List(list) => Value::list(all(&mut list.iter())?),
            Value::Dict(dict) => Dict::new(
                self.read_all(dict.keys().clone())?,
                self.read_all(dict.values().clone())?,
            )?
            .into(),
            Value::Table(table) => {
                let columns = all(&mut table.columns().iter().cloned())?;
                tickwell_core::Table::new(table.names().to_vec(), columns)?.into()
            }
            Value::Function(function) => match &**function {
                Function::Projection(it) => Function::Projection(all(&mut it.iter().cloned())?),
                Function::Composition(it) => Function::Composition(all(&mut it.iter().cloned())?),
                Function::Derived(adverb, it) => {
                    Function::Derived(*adverb, self.read_all(it.clone())?)
                }
                other => other.clone(),
            }
            .into(),
            _ => self.read(value)?,
        })
    }
}
