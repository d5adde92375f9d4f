//! Commits a request's changes to its connection's variables.
//!
//! A value may be a view of a mapped file, of the RDB's rows or of a much longer list. What is kept
//! is a copy, so that it holds nothing else in memory or on disk, and its size is known.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;

use parking_lot::Mutex;
use tickwell_core::{Attribute, Dict, Function, Lambda, List, Ragged, Symbol, SymbolDictionary};
use tickwell_core::{Table, Value, Vector, quota};
use tickwell_executor::context::Overdrawn;
use tickwell_executor::operators::count_rows;
use tickwell_kernels::poll;

use super::Context;
use super::arguments::is_symbolic;
use super::variables::{Key, Lifetime, Variable};
use crate::syntax::Name;
use crate::{Error, ErrorKind, Result};

/// Roughly what one vector, name or other part costs beyond its contents.
const OVERHEAD_BYTES: usize = 128;
/// A symbol dictionary takes this much when it is empty.
const DICTIONARY_BYTES: usize = 1536;
/// A lambda is parsed when it is first called, and its tree takes this much for a byte of text.
const TREE_BYTES: usize = 128;

/// A variable, and the bytes that its value takes.
type Measured = (Variable, usize);

/// Changes that have been copied, but that the connection does not have yet.
pub struct Commit {
    /// A variable that has been deleted is `None`.
    variables: Vec<(Key, Lifetime, Option<Measured>)>,
    namespace: Option<Name>,
    /// What the variables that have not changed take.
    unchanged_bytes: usize,
}

impl Context<'_> {
    /// Copies what the request has changed. It fails if a variable that must last has no room.
    pub fn prepare_commit(&self) -> Result<Option<Commit>> {
        let changes = std::mem::take(&mut *self.changes.write());
        let mut changed = Vec::from_iter(changes.variables);
        changed.retain(|(_, (_, lifetime))| *lifetime != Lifetime::Request);
        if changed.is_empty() && changes.namespace.is_none() {
            return Ok(None);
        }
        changed.sort_by_key(|(_, (_, lifetime))| *lifetime);
        let workspace = self.request.session.workspace.read();
        let own = |key: &Key| Some(workspace.variables.get(key)?.1);
        let replaced: usize = changed.iter().filter_map(|(key, _)| own(key)).sum();
        let held = workspace.bytes();
        drop(workspace);
        let (mut variables, unchanged_bytes) = (Vec::new(), held - replaced);
        let most = self.most_bytes(held + self.resources.variables().free());
        let mut room = most.saturating_sub(unchanged_bytes);
        for (key, (variable, lifetime)) in changed {
            let copy = variable.map(|it| self.copy_within(it, room)).transpose()?;
            let copy = self.fit(&key, lifetime, copy, &mut room)?;
            variables.push((key, lifetime, copy));
        }
        Ok(Some(Commit { variables, namespace: changes.namespace, unchanged_bytes }))
    }

    /// Gives the connection its changes, unless others have taken the room while they were copied.
    pub fn commit(
        &self,
        Commit { mut variables, namespace, unchanged_bytes }: Commit,
    ) -> Result<()> {
        /// Held from when a connection sees what room there is until it has taken its share.
        static BOOKING: Mutex<()> = Mutex::new(());
        let workspace = &mut *self.request.session.workspace.write();
        let (budget, booking) = (self.resources.variables(), BOOKING.lock());
        let most =
            self.most_bytes(workspace.bytes() + budget.limit().saturating_sub(budget.used()));
        let mut room = most.saturating_sub(unchanged_bytes);
        for (key, lifetime, copy) in &mut variables {
            *copy = self.fit(key, *lifetime, copy.take(), &mut room)?;
        }
        workspace.memory.get_or_insert_with(|| budget.reservation()).resize(most - room);
        drop(booking);
        for (key, _, copy) in variables {
            match copy.map(|(variable, size)| (variable, entry_bytes(&key) + size)) {
                Some(kept) => workspace.variables.insert(key, kept),
                None => workspace.variables.remove(&key),
            };
        }
        if let Some(namespace) = namespace {
            workspace.namespace = namespace;
        }
        Ok(())
    }

    fn most_bytes(&self, available: usize) -> usize {
        self.resources.limits.max_connection_memory.min(available)
    }

    /// Takes a copy's bytes from `room`. If it need not last and does not fit, a note takes its place.
    fn fit(
        &self,
        key: &Key,
        lifetime: Lifetime,
        copy: Option<Measured>,
        room: &mut usize,
    ) -> Result<Option<Measured>> {
        let Some((variable, size)) = copy else { return Ok(None) };
        let left = room.checked_sub(entry_bytes(key));
        let kept = match variable {
            Variable::Dropped(needed) => (Variable::Dropped(needed), 0),
            _ if left.is_some_and(|left| size <= left) => (variable, size),
            _ => (Variable::Dropped(size), 0),
        };
        if let (Variable::Dropped(needed), _) = kept {
            ensure!(lifetime != Lifetime::Connection, self.no_room(&key.name, needed));
        }
        Ok(left.map(|left| *room = left - kept.1).map(|()| kept))
    }

    pub(super) fn no_room(&self, name: &str, bytes: usize) -> Error {
        let own = self.resources.limits.max_connection_memory;
        let all = self.resources.variables().limit();
        let cause = format!(
            "{name} was not kept: it takes at least {bytes} bytes. A connection's variables may \
             take {own} (query.max_connection_memory), and those of all connections {all}, \
             which is half of the daemon's max_memory"
        );
        Error::new(ErrorKind::Memory, cause)
    }

    /// Gives a copy and its size, or a note of the size if that is sure to be more than `room`.
    fn copy_within(&self, variable: Variable, room: usize) -> Result<Measured> {
        let value = match &variable {
            Variable::Value(Value::Stored(table)) if table.partition_column.is_some() => {
                return Ok((Variable::Table(table.schema.name.as_str().into()), 0));
            }
            Variable::Value(value) | Variable::View(value) => value,
            Variable::Table(_) | Variable::Dropped(_) => return Ok((variable, 0)),
        };
        let least = least_bytes(value, room)?;
        // The rows of a stored table are first read, and then copied.
        let copies = 1 + usize::from(value.extent().stored);
        if least > room || copies * least > self.resources.budget().free() {
            return Ok((Variable::Dropped(least), 0));
        }
        let mut copier = Copier::default();
        // A request that has its answer must not fail for want of memory to keep a name.
        let copy = AssertUnwindSafe(|| copier.value(&self.read_all(value.clone())?));
        let copy = match catch_unwind(copy) {
            Ok(Err(error)) if *error.kind() == ErrorKind::Memory => None,
            Ok(copy) => Some(copy?),
            Err(cause) if cause.is::<Overdrawn>() => None,
            Err(cause) => resume_unwind(cause),
        };
        let Some(copy) = copy else { return Ok((Variable::Dropped(least.max(copier.size())), 0)) };
        let is_view = matches!(variable, Variable::View(_));
        Ok((if is_view { Variable::View(copy) } else { Variable::Value(copy) }, copier.size()))
    }
}

fn entry_bytes(key: &Key) -> usize {
    key.name.len() + 2 * OVERHEAD_BYTES
}

/// Measures a value without reading or copying it. It gives up once it has counted past `enough`.
fn least_bytes(value: &Value, enough: usize) -> Result<usize> {
    poll();
    let parts: Box<dyn Iterator<Item = Value>> = match value {
        Value::Stored(table) => {
            let widths = table.schema.columns.iter().map(|column| column.ty.item().width());
            return Ok(count_rows(&table.sections)?.saturating_mul(widths.sum()));
        }
        Value::List(list) if list.ragged().is_none() => Box::new(list.iter()),
        Value::Dict(dict) => Box::new([dict.keys(), dict.values()].into_iter().cloned()),
        Value::Table(table) => Box::new(table.columns().iter().cloned()),
        Value::Function(function) => match &**function {
            Function::Projection(all) | Function::Composition(all) => Box::new(all.iter().cloned()),
            Function::Derived(_, operand) => Box::new([operand.clone()].into_iter()),
            _ => return Ok(value.extent().bytes),
        },
        _ => return Ok(value.extent().bytes),
    };
    let mut bytes = 0_usize;
    for part in parts {
        bytes = bytes.saturating_add(least_bytes(&part, enough)?.max(size_of::<Value>()));
        if bytes > enough {
            break;
        }
    }
    Ok(bytes)
}

#[derive(Default)]
struct Copier {
    bytes: usize,
    /// The copy's symbols are recoded here, so that it keeps no larger dictionary alive.
    symbols: Option<Arc<SymbolDictionary>>,
}

impl Copier {
    fn size(&self) -> usize {
        let names = self.symbols.iter().flat_map(|all| {
            (0..all.code_limit()).map(|code| all.name(code as u32).as_bytes().len())
        });
        let empty = self.symbols.as_ref().map_or(0, |_| DICTIONARY_BYTES);
        self.bytes + empty + names.map(|length| length + OVERHEAD_BYTES).sum::<usize>()
    }

    fn value(&mut self, value: &Value) -> Result<Value> {
        quota::check();
        let is_inline = value.as_atom().is_some() && !is_symbolic(value);
        self.bytes += size_of::<Value>() + if is_inline { 0 } else { OVERHEAD_BYTES };
        let copy: Value = match value {
            Value::Vector(vector) => self.vector(vector).into(),
            Value::List(list) => self.list(list)?,
            Value::Dict(dict) => {
                let mut copy = Dict::new(self.value(dict.keys())?, self.value(dict.values())?)?;
                copy.sorted = dict.sorted;
                copy.into()
            }
            Value::Table(table) => {
                let names = table.names().iter().map(name_bytes);
                self.bytes += names.sum::<usize>();
                Table::new(table.names().to_vec(), self.values(table.columns())?)?.into()
            }
            Value::Function(function) => self.function(function)?.into(),
            _ => {
                self.bytes += value.as_text().map_or(0, <[u8]>::len);
                self.bytes += value.domain().map_or(0, name_bytes);
                value.clone()
            }
        };
        Ok(if value.is_list() { copy.with_attribute(value.attribute()) } else { copy })
    }

    fn values(&mut self, values: &[Value]) -> Result<Vec<Value>> {
        values.iter().map(|value| self.value(value)).collect()
    }

    fn vector(&mut self, vector: &Vector) -> Vector {
        self.bytes += vector.bytes().len();
        let copy = Vector::concat(&[vector]).unwrap_or_else(|| vector.clone());
        let tag = copy.enumeration().cloned();
        if let Some(tag) = &tag {
            self.bytes +=
                2 * OVERHEAD_BYTES + name_bytes(&tag.domain) + tag.indexes().bytes().len();
        }
        let Some(symbols) = copy.symbols() else { return copy };
        let own = self.symbols.get_or_insert_with(SymbolDictionary::new);
        Vector::from(symbols.clone().into_domain(own)).with_enumeration(tag)
    }

    fn list(&mut self, list: &List) -> Result<Value> {
        if let Some(ragged) = list.ragged() {
            let span = ragged.span(0..ragged.rows());
            let offsets = ragged.offsets().iter().map(|offset| offset - span.start as u64);
            self.bytes += 2 * OVERHEAD_BYTES + size_of_val(ragged.offsets());
            let items = self.vector(&ragged.items().slice(span.clone()));
            if let Some(copy) = Ragged::new(offsets.collect(), items) {
                return Ok(copy.into());
            }
        } else if let Some(copy) = packed(list) {
            self.bytes += 2 * OVERHEAD_BYTES + size_of_val(copy.offsets());
            self.bytes += copy.items().bytes().len();
            return Ok(copy.into());
        }
        let items = list.iter().map(|item| self.value(&item));
        Ok(List::new(items.collect::<Result<_>>()?).into())
    }

    fn function(&mut self, function: &Function) -> Result<Function> {
        self.bytes += OVERHEAD_BYTES;
        Ok(match function {
            // Its parsed form is left behind, since that holds the whole of the request's text.
            Function::Lambda(Lambda { context, source, .. }) => {
                let lambdas = memchr::memchr_iter(b'{', source).count();
                self.bytes += name_bytes(context) + (source.len() + 3 * lambdas) * TREE_BYTES;
                Function::Lambda(Lambda::new(context.clone(), source))
            }
            Function::Projection(parts) => Function::Projection(self.values(parts)?),
            Function::Composition(parts) => Function::Composition(self.values(parts)?),
            Function::Derived(adverb, operand) => Function::Derived(*adverb, self.value(operand)?),
            primitive => primitive.clone(),
        })
    }
}

fn name_bytes(name: &Symbol) -> usize {
    OVERHEAD_BYTES + name.as_bytes().len()
}

/// Lays plain vectors of one type end to end. An append leaves a column of strings as separate
/// vectors, which would take far more memory, and far longer to copy.
fn packed(list: &List) -> Option<Ragged> {
    let plain = |item: Value| match item {
        Value::Vector(row) if row.attribute == Attribute::None && row.enumeration().is_none() => {
            row.symbols().is_none().then_some(row)
        }
        _ => None,
    };
    let rows: Vec<Vector> =
        list.iter().inspect(|_| quota::check()).map(plain).collect::<Option<_>>()?;
    let items = Vector::concat(&quota::collect(&rows))?;
    let ends = rows.iter().scan(0, |end, row| {
        *end += row.len() as u64;
        Some(*end)
    });
    let mut offsets = Vec::with_capacity(rows.len() + 1);
    offsets.extend([0].into_iter().chain(ends));
    Ragged::new(offsets.into(), items)
}
