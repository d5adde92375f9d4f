//! Measuring a value's size and depth.

use std::collections::BTreeMap;

use super::{Function, Value};

/// A value's size and depth. A shared item is counted each time it appears, as it would be if the
/// value were written out.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Extent {
    /// How deeply lists, tables, dictionaries and functions are nested.
    pub depth: usize,
    pub bytes: usize,
    /// Whether it holds a table that has not been read, whose rows are not counted.
    pub stored: bool,
}

/// Roughly what any value costs before its items.
const HEADER_BYTES: usize = 16;

impl Extent {
    pub(super) fn flat(bytes: usize) -> Extent {
        Extent { depth: 0, bytes: bytes.saturating_add(HEADER_BYTES), stored: false }
    }

    /// Counts one more item within the value.
    pub(super) fn include(&mut self, item: Extent) {
        self.depth = self.depth.max(item.depth + 1);
        self.bytes = self.bytes.saturating_add(item.bytes);
        self.stored |= item.stored;
    }

    pub(super) fn around<'a>(items: impl IntoIterator<Item = &'a Value>) -> Extent {
        Measurer::default().around(items)
    }
}

impl Value {
    /// Measures the value. It is quick for any length, because a general list stores its own
    /// extent.
    pub fn extent(&self) -> Extent {
        Measurer::default().of(self)
    }
}

/// Remembers the tables and functions that took long to measure, since they may be shared.
#[derive(Default)]
struct Measurer {
    steps: usize,
    /// Extents by the address of the value's parts. The map is seldom needed, and `None` costs
    /// nothing to drop.
    known: Option<BTreeMap<*const Value, Extent>>,
}

impl Measurer {
    fn of(&mut self, value: &Value) -> Extent {
        self.steps += 1;
        match value {
            Value::Vector(vector) => {
                let index = vector.enumeration().map_or(0, |_| size_of::<i64>());
                Extent::flat(vector.len() * (vector.ty().width() + index))
            }
            Value::List(list) => list.extent(),
            Value::Dict(dict) => self.around([dict.keys(), dict.values()]),
            Value::Table(table) => self.around_shared(table.columns()),
            Value::Function(function) => match &**function {
                Function::Lambda(lambda) => Extent::flat(lambda.source.len()),
                Function::Projection(parts) | Function::Composition(parts) => {
                    self.around_shared(parts)
                }
                Function::Derived(_, operand) => self.around([operand]),
                _ => Extent::flat(0),
            },
            Value::Atom(_) => Extent::flat(value.as_text().map_or(0, <[u8]>::len)),
            Value::Null => Extent::flat(0),
            Value::Stored(_) => Extent { stored: true, ..Extent::flat(0) },
        }
    }

    fn around<'a>(&mut self, items: impl IntoIterator<Item = &'a Value>) -> Extent {
        let mut whole = Extent::flat(0);
        items.into_iter().for_each(|item| whole.include(self.of(item)));
        whole
    }

    fn around_shared(&mut self, parts: &[Value]) -> Extent {
        const FEW_STEPS: usize = 32;
        if let Some(&known) = self.known.as_ref().and_then(|known| known.get(&parts.as_ptr())) {
            return known;
        }
        let (before, extent) = (self.steps, self.around(parts));
        if self.steps - before > FEW_STEPS {
            self.known.get_or_insert_default().insert(parts.as_ptr(), extent);
        }
        extent
    }
}
