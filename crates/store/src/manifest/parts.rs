//! A manifest's parts, in order, and the ways to find a few of them without looking at the rest.

use std::collections::VecDeque;
use std::ops::RangeInclusive;
use std::sync::Arc;

use super::shared::{SharedMap, SharedSet};
use crate::{PartEntry, PartId};

/// The gap between the ranks of new parts, so that several can later take the place of one.
const RANK_GAP: u64 = 1 << 10;

/// The live parts, in order. Where two parts hold the same symbol and time, the earlier one's rows
/// came first.
#[derive(Clone, Default)]
pub struct Parts {
    by_rank: SharedMap<u64, Arc<PartEntry>>,
    /// One index for each variant of [`By`], whose entries are a key and a part's rank.
    index: [SharedSet<(i64, u64)>; 4],
    rows: u64,
    bytes: u64,
}

#[derive(Clone, Copy)]
enum By {
    Id,
    Partition,
    Dir,
    Segment,
}

fn keys_of(part: &PartEntry) -> [i64; 4] {
    [part.id.0.cast_signed(), part.partition.into(), dir_key(&part.dir), part.segment.into()]
}

fn dir_key(dir: &str) -> i64 {
    tickwell_disk::checksum(dir.as_bytes()).into()
}

/// A rank, with the part that had it and the part that has it now.
pub(crate) type PartChange<'a> = (&'a u64, Option<&'a Arc<PartEntry>>, Option<&'a Arc<PartEntry>>);

impl Parts {
    pub fn len(&self) -> usize {
        self.by_rank.len()
    }

    pub fn is_empty(&self) -> bool {
        self.by_rank.is_empty()
    }

    pub fn rows(&self) -> u64 {
        self.rows
    }

    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = &PartEntry> + Clone {
        self.by_rank.values().map(Arc::as_ref)
    }

    pub fn get(&self, id: PartId) -> Option<&PartEntry> {
        self.by_rank.get(&self.rank_of(id)?).map(Arc::as_ref)
    }

    /// A partition's parts, in the manifest's order.
    pub fn in_partition(&self, partition: i32) -> impl DoubleEndedIterator<Item = &PartEntry> {
        self.in_partitions(partition..=partition)
    }

    /// The parts of these partitions, by partition and then in the manifest's order.
    pub fn in_partitions(
        &self,
        partitions: RangeInclusive<i32>,
    ) -> impl DoubleEndedIterator<Item = &PartEntry> {
        self.find(By::Partition, (*partitions.start()).into()..=(*partitions.end()).into())
    }

    /// A segment's parts, in the manifest's order.
    pub fn in_segment(&self, segment: u16) -> impl DoubleEndedIterator<Item = &PartEntry> {
        self.find(By::Segment, segment.into()..=segment.into())
    }

    /// Picks one of a segment's parts at random.
    pub(crate) fn any_in_segment(&self, segment: u16) -> Option<&PartEntry> {
        let key = i64::from(segment);
        let ranks = || self.ranks(By::Segment, key..=key);
        let least = fastrand::u64(ranks().next()?..=ranks().next_back()?);
        let (_, rank) = self.index[By::Segment as usize].range((key, least)..).next()?;
        self.by_rank.get(rank).map(Arc::as_ref)
    }

    /// The segments that hold any part, ascending.
    pub fn segments(&self) -> impl Iterator<Item = u16> {
        let from =
            |least: i64| self.find(By::Segment, least..=i64::MAX).next().map(|it| it.segment);
        std::iter::successors(from(0), move |&segment| from(i64::from(segment) + 1))
    }

    /// Whether a part lies in that directory, in any segment.
    pub fn has_dir(&self, dir: &str) -> bool {
        self.find(By::Dir, dir_key(dir)..=dir_key(dir)).any(|part| part.dir == dir)
    }

    /// Adds a part after all the others.
    pub fn push(&mut self, part: PartEntry) {
        let rank = self.by_rank.keys().next_back().map_or(0, |last| last + RANK_GAP);
        self.set(rank, Some(Arc::new(part)));
    }

    /// Puts any number of parts in the place of one, and returns whether that one was here.
    pub fn replace(&mut self, id: PartId, new: impl IntoIterator<Item = PartEntry>) -> bool {
        let Some(mut rank) = self.rank_of(id) else { return false };
        self.set(rank, None);
        // Where the gap is too small, the parts that follow move up.
        let mut waiting: VecDeque<_> = new.into_iter().map(Arc::new).collect();
        while let Some(part) = waiting.pop_front() {
            waiting.extend(self.set(rank, Some(part)));
            rank += 1;
        }
        true
    }

    pub fn remove(&mut self, id: PartId) -> bool {
        self.replace(id, [])
    }

    /// Removes the parts that `keep` rejects. Unlike other changes, it visits every part.
    pub fn retain(&mut self, mut keep: impl FnMut(&PartEntry) -> bool) {
        for (&rank, _) in self.by_rank.clone().iter().filter(|(_, part)| !keep(part)) {
            self.set(rank, None);
        }
    }

    pub fn clear(&mut self) {
        *self = Parts::default();
    }

    /// A part's rank, which is its sort key in the manifest's order.
    pub(crate) fn rank_of(&self, id: PartId) -> Option<u64> {
        self.ranks(By::Id, id.0.cast_signed()..=id.0.cast_signed()).next()
    }

    pub(crate) fn changes_since<'a>(&'a self, old: &'a Parts) -> Vec<PartChange<'a>> {
        self.by_rank.changes_since(&old.by_rank)
    }

    /// Sets or clears a rank, and returns the part that had it before.
    pub(crate) fn set(&mut self, rank: u64, new: Option<Arc<PartEntry>>) -> Option<Arc<PartEntry>> {
        let old = self.by_rank.set(rank, new.clone());
        if let Some(old) = &old {
            (self.rows, self.bytes) = (self.rows - old.rows, self.bytes - old.bytes);
            self.index.iter_mut().zip(keys_of(old)).for_each(|(own, key)| own.remove(&(key, rank)));
        }
        if let Some(new) = &new {
            (self.rows, self.bytes) = (self.rows + new.rows, self.bytes + new.bytes);
            self.index.iter_mut().zip(keys_of(new)).for_each(|(own, key)| own.insert((key, rank)));
        }
        old
    }

    fn ranks(&self, by: By, keys: RangeInclusive<i64>) -> impl DoubleEndedIterator<Item = u64> {
        let within = (*keys.start(), 0)..=(*keys.end(), u64::MAX);
        self.index[by as usize].range(within).map(|&(_, rank)| rank)
    }

    fn find(
        &self,
        by: By,
        keys: RangeInclusive<i64>,
    ) -> impl DoubleEndedIterator<Item = &PartEntry> {
        self.ranks(by, keys).filter_map(|rank| self.by_rank.get(&rank).map(Arc::as_ref))
    }
}

impl PartialEq for Parts {
    fn eq(&self, other: &Parts) -> bool {
        self.iter().eq(other.iter())
    }
}

impl std::fmt::Debug for Parts {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_list().entries(self.iter()).finish()
    }
}

impl<'a> IntoIterator for &'a Parts {
    type Item = &'a PartEntry;
    type IntoIter = Box<dyn Iterator<Item = &'a PartEntry> + 'a>;

    fn into_iter(self) -> Self::IntoIter {
        Box::new(self.iter())
    }
}

impl FromIterator<PartEntry> for Parts {
    fn from_iter<I: IntoIterator<Item = PartEntry>>(entries: I) -> Parts {
        let mut parts = Parts::default();
        entries.into_iter().for_each(|entry| parts.push(entry));
        parts
    }
}
