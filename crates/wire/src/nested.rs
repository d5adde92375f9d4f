//! Packing, checking and unpacking the rows of [nested](Nested) columns.

use std::borrow::Cow;

use tickwell_core::{
    ColumnBuilder, ColumnType, Nested, Ragged, SymbolDictionary, Symbols, Table, TableSchema, Type,
    Value, quota,
};

use crate::decode::decode_each;
use crate::{Error, Limits, Node, NodeReader, Result, code, encode, put};

/// How deeply a row's lists, dictionaries and tables may be nested. With the message around it, a
/// row then stays within a subscriber's default [`Limits`].
pub const MAX_DEPTH: usize = 50;

/// Dictionaries take many times the memory of the table that they become, so few are held at once.
const DICTIONARIES_AT_ONCE: usize = 4 << 10;

/// Checks that a packed row is one value of the column's type.
pub fn check(nested: Nested, row: &[u8]) -> Result<()> {
    let reader = &mut NodeReader::new(nested.encoding(row));
    let misfit = |node: Node| Error::Misfit { column: nested, got: node.describe() };
    match (nested, reader.node()?) {
        (Nested::Any, node) => drop(check_any(node, reader, 0)?),
        (Nested::Symbols, Node::Vector(items)) if items.ty == Type::Symbol => {}
        (Nested::Strings, Node::List(count)) => {
            for _ in 0..count {
                match reader.node()? {
                    Node::Vector(items) if items.ty == Type::Char => {}
                    other => return Err(misfit(other)),
                }
            }
        }
        (_, other) => return Err(misfit(other)),
    }
    reader.finish()
}

/// Checks each row of a packed column. An error comes with its row's number.
pub fn check_column(nested: Nested, packed: &Value) -> Result<(), (usize, Error)> {
    let rows = packed_rows(packed).map_err(|why| (0, why))?;
    let check = |(at, row)| check(nested, row).map_err(|why| (at, why));
    rows.row_bytes().enumerate().try_for_each(check)
}

/// Having read `node` at `depth` within a row of `any`, passes over its children and checks that
/// they make a data value. Returns its count if it is a list or a table.
pub fn check_any(node: Node, reader: &mut NodeReader, depth: usize) -> Result<Option<usize>> {
    if depth > MAX_DEPTH {
        return Err(Error::limit("the nesting of a row's value", MAX_DEPTH));
    }
    let child = |reader: &mut NodeReader| check_any(reader.node()?, reader, depth + 1);
    // The sides of a dictionary, and the columns of a table, are lists of one length.
    let length_of = |lists: usize, reader: &mut NodeReader| {
        (0..lists).try_fold(None, |known, _| match child(reader)? {
            Some(own) if known.is_none_or(|known| known == own) => Ok(Some(own)),
            _ => Err(Error::malformed("a dictionary or table is not made of lists of one length")),
        })
    };
    match node {
        Node::Null | Node::Atom(_) => Ok(None),
        Node::Vector(items) => Ok(Some(items.count)),
        Node::List(count) => {
            (0..count).try_for_each(|_| child(reader).map(drop)).map(|()| Some(count))
        }
        Node::Dict { .. } => length_of(2, reader).map(|_| None),
        Node::Table => Ok(length_of(reader.table_names()?.count, reader)?.or(Some(0))),
        _ => Err(Error::Misfit { column: Nested::Any, got: node.describe() }),
    }
}

/// Packs a list of values, each of which must be of the column's type.
pub fn pack(nested: Nested, values: &Value) -> Result<Value> {
    let (mut column, mut row) = (ColumnBuilder::new(ColumnType::Nested(nested)), Vec::new());
    for value in values.items() {
        pack_row(nested, &value, &mut row)?;
        column.push_bytes(&row);
    }
    Ok(column.finish())
}

/// Replaces `row` with the packed value.
pub fn pack_row(nested: Nested, value: &Value, row: &mut Vec<u8>) -> Result<()> {
    row.clear();
    if nested != Nested::Any && value.is_list() && value.count() == 0 {
        return Ok(());
    }
    encode(row, value)?;
    check(nested, row)
}

/// The values of a column as it is stored. Only a nested one changes. In a query, the memory that
/// they take is asked for first.
pub fn unpack(ty: ColumnType, column: Value) -> Result<Value> {
    let ColumnType::Nested(nested) = ty else { return Ok(column) };
    if column.count() == 0 {
        return Ok(ty.nulls(0));
    }
    let rows = packed_rows(&column)?;
    if nested == Nested::Symbols {
        return unpack_symbols(&rows);
    }
    let mut bodies = rows.row_bytes().map(|row| nested.encoding(row)).peekable();
    if bodies.peek().and_then(|body| body.first()) != Some(&code::DICT) {
        return decode_rows(bodies);
    }
    let mut batches = Vec::new();
    while bodies.len() > 0 {
        batches.push(decode_rows(bodies.by_ref().take(DICTIONARIES_AT_ONCE))?);
        quota::check();
    }
    Ok(Value::concat(&batches))
}

fn decode_rows<'a>(bodies: impl ExactSizeIterator<Item = &'a [u8]>) -> Result<Value> {
    let mut granted = 0;
    let grant = &mut |bytes: usize| {
        quota::request::<u8>(bytes.saturating_sub(std::mem::replace(&mut granted, bytes)));
        true
    };
    let limits = Limits { depth: MAX_DEPTH, ..Limits::WIDEST };
    decode_each(bodies, &limits, grant)
}

/// Unpacks those of a table's columns that are nested in `schema`.
pub fn unpack_table(schema: &TableSchema, table: Table) -> Result<Table> {
    if !schema.columns.iter().any(|column| column.ty.is_nested()) {
        return Ok(table);
    }
    let columns = table.iter().map(|(name, column)| {
        let own = name.as_str().and_then(|name| schema.column(name));
        own.map_or_else(|| Ok(column.clone()), |own| unpack(own.ty, column.clone()))
    });
    Ok(Table::new(table.names().to_vec(), columns.collect::<Result<_>>()?)?)
}

/// All the rows' symbols go in one vector, so a row costs no allocation.
fn unpack_symbols(rows: &Ragged) -> Result<Value> {
    let domain = SymbolDictionary::new();
    quota::request::<u64>(rows.rows());
    let (mut offsets, mut codes) = (Vec::with_capacity(rows.rows() + 1), Vec::new());
    offsets.push(0);
    let mut interner = domain.interner();
    for row in rows.row_bytes() {
        let names = match NodeReader::new(Nested::Symbols.encoding(row)).node()? {
            Node::Vector(names) if names.ty == Type::Symbol => names,
            other => return Err(Error::Misfit { column: Nested::Symbols, got: other.describe() }),
        };
        if codes.len() + names.count > codes.capacity() {
            quota::request::<u32>(2 * codes.len() + names.count);
            codes.reserve(names.count);
        }
        interner.intern_terminated(names.bytes, |code| {
            codes.push(code);
            // Each new name takes memory of its own.
            if codes.len().is_multiple_of(4 << 10) {
                quota::check();
            }
        });
        offsets.push(codes.len() as u64);
    }
    drop(interner);
    let symbols = Symbols { codes: codes.into(), domain }.into();
    Ragged::new(offsets.into(), symbols).map(Value::from).ok_or(Error::Truncated)
}

/// A packed column's rows, laid end to end.
fn packed_rows(packed: &Value) -> Result<Cow<'_, Ragged>> {
    fn ragged(column: &Value) -> Option<&Ragged> {
        column.as_list()?.ragged().filter(|rows| rows.ty() == Type::Byte)
    }
    if let Some(rows) = ragged(packed) {
        return Ok(Cow::Borrowed(rows));
    }
    quota::request::<u8>(packed.extent().bytes);
    let mut column = ColumnBuilder::new(ColumnType::List(Type::Byte));
    column.extend(packed)?;
    ragged(&column.finish()).cloned().map(Cow::Owned).ok_or(Error::Truncated)
}

/// What follows the head of a data value. It lets a value be passed over a piece at a time.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Contents {
    Items(Type, usize),
    Values(usize),
}

impl Contents {
    /// Reads the head that `bytes` start with, and returns its length too. No head is longer than
    /// [`put::HEAD_BYTES`].
    pub fn after_head(bytes: &[u8]) -> Option<(usize, Contents)> {
        let count = || Some(u32::from_le_bytes(*bytes.get(2..)?.first_chunk()?) as usize);
        Some(match *bytes.first()? {
            code::LIST => (put::HEAD_BYTES, Contents::Values(count()?)),
            code::DICT | code::SORTED_DICT => (1, Contents::Values(2)),
            code::TABLE => (2, Contents::Values(1)),
            code::UNARY => (2, Contents::Values(0)),
            code if let Some(ty) = Type::from_code(code) => {
                (put::HEAD_BYTES, Contents::Items(ty, count()?))
            }
            code => (1, Contents::Items(Type::from_code(code.wrapping_neg())?, 1)),
        })
    }
}
