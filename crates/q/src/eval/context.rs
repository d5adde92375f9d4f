//! One running query, as every part of the interpreter sees it.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use parking_lot::RwLock;
use tickwell_core::stored::{Catalog, StoredTable};
use tickwell_core::{Dict, Function, Table, Value};
use tickwell_executor::context::TaskContext;
use tickwell_executor::operators::execute;
use tickwell_executor::plan::{Plan, Source};
use tickwell_executor::rules::{Optimizer, optimize};
use tickwell_kernels::interrupt::shielded;

use super::{Builtin, Library, Request};
use crate::display::inline_within;
use crate::syntax::{self, Expr, Name};
use crate::{Error, ErrorKind, Result};

pub type Globals = BTreeMap<Name, Value>;

/// Any number of threads may use it at once. It derefs to the query's limits and threads.
pub struct Context<'a> {
    pub(super) task: &'a TaskContext<'a>,
    pub library: &'static Library,
    pub catalog: &'a dyn Catalog,
    pub(super) request: Request<'a>,
    /// What the daemon's scripts define.
    pub(super) stored: &'a Globals,
    /// Names that were assigned outside any lambda. They last as long as the request.
    pub(super) globals: RwLock<Globals>,
    /// The request's text, which errors give positions in.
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
    ) -> Context<'a> {
        let (globals, text) = Default::default();
        Context { task, library, catalog: request.catalog, request, stored, globals, text }
    }

    /// Passes a newly made value, unless it is too large or too deeply nested.
    pub fn admit(&self, value: Value) -> Result<Value> {
        self.task.admit(&value).map(|()| value)
    }

    pub(super) fn parse(&self, text: &Arc<[u8]>, from: usize) -> Result<Expr> {
        syntax::parse(text, from, &self.library.keywords, self)
    }

    /// A builtin that the interpreter itself relies on.
    pub fn builtin(&self, name: &str) -> Result<&'static Builtin> {
        self.library
            .find(name)
            .ok_or_else(|| Error::new(ErrorKind::Internal, format!("there is no builtin {name}")))
    }

    pub fn call(&self, builtin: &str, args: Vec<Value>) -> Result<Value> {
        self.builtin(builtin)?.call(self, args)
    }

    /// Rewrites a plan and runs it. A dry run also notes what the plan has become.
    pub fn run(&self, mut plan: Plan) -> Result<Table> {
        const SHOWN_BYTES: usize = 60;
        optimize(&Optimizer { cx: self, partitions: &|| self.partitions() }, &mut plan)?;
        if let (Some(notes), true) = (self.notes, self.is_dry_run) {
            let lines = plan.lines(&|constant| inline_within(constant, SHOWN_BYTES));
            notes.lock().extend(lines);
        }
        execute(self, &plan)
    }

    /// Fails in a dry run, which must change nothing.
    pub(super) fn refuse_if_dry(&self, name: &str) -> Result<()> {
        let refusal = || Err(Error::unsupported(format!(".tick.plan does not call {name}")));
        if self.is_dry_run { refusal() } else { Ok(()) }
    }

    /// A table of the catalog, within the connection's `.Q.view`.
    pub fn table(&self, name: &str) -> Result<Option<Value>> {
        // What a reference table comes to is kept for later queries, so it is worth finishing.
        Ok(match (shielded(|| self.catalog.table(name))?, &*self.request.session.view.lock()) {
            (Some(Value::Stored(table)), Some(view)) if table.partition_column.is_some() => {
                let mut table = StoredTable::clone(&table);
                table.sections.retain(|section| view.contains(&section.partition));
                Some(Arc::new(table).into_value())
            }
            (table, _) => table,
        })
    }

    pub(crate) fn set_view(&self, view: Option<Vec<i32>>) -> Result<()> {
        self.refuse_if_dry(".Q.view")?;
        self.request.session.set_view(view, self.resources.budget())
    }

    /// The partitions within the connection's `.Q.view`.
    pub fn partitions(&self) -> Result<Vec<i32>> {
        let mut partitions = self.catalog.partitions()?;
        if let Some(view) = &*self.request.session.view.lock() {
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
                Table::new(table.names().to_vec(), columns)?.into()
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
