//! A table's sections, held so that adding today's to years of history copies none of the history.

use std::iter::Chain;
use std::ops::{Index, Range};
use std::slice::Iter;
use std::sync::Arc;

use super::Section;

/// The sections in order of partition. Those of one partition stay in the order in which they were
/// added.
#[derive(Clone, Default)]
pub struct Sections {
    shared: Arc<[Section]>,
    /// The sections are the first `shared_len` of `shared`, and then `own`.
    shared_len: usize,
    own: Vec<Section>,
}

impl Sections {
    pub fn len(&self) -> usize {
        self.shared_len + self.own.len()
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn iter(&self) -> Chain<Iter<'_, Section>, Iter<'_, Section>> {
        self.shared[..self.shared_len].iter().chain(&self.own)
    }

    pub fn within(&self, places: Range<usize>) -> impl Iterator<Item = &Section> {
        places.map(|at| &self[at])
    }

    /// The indexes of a partition's sections.
    pub fn of_partition(&self, partition: i32) -> Range<usize> {
        let count = |is_counted: &dyn Fn(&Section) -> bool| {
            self.shared[..self.shared_len].partition_point(is_counted)
                + self.own.partition_point(is_counted)
        };
        count(&|own| own.partition < partition)..count(&|own| own.partition <= partition)
    }

    /// The partitions that have sections, ascending.
    pub fn partitions(&self) -> Vec<i32> {
        let mut partitions = Vec::from_iter(self.iter().map(|section| section.partition));
        partitions.dedup();
        partitions
    }

    /// Returns these sections and `more`. Each new one goes after those that its partition has
    /// already.
    pub fn with(&self, more: Vec<Section>) -> Sections {
        let first = more.iter().map(|section| section.partition).min().unwrap_or(i32::MAX);
        let shared_len = self.of_partition(first).end.min(self.shared_len);
        let mut own = Vec::from_iter(self.within(shared_len..self.len()).cloned().chain(more));
        own.sort_by_key(|section| section.partition);
        Sections { shared: self.shared.clone(), shared_len, own }
    }

    pub fn retain(&mut self, keep: impl Fn(&Section) -> bool) {
        *self = self.iter().filter(|section| keep(section)).cloned().collect();
    }
}

impl Index<usize> for Sections {
    type Output = Section;

    #[inline]
    fn index(&self, at: usize) -> &Section {
        at.checked_sub(self.shared_len).map_or_else(|| &self.shared[at], |at| &self.own[at])
    }
}

impl<'a> IntoIterator for &'a Sections {
    type Item = &'a Section;
    type IntoIter = Chain<Iter<'a, Section>, Iter<'a, Section>>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

/// Sorts the sections stably by partition.
impl FromIterator<Section> for Sections {
    fn from_iter<I: IntoIterator<Item = Section>>(sections: I) -> Sections {
        let mut sections = Vec::from_iter(sections);
        sections.sort_by_key(|section| section.partition);
        Sections { shared_len: sections.len(), shared: sections.into(), own: Vec::new() }
    }
}

#[cfg(test)]
mod tests {
    use super::super::RowOrder::{self, Arrival, SymbolTime};
    use super::*;

    #[test]
    fn more_sections_go_after_those_of_their_partition_and_share_the_earlier() {
        let section =
            |order: RowOrder| move |partition| Section { partition, order, parts: vec![] };
        let history = Sections::from_iter([1, 3, 5].map(section(SymbolTime)));
        let both = history.with([7, 3].map(section(Arrival)).into());
        assert_eq!(
            Vec::from_iter(both.iter().map(|own| (own.partition, own.order))),
            [(1, SymbolTime), (3, SymbolTime), (3, Arrival), (5, SymbolTime), (7, Arrival)]
        );
        assert_eq!([3, 4, 7].map(|partition| both.of_partition(partition)), [1..3, 3..3, 4..5]);
        assert_eq!((both.partitions(), both[3].partition), (vec![1, 3, 5, 7], 5));
        assert!(std::ptr::eq(&both[1], &history[1]));
    }
}
