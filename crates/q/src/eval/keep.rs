//! Commits a request's changes to its connection's variables.
//!
//! A value may be a view of a mapped file, of the RDB's rows or of a much longer list. What is kept
//! is a copy, so that it holds nothing else in memory or on disk, and its size is known.

use std::sync::Arc;

use tickwell_core::{Dict, Function, Lambda, List, Ragged, SymbolDictionary, Table, Value, Vector};
use tickwell_executor::operators::count_rows;
use tickwell_kernels::poll;

use super::Context;
use super::variables::{Key, Lifetime, Variable};
use crate::syntax::Name;
use crate::{Error, ErrorKind, Result};

/// Roughly what an allocation costs beyond its contents, with the value that points to it.
const OVERHEAD_BYTES: usize = 128;
/// A lambda is parsed when it is first called, and its tree takes this much for a byte of text.
const TREE_BYTES: usize = 128;

/// Changes that have been copied and have room, but that the connection does not have yet.
pub struct Commit {
    variables: Vec<(Key, Option<(Variable, usize)>)>,
    namespace: Option<Name>,
    bytes: usize,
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
        let most = self.resources.limits.max_connection_memory;
        let most = most.min(held + self.resources.variables().free());
        let (mut variables, mut bytes) = (Vec::new(), held - replaced);
        for (key, (variable, lifetime)) in changed {
            let entry = key.name.len() + OVERHEAD_BYTES;
            let room = most.saturating_sub(bytes + entry);
            let kept = match variable.map(|it| self.copy_within(it, room)).transpose()? {
                None => None,
                Some((Some(copy), size)) if room > 0 => Some((copy, entry + size)),
                Some((_, size)) if lifetime == Lifetime::Connection => {
                    return Err(self.no_room(&key.name, size));
                }
                Some((_, size)) => (room > 0).then_some((Variable::Dropped(size), entry)),
            };
            bytes += kept.as_ref().map_or(0, |(_, size)| *size);
            variables.push((key, kept));
        }
        Ok(Some(Commit { variables, namespace: changes.namespace, bytes }))
    }

    pub fn commit(&self, Commit { variables, namespace, bytes }: Commit) {
        let workspace = &mut *self.request.session.workspace.write();
        for (key, kept) in variables {
            match kept {
                Some(kept) => workspace.variables.insert(key, kept),
                None => workspace.variables.remove(&key),
            };
        }
        if let Some(namespace) = namespace {
            workspace.namespace = namespace;
        }
        let budget = self.resources.variables();
        workspace.memory.get_or_insert_with(|| budget.reservation()).resize(bytes);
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

    /// Gives a copy, unless it would take more than `room`, and its size.
    fn copy_within(&self, variable: Variable, room: usize) -> Result<(Option<Variable>, usize)> {
        let value = match &variable {
            Variable::Value(Value::Stored(table)) if table.partition_column.is_some() => {
                return Ok((Some(Variable::Table(table.schema.name.as_str().into())), 0));
            }
            Variable::Value(value) | Variable::View(value) => value,
            Variable::Table(_) | Variable::Dropped(_) => return Ok((Some(variable), 0)),
        };
        let least = least_bytes(value, room)?;
        // The rows of a stored table are first read, and then copied.
        let copies = 1 + usize::from(value.extent().stored);
        if least > room || copies * least > self.resources.budget().free() {
            return Ok((None, least));
        }
        let mut copier = Copier::default();
        let copy = copier.value(&self.read_all(value.clone())?)?;
        let size = copier.size();
        let is_view = matches!(variable, Variable::View(_));
        let copy = if is_view { Variable::View(copy) } else { Variable::Value(copy) };
        Ok(((size <= room).then_some(copy), size))
    }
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
        self.bytes + names.map(|length| length + OVERHEAD_BYTES / 2).sum::<usize>()
    }

    fn value(&mut self, value: &Value) -> Result<Value> {
        tickwell_core::quota::check();
        self.bytes += if value.as_atom().is_some() { size_of::<Value>() } else { OVERHEAD_BYTES };
        let copy: Value = match value {
            Value::Vector(vector) => self.vector(vector).into(),
            Value::List(list) => self.list(list)?,
            Value::Dict(dict) => {
                let mut copy = Dict::new(self.value(dict.keys())?, self.value(dict.values())?)?;
                copy.sorted = dict.sorted;
                copy.into()
            }
            Value::Table(table) => {
                let names = table.names().iter().map(|name| name.as_bytes().len());
                self.bytes += names.sum::<usize>();
                Table::new(table.names().to_vec(), self.values(table.columns())?)?.into()
            }
            Value::Function(function) => self.function(function)?.into(),
            _ => {
                self.bytes += value.as_text().map_or(0, <[u8]>::len);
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
        self.bytes += tag.as_ref().map_or(0, |tag| tag.indexes().bytes().len());
        let Some(symbols) = copy.symbols() else { return copy };
        let own = self.symbols.get_or_insert_with(SymbolDictionary::new);
        Vector::from(symbols.clone().into_domain(own)).with_enumeration(tag)
    }

    fn list(&mut self, list: &List) -> Result<Value> {
        if let Some(ragged) = list.ragged() {
            let span = ragged.span(0..ragged.rows());
            let offsets = ragged.offsets().iter().map(|offset| offset - span.start as u64);
            self.bytes += size_of_val(ragged.offsets());
            let items = self.vector(&ragged.items().slice(span.clone()));
            if let Some(copy) = Ragged::new(offsets.collect(), items) {
                return Ok(copy.into());
            }
        }
        let items = list.iter().map(|item| self.value(&item));
        Ok(List::new(items.collect::<Result<_>>()?).into())
    }

    fn function(&mut self, function: &Function) -> Result<Function> {
        Ok(match function {
            // Its parsed form is left behind, since that holds the whole of the request's text.
            Function::Lambda(Lambda { context, source, .. }) => {
                self.bytes += source.len() * TREE_BYTES;
                Function::Lambda(Lambda::new(context.clone(), source))
            }
            Function::Projection(parts) => Function::Projection(self.values(parts)?),
            Function::Composition(parts) => Function::Composition(self.values(parts)?),
            Function::Derived(adverb, operand) => Function::Derived(*adverb, self.value(operand)?),
            primitive => primitive.clone(),
        })
    }
}
