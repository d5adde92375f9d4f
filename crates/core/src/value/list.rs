//! General lists: q's type 0.

use std::cell::LazyCell;
use std::ops::Range;
use std::sync::Arc;

use super::{Buffer, Extent, Value, Vector};
use crate::{Attribute, Type, quota};

/// Items of any type. Vectors of one type, such as a column of strings, can be held packed, which
/// costs no allocation a row; only [`List::ragged`] shows the difference.
#[derive(Debug, Clone)]
pub struct List {
    repr: Repr,
    pub(super) attribute: Attribute,
}

#[derive(Debug, Clone)]
enum Repr {
    Values(Arc<Vec<Value>>, Extent),
    Ragged(Arc<Ragged>),
}

/// Vectors laid end to end.
#[derive(Debug, Clone)]
pub struct Ragged {
    /// There is one more offset than there are rows. They ascend, and the first need not be 0.
    offsets: Buffer<u64>,
    items: Vector,
}

impl Ragged {
    /// Row `n` is `items[offsets[n]..offsets[n + 1]]`. Gives `None` if a row would be out of bounds.
    pub fn new(offsets: Buffer<u64>, items: Vector) -> Option<Ragged> {
        let sound = offsets.is_sorted() && *offsets.last()? <= items.len() as u64;
        sound.then_some(Ragged { offsets, items })
    }

    pub(super) fn from_sound(offsets: Vec<u64>, items: Vector) -> Ragged {
        Ragged { offsets: offsets.into(), items }
    }

    pub fn ty(&self) -> Type {
        self.items.ty()
    }

    pub fn rows(&self) -> usize {
        self.offsets.len() - 1
    }

    pub fn offsets(&self) -> &[u64] {
        &self.offsets
    }

    /// The vector that the offsets point into, which may hold more than these rows.
    pub fn items(&self) -> &Vector {
        &self.items
    }

    /// Where the given rows lie among the items.
    pub fn span(&self, rows: Range<usize>) -> Range<usize> {
        self.offsets[rows.start] as usize..self.offsets[rows.end] as usize
    }

    /// The row at `index`, or an empty one past the end.
    pub fn row(&self, index: usize) -> Vector {
        self.items.slice(if index < self.rows() { self.span(index..index + 1) } else { 0..0 })
    }

    /// The bytes of each row's items; for symbols, of their codes.
    pub fn row_bytes(&self) -> impl ExactSizeIterator<Item = &[u8]> + Clone {
        let (bytes, width) = (self.items.bytes(), self.ty().width());
        let row = move |ends: &[u64]| &bytes[ends[0] as usize * width..ends[1] as usize * width];
        self.offsets.windows(2).map(row)
    }

    /// Whether taking these rows copies little. Long rows that are taken many times are shared
    /// instead, since their copies would have no bound.
    fn is_cheap_to_copy(&self, indexes: &[usize]) -> bool {
        const SHORT_ROW: usize = 64;
        let within = indexes.iter().filter(|&&index| index < self.rows());
        let items = within.map(|&index| self.span(index..index + 1).len());
        items.fold(0, usize::saturating_add) <= self.items.len() + SHORT_ROW * indexes.len()
    }

    fn take(&self, indexes: &[usize]) -> Ragged {
        let (starts, rows) = (self.offsets(), self.rows());
        let span = |&index: &usize| match index < rows {
            true => starts[index] as usize..starts[index + 1] as usize,
            false => 0..0,
        };
        let mut end = 0;
        let ends = indexes.iter().map(|index| {
            end += span(index).len();
            end as u64
        });
        let offsets = quota::collect([0].into_iter().chain(ends));
        quota::request::<u8>(end.saturating_mul(self.ty().width()));
        Ragged::from_sound(offsets, self.items.take_ranges(indexes.iter().map(span)))
    }

    fn concat(pieces: &[&Ragged]) -> Option<Ragged> {
        let (mut offsets, mut items, mut total) = (vec![0], Vec::new(), 0);
        for piece in pieces {
            let span = piece.span(0..piece.rows());
            offsets.extend(piece.offsets[1..].iter().map(|end| end - span.start as u64 + total));
            total += span.len() as u64;
            items.push(piece.items.slice(span));
        }
        Some(Ragged::from_sound(offsets, Vector::concat(&items.iter().collect::<Vec<_>>())?))
    }
}

impl List {
    /// Keeps the items as they are; [`Value::from_items`] makes a vector of them where q would.
    pub fn new(items: Vec<Value>) -> List {
        let extent = Extent::around(&items);
        List { repr: Repr::Values(Arc::new(items), extent), attribute: Attribute::None }
    }

    pub(super) fn extent(&self) -> Extent {
        match &self.repr {
            Repr::Values(_, extent) => *extent,
            Repr::Ragged(ragged) => {
                let items = ragged.span(0..ragged.rows()).len() * ragged.ty().width();
                Extent { depth: 1, ..Extent::flat(items + size_of_val(ragged.offsets())) }
            }
        }
    }

    pub fn ragged(&self) -> Option<&Ragged> {
        if let Repr::Ragged(ragged) = &self.repr { Some(ragged) } else { None }
    }

    pub fn len(&self) -> usize {
        match &self.repr {
            Repr::Values(items, _) => items.len(),
            Repr::Ragged(ragged) => ragged.rows(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The item at `index`; past the end, a null shaped after the first item.
    pub fn get(&self, index: usize) -> Value {
        match &self.repr {
            Repr::Values(items, _) => match items.get(index) {
                Some(item) => item.clone(),
                None => items.first().map_or_else(|| List::default().into(), Value::prototype),
            },
            Repr::Ragged(ragged) => ragged.row(index).into(),
        }
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = Value> + DoubleEndedIterator {
        (0..self.len()).map(|index| self.get(index))
    }

    /// Changes the item at `index`. Past the end, `change` is given a new last item.
    pub(super) fn change(&mut self, index: usize, change: impl FnOnce(&mut Value)) {
        if self.ragged().is_some() {
            *self = List::new(self.iter().collect());
        }
        self.attribute = Attribute::None;
        let Repr::Values(items, extent) = &mut self.repr else { return };
        let (items, mut before) = (Arc::make_mut(items), Extent::default());
        match items.get(index) {
            Some(item) => before = item.extent(),
            None => items.push(Value::Null),
        }
        let index = index.min(items.len() - 1);
        change(&mut items[index]);
        let after = items[index].extent();
        extent.bytes = extent.bytes.saturating_sub(before.bytes);
        extent.include(after);
        if after.depth < before.depth || before.stored {
            *extent = Extent::around(items.iter());
        }
    }

    pub(super) fn slice(&self, range: Range<usize>) -> Value {
        match &self.repr {
            Repr::Values(items, _) => {
                Value::from_items(quota::collect(items[range].iter().cloned()))
            }
            Repr::Ragged(ragged) => {
                let offsets = ragged.offsets.slice(range.start..range.end + 1);
                Ragged { offsets, items: ragged.items.clone() }.into()
            }
        }
    }

    pub(super) fn take(&self, indexes: &[usize]) -> Value {
        match &self.repr {
            Repr::Ragged(ragged) if ragged.is_cheap_to_copy(indexes) => ragged.take(indexes).into(),
            _ => {
                let null = LazyCell::new(|| self.get(usize::MAX));
                let item = |&at: &usize| if at < self.len() { self.get(at) } else { null.clone() };
                Value::from_items(quota::collect(indexes.iter().map(item)))
            }
        }
    }

    /// The lists end to end, if all are packed and of one type.
    pub(super) fn concat_ragged(lists: &[&Value]) -> Option<Value> {
        let pieces: Option<Vec<_>> = lists.iter().map(|list| list.as_list()?.ragged()).collect();
        Ragged::concat(&pieces?).map(Value::from)
    }
}

impl Default for List {
    fn default() -> List {
        List::new(Vec::new())
    }
}

impl From<Ragged> for Value {
    fn from(ragged: Ragged) -> Value {
        Value::List(List { repr: Repr::Ragged(Arc::new(ragged)), attribute: Attribute::None })
    }
}

impl PartialEq for List {
    fn eq(&self, other: &List) -> bool {
        self.len() == other.len() && self.iter().eq(other.iter())
    }
}
