//! Gathering more rows than fit in memory, for a merge.

use std::collections::BTreeMap;
use std::sync::Arc;

use tickwell_core::stored::{MemoryPart, RowOrder};
use tickwell_core::{TableSchema, Value};
use tickwell_store::{AnyPart, State, Transaction};

use crate::Result;

/// Rows by table and partition. Past its budget they move to scratch parts of the draft that is
/// given, and so can be read only while that lives.
pub struct Staging {
    order: RowOrder,
    budget_bytes: usize,
    held_bytes: usize,
    groups: BTreeMap<(i32, String), Group>,
}

/// The rows of one table for one partition.
pub struct Staged {
    pub table: Arc<TableSchema>,
    pub partition: i32,
    pub rows: u64,
    /// Oldest first.
    pub parts: Vec<AnyPart>,
}

struct Group {
    staged: Staged,
    in_memory: Vec<AnyPart>,
    settled: Settled,
}

/// How much of a group can no longer be discarded.
#[derive(Default)]
struct Settled {
    rows: u64,
    parts: usize,
    in_memory: usize,
}

impl Staging {
    pub fn new(order: RowOrder, budget_bytes: usize) -> Staging {
        Staging { order, budget_bytes, held_bytes: 0, groups: BTreeMap::new() }
    }

    /// Takes the table's columns, best in batches of many thousand rows. Each group's rows are
    /// numbered from 0 as they arrive.
    pub fn push<S: State>(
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

    pub fn push_part<S: State>(
        &mut self,
        transaction: &mut Transaction<S>,
        table: &Arc<TableSchema>,
        partition: i32,
        part: MemoryPart,
    ) -> Result<()> {
        self.held_bytes += part.bytes();
        let (group, part): (_, AnyPart) = (self.group(table, partition), Arc::new(part));
        group.staged.rows += part.rows()? as u64;
        group.in_memory.push(part);
        if self.held_bytes > self.budget_bytes {
            for Group { staged, in_memory, settled } in self.groups.values_mut() {
                let parts = std::mem::take(in_memory);
                let (sure, unsure) = parts.split_at(std::mem::take(&mut settled.in_memory));
                if !sure.is_empty() {
                    staged.parts.extend(transaction.spill_in(self.order, &staged.table, sure)?);
                    settled.parts = staged.parts.len();
                }
                staged.parts.extend(transaction.spill_in(self.order, &staged.table, unsure)?);
            }
            self.held_bytes = 0;
        }
        Ok(())
    }

    /// Puts the rows so far beyond the reach of [`Staging::discard_unsettled`].
    pub fn settle(&mut self) {
        for Group { staged, in_memory, settled } in self.groups.values_mut() {
            *settled = Settled {
                rows: staged.rows,
                parts: staged.parts.len(),
                in_memory: in_memory.len(),
            };
        }
    }

    pub fn discard_unsettled(&mut self, table: &str, partition: i32) {
        if let Some(Group { staged, in_memory, settled }) =
            self.groups.get_mut(&(partition, table.into()))
        {
            staged.rows = settled.rows;
            staged.parts.truncate(settled.parts);
            in_memory.truncate(settled.in_memory);
        }
    }

    pub fn rows(&self) -> u64 {
        self.groups.values().map(|group| group.staged.rows).sum()
    }

    /// In order of partition, then of table.
    pub fn finish(self) -> impl Iterator<Item = Staged> {
        self.groups.into_values().map(|Group { mut staged, in_memory, .. }| {
            staged.parts.extend(in_memory);
            staged
        })
    }

    fn group(&mut self, table: &Arc<TableSchema>, partition: i32) -> &mut Group {
        self.groups.entry((partition, table.name.clone())).or_insert_with(|| Group {
            staged: Staged { table: table.clone(), partition, rows: 0, parts: Vec::new() },
            in_memory: Vec::new(),
            settled: Settled::default(),
        })
    }
}
