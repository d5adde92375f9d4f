//! The database as of one manifest. Each view is made from the last, at the cost of what changed.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::{Arc, OnceLock};

use tickwell_core::Schema;
use tickwell_core::stored::{PartitionColumn, RowOrder, Section, Sections, StoredTable};

use super::{HistoryState, Settings};
use crate::part::Unreachable;
use crate::{AnyPart, Manifest, PartEntry, PartId, Parts, Root, SharedMap, StoredPart};

pub struct View {
    root: Arc<Root>,
    partition_column: PartitionColumn,
    manifest: Arc<Manifest<HistoryState>>,
    /// The configured tables, and whatever else has been stored.
    schema: Schema,
    /// The parts' readers, which are made when first wanted, since most commands need only the
    /// manifest.
    readers: OnceLock<Readers>,
    /// For each segment that cannot be found, why.
    missing_segments: BTreeMap<u16, String>,
}

#[derive(Clone, Default)]
struct Readers {
    parts: SharedMap<PartId, AnyPart>,
    tables: HashMap<String, Arc<StoredTable>>,
}

impl View {
    pub(super) fn new(
        root: &Arc<Root>,
        settings: &Settings,
        manifest: Arc<Manifest<HistoryState>>,
        earlier: Option<&View>,
    ) -> View {
        let parts = &manifest.parts;
        let fault = |segment| {
            let was_missing = earlier.and_then(|view| {
                view.missing_segments.get(&segment).filter(|_| !view.is_reachable(segment, parts))
            });
            let now = || Some(root.check_segment(segment, parts).err()?.to_string());
            Some((segment, was_missing.cloned().or_else(now)?))
        };
        let view = View {
            root: root.clone(),
            partition_column: settings.scheme.column(),
            missing_segments: parts.segments().filter_map(fault).collect(),
            schema: settings.schema.widened_by(&manifest.schema),
            manifest,
            readers: OnceLock::new(),
        };
        if let Some(earlier) = earlier
            && let Some(readers) = earlier.readers.get()
            && earlier.missing_segments == view.missing_segments
        {
            view.readers.get_or_init(|| view.catch_up(readers.clone(), &earlier.manifest.parts));
        }
        view
    }

    /// Brings the readers of `old` up to this manifest. Parts that are still live stay open.
    fn catch_up(&self, mut readers: Readers, old: &Parts) -> Readers {
        let parts = &self.manifest.parts;
        let changes = parts.changes_since(old);
        let mut touched: BTreeSet<i32> = BTreeSet::new();
        let mut changed: HashMap<&str, BTreeMap<i32, Vec<AnyPart>>> = HashMap::new();
        for entry in changes.iter().flat_map(|&(_, was, now)| was.into_iter().chain(now)) {
            touched.insert(entry.partition);
            changed.entry(&entry.table).or_default().entry(entry.partition).or_default();
        }
        for was in changes.iter().filter_map(|&(_, was, _)| was) {
            readers.parts.remove(&was.id);
        }
        for now in changes.iter().filter_map(|&(_, _, now)| now) {
            readers.parts.insert(now.id, self.reader(now));
        }
        for entry in touched.into_iter().flat_map(|partition| parts.in_partition(partition)) {
            let table = changed.get_mut(entry.table.as_str());
            if let Some(section) = table.and_then(|table| table.get_mut(&entry.partition)) {
                section.extend(readers.parts.get(&entry.id).cloned());
            }
        }
        let mut earlier = std::mem::take(&mut readers.tables);
        for table in &self.schema.tables {
            let changed = changed.remove(table.name.as_str()).unwrap_or_default();
            let stored = match earlier.remove(&table.name) {
                Some(same) if changed.is_empty() && same.schema == *table => same,
                other => Arc::new(StoredTable {
                    schema: table.clone(),
                    partition_column: Some(self.partition_column),
                    domain: self.root.dictionary.clone(),
                    sections: with_sections(other.as_ref().map(|it| &it.sections), changed),
                }),
            };
            readers.tables.insert(table.name.clone(), stored);
        }
        readers
    }

    fn reader(&self, entry: &Arc<PartEntry>) -> AnyPart {
        match self.missing_segments.get(&entry.segment) {
            Some(why) => Arc::new(Unreachable(why.clone())),
            None => StoredPart::new(&self.root, entry.clone()),
        }
    }

    fn readers(&self) -> &Readers {
        self.readers.get_or_init(|| self.catch_up(Readers::default(), &Parts::default()))
    }

    /// Makes the readers now, so that the first query need not wait for that.
    pub fn prepare(&self) {
        self.readers();
    }

    /// Whether a segment that was missing can now be found.
    pub(super) fn has_regained_a_segment(&self) -> bool {
        self.missing_segments
            .keys()
            .any(|&segment| self.is_reachable(segment, &self.manifest.parts))
    }

    /// Whether a missing segment can be found again. It looks for the oldest part, the newest and
    /// one other, not for all.
    fn is_reachable(&self, segment: u16, parts: &Parts) -> bool {
        let own = || parts.in_segment(segment);
        let other = parts.any_in_segment(segment);
        let mut tried = [own().next(), own().next_back(), other].into_iter().flatten();
        tried.any(|part| self.root.locate(part).is_ok())
    }

    pub fn manifest(&self) -> &Manifest<HistoryState> {
        &self.manifest
    }

    pub fn schema(&self) -> &Schema {
        &self.schema
    }

    /// Finds a table. A reference table's rows are as they lie on disk, before any upsert.
    pub fn table(&self, name: &str) -> Option<&Arc<StoredTable>> {
        self.readers().tables.get(name)
    }

    /// Every part, in the manifest's order.
    pub fn parts(&self) -> impl Iterator<Item = (&PartEntry, &AnyPart)> {
        let readers = &self.readers().parts;
        self.manifest.parts.iter().filter_map(|entry| Some((entry, readers.get(&entry.id)?)))
    }

    /// Why some parts cannot be read.
    pub fn faults(&self) -> impl Iterator<Item = &str> {
        self.missing_segments.values().map(String::as_str)
    }

    pub fn is_complete(&self) -> bool {
        self.missing_segments.is_empty()
    }
}

/// `old`, with these partitions' parts in place of those that they had.
fn with_sections(old: Option<&Sections>, changed: BTreeMap<i32, Vec<AnyPart>>) -> Sections {
    let kept = old.into_iter().flatten().filter(|own| !changed.contains_key(&own.partition));
    let kept = Vec::from_iter(kept.cloned());
    let section = |(partition, parts)| Section { partition, order: RowOrder::SymbolTime, parts };
    kept.into_iter()
        .chain(changed.into_iter().map(section).filter(|it| !it.parts.is_empty()))
        .collect()
}
