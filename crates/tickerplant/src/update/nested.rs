//! Writing a field as rows of a `symbol[]`, `string[]` or `any` column.

use tickwell_core::{Nested, Type};
use tickwell_wire::nested::check_any;
use tickwell_wire::{self as wire, Items, Node, NodeReader, put};

use super::convert::ConversionError;
use super::field::{Result, WireField, field_error};
use super::sink::ColumnSink;

/// The most keys in a column of dictionaries that comes as a table, with those of any within them.
/// Each takes far more memory than its bytes on the wire.
const MOST_KEYS: usize = 4 << 10;

impl<'a> WireField<'a> {
    pub(super) fn may_be_nested_row(&self, nested: Nested) -> bool {
        let is_item = |item: WireField| item.node == Node::Null || item.node.text().is_some();
        nested == Nested::Any || !matches!(self.node, Node::List(_)) || self.items().all(is_item)
    }

    /// A symbol vector gives each row one item. A string is not taken apart, except for `any`.
    pub(super) fn may_be_nested_column(&self, nested: Nested) -> bool {
        match self.node {
            Node::Vector(items) => nested == Nested::Any || items.ty == Type::Symbol,
            _ => true,
        }
    }

    /// How many rows it has, if it is a table.
    pub(super) fn table_rows(&self) -> Option<usize> {
        let (mut node, mut reader) = (self.node, self.children());
        while node == Node::Table {
            if reader.table_names().ok()?.count == 0 {
                return Some(0);
            }
            node = reader.node().ok()?;
        }
        match node {
            Node::Vector(Items { count, .. }) | Node::List(count) => Some(count),
            _ => None,
        }
    }

    pub(super) fn put_nested(&self, nested: Nested, out: &mut ColumnSink) -> Result {
        match (nested, self.node, self.count()) {
            (Nested::Any, ..) => {
                self.check()?;
                self.put_as_sent(out);
            }
            (_, Node::Null, _) => out.extend(nested.null_row()),
            (_, node, _) if node.text().is_some() => {
                put_texts_head(nested, 1, out);
                self.put_text(nested, out)?;
            }
            (Nested::Symbols, Node::Vector(names), _) if names.ty == Type::Symbol => {
                put_texts_head(nested, names.count, out);
                out.extend(names.bytes);
            }
            (.., Some(count)) => {
                put_texts_head(nested, count, out);
                self.items().try_for_each(|item| item.put_text(nested, out))?;
            }
            (_, node, None) => return Err(field_error(node, ConversionError::Type)),
        }
        Ok(())
    }

    fn put_text(&self, nested: Nested, out: &mut ColumnSink) -> Result {
        if self.node != Node::Null && self.node.text().is_none() {
            let cause = ConversionError::Value("as an item".into());
            return Err(field_error(self.node, cause));
        }
        match nested {
            Nested::Symbols => self.put_atom(Type::Symbol, out)?,
            _ => self.put_vector(Type::Char, out)?,
        }
        self.end_piece(out)
    }

    /// Appends each row of a table as a dictionary. q makes a table of like dictionaries, so that
    /// is how a column of them comes.
    pub(super) fn put_dictionaries(&self, out: &mut ColumnSink) -> Result {
        self.check()?;
        let malformed = |why| self.refusal(why);
        let mut rows = Rows::of(*self, &mut 0, 0).map_err(malformed)?;
        for _ in 0..self.table_rows().unwrap_or(0) {
            rows.put_next(out);
            self.end_piece(out)?;
        }
        Ok(())
    }

    fn end_piece(&self, out: &mut ColumnSink) -> Result {
        out.drain_if_full();
        if out.has_room_for(0) {
            Ok(())
        } else {
            Err(field_error(self.node, ConversionError::Size))
        }
    }

    fn check(&self) -> Result {
        check_any(self.node, &mut self.children(), 0).map(drop).map_err(|why| self.refusal(why))
    }

    #[cold]
    fn refusal(&self, why: wire::Error) -> Box<super::field::FieldError> {
        let which = match why {
            wire::Error::Misfit { got, .. } if got == self.node.describe() => {
                "which is not data".into()
            }
            wire::Error::Misfit { got, .. } => format!("with a {got} in it, which is not data"),
            other => format!("that cannot be stored: {other}"),
        };
        field_error(self.node, ConversionError::Value(which))
    }

    fn put_as_sent(&self, out: &mut ColumnSink) {
        put::node_head(out.bytes, self.node);
        out.extend(match self.node {
            Node::Atom(items) | Node::Vector(items) => items.bytes,
            _ => self.children().rest(),
        });
    }
}

fn put_texts_head(nested: Nested, count: usize, out: &mut ColumnSink) {
    match nested {
        Nested::Symbols => put::vector(out.bytes, Type::Symbol, count, &[]),
        _ => put::list_head(out.bytes, count),
    }
}

/// The rows that remain of a list or a table, which has been checked.
enum Rows<'a> {
    List(Box<dyn Iterator<Item = WireField<'a>> + 'a>),
    Table { names: Items<'a>, columns: Vec<Rows<'a>> },
}

impl<'a> Rows<'a> {
    /// `depth` is that of the rows, within the dictionary that they will be part of.
    fn of(field: WireField<'a>, keys: &mut usize, depth: usize) -> wire::Result<Rows<'a>> {
        let mut reader: NodeReader<'a> = field.children();
        if field.node != Node::Table {
            // A table's items lie deeper as a dictionary's values than they did in its columns.
            check_any(field.node, &mut reader, depth.saturating_sub(1))?;
            return Ok(Rows::List(Box::new(field.items())));
        }
        let names = reader.table_names()?;
        *keys += names.count;
        if *keys > MOST_KEYS {
            return Err(wire::Error::Limit { what: "its number of keys".into(), limit: MOST_KEYS });
        }
        let column = |_| Rows::of(WireField::read(&mut reader)?, keys, depth + 2);
        Ok(Rows::Table { names, columns: (0..names.count).map(column).collect::<Result<_, _>>()? })
    }

    fn put_next(&mut self, out: &mut ColumnSink) {
        match self {
            Rows::List(items) => items.next().iter().for_each(|item| item.put_as_sent(out)),
            Rows::Table { names, columns } => {
                put::node_head(out.bytes, Node::Dict { sorted: false });
                put::vector(out.bytes, Type::Symbol, names.count, &[]);
                out.extend(names.bytes);
                put::list_head(out.bytes, columns.len());
                columns.iter_mut().for_each(|column| column.put_next(out));
            }
        }
    }
}
