//! Decoding a message's body into a value.

use std::sync::Arc;

use tickwell_core::{Atom, Attribute, Dict, Function, Guid, Lambda, Ragged, SymbolDictionary};
use tickwell_core::{Symbol, Symbols, Table, Type, Value, Vector};

use crate::allowance::Allowance;
use crate::frame::LONGEST_ERROR_BYTES;
use crate::{Error, Grant, Items, Limits, Node, NodeReader, Result};

/// The most that a value takes besides its place in a list and its bytes on the wire.
const BOXED_BYTES: usize = 192;
/// The most that a domain takes for a name besides its bytes, even as its tables grow.
const NAME_BYTES: usize = 128;
/// Symbols are numbered this many bytes at a time, since only new names cost much.
const NAMES_AT_ONCE_BYTES: usize = 4 << 10;

/// Decodes a body that holds one value. A body that is an error gives [`Error::Remote`].
pub fn decode(body: &[u8], limits: &Limits) -> Result<Value> {
    decode_granted(body, limits, &mut |_| true)
}

/// Like [`decode`], but asks `grant` before it allocates.
pub fn decode_granted(body: &[u8], limits: &Limits, grant: Grant) -> Result<Value> {
    let mut reader = NodeReader::new(body);
    let value = reader.value_granted(limits, grant)?;
    reader.finish()?;
    Ok(value)
}

impl NodeReader<'_> {
    /// Decodes the next value. Its symbols share a new domain.
    pub fn value(&mut self, limits: &Limits) -> Result<Value> {
        self.value_granted(limits, &mut |_| true)
    }

    fn value_granted(&mut self, limits: &Limits, grant: Grant) -> Result<Value> {
        let memory = Allowance::new(grant);
        Decoder::new(self, limits, memory).value(0)
    }
}

/// Decodes bodies that each hold one value, into the list that q makes of them. At every depth,
/// like atoms become a vector and like dictionaries a table, since q has no other form for them.
pub(crate) fn decode_each<'a>(
    bodies: impl ExactSizeIterator<Item = &'a [u8]>,
    limits: &Limits,
    grant: Grant,
) -> Result<Value> {
    let reader = &mut NodeReader::new(&[]);
    let mut decoder = Decoder::new(reader, limits, Allowance::new(grant));
    decoder.make_list = Value::from_items;
    decoder.take(bodies.len() * size_of::<Value>())?;
    let mut values = Vec::with_capacity(bodies.len());
    for body in bodies {
        *decoder.reader = NodeReader::new(body);
        values.push(decoder.value(0)?);
        decoder.reader.finish()?;
    }
    Ok(Value::from_items(values))
}

impl Items<'_> {
    /// The first item, or null if there is none.
    pub fn to_atom(&self) -> Atom {
        let (ty, bytes) = (self.ty, self.bytes);
        let atom = || match (ty, ty.width()) {
            (Type::Symbol, _) => Some(Atom::Symbol(self.names().next()?.into())),
            (Type::Guid, _) => Some(Atom::Guid(Guid(*bytes.first_chunk()?))),
            (Type::Real, _) => Some(Atom::Real(f32::from_le_bytes(*bytes.first_chunk()?))),
            (Type::Float, _) => Some(Atom::Float(f64::from_le_bytes(*bytes.first_chunk()?))),
            (Type::Datetime, _) => Some(Atom::Datetime(f64::from_le_bytes(*bytes.first_chunk()?))),
            (_, 1) => Some(Atom::from_long(ty, (*bytes.first()?).into())),
            (_, 2) => Some(Atom::Short(i16::from_le_bytes(*bytes.first_chunk()?))),
            (_, 4) => Some(Atom::from_long(ty, i32::from_le_bytes(*bytes.first_chunk()?).into())),
            _ => Some(Atom::from_long(ty, i64::from_le_bytes(*bytes.first_chunk()?))),
        };
        atom().unwrap_or_else(|| Atom::null(ty))
    }
}

struct Decoder<'r, 'a, 'g> {
    reader: &'r mut NodeReader<'a>,
    limits: &'r Limits,
    memory: Allowance<'g>,
    /// The bytes of memory that the value has taken so far.
    taken: usize,
    loose_items: usize,
    domain: Option<Arc<SymbolDictionary>>,
    make_list: fn(Vec<Value>) -> Value,
}

impl<'r, 'a, 'g> Decoder<'r, 'a, 'g> {
    fn new(reader: &'r mut NodeReader<'a>, limits: &'r Limits, memory: Allowance<'g>) -> Self {
        let make_list = Value::list;
        Decoder { reader, limits, memory, taken: 0, loose_items: 0, domain: None, make_list }
    }

    fn take(&mut self, bytes: usize) -> Result<()> {
        self.taken = self.taken.saturating_add(bytes);
        self.memory.need(self.taken)
    }

    fn value(&mut self, depth: usize) -> Result<Value> {
        if depth > self.limits.depth {
            return Err(Error::limit("the nesting of a message", self.limits.depth));
        }
        let depth = depth + 1;
        let node = self.reader.node()?;
        self.take(match node {
            Node::Null => 0,
            Node::Atom(items) if items.ty != Type::Symbol => 0,
            Node::Atom(Items { bytes, .. }) => bytes.len() + BOXED_BYTES / 4,
            Node::Lambda { context } => context.len() + BOXED_BYTES,
            _ => BOXED_BYTES,
        })?;
        match node {
            Node::List(count) => match self.ragged(count)? {
                Some(ragged) => Ok(ragged.into()),
                None => self.values(count, depth).map(self.make_list),
            },
            Node::Dict { sorted } => self.dict(sorted, depth),
            Node::Table => self.table(depth),
            other => self.simple(other, depth),
        }
    }

    /// This is kept out of `value`, which recurses on nested data and so needs a small stack frame.
    fn simple(&mut self, node: Node<'_>, depth: usize) -> Result<Value> {
        let function = match node {
            Node::Atom(items) => return Ok(items.to_atom().into()),
            Node::Vector(items) => return Ok(self.vector(items)?.into()),
            Node::Error(text) => {
                let text = &text[..text.len().min(LONGEST_ERROR_BYTES)];
                return Err(Error::Remote(String::from_utf8_lossy(text).into()));
            }
            Node::Lambda { context } => {
                let source = self.reader.node()?.text();
                let source = source.ok_or_else(|| Error::malformed("a lambda has no source"))?;
                self.take(source.len())?;
                Function::Lambda(Lambda::new(context.into(), source))
            }
            Node::Unary(number) => Function::Unary(number),
            Node::Binary(number) => Function::Binary(number),
            Node::Iterator(number) => Function::Iterator(number),
            Node::Projection(count) => Function::Projection(self.values(count, depth)?),
            Node::Composition(count) => Function::Composition(self.values(count, depth)?),
            Node::Derived(iterator) => Function::Derived(iterator, self.value(depth)?),
            _ => return Ok(Value::Null),
        };
        Ok(function.into())
    }

    fn dict(&mut self, sorted: bool, depth: usize) -> Result<Value> {
        self.count_loose(2)?;
        let mut dict = Dict::new(self.value(depth)?, self.value(depth)?)?;
        dict.sorted = sorted;
        Ok(dict.into())
    }

    fn table(&mut self, depth: usize) -> Result<Value> {
        let names = self.reader.table_names()?;
        self.take(names.bytes.len() + names.count * BOXED_BYTES)?;
        let columns = self.values(names.count, depth)?;
        Ok(Table::new(names.names().map(Symbol::from).collect(), columns)?.into())
    }

    fn values(&mut self, count: usize, depth: usize) -> Result<Vec<Value>> {
        self.count_loose(count)?;
        self.take(count * size_of::<Value>())?;
        // The count comes from the peer, so it is not trusted for the allocation.
        let mut values = Vec::with_capacity(count.min(1 << 10));
        for _ in 0..count {
            values.push(self.value(depth)?);
        }
        Ok(values)
    }

    fn count_loose(&mut self, count: usize) -> Result<()> {
        self.loose_items = self.loose_items.saturating_add(count);
        if self.loose_items > self.limits.loose_items {
            return Err(Error::limit(
                "the number of items in general lists",
                self.limits.loose_items,
            ));
        }
        Ok(())
    }

    fn vector(&mut self, items: Items<'_>) -> Result<Vector> {
        self.take(items.count * items.ty.width())?;
        let vector = match items.ty {
            Type::Boolean => {
                let flags = items.bytes.iter().map(|&byte| u8::from(byte != 0));
                Vector::new(Type::Boolean, flags.collect::<Vec<_>>())
            }
            ty => match Vector::from_bytes(ty, items.bytes) {
                Some(vector) => vector,
                None => self.symbols(items)?.into(),
            },
        };
        Ok(vector.with_attribute(items.attribute))
    }

    fn symbols(&mut self, items: Items<'_>) -> Result<Symbols> {
        let domain = self.domain.get_or_insert_with(SymbolDictionary::new).clone();
        let (mut codes, mut rest) = (Vec::with_capacity(items.count), items.bytes);
        while !rest.is_empty() {
            let least = NAMES_AT_ONCE_BYTES.min(rest.len() - 1);
            let end = memchr::memchr(0, &rest[least..]).map_or(rest.len(), |at| least + at + 1);
            let (known, (names, later)) = (domain.code_limit(), rest.split_at(end));
            self.memory.need(self.taken.saturating_add(names.len()))?;
            domain.interner().intern_terminated(names, |code| codes.push(code));
            let new = (known..domain.code_limit()).map(|code| domain.name(code as u32));
            self.take(new.map(|name| name.as_bytes().len() + NAME_BYTES).sum())?;
            rest = later;
        }
        Ok(Symbols { codes: codes.into(), domain })
    }

    /// Reads a list of plain vectors of one type, such as a column of strings, into one allocation.
    fn ragged(&mut self, count: usize) -> Result<Option<Ragged>> {
        let (mut ahead, mut ty, mut total) = (self.reader.clone(), None, 0);
        for _ in 0..count {
            let Ok(Node::Vector(row)) = ahead.node() else { return Ok(None) };
            let packs = row.ty != Type::Symbol && row.attribute == Attribute::None;
            if !packs || *ty.get_or_insert(row.ty) != row.ty {
                return Ok(None);
            }
            total += row.count;
        }
        let Some(ty) = ty else { return Ok(None) };
        // The items are gathered, and then copied once more to align them.
        let gathered = total * ty.width();
        self.take(count * size_of::<u64>() + gathered + BOXED_BYTES)?;
        let (mut offsets, mut bytes) =
            (Vec::with_capacity(count + 1), Vec::with_capacity(gathered));
        offsets.push(0);
        while offsets.len() <= count
            && let Node::Vector(row) = self.reader.node()?
        {
            bytes.extend_from_slice(row.bytes);
            offsets.push(offsets[offsets.len() - 1] + row.count as u64);
        }
        let items = Items { ty, attribute: Attribute::None, count: total, bytes: &bytes };
        let items = self.vector(items)?;
        self.taken -= gathered;
        Ok(Ragged::new(offsets.into(), items))
    }
}
