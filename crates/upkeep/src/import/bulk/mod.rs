//! The bulk loader, which `load` and the imports of kdb+ files use. It takes rows in any order and
//! in bounded memory, commits all or nothing, and skips rows that were loaded before.

mod digest;
mod partitions;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use digest::{Digest, DigestIndex};
use partitions::Partitioner;
pub(crate) use partitions::Routing;
use rayon::prelude::*;
use tickwell_core::stored::{MemoryPart, RowOrder};
use tickwell_core::{ColumnSchema, Table, TableSchema, Type, Value};
use tickwell_store::history::{HistoryState, REFERENCE_PARTITION, Scheme};
use tickwell_store::{Store, Transaction, reference};

use crate::rewrite::{Staged, Staging};
use crate::{Database, Progress, Result};

/// The least memory that a load uses, whatever the RDB is given. Less would only make many small
/// files.
const MIN_BUDGET_BYTES: usize = 16 << 20;

/// What a command brought in, for each table.
pub type LoadedTables = BTreeMap<String, LoadedTable>;

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct LoadedTable {
    pub rows: u64,
    pub partitions: BTreeSet<i32>,
    /// The rows that were skipped, because the HDB had them already.
    pub repeated_rows: u64,
}

/// Loads the rows of several sources in one transaction. Dropping it uncommitted leaves the
/// database as it was.
pub(crate) struct BulkLoader<'a> {
    database: &'a Database,
    transaction: Transaction<'a, HistoryState>,
    partitioner: Partitioner<'a>,
    known_digests: DigestIndex,
    allow_duplicates: bool,
    budget_bytes: usize,
    /// Batches wait here to be sorted together, since each is too small to be worth sorting alone.
    pending: Vec<PendingBatches>,
    pending_bytes: usize,
    staging: Staging,
    references: Staging,
    /// What the present source has given each table and partition.
    digests: BTreeMap<(String, i32), Digest>,
    /// Partitions that are to exist even if they get no rows.
    declared: BTreeSet<i32>,
    loaded: LoadedTables,
}

struct PendingBatches {
    table: Arc<TableSchema>,
    routing: Routing,
    batches: Vec<Table>,
}

impl<'a> BulkLoader<'a> {
    pub fn new(
        database: &'a Database,
        store: &'a Store<HistoryState>,
        allow_duplicates: bool,
    ) -> Result<BulkLoader<'a>> {
        let manifest = store.manifest();
        // The database may have changed while this command waited for the writer's lock.
        database.history.check_settings(&manifest)?;
        let budget_bytes = database.config.rdb.max_bytes.max(MIN_BUDGET_BYTES);
        Ok(BulkLoader {
            database,
            transaction: store.transaction(),
            known_digests: DigestIndex::new(&manifest, database.history.settings().scheme),
            partitioner: Partitioner::new(database, manifest),
            allow_duplicates,
            budget_bytes,
            pending: Vec::new(),
            pending_bytes: 0,
            staging: Staging::new(RowOrder::SymbolTime, budget_bytes),
            references: Staging::new(RowOrder::SymbolTime, budget_bytes),
            digests: BTreeMap::new(),
            declared: BTreeSet::new(),
            loaded: LoadedTables::new(),
        })
    }

    /// Makes the table exist, and the partition too if one is given, even if no rows come.
    pub fn declare(&mut self, table: &Arc<TableSchema>, routing: Routing) {
        self.transaction.declare(table);
        self.loaded.entry(table.name.clone()).or_default();
        self.declared.extend(self.partitioner.fixed(routing).filter(|_| !table.is_reference()));
    }

    /// Takes rows of the present source, as a dated [`tickwell_formats::TargetTable`] gives them.
    pub fn push(&mut self, table: &Arc<TableSchema>, routing: Routing, rows: Table) -> Result<()> {
        self.pending_bytes += Value::from(rows.clone()).extent().bytes;
        match self
            .pending
            .iter_mut()
            .find(|it| it.table.name == table.name && it.routing == routing)
        {
            Some(pending) => pending.batches.push(rows),
            None => self.pending.push(PendingBatches {
                table: table.clone(),
                routing,
                batches: vec![rows],
            }),
        }
        if self.pending_bytes >= self.budget_bytes / 4 { self.sort_pending() } else { Ok(()) }
    }

    /// Ends a source. Its rows for a partition are skipped if that partition has had the same rows
    /// before.
    pub fn end_source(&mut self, name: &str) -> Result<()> {
        self.sort_pending()?;
        let mut repeats: BTreeMap<String, u64> = BTreeMap::new();
        for ((table, partition), digest) in std::mem::take(&mut self.digests) {
            let loaded = self.loaded.entry(table.clone()).or_default();
            if partition == REFERENCE_PARTITION {
                loaded.rows += digest.rows;
            } else if let Some(earlier) = self.known_digests.note(&table, partition, digest, name)
                && !self.allow_duplicates
            {
                self.staging.roll_back(&table, partition);
                loaded.repeated_rows += digest.rows;
                *repeats.entry(earlier).or_default() += digest.rows;
            } else {
                loaded.rows += digest.rows;
                loaded.partitions.insert(self.partitioner.joined_into(partition));
            }
        }
        self.staging.set_savepoint();
        for (earlier, rows) in repeats {
            tracing::warn!(
                "{name}: {rows} rows were already loaded, from {earlier}, and are skipped; --force \
                 loads them again"
            );
        }
        Ok(())
    }

    /// Writes the rows of the sources that have ended to their final parts, which the commit will
    /// make live. That saves writing them twice when no more are expected for their partitions.
    pub fn write_partitions(&mut self, on_written: impl Fn(u64)) -> Result<()> {
        let fresh = Staging::new(RowOrder::SymbolTime, self.budget_bytes);
        let mut homes: BTreeMap<(i32, String), Staged> = BTreeMap::new();
        for staged in std::mem::replace(&mut self.staging, fresh).finish() {
            let partition = self.partitioner.joined_into(staged.partition);
            let empty =
                Staged { table: staged.table.clone(), partition, rows: 0, parts: Vec::new() };
            let home = homes.entry((partition, staged.table.name.clone())).or_insert(empty);
            home.rows += staged.rows;
            home.parts.extend(staged.parts);
        }
        for staged in homes.into_values() {
            self.write(&staged)?;
            on_written(staged.rows);
        }
        Ok(())
    }

    pub fn commit(mut self) -> Result<LoadedTables> {
        let progress = Progress::rows("writing", self.staging.rows());
        self.write_partitions(|rows| progress.add(rows))?;
        self.warn_of_lost_dates();
        let BulkLoader {
            database,
            mut transaction,
            references,
            known_digests,
            declared,
            loaded,
            ..
        } = self;
        for Staged { table, rows, parts, .. } in references.finish() {
            database.history.add(&mut transaction, &table, REFERENCE_PARTITION, &parts, None)?;
            if let Some(kept) =
                transaction.added().last().map(|part| part.rows).filter(|&kept| kept < rows)
            {
                tracing::warn!("{}: {rows} rows came to {kept}, the last for each key", table.name);
            }
        }
        database.history.commit(transaction, |manifest| {
            manifest.state.partitions.extend(declared);
            manifest.state.loaded = known_digests.into_entries();
        })?;
        Ok(loaded)
    }

    fn warn_of_lost_dates(&self) {
        let (schema, scheme) =
            (&self.database.config.schema, self.database.history.settings().scheme);
        let is_dated = |column: &ColumnSchema| {
            matches!(column.ty.item(), Type::Timestamp | Type::Date | Type::Datetime)
        };
        let filled = self.loaded.iter().filter(|(_, loaded)| !loaded.partitions.is_empty());
        for table in filled.filter_map(|(name, _)| schema.table(name)) {
            if !matches!(scheme, Scheme::Date | Scheme::Hour) && !table.columns.iter().any(is_dated)
            {
                tracing::warn!(
                    "{} keeps no dates, so its days cannot be told apart within a partition: to \
                     keep them, give it a timestamp for its time column",
                    table.name
                );
            }
        }
    }

    /// An archived partition stays wholly in its Parquet file, where other engines look for it.
    fn write(&mut self, Staged { table, partition, parts, .. }: &Staged) -> Result<()> {
        let is_its_archive = |part: &tickwell_store::PartEntry| {
            part.is_archived() && part.table == table.name && part.partition == *partition
        };
        let history = &self.database.history;
        if self.transaction.store().manifest().parts.in_partition(*partition).any(is_its_archive)
            && !self.transaction.added().iter().any(is_its_archive)
            && !parts.is_empty()
        {
            return Ok(history.add_archived(&mut self.transaction, table, *partition, parts)?);
        }
        Ok(history.add(&mut self.transaction, table, *partition, parts, None)?)
    }

    fn sort_pending(&mut self) -> Result<()> {
        const MIN_SHARE_ROWS: usize = 100_000;
        self.pending_bytes = 0;
        for PendingBatches { table, routing, batches } in std::mem::take(&mut self.pending) {
            let rows: usize = batches.iter().map(Table::rows).sum();
            let shares = (rows / MIN_SHARE_ROWS).clamp(1, rayon::current_num_threads());
            let (partitioner, dictionary) = (&self.partitioner, self.database.history.dictionary());
            let stored = reference::as_stored(&table);
            let per_share = batches.len().div_ceil(shares);
            let sorted = batches.into_par_iter().chunks(per_share).map(|batches| {
                let columns = partitions::join(batches, dictionary);
                let split = partitioner.split(&table, routing, columns)?;
                let sort = |(partition, columns): (i32, Vec<Value>)| {
                    let digest = Digest::of(&table, &columns);
                    (
                        partition,
                        digest,
                        MemoryPart::group(&stored, columns, dictionary, RowOrder::SymbolTime, 0),
                    )
                };
                Ok(split.into_iter().map(sort).collect::<Vec<_>>())
            });
            for (partition, digest, part) in
                sorted.collect::<Result<Vec<_>>>()?.into_iter().flatten()
            {
                self.digests.entry((table.name.clone(), partition)).or_default().add(digest);
                let staging =
                    if table.is_reference() { &mut self.references } else { &mut self.staging };
                staging.push_part(&mut self.transaction, &table, partition, part)?;
            }
        }
        Ok(())
    }
}
