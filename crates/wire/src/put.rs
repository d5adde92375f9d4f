//! Appending a little-endian body piece by piece. What follows a head is the caller's to supply.

use tickwell_core::{Atom, Attribute, Symbols, Type};

use crate::{Node, code};

/// The bytes that stand before the items of a vector or a general list.
pub const HEAD_BYTES: usize = 6;

#[inline]
fn head(out: &mut Vec<u8>, code: u8, attribute: Attribute, count: usize) {
    let [a, b, c, d] = (count as u32).to_le_bytes();
    out.extend_from_slice(&[code, attribute as u8, a, b, c, d]);
}

/// The head of a general list; `count` values must follow.
#[inline]
pub fn list_head(out: &mut Vec<u8>, count: usize) {
    head(out, code::LIST, Attribute::None, count);
}

/// The head of a vector; the bytes of `count` items must follow.
#[inline]
pub fn vector_head(out: &mut Vec<u8>, ty: Type, attribute: Attribute, count: usize) {
    head(out, ty.code(), attribute, count);
}

/// A vector of `count` items, given as the wire holds them.
#[inline]
pub fn vector(out: &mut Vec<u8>, ty: Type, count: usize, bytes: &[u8]) {
    vector_head(out, ty, Attribute::None, count);
    out.extend_from_slice(bytes);
}

/// The head of a table; a general list of as many columns must follow.
pub fn table_head(out: &mut Vec<u8>, names: impl ExactSizeIterator<Item = impl AsRef<[u8]>>) {
    out.extend_from_slice(&[code::TABLE, 0, code::DICT]);
    vector_head(out, Type::Symbol, Attribute::None, names.len());
    names.for_each(|each| name(out, each.as_ref()));
}

/// The head of a data value as it was read; its items or its children must follow.
#[inline]
pub fn node_head(out: &mut Vec<u8>, node: Node) {
    match node {
        Node::Atom(items) => out.push(items.ty.code().wrapping_neg()),
        Node::Vector(items) => vector_head(out, items.ty, items.attribute, items.count),
        Node::List(count) => list_head(out, count),
        Node::Dict { sorted } => out.push(if sorted { code::SORTED_DICT } else { code::DICT }),
        Node::Table => out.extend_from_slice(&[code::TABLE, 0]),
        _ => null(out),
    }
}

pub fn null(out: &mut Vec<u8>) {
    out.extend_from_slice(&[code::UNARY, 0]);
}

pub fn error(out: &mut Vec<u8>, text: &str) {
    out.push(code::ERROR);
    name(out, text.replace('\0', "\\0").as_bytes());
}

#[inline]
pub fn string(out: &mut Vec<u8>, text: &[u8]) {
    vector(out, Type::Char, text.len(), text);
}

#[inline]
pub fn symbol(out: &mut Vec<u8>, text: &[u8]) {
    out.push(Type::Symbol.code().wrapping_neg());
    name(out, text);
}

pub fn longs(out: &mut Vec<u8>, longs: &[i64]) {
    vector_head(out, Type::Long, Attribute::None, longs.len());
    out.extend(longs.iter().flat_map(|long| long.to_le_bytes()));
}

#[inline]
pub fn atom(out: &mut Vec<u8>, atom: &Atom) {
    use Atom::*;
    out.push(atom.ty().code().wrapping_neg());
    match *atom {
        Boolean(flag) => out.push(flag.into()),
        Guid(guid) => out.extend(guid.0),
        Byte(byte) | Char(byte) => out.push(byte),
        Short(short) => out.extend(short.to_le_bytes()),
        Int(int) | Month(int) | Date(int) | Minute(int) | Second(int) | Time(int) => {
            out.extend(int.to_le_bytes());
        }
        Long(long) | Timestamp(long) | Timespan(long) => out.extend(long.to_le_bytes()),
        Real(real) => out.extend(real.to_le_bytes()),
        Float(float) | Datetime(float) => out.extend(float.to_le_bytes()),
        Symbol(ref text) => name(out, text.as_bytes()),
    }
}

/// One item of a symbol vector. As in q, a name ends at its first NUL.
#[inline]
pub fn name(out: &mut Vec<u8>, text: &[u8]) {
    out.extend_from_slice(text.split(|&byte| byte == 0).next().unwrap_or_default());
    out.push(0);
}

/// The items of a symbol vector.
pub fn names(out: &mut Vec<u8>, symbols: &Symbols) {
    /// A short name padded with NULs, with its length on the wire in the last byte; 0 if unknown.
    type Padded = [u8; 16];
    const LENGTH: usize = size_of::<Padded>() - 1;

    let limit = symbols.domain.code_limit();
    if limit / 4 > symbols.codes.len() {
        return symbols.names().for_each(|each| name(out, each.as_bytes()));
    }
    // One fixed-size store a row, from a dense table, in place of a pointer chase and a memcpy.
    let mut known = vec![Padded::default(); limit];
    for &code in symbols.codes.iter() {
        let padded = &mut known[code as usize];
        if padded[LENGTH] == 0 {
            let text = symbols.domain.name(code).as_bytes();
            if text.len() >= LENGTH {
                out.extend_from_slice(text);
                out.push(0);
                continue;
            }
            padded[..text.len()].copy_from_slice(text);
            padded[LENGTH] = text.len() as u8 + 1;
        }
        let end = out.len() + usize::from(padded[LENGTH]);
        out.extend_from_slice(padded);
        out.truncate(end);
    }
}
