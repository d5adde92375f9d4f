//! Gathering more rows than fit in memory, for a merge.

use std::collections::BTreeMap;
use std::sync::Arc;

use tickwell_core::stored::{MemoryPart, RowOrder};
use tickwell_core::{TableSchema, Value};
use tickwell_store::{AnyPart, ManifestState, Transaction};

use crate::Result;

/// Rows by table and partition. Past the budget they are spilled to scratch parts of the given
/// transaction, and so can be read only while that lives.
pub struct Staging {
    order: RowOrder,
    budget_bytes: usize,
    buffered_bytes: usize,
    groups: BTreeMap<(i32, String), StagedGroup>,
}

/// The rows of one table for one partition.
pub struct Staged {
    pub table: Arc<TableSchema>,
    pub partition: i32,
    pub rows: u64,
    /// The parts, oldest first.
    pub parts: Vec<AnyPart>,
}

struct StagedGroup {
    staged: Staged,
    in_memory: Vec<AnyPart>,
    savepoint: Savepoint,
}

/// How much of a group is kept when it is rolled back.
#[derive(Default)]
struct Savepoint {
    rows: u64,
    parts: usize,
    in_memory: usize,
}

impl Staging {
    pub fn new(order: RowOrder, budget_bytes: usize) -> Staging {
        Staging { order, budget_bytes, buffered_bytes: 0, groups: BTreeMap::new() }
    }

    /// Adds rows, best in batches of many thousands. Each group's rows are numbered from 0 as they
    /// arrive.
    pub fn push<S: ManifestState>(
        &mut self,
        transaction: &mut Transaction<S>,
        table: &Arc<TableSchema>,
        partition: i32,
        columns: Vec<Value>,
    ) -> Result<()> {
        let (order, first) = (self.order, self.group(table, partition).staged.rows);
        let stored = tickwell_store::reference::as_stored(table);
        let part = MemoryPart::group(
            &stored,
            columns,
            &transaction.store().root().dictionary,
            order,
            first,
        );
        self.push_part(transaction, table, partition, part)
    }

    pub fn push_part<S: ManifestState>(
        &mut self,
        transaction: &mut Transaction<S>,
        table: &Arc<TableSchema>,
        partition: i32,
        part: MemoryPart,
    ) -> Result<()> {
        self.buffered_bytes += part.bytes();
        let (group, part): (_, AnyPart) = (self.group(table, partition), Arc::new(part));
        group.staged.rows += part.rows()? as u64;
        group.in_memory.push(part);
        if self.buffered_bytes > self.budget_bytes {
            for StagedGroup { staged, in_memory, savepoint } in self.groups.values_mut() {
                let parts = std::mem::take(in_memory);
                let (saved, unsaved) = parts.split_at(std::mem::take(&mut savepoint.in_memory));
                if !saved.is_empty() {
                    staged.parts.extend(transaction.spill_in(self.order, &staged.table, saved)?);
                    savepoint.parts = staged.parts.len();
                }
                staged.parts.extend(transaction.spill_in(self.order, &staged.table, unsaved)?);
            }
            self.buffered_bytes = 0;
        }
        Ok(())
    }

    /// Keeps the rows so far from being discarded by [`Staging::roll_back`].
    pub fn set_savepoint(&mut self) {
        for StagedGroup { staged, in_memory, savepoint } in self.groups.values_mut() {
            *savepoint = Savepoint {
                rows: staged.rows,
                parts: staged.parts.len(),
                in_memory: in_memory.len(),
            };
        }
    }

    pub fn roll_back(&mut self, table: &str, partition: i32) {
        if let Some(StagedGroup { staged, in_memory, savepoint }) =
            self.groups.get_mut(&(partition, table.into()))
        {
            staged.rows = savepoint.rows;
            staged.parts.truncate(savepoint.parts);
            in_memory.truncate(savepoint.in_memory);
        }
    }

    pub fn rows(&self) -> u64 {
        self.groups.values().map(|group| group.staged.rows).sum()
    }

    /// Returns the groups in order of partition, and then of table.
    pub fn finish(self) -> impl Iterator<Item = Staged> {
        self.groups.into_values().map(|StagedGroup { mut staged, in_memory, .. }| {
            staged.parts.extend(in_memory);
            staged
        })
    }

    fn group(&mut self, table: &Arc<TableSchema>, partition: i32) -> &mut StagedGroup {
        self.groups.entry((partition, table.name.clone())).or_insert_with(|| StagedGroup {
            staged: Staged { table: table.clone(), partition, rows: 0, parts: Vec::new() },
            in_memory: Vec::new(),
            savepoint: Savepoint::default(),
        })
    }
}
