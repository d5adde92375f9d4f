//! Transactions: parts that are written now, and go live together or not at all.

mod derived;
mod fan_in;
mod placement;
mod store;
#[cfg(test)]
mod tests;
mod unsynced;

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use fan_in::MergeInput;
pub use placement::Placement;
pub use store::Store;
use tickwell_core::stored::{RowOrder, Run, Section};
use tickwell_core::{Schema, TableSchema};
use tickwell_disk::mapping::ReadSet;
use tickwell_disk::parent;
use unsynced::Unsynced;

use crate::directory::PartLocation;
use crate::manifest::ARCHIVE_SEGMENT;
use crate::part::archived::{self, staging_path};
use crate::part::{Durability, PartWriter};
use crate::{
    AnyPart, Error, Manifest, ManifestState, PartEntry, PartId, Parts, Result, Selection,
    StoredPart, merge,
};

/// An atomic change to a store. Dropping it uncommitted removes what it wrote.
pub struct Transaction<'a, S: ManifestState> {
    store: &'a Store<S>,
    /// The mapped files that its parts were made from, which must not have lost bytes before the
    /// commit.
    reads: ReadSet,
    claimed: Vec<PartLocation>,
    /// Scratch locations that are claimed in advance, since a load across many dates makes
    /// thousands of scratch parts.
    spare_scratch: Vec<PartLocation>,
    /// The claimed locations that [`Transaction::reserve`] set aside, by preferred location.
    reserved: HashMap<PartLocation, PartLocation>,
    added: Vec<PartEntry>,
    tables: Vec<Arc<TableSchema>>,
    retired: HashSet<PartId>,
    /// For each new part that was made from others, the first of those.
    predecessors: HashMap<PartId, PartId>,
    unsynced: Unsynced,
}

impl<S: ManifestState> Store<S> {
    /// Begins a transaction.
    pub fn transaction(&self) -> Transaction<'_, S> {
        self.begin();
        Transaction {
            store: self,
            reads: ReadSet::begin(),
            claimed: Vec::new(),
            spare_scratch: Vec::new(),
            reserved: HashMap::new(),
            added: Vec::new(),
            tables: Vec::new(),
            retired: HashSet::new(),
            predecessors: HashMap::new(),
            unsynced: Unsynced::default(),
        }
    }
}

impl<'a, S: ManifestState> Transaction<'a, S> {
    pub fn store(&self) -> &'a Store<S> {
        self.store
    }

    pub fn added(&self) -> &[PartEntry] {
        &self.added
    }

    /// Writes the inputs' rows, if there are any, as one new part.
    ///
    /// The inputs must come oldest first, with their runs coded in the store's dictionary. Their
    /// columns are read by the names in `table`. For a part in arrival order, the inputs must be in
    /// that order too.
    pub fn merge(
        &mut self,
        table: &Arc<TableSchema>,
        placement: &Placement,
        inputs: &[AnyPart],
    ) -> Result<()> {
        if let Some(entry) = self.write(table, placement, inputs, &[], Durability::Durable)? {
            self.added.push(entry);
            self.declare(table);
        }
        Ok(())
    }

    /// Merges the inputs in time order into a scratch part, which lives only as long as this
    /// transaction. More rows than fit in memory wait there for their final merge.
    pub fn spill(
        &mut self,
        table: &Arc<TableSchema>,
        inputs: &[AnyPart],
    ) -> Result<Option<AnyPart>> {
        self.spill_in(RowOrder::SymbolTime, table, inputs)
    }

    pub fn spill_in(
        &mut self,
        order: RowOrder,
        table: &Arc<TableSchema>,
        inputs: &[AnyPart],
    ) -> Result<Option<AnyPart>> {
        let placement = Placement::scratch(order);
        let entry = self.write(table, &placement, inputs, &[], Durability::Scratch)?;
        Ok(entry.map(|entry| StoredPart::new(&self.store.root, entry) as AnyPart))
    }

    /// Merges the inputs in time order into one Parquet file in `dir` of the archive. `origins` are
    /// the parts whose rows these are.
    pub fn archive(
        &mut self,
        table: &Arc<TableSchema>,
        partition: i32,
        dir: &str,
        inputs: &[AnyPart],
        origins: &[PartEntry],
    ) -> Result<()> {
        let whole = match inputs {
            [only] if only.runs()?.iter().all(Run::in_time_order) => Some(only.clone()),
            _ => self.spill(table, inputs)?,
        };
        let Some(whole) = whole else { return Ok(()) };
        let id = PartId(fastrand::u64(..));
        let dir = format!("{dir}/{:016x}.parquet", id.0);
        let location = self.store.claim(PartLocation { segment: ARCHIVE_SEGMENT, dir })?;
        self.claimed.push(location.clone());
        let (source, joined_days) = derived::lineage(origins);
        let entry = PartEntry {
            id,
            table: table.name.clone(),
            partition,
            segment: location.segment,
            dir: location.dir,
            rows: 0,
            bytes: 0,
            bounds: Vec::new(),
            arrivals: 0..0,
            source,
            joined_days,
            names_checksum: 0,
        };
        let (store, root) = (self.store, &self.store.root);
        let advance = |rows| store.advance(rows, Durability::Durable);
        let path = staging_path(&root.part_dir(&entry)?);
        root.disk.create_dirs(parent(&path))?;
        self.admit(archived::write(root, &path, entry, table, &*whole, &advance)?, origins);
        Ok(())
    }

    /// Adds the table and its columns to the manifest's schema, even if it has no rows.
    pub fn declare(&mut self, table: &Arc<TableSchema>) {
        if !self.tables.contains(table) {
            self.tables.push(table.clone());
        }
    }

    /// Drops a live part. A new part of its table takes its place in the order.
    pub fn retire(&mut self, part: PartId) {
        self.retired.insert(part);
    }

    /// Syncs the new parts, applies the changes and then `edit` to the manifest, and commits it.
    pub fn commit(mut self, edit: impl FnOnce(&mut Manifest<S>)) -> Result<()> {
        self.reads.validate()?;
        let root = &self.store.root;
        self.unsynced.sync(&*root.disk)?;
        for entry in self.added.iter().filter(|entry| entry.is_archived()) {
            let path = root.part_dir(entry)?;
            root.disk.rename(&staging_path(&path), &path)?;
            root.disk.sync_dir(parent(&path))?;
        }
        let manifest = self.store.commit(|manifest| {
            self.splice(&mut manifest.parts);
            manifest.schema = manifest.schema.widened_by(&Schema { tables: self.tables.clone() });
            for (&new, &old) in &self.predecessors {
                manifest.state.note_successor(old, new);
            }
            edit(manifest);
        })?;
        self.claimed.retain(|location| !manifest.parts.has_dir(&location.dir));
        Ok(())
    }

    /// Puts the new parts in order. One that was made from a retired part takes its place. One that
    /// was made from none takes the place of the first part retired from its table and partition.
    /// The others go last.
    fn splice(&self, parts: &mut Parts) {
        let old = parts.clone();
        let mut retired = Vec::from_iter(self.retired.iter().filter_map(|&id| old.get(id)));
        retired.sort_by_cached_key(|part| old.rank_of(part.id));
        let home = |part: &PartEntry| (part.table.clone(), part.partition);
        let firsts: HashMap<_, _> = retired.iter().rev().map(|it| (home(it), it.id)).collect();
        let mut successors: HashMap<_, _> = retired.iter().map(|it| (it.id, Vec::new())).collect();
        for new in &self.added {
            let replaced = self.predecessors.get(&new.id).or_else(|| firsts.get(&home(new)));
            match replaced.and_then(|id| successors.get_mut(id)) {
                Some(successors) => successors.push(new.clone()),
                None => parts.push(new.clone()),
            }
        }
        for part in retired {
            parts.replace(part.id, successors.remove(&part.id).unwrap_or_default());
        }
    }

    fn write(
        &mut self,
        table: &Arc<TableSchema>,
        placement: &Placement,
        inputs: &[AnyPart],
        origins: &[PartEntry],
        durability: Durability,
    ) -> Result<Option<PartEntry>> {
        let inputs = self.limit_fan_in(placement.order, table, inputs)?;
        self.write_in_one_pass(table, placement, inputs, origins, durability)
    }

    fn write_in_one_pass(
        &mut self,
        table: &Arc<TableSchema>,
        placement: &Placement,
        inputs: Vec<MergeInput>,
        origins: &[PartEntry],
        durability: Durability,
    ) -> Result<Option<PartEntry>> {
        let mut parts = Vec::new();
        for MergeInput { part: input, .. } in &inputs {
            match placement.order {
                RowOrder::Arrival => parts.push(input.clone()),
                RowOrder::SymbolTime => self.push_in_time_order(input, table, &mut parts)?,
            }
        }
        let spans = parts.iter().map(|part| part.arrival_span());
        let Some(span) = spans.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)) else {
            return Ok(None);
        };
        let first_arrival = (placement.order == RowOrder::Arrival).then_some(span.start);
        if first_arrival.is_some() && span.end - span.start > u32::MAX.into() {
            return Err(Error::Refused(format!(
                "one part of {} cannot span so many rows",
                table.name
            )));
        }
        let (location, dir) = self.make_dir(placement.preferred_location(table), durability)?;
        let (source, joined_days) = derived::lineage(origins);
        let entry = PartEntry {
            id: PartId(fastrand::u64(..)),
            table: table.name.clone(),
            partition: placement.partition,
            segment: location.segment,
            dir: location.dir,
            rows: parts.iter().map(|part| part.rows()).sum::<Result<usize, _>>()? as u64,
            bytes: 0,
            bounds: Vec::new(),
            arrivals: if first_arrival.is_some() { span } else { 0..0 },
            source: placement.source.or(source),
            joined_days,
            names_checksum: 0,
        };
        let store @ Store { root, sym_file, .. } = self.store;
        let advance = |rows| store.advance(rows, durability);
        let table = &*crate::reference::as_stored(table);
        let mut writer = PartWriter::create(root, sym_file, &dir, entry, table, durability)?;
        let section = Section { partition: placement.partition, order: placement.order, parts };
        let copy =
            || merge::copy(&section, table, &root.dictionary, first_arrival, &mut writer, &advance);
        ReadSet::over(copy)??;
        let (entry, files) = writer.finish()?;
        if durability == Durability::Durable {
            self.unsynced.add(files)?;
        }
        self.remove_scratch(inputs)?;
        Ok(Some(entry))
    }

    /// Adds an input to `parts` with its runs in time order. Only the runs that are out of order
    /// are sorted, into a scratch part.
    fn push_in_time_order(
        &mut self,
        input: &AnyPart,
        table: &Arc<TableSchema>,
        parts: &mut Vec<AnyPart>,
    ) -> Result<()> {
        let runs = input.runs()?;
        if runs.iter().all(Run::in_time_order) {
            parts.push(input.clone());
            return Ok(());
        }
        let sorted =
            Selection::sorted(input, table, runs.iter().filter(|run| !run.in_time_order()))?;
        parts.extend(self.spill(table, &[sorted])?);
        parts.push(Selection::of_runs(input, runs.iter().filter(|run| run.in_time_order())));
        Ok(())
    }
}

impl<S: ManifestState> Drop for Transaction<'_, S> {
    fn drop(&mut self) {
        self.store.release(std::mem::take(&mut self.claimed));
        if let Err(error) = self.store.collect_garbage() {
            tracing::warn!("parts that are no longer needed will be removed later: {error}");
        }
    }
}
