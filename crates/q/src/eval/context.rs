//! One running query, as every part of the interpreter sees it.

use std::path::Path;
use std::sync::{Arc, OnceLock};
use std::thread::{self, ThreadId};

use parking_lot::RwLock;
use tickwell_core::stored::{Catalog, StoredTable};
use tickwell_core::{Function, List, Table, TableSchema, Value};
use tickwell_executor::context::TaskContext;
use tickwell_executor::operators::execute;
use tickwell_executor::plan::{Plan, Source};
use tickwell_executor::rules::optimize;
use tickwell_kernels::interrupt::shielded;

use super::arguments::map_sides;
use super::tables::with_columns;
use super::variables::{Changes, Globals};
use super::{Builtin, Library, Request};
use crate::display::glimpse;
use crate::{Error, ErrorKind, Result};

/// Any number of threads may use a context at once. It derefs to the query's limits and threads.
pub struct Context<'a> {
    pub(super) task: &'a TaskContext<'a>,
    pub library: &'static Library,
    pub catalog: &'a dyn Catalog,
    pub(super) request: Request<'a>,
    /// These are the names that the daemon's scripts define.
    pub(super) stored: &'a Globals,
    pub(super) changes: &'a RwLock<Changes>,
    /// Only this thread may change a global, so that no change is lost. In `reval` none may.
    pub(super) writer: Option<ThreadId>,
    /// In `reval` and in a view, nothing at all may change, in the connection or in the daemon.
    pub(super) is_restricted: bool,
    /// This script is being loaded.
    pub(super) script: Option<&'a Path>,
    /// Errors give their positions in this text, which is the request's.
    pub(super) text: OnceLock<Arc<[u8]>>,
}

impl<'a> std::ops::Deref for Context<'a> {
    type Target = TaskContext<'a>;

    fn deref(&self) -> &TaskContext<'a> {
        self.task
    }
}

impl<'a> Context<'a> {
    pub fn new(
        task: &'a TaskContext<'a>,
        library: &'static Library,
        request: Request<'a>,
        stored: &'a Globals,
        changes: &'a RwLock<Changes>,
    ) -> Context<'a> {
        let (catalog, writer) = (request.catalog, Some(thread::current().id()));
        let (is_restricted, script, text) = Default::default();
        Context {
            task,
            library,
            catalog,
            request,
            stored,
            changes,
            writer,
            is_restricted,
            script,
            text,
        }
    }

    pub(super) fn reborrow(&self) -> Context<'a> {
        Context { text: self.text.clone(), ..*self }
    }

    /// Makes a context in which no global can be changed.
    pub fn read_only(&self) -> Context<'a> {
        Context { writer: None, ..self.reborrow() }
    }

    /// Makes a context in which no global can be changed, nor anything else.
    pub fn restricted(&self) -> Context<'a> {
        Context { is_restricted: true, ..self.read_only() }
    }

    pub(super) fn refuse_if_restricted(&self, name: &str) -> Result<()> {
        ensure!(!self.is_restricted, ReadOnly, "{name} cannot be called in reval or in a view");
        Ok(())
    }

    pub(super) fn refuse_if_read_only(&self, what: &str) -> Result<()> {
        let may_write = self.writer == Some(thread::current().id());
        let within = "in reval, in a view, or in work that is shared among threads";
        ensure!(may_write, ReadOnly, "{what} cannot be changed {within}");
        Ok(())
    }

    /// Passes a newly made value, unless it is too large or too deeply nested.
    pub fn admit(&self, value: Value) -> Result<Value> {
        self.task.admit(&value).map(|()| value)
    }

    /// Returns a builtin that the interpreter itself relies on.
    pub fn builtin(&self, name: &str) -> Result<&'static Builtin> {
        let missing = || Error::new(ErrorKind::Internal, format!("there is no builtin {name}"));
        self.library.find(name).ok_or_else(missing)
    }

    pub fn call(&self, builtin: &str, args: impl Into<Vec<Value>>) -> Result<Value> {
        self.builtin(builtin)?.call(self, args.into())
    }

    /// Rewrites a plan and runs it. A dry run also notes what the plan has become.
    pub fn run(&self, mut plan: Plan) -> Result<Table> {
        optimize(self, &mut plan, &|| self.partitions())?;
        self.note_plan(|| plan.lines(&glimpse));
        execute(self, &plan)
    }

    /// Fails in a dry run, which must change nothing.
    pub(super) fn refuse_if_dry(&self, name: &str) -> Result<()> {
        ensure!(!self.is_dry_run, Unsupported, ".tick.plan does not call {name}");
        Ok(())
    }

    /// Returns a table of the catalog, within the connection's `.Q.view`.
    pub fn table(&self, name: &str) -> Result<Option<Value>> {
        let is_reference = |table: &&Arc<TableSchema>| table.name == name && table.is_reference();
        if self.is_dry_run
            && let Some(table) = self.catalog.schema().tables.iter().find(is_reference)
        {
            return Ok(Some(table.empty_table().keyed(table.key.len())?.into()));
        }
        // A reference table is cached for later queries, so an interrupt must not stop its loading.
        Ok(match (shielded(|| self.catalog.table(name))?, &*self.request.session.view.lock()) {
            (Some(Value::Stored(table)), Some((view, _))) if table.partition_column.is_some() => {
                let mut table = StoredTable::clone(&table);
                table.sections.retain(|section| view.contains(&section.partition));
                Some(Arc::new(table).into_value())
            }
            (table, _) => table,
        })
    }

    /// A view outlives its query, so it is kept small, and goes on counting against the budget.
    pub fn set_view(&self, view: Option<Vec<i32>>) -> Result<()> {
        const MOST: usize = 1 << 20;
        self.refuse_if_dry(".Q.view")?;
        self.refuse_if_restricted(".Q.view")?;
        let keep = |mut partitions: Vec<i32>| {
            partitions.sort_unstable();
            partitions.dedup();
            partitions.shrink_to_fit();
            ensure!(partitions.len() <= MOST, Length, "a view has {MOST} partitions at most");
            let mut memory = self.resources.budget().reservation();
            memory.resize(size_of_val(&partitions[..]));
            Ok((partitions, memory))
        };
        *self.request.session.view.lock() = view.map(keep).transpose()?;
        Ok(())
    }

    /// Returns the partitions within the connection's `.Q.view`.
    pub fn partitions(&self) -> Result<Vec<i32>> {
        let mut partitions = self.catalog.partitions()?;
        if let Some((view, _)) = &*self.request.session.view.lock() {
            partitions.retain(|partition| view.contains(partition));
        }
        Ok(partitions)
    }

    /// Reads a stored table into memory. Any other value is left as it is.
    pub fn read(&self, value: Value) -> Result<Value> {
        match value {
            Value::Stored(table) => {
                Ok(self.run(Plan::scan(Source::Stored(table.shared()), 0))?.into())
            }
            other => Ok(other),
        }
    }

    /// Works as [`Context::read`] does, for stored tables at any depth.
    pub fn read_all(&self, value: Value) -> Result<Value> {
        if !value.extent().stored {
            return Ok(value);
        }
        let one = |item: &Value| self.read_all(item.clone());
        let all = |items: &[Value]| items.iter().map(one).collect::<Result<Vec<_>>>();
        match &value {
            Value::List(list) => {
                Ok(List::new(list.iter().map(|it| one(&it)).collect::<Result<_>>()?).into())
            }
            Value::Dict(dict) => map_sides(dict, one),
            Value::Table(table) => with_columns(table, table.columns().iter().map(one)),
            Value::Function(function) => Ok(Value::from(match &**function {
                Function::Projection(parts) => Function::Projection(all(parts)?),
                Function::Composition(parts) => Function::Composition(all(parts)?),
                Function::Derived(adverb, operand) => Function::Derived(*adverb, one(operand)?),
                other => other.clone(),
            })),
            _ => self.read(value),
        }
    }
}
