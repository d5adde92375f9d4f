//! Sorted collections whose clones share memory, page by page.
//!
//! A snapshot is a clone, a change copies only the pages that it touches, and two versions are
//! compared by passing over the pages that they still share.

use std::cmp::Ordering;
use std::fmt;
use std::ops::{Bound, RangeBounds};
use std::sync::Arc;

/// A copy-on-write sorted map. A page holds up to `PAGE` entries, which should be few if they are
/// costly to clone.
#[derive(Clone)]
pub struct SharedMap<K, V, const PAGE: usize = 256> {
    /// The pages in order of key. No page is empty.
    pages: Arc<Vec<Page<K, V>>>,
    len: usize,
}

type Page<K, V> = Arc<Vec<(K, V)>>;

impl<K: Ord + Clone, V: Clone, const PAGE: usize> SharedMap<K, V, PAGE> {
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The page and place of the first key that is not `before`, or the end of the last page.
    fn seek(&self, before: impl Fn(&K) -> bool) -> (usize, usize) {
        let earlier = &self.pages[..self.pages.len().saturating_sub(1)];
        let page = earlier.partition_point(|page| before(&page[page.len() - 1].0));
        (page, self.pages.get(page).map_or(0, |page| page.partition_point(|(key, _)| before(key))))
    }

    fn find(&self, key: &K) -> Result<(usize, usize), (usize, usize)> {
        let place @ (page, at) = self.seek(|own| own < key);
        let found = self.pages.get(page).and_then(|page| page.get(at));
        if found.is_some_and(|(own, _)| own == key) { Ok(place) } else { Err(place) }
    }

    fn page_mut(&mut self, page: usize) -> &mut Vec<(K, V)> {
        Arc::make_mut(&mut Arc::make_mut(&mut self.pages)[page])
    }

    pub fn get(&self, key: &K) -> Option<&V> {
        self.find(key).ok().map(|(page, at)| &self.pages[page][at].1)
    }

    pub fn get_mut(&mut self, key: &K) -> Option<&mut V> {
        self.find(key).ok().map(|(page, at)| &mut self.page_mut(page)[at].1)
    }

    pub fn get_or_default(&mut self, key: K) -> &mut V
    where
        V: Default,
    {
        if !self.contains_key(&key) {
            self.insert(key.clone(), V::default());
        }
        self.get_mut(&key).expect("it has just been put there")
    }

    pub fn contains_key(&self, key: &K) -> bool {
        self.find(key).is_ok()
    }

    pub fn insert(&mut self, key: K, value: V) -> Option<V> {
        let (page, at) = match self.find(&key) {
            Ok((page, at)) => {
                return Some(std::mem::replace(&mut self.page_mut(page)[at].1, value));
            }
            Err(place) => place,
        };
        self.len += 1;
        // Keys that come in order leave their pages full.
        if page == self.pages.len() || at == PAGE {
            Arc::make_mut(&mut self.pages).push(Arc::new(vec![(key, value)]));
        } else if self.pages[page].len() < PAGE {
            self.page_mut(page).insert(at, (key, value));
        } else {
            let mut upper = self.page_mut(page).split_off(PAGE / 2);
            match at.checked_sub(PAGE / 2) {
                Some(at) => upper.insert(at, (key, value)),
                None => self.page_mut(page).insert(at, (key, value)),
            }
            Arc::make_mut(&mut self.pages).insert(page + 1, Arc::new(upper));
        }
        None
    }

    pub fn remove(&mut self, key: &K) -> Option<V> {
        let (page, at) = self.find(key).ok()?;
        let (_, value) = self.page_mut(page).remove(at);
        if self.pages[page].is_empty() {
            Arc::make_mut(&mut self.pages).remove(page);
        }
        self.len -= 1;
        Some(value)
    }

    /// Inserts the value, or removes the key if there is none.
    pub fn set(&mut self, key: K, value: Option<V>) -> Option<V> {
        match value {
            Some(value) => self.insert(key, value),
            None => self.remove(&key),
        }
    }

    /// Removes the entries that `keep` rejects. It visits every entry.
    pub fn retain(&mut self, mut keep: impl FnMut(&K, &V) -> bool) {
        for (key, _) in self.clone().iter().filter(|(key, value)| !keep(key, value)) {
            self.remove(key);
        }
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = (&K, &V)> + Clone {
        self.pages.iter().flat_map(|page| page.iter()).map(|(key, value)| (key, value))
    }

    pub fn keys(&self) -> impl DoubleEndedIterator<Item = &K> + Clone {
        self.iter().map(|(key, _)| key)
    }

    pub fn values(&self) -> impl DoubleEndedIterator<Item = &V> + Clone {
        self.iter().map(|(_, value)| value)
    }

    pub fn range<R: RangeBounds<K>>(
        &self,
        keys: R,
    ) -> impl DoubleEndedIterator<Item = (&K, &V)> + use<'_, K, V, R, PAGE> {
        let start = self.seek(|key| !(keys.start_bound(), Bound::Unbounded).contains(key));
        let end = self.seek(|key| (Bound::Unbounded, keys.end_bound()).contains(key)).max(start);
        let within = (start.0..self.pages.len().min(end.0 + 1)).flat_map(move |number| {
            let page = &self.pages[number];
            let first = if number == start.0 { start.1 } else { 0 };
            &page[first..if number == end.0 { end.1 } else { page.len() }]
        });
        within.map(|(key, value)| (key, value))
    }

    /// Each key whose value differs, in order, with the value in `old` and the value here.
    pub fn changes_since<'a>(&'a self, old: &'a Self) -> Vec<(&'a K, Option<&'a V>, Option<&'a V>)>
    where
        V: PartialEq,
    {
        let (mut old, mut new) = (PageCursor::over(&old.pages), PageCursor::over(&self.pages));
        let mut changes = Vec::new();
        loop {
            while let ([], [a, old_pages @ ..], [], [b, new_pages @ ..]) =
                (old.entries, old.pages, new.entries, new.pages)
                && Arc::ptr_eq(a, b)
            {
                (old.pages, new.pages) = (old_pages, new_pages);
            }
            let (key, order) = match (old.peek(), new.peek()) {
                (Some(a), Some(b)) => (a.min(b), a.cmp(b)),
                (Some(key), None) => (key, Ordering::Less),
                (None, Some(key)) => (key, Ordering::Greater),
                (None, None) => return changes,
            };
            let (was, now) = (order.is_le().then(|| old.take()), order.is_ge().then(|| new.take()));
            if was != now {
                changes.push((key, was, now));
            }
        }
    }
}

/// What is left of a page, and the pages after it.
struct PageCursor<'a, K, V> {
    entries: &'a [(K, V)],
    pages: &'a [Page<K, V>],
}

impl<'a, K, V> PageCursor<'a, K, V> {
    fn over(pages: &'a [Page<K, V>]) -> Self {
        PageCursor { entries: &[], pages }
    }

    fn peek(&self) -> Option<&'a K> {
        self.entries.first().or_else(|| self.pages.first()?.first()).map(|(key, _)| key)
    }

    fn take(&mut self) -> &'a V {
        if self.entries.is_empty() {
            (self.entries, self.pages) = (&self.pages[0], &self.pages[1..]);
        }
        let value = &self.entries[0].1;
        self.entries = &self.entries[1..];
        value
    }
}

impl<K, V, const PAGE: usize> Default for SharedMap<K, V, PAGE> {
    fn default() -> Self {
        SharedMap { pages: Arc::default(), len: 0 }
    }
}

impl<K: Ord + Clone, V: Clone + PartialEq, const PAGE: usize> PartialEq for SharedMap<K, V, PAGE> {
    fn eq(&self, other: &Self) -> bool {
        self.len == other.len && self.changes_since(other).is_empty()
    }
}

impl<K: fmt::Debug, V: fmt::Debug, const PAGE: usize> fmt::Debug for SharedMap<K, V, PAGE> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.pages.iter().flat_map(|page| page.iter())).finish()
    }
}

impl<K: Ord + Clone, V: Clone, const PAGE: usize> Extend<(K, V)> for SharedMap<K, V, PAGE> {
    fn extend<I: IntoIterator<Item = (K, V)>>(&mut self, entries: I) {
        entries.into_iter().for_each(|(key, value)| drop(self.insert(key, value)));
    }
}

impl<K: Ord + Clone, V: Clone, const PAGE: usize> FromIterator<(K, V)> for SharedMap<K, V, PAGE> {
    fn from_iter<I: IntoIterator<Item = (K, V)>>(entries: I) -> Self {
        let mut map = SharedMap::default();
        map.extend(entries);
        map
    }
}

#[derive(Debug, Clone, PartialEq)]
pub struct SharedSet<K: Ord + Clone>(SharedMap<K, ()>);

impl<K: Ord + Clone> SharedSet<K> {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn contains(&self, key: &K) -> bool {
        self.0.contains_key(key)
    }

    pub fn insert(&mut self, key: K) {
        self.0.insert(key, ());
    }

    pub fn remove(&mut self, key: &K) {
        self.0.remove(key);
    }

    /// Removes the keys that `keep` rejects. It visits every key.
    pub fn retain(&mut self, mut keep: impl FnMut(&K) -> bool) {
        self.0.retain(|key, ()| keep(key));
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = &K> + Clone {
        self.0.keys()
    }

    pub fn last(&self) -> Option<&K> {
        self.iter().next_back()
    }

    pub fn range<R: RangeBounds<K>>(
        &self,
        keys: R,
    ) -> impl DoubleEndedIterator<Item = &K> + use<'_, K, R> {
        self.0.range(keys).map(|(key, ())| key)
    }

    /// Each key that only one of the two sets has, and whether it was added rather than removed.
    pub fn changes_since<'a>(&'a self, old: &'a Self) -> impl Iterator<Item = (&'a K, bool)> {
        self.0.changes_since(&old.0).into_iter().map(|(key, _, now)| (key, now.is_some()))
    }
}

impl<K: Ord + Clone> Default for SharedSet<K> {
    fn default() -> Self {
        SharedSet(SharedMap::default())
    }
}

impl<K: Ord + Clone> Extend<K> for SharedSet<K> {
    fn extend<I: IntoIterator<Item = K>>(&mut self, keys: I) {
        self.0.extend(keys.into_iter().map(|key| (key, ())));
    }
}

impl<K: Ord + Clone> FromIterator<K> for SharedSet<K> {
    fn from_iter<I: IntoIterator<Item = K>>(keys: I) -> Self {
        SharedSet(keys.into_iter().map(|key| (key, ())).collect())
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;
    use std::collections::BTreeMap;

    use super::*;

    #[test]
    fn it_agrees_with_a_plain_map_and_so_do_the_changes_since_any_snapshot() {
        for seed in 0..40 {
            let mut random = fastrand::Rng::with_seed(seed);
            let (mut map, mut model) = (SharedMap::<u8, u8, 4>::default(), BTreeMap::new());
            let mut snapshots = vec![(map.clone(), model.clone())];
            for step in 0..200 {
                let key = if seed % 2 == 0 && step < 40 { step } else { random.u8(..60) };
                let (value, other) = (random.u8(..3), random.u8(key..=60));
                match random.u8(..20) {
                    0 => {
                        map.retain(|own, _| !(key..other).contains(own));
                        model.retain(|own, _| !(key..other).contains(own));
                    }
                    1..6 => assert_eq!(map.remove(&key), model.remove(&key)),
                    _ => assert_eq!(map.insert(key, value), model.insert(key, value)),
                }
                assert!(map.iter().eq(&model) && map.len() == model.len());
                assert!(map.range(key..other).eq(model.range(key..other)));
                assert!(map.range(..=key).rev().eq(model.range(..=key).rev()));
                let (old, old_model) = &snapshots[random.usize(..snapshots.len())];
                let expected = (0..60).map(|key| (key, old_model.get(&key), model.get(&key)));
                let found = map.changes_since(old).into_iter().map(|(&key, a, b)| (key, a, b));
                assert!(found.eq(expected.filter(|(_, was, now)| was != now)), "seed {seed}");
                snapshots.push((map.clone(), model.clone()));
            }
        }
    }

    #[test]
    fn a_change_clones_and_compares_only_its_page() {
        struct Counted<'a>(&'a Cell<usize>);
        impl Clone for Counted<'_> {
            fn clone(&self) -> Self {
                self.0.update(|touched| touched + 1);
                Counted(self.0)
            }
        }
        impl PartialEq for Counted<'_> {
            fn eq(&self, _: &Self) -> bool {
                self.0.update(|touched| touched + 1);
                true
            }
        }
        let touched = Cell::new(0);
        let old = SharedMap::<_, _, 16>::from_iter((0..10_000).map(|n| (2 * n, Counted(&touched))));
        let mut new = old.clone();
        new.insert(7_001, Counted(&touched));
        new.remove(&0);
        assert_eq!(new.changes_since(&old).len(), 2);
        assert!(touched.get() <= 4 * 16, "{}", touched.get());
    }
}
