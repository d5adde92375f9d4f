//! Shared, immutable items, held in memory or in a mapped file.

use std::fmt;
use std::ops::{Deref, Range};
use std::sync::Arc;

use bytemuck::Pod;

use crate::quota;

/// Bytes that something else owns, such as a mapped file.
pub type Region = Arc<dyn AsRef<[u8]> + Send + Sync>;

/// An immutable array. Cloning and slicing copy no items.
#[derive(Clone)]
pub struct Buffer<T> {
    backing: Backing<T>,
    /// The range counts items if the backing is a `Vec`, and bytes if it is a region.
    range: Range<usize>,
}

#[derive(Clone)]
enum Backing<T> {
    Vec(Arc<Vec<T>>),
    Region(Region),
}

impl<T: Pod> Buffer<T> {
    /// Views `bytes` of a region as items, if they lie within it and are whole and aligned.
    pub fn in_region(region: Region, bytes: Range<usize>) -> Option<Buffer<T>> {
        if bytes.is_empty() {
            return Some(Buffer::default());
        }
        bytemuck::try_cast_slice::<u8, T>((*region).as_ref().get(bytes.clone())?).ok()?;
        Some(Buffer { backing: Backing::Region(region), range: bytes })
    }

    /// Panics, as slicing does, if the range is out of bounds.
    pub fn slice(&self, items: Range<usize>) -> Buffer<T> {
        assert!(items.start <= items.end && items.end <= self.len(), "slice out of bounds");
        let unit = match self.backing {
            Backing::Vec(_) => 1,
            Backing::Region(_) => size_of::<T>(),
        };
        let range = self.range.start + items.start * unit..self.range.start + items.end * unit;
        Buffer { backing: self.backing.clone(), range }
    }

    /// Returns the `Vec` if this buffer is its only holder, so that a result can be written over
    /// it.
    pub fn try_into_vec(self) -> Result<Vec<T>, Buffer<T>> {
        match self.backing {
            Backing::Vec(items) if self.range == (0..items.len()) => Arc::try_unwrap(items)
                .map_err(|items| Buffer { backing: Backing::Vec(items), range: self.range }),
            _ => Err(self),
        }
    }

    pub fn into_vec(self) -> Vec<T> {
        self.try_into_vec().unwrap_or_else(|shared| {
            quota::request::<T>(shared.len());
            shared.to_vec()
        })
    }
}

impl<T: Pod> Deref for Buffer<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        match &self.backing {
            Backing::Vec(items) => &items[self.range.clone()],
            Backing::Region(region) => {
                bytemuck::cast_slice(&(**region).as_ref()[self.range.clone()])
            }
        }
    }
}

impl<T> From<Vec<T>> for Buffer<T> {
    fn from(items: Vec<T>) -> Buffer<T> {
        Buffer { range: 0..items.len(), backing: Backing::Vec(Arc::new(items)) }
    }
}

impl<T> FromIterator<T> for Buffer<T> {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Buffer<T> {
        quota::collect(items).into()
    }
}

impl<T> Default for Buffer<T> {
    fn default() -> Buffer<T> {
        Vec::new().into()
    }
}

impl<T: Pod + fmt::Debug> fmt::Debug for Buffer<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.deref().fmt(f)
    }
}
