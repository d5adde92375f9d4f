//! Parts that are made from other parts, and remember which days' rows they hold.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;

use tickwell_core::TableSchema;
use tickwell_core::stored::RowOrder;
use tickwell_disk::parent;

use super::{Placement, Transaction};
use crate::directory::PartLocation;
use crate::part::Durability;
use crate::part::archived::staging_path;
use crate::{AnyPart, LogDay, ManifestState, PartEntry, Result, Root};

/// The `source` and `joined_days` of a part that has the rows of `origins`.
pub(super) fn lineage(origins: &[PartEntry]) -> (Option<LogDay>, Vec<LogDay>) {
    let first = origins.first().and_then(|part| part.source);
    match first.filter(|_| origins.iter().all(|part| part.source == first)) {
        Some(source) => (Some(source), Vec::new()),
        None => {
            let days: BTreeSet<LogDay> = origins.iter().flat_map(PartEntry::sources).collect();
            (None, days.into_iter().collect())
        }
    }
}

impl<S: ManifestState> Transaction<'_, S> {
    /// Like [`Transaction::merge`], for inputs that are the rows of `origins`. If those are
    /// retired, the new part takes the first one's place in the order.
    pub(crate) fn derive(
        &mut self,
        table: &Arc<TableSchema>,
        placement: &Placement,
        inputs: &[AnyPart],
        origins: &[PartEntry],
    ) -> Result<()> {
        if let Some(entry) = self.write(table, placement, inputs, origins, Durability::Durable)? {
            self.admit(entry, origins);
        }
        Ok(())
    }

    pub(super) fn admit(&mut self, entry: PartEntry, origins: &[PartEntry]) {
        self.predecessors.extend(origins.first().map(|first| (entry.id, first.id)));
        self.added.push(entry);
    }

    /// Writes a live part anew from `inputs`, in the same place and form. The manifest's schema is
    /// left as it is.
    pub fn replace(
        &mut self,
        old: &PartEntry,
        table: &Arc<TableSchema>,
        inputs: &[AnyPart],
    ) -> Result<()> {
        self.retire(old.id);
        let origins = std::slice::from_ref(old);
        if old.is_archived() {
            let dir = parent(Path::new(&old.dir)).to_string_lossy();
            return self.archive(table, old.partition, &dir, inputs, origins);
        }
        let placement = Placement {
            segment: self.store.root.locate(old).unwrap_or(old.segment),
            dir: old.partition_dir().to_owned(),
            partition: old.partition,
            order: if old.arrivals.is_empty() { RowOrder::SymbolTime } else { RowOrder::Arrival },
            source: old.source,
        };
        self.derive(table, &placement, inputs, origins)
    }

    /// Copies another store's part byte for byte, into this one's own directory or its archive.
    /// `progress` is called with the size of each chunk.
    pub fn copy(&mut self, from: &Root, part: &PartEntry, progress: &dyn Fn(u64)) -> Result<()> {
        let (root, source) = (&self.store.root, from.part_dir(part)?);
        let copy = |from: &Path, to: &Path| root.disk.copy(from, to, u64::MAX, progress);
        if part.is_archived() {
            self.claimed.push(
                self.store.claim(PartLocation { segment: part.segment, dir: part.dir.clone() })?,
            );
            let path = staging_path(&root.part_dir(part)?);
            root.disk.create_dirs(parent(&path))?;
            copy(&source, &path)?.sync()?;
            self.added.push(part.clone());
            return Ok(());
        }
        let home =
            PartLocation { segment: 0, dir: format!("{}/{}", part.partition_dir(), part.table) };
        let (location, dir) = self.make_dir(home, Durability::Durable)?;
        for file in root.disk.list(&source)?.iter().filter(|entry| !entry.is_dir) {
            self.unsynced
                .add(vec![copy(&source.join(&file.name), &dir.join(&file.name))?.into()])?;
        }
        self.added.push(PartEntry { segment: location.segment, dir: location.dir, ..part.clone() });
        Ok(())
    }
}
