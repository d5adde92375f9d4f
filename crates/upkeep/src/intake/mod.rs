//! Bringing rows from outside into the HDB: in any order, in bounded memory, all or nothing, and
//! never the same rows twice. `load` and the imports of kdb+ files all go this way.

mod digest;
mod partitions;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use digest::{Digest, Ledger};
use partitions::Partitioner;
pub(crate) use partitions::Placing;
use rayon::prelude::*;
use tickwell_core::stored::{MemoryPart, RowOrder};
use tickwell_core::{ColumnSchema, Table, TableSchema, Type, Value};
use tickwell_store::history::{HistoryState, REFERENCE_PARTITION, Scheme};
use tickwell_store::{Store, Transaction, reference};

use crate::{Database, Progress, Result, Staged, Staging};

/// However little memory the RDB is given, less than this would only make many small files.
const LEAST_BUDGET_BYTES: usize = 16 << 20;

/// What a command brought in, for each table.
pub type LoadedTables = BTreeMap<String, LoadedTable>;

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct LoadedTable {
    pub rows: u64,
    pub partitions: BTreeSet<i32>,
    /// Left out, because the HDB had them already.
    pub repeated_rows: u64,
}

/// Dropping it uncommitted leaves the database as it was.
pub(crate) struct Intake<'a> {
    database: &'a Database,
    transaction: Transaction<'a, HistoryState>,
    partitioner: Partitioner<'a>,
    ledger: Ledger,
    take_repeats: bool,
    budget_bytes: usize,
    /// Batches are too small to be worth sorting one by one.
    pending: Vec<Pending>,
    pending_bytes: usize,
    staging: Staging,
    references: Staging,
    /// What the present source has given each table and partition.
    digests: BTreeMap<(String, i32), Digest>,
    /// Partitions that are to exist even if they get no rows.
    declared: BTreeSet<i32>,
    taken: LoadedTables,
}

struct Pending {
    table: Arc<TableSchema>,
    placing: Placing,
    batches: Vec<Table>,
}

impl<'a> Intake<'a> {
    pub fn new(
        database: &'a Database,
        store: &'a Store<HistoryState>,
        take_repeats: bool,
    ) -> Result<Intake<'a>> {
        let manifest = store.manifest();
        // The database may have changed while this command waited for its turn.
        database.history.check_settings(&manifest)?;
        let budget_bytes = database.config.rdb.max_bytes.max(LEAST_BUDGET_BYTES);
        Ok(Intake {
            database,
            transaction: store.transaction(),
            ledger: Ledger::new(&manifest, database.history.settings().scheme),
            partitioner: Partitioner::new(database, manifest),
            take_repeats,
            budget_bytes,
            pending: Vec::new(),
            pending_bytes: 0,
            staging: Staging::new(RowOrder::SymbolTime, budget_bytes),
            references: Staging::new(RowOrder::SymbolTime, budget_bytes),
            digests: BTreeMap::new(),
            declared: BTreeSet::new(),
            taken: LoadedTables::new(),
        })
    }

    /// Has the table exist, and the partition too if one is given, whether or not rows come.
    pub fn declare(&mut self, table: &Arc<TableSchema>, placing: Placing) {
        self.transaction.declare(table);
        self.taken.entry(table.name.clone()).or_default();
        self.declared.extend(self.partitioner.fixed(placing).filter(|_| !table.is_reference()));
    }

    /// Takes rows of the present source, as a dated [`tickwell_formats::Target`] gives them.
    pub fn push(&mut self, table: &Arc<TableSchema>, placing: Placing, rows: Table) -> Result<()> {
        self.pending_bytes += Value::from(rows.clone()).extent().bytes;
        match self
            .pending
            .iter_mut()
            .find(|it| it.table.name == table.name && it.placing == placing)
        {
            Some(pending) => pending.batches.push(rows),
            None => {
                self.pending.push(Pending { table: table.clone(), placing, batches: vec![rows] })
            }
        }
        if self.pending_bytes >= self.budget_bytes / 4 { self.sort_pending() } else { Ok(()) }
    }

    /// Ends a source. What it gave a partition is left out if that has had the same rows before.
    pub fn end_source(&mut self, name: &str) -> Result<()> {
        self.sort_pending()?;
        let mut repeats: BTreeMap<String, u64> = BTreeMap::new();
        for ((table, partition), digest) in std::mem::take(&mut self.digests) {
            let taken = self.taken.entry(table.clone()).or_default();
            if partition == REFERENCE_PARTITION {
                taken.rows += digest.rows;
            } else if let Some(earlier) = self.ledger.note(&table, partition, digest, name)
                && !self.take_repeats
            {
                self.staging.discard_unsettled(&table, partition);
                taken.repeated_rows += digest.rows;
                *repeats.entry(earlier).or_default() += digest.rows;
            } else {
                taken.rows += digest.rows;
                taken.partitions.insert(self.partitioner.home_of(partition));
            }
        }
        self.staging.settle();
        for (earlier, rows) in repeats {
            tracing::warn!(
                "{name}: {rows} rows were already loaded, from {earlier}, and are skipped; --force \
                 loads them again"
            );
        }
        Ok(())
    }

    /// Gives the rows of the sources that have ended their final files, which the commit will make
    /// live. That saves writing them twice when no more are expected for their partitions.
    pub fn write_partitions(&mut self, on_written: impl Fn(u64)) -> Result<()> {
        let fresh = Staging::new(RowOrder::SymbolTime, self.budget_bytes);
        let mut homes: BTreeMap<(i32, String), Staged> = BTreeMap::new();
        for staged in std::mem::replace(&mut self.staging, fresh).finish() {
            let partition = self.partitioner.home_of(staged.partition);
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
        let Intake { database, mut transaction, references, ledger, declared, taken, .. } = self;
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
            manifest.state.loaded = ledger.into_entries();
        })?;
        Ok(taken)
    }

    fn warn_of_lost_dates(&self) {
        let (schema, scheme) =
            (&self.database.config.schema, self.database.history.settings().scheme);
        let is_dated = |column: &ColumnSchema| {
            matches!(column.ty.item(), Type::Timestamp | Type::Date | Type::Datetime)
        };
        let filled = self.taken.iter().filter(|(_, taken)| !taken.partitions.is_empty());
        for table in filled.filter_map(|(name, _)| schema.table(name)) {
            if !matches!(scheme, Scheme::Date | Scheme::Hour) && !table.columns.iter().any(is_dated)
            {
                tracing::warn!(
                    "{} keeps only times of day, so its days cannot be told apart within a \
                     partition: to keep them, make its time column a timestamp",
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
        const LEAST_SHARE_ROWS: usize = 100_000;
        self.pending_bytes = 0;
        for Pending { table, placing, batches } in std::mem::take(&mut self.pending) {
            let rows: usize = batches.iter().map(Table::rows).sum();
            let shares = (rows / LEAST_SHARE_ROWS).clamp(1, rayon::current_num_threads());
            let (partitioner, domain) = (&self.partitioner, self.database.history.dictionary());
            let stored = reference::as_stored(&table);
            let per_share = batches.len().div_ceil(shares);
            let sorted = batches.into_par_iter().chunks(per_share).map(|batches| {
                let columns = partitions::join(batches, domain);
                let split = partitioner.split(&table, placing, columns)?;
                let sort = |(partition, columns): (i32, Vec<Value>)| {
                    let digest = Digest::of(&table, &columns);
                    (
                        partition,
                        digest,
                        MemoryPart::group(&stored, columns, domain, RowOrder::SymbolTime, 0),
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
