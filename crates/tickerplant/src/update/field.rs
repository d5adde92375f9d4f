//! What a message gives for one column, and how that is written in the column's type.

use tickwell_core::{ColumnType, Type};
use tickwell_wire::{self as wire, Items, Node, NodeReader, put};

use super::convert::{ConversionError, put_item, put_null, put_text};
use super::sink::ColumnSink;

/// One value of a message, where it lies.
#[derive(Debug, Clone, Copy)]
pub(super) struct WireField<'a> {
    pub node: Node<'a>,
    /// The bytes of its children, which are known to be complete.
    inside: &'a [u8],
}

/// Why a value does not fit its column, and a description of the value.
pub(super) struct FieldError {
    pub got: String,
    pub cause: ConversionError,
}

pub(super) type Result<T = (), E = Box<FieldError>> = std::result::Result<T, E>;

impl<'a> WireField<'a> {
    #[inline]
    pub fn read(reader: &mut NodeReader<'a>) -> wire::Result<WireField<'a>> {
        let node = reader.node()?;
        let rest = reader.rest();
        for _ in 0..node.children() {
            reader.skip()?;
        }
        Ok(WireField { node, inside: &rest[..rest.len() - reader.rest().len()] })
    }

    /// How many items it has, if it is a list.
    #[inline]
    pub fn count(&self) -> Option<usize> {
        match self.node {
            Node::Vector(items) => Some(items.count),
            Node::List(count) => Some(count),
            _ => None,
        }
    }

    /// How many rows it gives as a column of this type.
    #[inline]
    pub fn rows(&self, ty: ColumnType) -> Option<usize> {
        if self.node == Node::Table && ty == ColumnType::ANY {
            self.table_rows()
        } else {
            self.count()
        }
    }

    /// The type as which it is logged, as one row or as a column. Like kdb+, the log keeps the
    /// atoms of an `any` column in a vector if they came alone or in one.
    #[inline]
    pub fn logged_type(&self, ty: ColumnType, is_row: bool) -> ColumnType {
        match (ty, self.node, is_row) {
            (ColumnType::ANY, Node::Atom(items), _)
            | (ColumnType::ANY, Node::Vector(items), false) => ColumnType::Scalar(items.ty),
            _ => ty,
        }
    }

    #[inline]
    pub fn children(&self) -> NodeReader<'a> {
        NodeReader::new(self.inside)
    }

    /// The items of a list or a vector.
    pub fn items(&self) -> impl Iterator<Item = WireField<'a>> + use<'a> {
        let (node, mut inside) = (self.node, NodeReader::new(self.inside));
        let mut packed = if let Node::Vector(items) = node { items.bytes } else { &[] };
        (0..self.count().unwrap_or(0)).map_while(move |_| match node {
            Node::Vector(items) => {
                let length = match items.ty {
                    Type::Symbol => packed.iter().position(|&byte| byte == 0)? + 1,
                    ty => ty.width(),
                };
                let atom = Items { count: 1, bytes: packed.split_off(..length)?, ..items };
                Some(WireField { node: Node::Atom(atom), inside: &[] })
            }
            _ => WireField::read(&mut inside).ok(),
        })
    }

    /// Whether it is a time, or a list that starts with one.
    #[inline]
    pub fn is_temporal(&self) -> bool {
        let first = || self.items().map(|item| item.node).find(|&node| node != Node::Null);
        match self.node {
            Node::Atom(items) | Node::Vector(items) => items.ty.is_temporal(),
            _ => matches!(first(), Some(Node::Atom(items)) if items.ty.is_temporal()),
        }
    }

    /// The type of an atom, or of a list's first item. Any text counts as a symbol.
    pub fn item_type(&self) -> Option<Type> {
        let first = if let Node::List(_) = self.node { self.items().next()? } else { *self };
        let (Node::Atom(items) | Node::Vector(items)) = first.node else { return None };
        Some(if items.ty == Type::Char { Type::Symbol } else { items.ty })
    }

    /// Whether its shape allows it to be a single row's value in a column of this type.
    #[inline(always)]
    pub fn may_be_one_row(&self, ty: ColumnType) -> bool {
        match (ty, self.node) {
            (ColumnType::Nested(nested), _) => self.may_be_nested_row(nested),
            (ColumnType::Scalar(Type::Char), Node::Vector(text)) => {
                text.ty == Type::Char && text.count <= 1
            }
            (ColumnType::Scalar(_), Node::Vector(items)) => items.ty == Type::Char,
            (ColumnType::Scalar(_), Node::List(_)) => false,
            (ColumnType::List(_), Node::Vector(items)) => items.ty != Type::Symbol,
            (ColumnType::List(_), Node::List(_)) => self.items().all(|item| match item.node {
                Node::Atom(atom) => atom.ty != Type::Symbol,
                other => other == Node::Null,
            }),
            _ => true,
        }
    }

    /// How many rows it has, if its shape allows it to be a whole column of this type. A string is
    /// one only for chars: to take it apart for any other type would be a guess.
    #[inline(always)]
    pub fn rows_as_column(&self, ty: ColumnType) -> Option<usize> {
        let fits = match (ty, self.node) {
            (ColumnType::Nested(nested), _) => self.may_be_nested_column(nested),
            (ColumnType::Scalar(ty), Node::Vector(items)) => {
                items.ty != Type::Char || ty == Type::Char
            }
            (ColumnType::List(_), Node::Vector(items)) => items.ty == Type::Symbol,
            (ColumnType::List(item), Node::List(_)) if item != Type::Char => {
                !self.items().any(|item| matches!(item.node, Node::Atom(_)))
            }
            _ => true,
        };
        self.rows(ty).filter(|_| fits)
    }

    /// Appends it as one row.
    #[inline]
    pub fn put_row(&self, ty: ColumnType, out: &mut ColumnSink) -> Result {
        match ty {
            ColumnType::Scalar(ty) => self.put_atom(ty, out),
            ColumnType::List(ty) => self.put_vector(ty, out),
            ColumnType::Nested(nested) => self.put_nested(nested, out),
        }
    }

    /// Appends each of its items as a row.
    #[inline]
    pub fn put_rows(&self, ty: ColumnType, out: &mut ColumnSink) -> Result {
        match (ty, self.node) {
            (ColumnType::Scalar(ty), Node::Vector(items)) if items.ty == ty => copy(items, out),
            (ColumnType::ANY, Node::Table) => self.put_dictionaries(out),
            _ => self
                .items()
                .try_for_each(|item| item.put_row(ty, out).map(|()| out.drain_if_full())),
        }
    }

    #[inline]
    pub fn put_atom(&self, ty: Type, out: &mut ColumnSink) -> Result {
        let outcome = match self.node {
            Node::Atom(atom) if atom.ty == ty => return copy(atom, out),
            Node::Atom(atom) => put_item(atom.ty, atom.bytes, ty, out.bytes),
            Node::Vector(Items { ty: Type::Char, bytes, .. })
                if ty == Type::Symbol && !bytes.contains(&0) =>
            {
                out.extend(bytes);
                put_text(&[], ty, out.bytes)
            }
            Node::Vector(text) if text.ty == Type::Char => put_text(text.bytes, ty, out.bytes),
            Node::Null if !matches!(ty, Type::Boolean | Type::Byte) => {
                put_null(ty, out.bytes);
                Ok(())
            }
            _ => Err(ConversionError::Type),
        };
        outcome.map_err(|cause| field_error(self.node, cause))
    }

    pub fn put_vector(&self, ty: Type, out: &mut ColumnSink) -> Result {
        match (self.node, self.count()) {
            (Node::Null, _) => put::vector(out.bytes, ty, 0, &[]),
            (node, _) if let (Type::Char, Some(text)) = (ty, node.text()) => {
                put::vector(out.bytes, ty, text.len(), &[]);
                out.extend(text);
            }
            (Node::Vector(items), _) if matches!(items.ty, Type::Char | Type::Symbol) => {
                return Err(field_error(self.node, ConversionError::Type));
            }
            (_, Some(count)) if !out.has_room_for(count * ty.width()) => {
                return Err(field_error(self.node, ConversionError::Size));
            }
            (_, Some(count)) => {
                put::vector(out.bytes, ty, count, &[]);
                self.put_rows(ColumnType::Scalar(ty), out)?;
            }
            (node, None) => return Err(field_error(node, ConversionError::Type)),
        }
        Ok(())
    }
}

#[inline(always)]
fn copy(items: Items, out: &mut ColumnSink) -> Result {
    // Every reader of a boolean counts on it being 0 or 1.
    if items.ty == Type::Boolean && items.bytes.iter().fold(0, |all, byte| all | byte) > 1 {
        let cause = ConversionError::Value("bytes that are neither 0 nor 1".into());
        return Err(field_error(Node::Atom(items), cause));
    }
    out.extend(items.bytes);
    Ok(())
}

#[cold]
pub(super) fn field_error(node: Node, cause: ConversionError) -> Box<FieldError> {
    Box::new(FieldError { got: node.describe(), cause })
}
