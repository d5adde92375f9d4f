//! Walking a body in place, with no allocation and no recursion.

use tickwell_core::{Attribute, Type};

use crate::{Error, Result, code};

/// An atom's or a vector's items, where they lie.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Items<'a> {
    pub ty: Type,
    pub attribute: Attribute,
    /// The number of items, which is 1 for an atom.
    pub count: usize,
    /// The items, little-endian and unaligned. Symbols are names that each end in NUL.
    pub bytes: &'a [u8],
}

impl<'a> Items<'a> {
    /// The names of symbols, without their NULs.
    pub fn names(&self) -> impl Iterator<Item = &'a [u8]> + Clone + use<'a> {
        self.bytes.split(|&byte| byte == 0).take(self.count)
    }
}

/// The head of one value. Its [children](Node::children), if it has any, are read next.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Node<'a> {
    /// The generic null.
    Null,
    Atom(Items<'a>),
    Vector(Items<'a>),
    /// A general list of so many items.
    List(usize),
    /// The keys follow, then the values.
    Dict {
        sorted: bool,
    },
    /// A dictionary follows, from a vector of names to a list of columns.
    Table,
    /// The source follows, as a string.
    Lambda {
        context: &'a [u8],
    },
    Unary(u8),
    Binary(u8),
    Iterator(u8),
    Projection(usize),
    Composition(usize),
    /// The value that the iterator applies to follows.
    Derived(u8),
    Error(&'a [u8]),
}

impl<'a> Node<'a> {
    #[inline]
    pub fn children(&self) -> usize {
        match *self {
            Node::List(count) | Node::Projection(count) | Node::Composition(count) => count,
            Node::Dict { .. } => 2,
            Node::Table | Node::Lambda { .. } | Node::Derived(_) => 1,
            _ => 0,
        }
    }

    /// The bytes of a symbol, a string or a char, which clients use interchangeably for names.
    #[inline]
    pub fn text(&self) -> Option<&'a [u8]> {
        match *self {
            Node::Atom(Items { ty: Type::Symbol, bytes, .. }) => bytes.strip_suffix(&[0]),
            Node::Atom(items) | Node::Vector(items) if items.ty == Type::Char => Some(items.bytes),
            _ => None,
        }
    }

    /// Names the node's type for an error message: `float`, `symbol list`, `table`.
    pub fn describe(&self) -> String {
        match self {
            Node::Null => "the generic null".into(),
            Node::Atom(items) => items.ty.name().into(),
            Node::Vector(items) if items.ty == Type::Char => "string".into(),
            Node::Vector(items) => format!("{} list", items.ty),
            Node::List(_) => "general list".into(),
            Node::Dict { .. } => "dictionary".into(),
            Node::Table => "table".into(),
            Node::Error(_) => "error".into(),
            _ => "function".into(),
        }
    }
}

/// A position in a little-endian body. Clone it to look ahead.
#[derive(Debug, Clone)]
pub struct NodeReader<'a> {
    rest: &'a [u8],
}

impl<'a> NodeReader<'a> {
    #[inline]
    pub fn new(body: &'a [u8]) -> NodeReader<'a> {
        NodeReader { rest: body }
    }

    /// The bytes that have not been read.
    #[inline]
    pub fn rest(&self) -> &'a [u8] {
        self.rest
    }

    /// Refuses bytes that are left over.
    #[inline]
    pub fn finish(&self) -> Result<()> {
        match self.rest.len() {
            0 => Ok(()),
            extra => Err(Error::malformed(format!("{extra} bytes follow the message's value"))),
        }
    }

    /// Reads an atom or a vector whole, or the head of anything else. No count that it gives is
    /// greater than the bytes that remain.
    #[inline]
    pub fn node(&mut self) -> Result<Node<'a>> {
        let code = self.byte()?;
        if let Some(ty) = Type::from_code(code) {
            let attribute = Attribute::from_code(self.byte()?).unwrap_or_default();
            let count = self.count()?;
            let len = match ty {
                Type::Symbol => present(length_of_names(self.rest, count))?,
                _ => count.saturating_mul(ty.width()),
            };
            return Ok(Node::Vector(Items { ty, attribute, count, bytes: self.take(len)? }));
        }
        if let Some(ty) = Type::from_code(code.wrapping_neg()) {
            let len = if ty == Type::Symbol { self.name_length()? + 1 } else { ty.width() };
            let bytes = self.take(len)?;
            return Ok(Node::Atom(Items { ty, attribute: Attribute::None, count: 1, bytes }));
        }
        if code == code::LIST {
            self.byte()?;
            return self.count().map(Node::List);
        }
        self.rare_node(code)
    }

    fn rare_node(&mut self, code: u8) -> Result<Node<'a>> {
        Ok(match code {
            code::TABLE => self.byte().map(|_attribute| Node::Table)?,
            code::DICT | code::SORTED_DICT => Node::Dict { sorted: code == code::SORTED_DICT },
            code::LAMBDA => Node::Lambda { context: self.name()? },
            code::UNARY => match self.byte()? {
                0 => Node::Null,
                number => Node::Unary(number),
            },
            code::BINARY => Node::Binary(self.byte()?),
            code::ITERATOR => Node::Iterator(self.byte()?),
            code::PROJECTION => Node::Projection(self.count()?),
            code::COMPOSITION => Node::Composition(self.count()?),
            code::FIRST_DERIVED..=code::LAST_DERIVED => Node::Derived(code - code::FIRST_DERIVED),
            code::ERROR => Node::Error(self.name()?),
            _ => return Err(Error::malformed(format!("no type has the code {}", code as i8))),
        })
    }

    /// Passes over one whole value, however deep, and gives its bytes.
    pub fn skip(&mut self) -> Result<&'a [u8]> {
        let start = self.rest;
        let mut owed = 1usize;
        while owed > 0 {
            owed = (owed - 1).saturating_add(self.node()?.children());
        }
        Ok(&start[..start.len() - self.rest.len()])
    }

    /// Having read [`Node::Table`], reads the column names. As many columns follow.
    pub fn table_names(&mut self) -> Result<Items<'a>> {
        match (self.node()?, self.node()?, self.node()?) {
            (Node::Dict { .. }, Node::Vector(names), Node::List(columns))
                if names.ty == Type::Symbol && names.count == columns =>
            {
                Ok(names)
            }
            _ => Err(Error::malformed("a table is not a list of names and as many columns")),
        }
    }

    #[inline]
    fn take(&mut self, len: usize) -> Result<&'a [u8]> {
        present(self.rest.split_off(..len))
    }

    #[inline]
    fn byte(&mut self) -> Result<u8> {
        present(self.rest.split_off_first().copied())
    }

    #[inline]
    fn count(&mut self) -> Result<usize> {
        let (count, rest) = present(self.rest.split_first_chunk())?;
        let count = u32::from_le_bytes(*count) as usize;
        self.rest = rest;
        if count <= rest.len() { Ok(count) } else { Err(Error::Truncated) }
    }

    #[inline]
    fn name_length(&self) -> Result<usize> {
        present(memchr::memchr(0, self.rest))
    }

    fn name(&mut self) -> Result<&'a [u8]> {
        let len = self.name_length()?;
        Ok(&self.take(len + 1)?[..len])
    }
}

/// Turns `None` into [`Error::Truncated`]. Unlike `ok_or`, it builds no error on the usual path.
#[inline]
fn present<T>(item: Option<T>) -> Result<T> {
    let Some(item) = item else { return Err(Error::Truncated) };
    Ok(item)
}

/// The bytes up to and including the `count`th NUL.
fn length_of_names(bytes: &[u8], mut count: usize) -> Option<usize> {
    const BLOCK: usize = 64;
    let mut at = 0;
    // Counting a block's NULs compiles to vector instructions; finding each one does not.
    for block in bytes.as_chunks::<BLOCK>().0 {
        let nuls = usize::from(block.iter().map(|&byte| u8::from(byte == 0)).sum::<u8>());
        if nuls >= count {
            break;
        }
        count -= nuls;
        at += BLOCK;
    }
    while count > 0 {
        count -= usize::from(*bytes.get(at)? == 0);
        at += 1;
    }
    Some(at)
}
