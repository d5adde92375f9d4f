//! The column types whose rows are not vectors of fixed-width items.
//!
//! Such a column is *packed* wherever it is stored or moved: it is a list of byte vectors, each of
//! which is a row's value as the wire encodes it, or is empty for the column's null. So whatever
//! carries a `byte[]` column carries these too. The wire crate packs and unpacks them.

use serde::{Deserialize, Serialize};

use crate::Type;

pub(crate) const GENERAL_LIST: u8 = 0;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Nested {
    /// A symbol vector a row.
    Symbols,
    /// A list of strings a row.
    Strings,
    /// Any value that holds no function.
    Any,
}

impl Nested {
    pub const ALL: [Nested; 3] = [Nested::Symbols, Nested::Strings, Nested::Any];

    pub const fn name(self) -> &'static str {
        match self {
            Nested::Symbols => "symbol[]",
            Nested::Strings => "string[]",
            Nested::Any => "any",
        }
    }

    /// The encoding of the column's null: an empty list, or the generic null.
    pub const fn null_row(self) -> &'static [u8] {
        match self {
            Nested::Symbols => &[Type::Symbol as u8, 0, 0, 0, 0, 0],
            Nested::Strings => &[GENERAL_LIST, 0, 0, 0, 0, 0],
            Nested::Any => &[101, 0],
        }
    }

    /// The encoding of the value that a packed row stands for.
    #[inline]
    pub fn encoding(self, row: &[u8]) -> &[u8] {
        if row.is_empty() { self.null_row() } else { row }
    }

    /// Appends a row of symbols if that is the type, and otherwise of strings. As in q, a symbol
    /// ends at its first NUL.
    pub fn put_texts(self, texts: &[impl AsRef<[u8]>], out: &mut Vec<u8>) {
        let texts = texts.iter().map(AsRef::as_ref);
        if self == Nested::Symbols {
            put_head(Type::Symbol.code(), texts.len(), out);
            for text in texts {
                out.extend(text.iter().take_while(|&&byte| byte != 0));
                out.push(0);
            }
            return;
        }
        put_head(GENERAL_LIST, texts.len(), out);
        for text in texts {
            put_head(Type::Char.code(), text.len(), out);
            out.extend_from_slice(text);
        }
    }

    /// The items of a packed row, if it is a list of symbols or of strings.
    pub fn texts(row: &[u8]) -> Option<Vec<&[u8]>> {
        let (code, count, mut rest) = split_head(Nested::Strings.encoding(row))?;
        let mut next = || match code {
            GENERAL_LIST => {
                let (_, length, after) =
                    split_head(rest).filter(|head| head.0 == Type::Char.code())?;
                rest = after;
                rest.split_off(..length)
            }
            _ if code == Type::Symbol.code() => {
                let length = rest.iter().position(|&byte| byte == 0)?;
                rest.split_off(..=length).map(|name| &name[..length])
            }
            _ => None,
        };
        (0..count).map(|_| next()).collect()
    }
}

/// Appends the type, attribute and count that stand before a list's items.
pub(crate) fn put_head(code: u8, count: usize, out: &mut Vec<u8>) {
    out.extend([code, 0]);
    out.extend((count as u32).to_le_bytes());
}

/// A list's type and count, and the bytes after them.
pub(crate) fn split_head(list: &[u8]) -> Option<(u8, usize, &[u8])> {
    let (&[code, _, a, b, c, d], rest) = list.split_first_chunk()?;
    Some((code, u32::from_le_bytes([a, b, c, d]) as usize, rest))
}
