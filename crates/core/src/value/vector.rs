//! Lists whose items are atoms of one type.

use std::ops::Range;
use std::sync::Arc;

use super::{Atom, Buffer, Data, Element, Enumeration, Region, SymbolDictionary, Symbols};
use crate::{Attribute, Type, match_data, match_type, quota, simd};

/// An index past the end of every list. Taking it gives a null.
pub const MISSING: usize = usize::MAX;

#[derive(Debug, Clone)]
pub struct Vector {
    ty: Type,
    pub attribute: Attribute,
    items: Items,
}

/// The tag is boxed with the items, so that a vector is no larger for it.
#[derive(Debug, Clone)]
enum Items {
    Plain(Data),
    Enumerated(Arc<(Data, Enumeration)>),
}

impl Vector {
    /// Panics if `T` is not what `ty` is made of, which is a bug in the caller.
    pub fn new<T: Element>(ty: Type, items: impl Into<Buffer<T>>) -> Vector {
        let data = T::wrap(items.into());
        let fits = match_type!(ty, E => E::items(&data).is_some(), Symbol => false);
        assert!(fits, "a {ty} vector is not made of {}", std::any::type_name::<T>());
        Vector { ty, attribute: Attribute::None, items: Items::Plain(data) }
    }

    /// Views part of a mapped file. Symbol codes must have been checked against `domain`.
    pub fn in_region(
        ty: Type,
        region: Region,
        bytes: Range<usize>,
        domain: &Arc<SymbolDictionary>,
    ) -> Option<Vector> {
        Some(match_type!(ty,
            E => Vector::new::<E>(ty, Buffer::in_region(region, bytes)?),
            Symbol => Symbols { codes: Buffer::in_region(region, bytes)?, domain: domain.clone() }.into(),
        ))
    }

    /// Copies little-endian items from bytes of any alignment. Returns `None` for symbols, or if
    /// the last item is cut short.
    pub fn from_bytes(ty: Type, bytes: &[u8]) -> Option<Vector> {
        if !bytes.len().is_multiple_of(ty.width()) {
            return None;
        }
        match_type!(ty,
            E => Some(Vector::new(ty, bytemuck::pod_collect_to_vec::<u8, E>(bytes))),
            Symbol => None,
        )
    }

    pub fn nulls(ty: Type, count: usize) -> Vector {
        Atom::null(ty).repeat(count)
    }

    pub fn empty(ty: Type) -> Vector {
        Vector::nulls(ty, 0)
    }

    pub fn ty(&self) -> Type {
        self.ty
    }

    #[inline]
    pub fn data(&self) -> &Data {
        match &self.items {
            Items::Plain(data) => data,
            Items::Enumerated(tagged) => &tagged.0,
        }
    }

    pub(super) fn into_data(self) -> Data {
        match self.items {
            Items::Plain(data) => data,
            Items::Enumerated(tagged) => tagged.0.clone(),
        }
    }

    #[inline]
    pub fn enumeration(&self) -> Option<&Enumeration> {
        if let Items::Enumerated(tagged) = &self.items { Some(&tagged.1) } else { None }
    }

    /// Sets or removes the tag. Panics unless it has an index for each item.
    #[inline]
    pub fn with_enumeration(self, enumeration: Option<Enumeration>) -> Vector {
        let items = match enumeration {
            None if self.enumeration().is_none() => return self,
            None => Items::Plain(self.data().clone()),
            Some(tag) => {
                assert_eq!(tag.indexes().len(), self.len(), "an item needs one index");
                Items::Enumerated(Arc::new((self.data().clone(), tag)))
            }
        };
        Vector { items, ..self }
    }

    /// Tags the items that were `picked` from this vector, by picking its indexes in the same way.
    #[inline]
    fn tagging(&self, picked: Vector, pick: impl FnOnce(&Vector) -> Vector) -> Vector {
        match self.enumeration() {
            None => picked,
            Some(tag) => picked.with_enumeration(Some(tag.map(pick))),
        }
    }

    pub fn with_attribute(self, attribute: Attribute) -> Vector {
        Vector { attribute, ..self }
    }

    pub fn len(&self) -> usize {
        match_data!(self.data(), items => items.len(), symbols => symbols.codes.len())
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The items, if the vector is made of `T`.
    #[inline]
    pub fn items<T: Element>(&self) -> Option<&[T]> {
        T::items(self.data()).map(|items| &items[..])
    }

    pub fn symbols(&self) -> Option<&Symbols> {
        if let Data::Symbols(symbols) = self.data() { Some(symbols) } else { None }
    }

    /// The items as they lie in memory; for symbols, their codes.
    pub fn bytes(&self) -> &[u8] {
        match_data!(self.data(),
            items => bytemuck::cast_slice(items),
            symbols => bytemuck::cast_slice(&symbols.codes),
        )
    }

    /// The underlying integers, widened with nulls kept, if the type has them.
    pub fn to_longs(&self) -> Option<Buffer<i64>> {
        fn widen<T: Element + Into<i64>>(items: &[T]) -> Buffer<i64> {
            items.iter().map(|&item| if item.is_null() { i64::NULL } else { item.into() }).collect()
        }
        match self.data() {
            Data::U8(items) => Some(widen(items)),
            Data::I16(items) => Some(widen(items)),
            Data::I32(items) => Some(widen(items)),
            Data::I64(items) => Some(items.clone()),
            _ => None,
        }
    }

    /// The item at `index`, or null past the end.
    pub fn get(&self, index: usize) -> Atom {
        if let (Some(tag), Some(symbols)) = (self.enumeration(), self.symbols()) {
            let code = symbols.codes.get(index).copied().unwrap_or(SymbolDictionary::NULL);
            return Atom::Symbol(symbols.domain.name(code).placed(&tag.domain, tag.index(index)));
        }
        if index >= self.len() {
            return Atom::null(self.ty);
        }
        let long = match self.data() {
            Data::U8(items) => items[index].into(),
            Data::I16(items) => items[index].into(),
            Data::I32(items) => items[index].into(),
            Data::I64(items) => items[index],
            Data::F32(items) => return Atom::Real(items[index]),
            Data::F64(items) if self.ty == Type::Float => return Atom::Float(items[index]),
            Data::F64(items) => return Atom::Datetime(items[index]),
            Data::Guid(items) => return Atom::Guid(items[index]),
            Data::Symbols(symbols) => {
                return Atom::Symbol(symbols.domain.name(symbols.codes[index]).clone());
            }
        };
        Atom::from_long(self.ty, long)
    }

    /// Takes a range without copying. Panics if the range is out of bounds.
    pub fn slice(&self, range: Range<usize>) -> Vector {
        let picked = match_data!(self.data(),
            items => Vector::new(self.ty, items.slice(range.clone())),
            symbols => symbols.with_codes(symbols.codes.slice(range.clone())).into(),
        );
        self.tagging(picked, |indexes| indexes.slice(range))
    }

    /// The items at `indexes`, with a null for each one past the end.
    pub fn take(&self, indexes: &[usize]) -> Vector {
        fn gather<T: Copy>(items: &[T], indexes: &[usize], null: T) -> Vec<T> {
            quota::collect(indexes.iter().map(|&index| items.get(index).copied().unwrap_or(null)))
        }
        let picked = match (self.ty, self.data()) {
            (Type::Char, Data::U8(text)) => Vector::new(self.ty, gather(text, indexes, b' ')),
            (_, data) => match_data!(data,
                items => Vector::new(self.ty, gather(items, indexes, Element::NULL)),
                symbols => symbols.with_codes(gather(&symbols.codes, indexes, SymbolDictionary::NULL)).into(),
            ),
        };
        self.tagging(picked, |own| own.take(indexes))
    }

    /// The items in each range, end to end. Panics if one is out of bounds.
    pub fn take_ranges(&self, ranges: impl Iterator<Item = Range<usize>> + Clone) -> Vector {
        fn copy<T: Copy>(
            items: &[T],
            ranges: impl Iterator<Item = Range<usize>> + Clone,
        ) -> Vec<T> {
            // The processor takes this long to notice that a range is being read from end to end.
            const HEAD_ITEMS: usize = 128;
            for range in ranges.clone() {
                simd::prefetch(&items[range.start..range.end.min(range.start + HEAD_ITEMS)]);
            }
            let mut taken = Vec::with_capacity(ranges.clone().map(|range| range.len()).sum());
            ranges.for_each(|range| taken.extend_from_slice(&items[range]));
            taken
        }
        let picked = match_data!(self.data(),
            items => Vector::new(self.ty, copy(items, ranges.clone())),
            symbols => symbols.with_codes(copy(&symbols.codes, ranges.clone())).into(),
        );
        self.tagging(picked, |indexes| indexes.take_ranges(ranges))
    }

    /// The indexes of the items that are less than the one before. Null is the least of all.
    pub fn descents(&self) -> Vec<usize> {
        fn find<T: Copy>(items: &[T], is_less: impl Fn(T, T) -> bool) -> Vec<usize> {
            (1..items.len()).filter(|&at| is_less(items[at], items[at - 1])).collect()
        }
        match_data!(self.data(),
            items => find(items, |item, before| item < before || (item.is_null() && !before.is_null())),
            symbols => find(&symbols.codes, |item, before| symbols.domain.compare(item, before).is_lt()),
        )
    }

    /// The vectors end to end, if there are any and they have one type. Enumerations of one domain
    /// give another, and any others give their values.
    pub fn concat(vectors: &[&Vector]) -> Option<Vector> {
        let ty = vectors.first()?.ty;
        if vectors.iter().any(|vector| vector.ty != ty) {
            return None;
        }
        quota::request::<u8>(vectors.iter().map(|vector| vector.bytes().len()).sum());
        let all: Vector = match_type!(ty,
            E => {
                let pieces: Vec<&[E]> = vectors.iter().filter_map(|vector| vector.items()).collect();
                Vector::new(ty, pieces.concat())
            },
            Symbol => {
                let pieces: Vec<_> = vectors.iter().filter_map(|vector| vector.symbols()).collect();
                Symbols::concat(&pieces).into()
            },
        );
        Some(all.with_enumeration(Enumeration::concat(vectors)))
    }
}

impl From<Symbols> for Vector {
    fn from(symbols: Symbols) -> Vector {
        Vector {
            ty: Type::Symbol,
            attribute: Attribute::None,
            items: Items::Plain(Data::Symbols(symbols)),
        }
    }
}

/// Exact equality of type and items, with all NaNs alike, and attributes and enumeration ignored.
impl PartialEq for Vector {
    fn eq(&self, other: &Vector) -> bool {
        fn same<T: Element>(items: &[T], other: &Vector) -> bool {
            other.items().is_some_and(|others| items.iter().zip(others).all(|(a, b)| a.same(*b)))
        }
        self.ty == other.ty
            && self.len() == other.len()
            && match_data!(self.data(), items => same(items, other), symbols => Some(symbols) == other.symbols())
    }
}
