//! Ageing partitions into Parquet.

use std::collections::BTreeSet;
use std::sync::Arc;

use tickwell_core::TableSchema;

use super::{History, HistoryState, REFERENCE_PARTITION};
use crate::manifest::ARCHIVE_SEGMENT;
use crate::{AnyPart, Manifest, PartEntry, Result, Store, Transaction};

impl History {
    /// Each partition and table, among the chosen partitions, that has rows outside the archive.
    pub fn unarchived(
        manifest: &Manifest<HistoryState>,
        is_chosen: impl Fn(i32) -> bool,
    ) -> BTreeSet<(i32, String)> {
        let segments = manifest.parts.segments().filter(|&segment| segment != ARCHIVE_SEGMENT);
        let native = segments.flat_map(|segment| manifest.parts.in_segment(segment));
        let chosen =
            native.filter(|it| it.partition != REFERENCE_PARTITION && is_chosen(it.partition));
        chosen.map(|part| (part.partition, part.table.clone())).collect()
    }

    /// Replaces a table's parts in one partition by one Parquet file, and commits that.
    pub fn archive(&self, store: &Store<HistoryState>, partition: i32, table: &str) -> Result<()> {
        let schema = self.settings.schema.widened_by(&store.manifest().schema);
        let Some(table) = schema.table(table) else { return Ok(()) };
        let mut transaction = store.transaction();
        self.add_archived(&mut transaction, table, partition, &[])?;
        self.commit(transaction, |_| {})
    }

    /// Like [`History::add`], but the inputs and the table's existing rows in the partition become
    /// one Parquet file. Call it at most once in a transaction for each table and partition.
    pub fn add_archived(
        &self,
        transaction: &mut Transaction<HistoryState>,
        table: &Arc<TableSchema>,
        partition: i32,
        inputs: &[AnyPart],
    ) -> Result<()> {
        let (manifest, old) =
            (transaction.store().manifest(), transaction.store().parts_of(partition, &table.name));
        let origins: Vec<PartEntry> = old.iter().map(|part| part.entry().clone()).collect();
        origins.iter().for_each(|part| transaction.retire(part.id));
        // Once other rows are added, the parts' rows are no longer those of one day alone.
        let mixed = |part: PartEntry| PartEntry {
            source: None,
            joined_days: part.sources().collect(),
            ..part
        };
        let origins =
            if inputs.is_empty() { origins } else { origins.into_iter().map(mixed).collect() };
        let all: Vec<AnyPart> =
            old.into_iter().map(|part| part as _).chain(inputs.to_vec()).collect();
        // Another configuration may have stored columns that this one lacks.
        let own: tickwell_core::Schema = [TableSchema::clone(table)].into_iter().collect();
        let widest = own.widened_by(&manifest.schema);
        let table = widest.table(&table.name).unwrap_or(table);
        transaction.declare(table);
        transaction.archive(
            table,
            partition,
            &self.archive_dir(&table.name, partition),
            &all,
            &origins,
        )
    }

    /// The directory of a table's partition, relative to the archive.
    pub fn archive_dir(&self, table: &str, partition: i32) -> String {
        format!("{table}/{}", self.settings.scheme.archive_dir_name(partition))
    }
}
