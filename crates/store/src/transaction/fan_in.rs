//! Bounding how many parts one merge reads at once.
//!
//! A merge returns to every input for each batch of rows. If they cannot all stay open, each read
//! opens a part again. So neighbours are first merged into scratch parts, which keeps rows of equal
//! time in their order, and only as many of them as it takes for the rest to fit.

use std::sync::Arc;

use tickwell_core::TableSchema;
use tickwell_core::stored::{RowOrder, Run};
use tickwell_disk::mapping::max_cached;

use super::{Placement, Transaction};
use crate::part::Durability;
use crate::{AnyPart, ManifestState, PartEntry, Result, StoredPart};

pub(super) struct MergeInput {
    pub part: AnyPart,
    weight: usize,
    /// Its entry, if it is a scratch part that was made for this merge and that nothing else reads.
    scratch: Option<PartEntry>,
}

impl MergeInput {
    fn new(
        part: AnyPart,
        order: RowOrder,
        table: &TableSchema,
        scratch: Option<PartEntry>,
    ) -> Result<MergeInput> {
        // Runs that are out of order are sorted into a second part.
        let is_split =
            order == RowOrder::SymbolTime && !part.runs()?.iter().all(Run::in_time_order);
        let second = if is_split { 2 + 2 * table.columns.len() } else { 0 };
        Ok(MergeInput { weight: part.weight()? + second, part, scratch })
    }
}

/// The most that one merge's inputs may weigh. It is below what the cache keeps when it closes its
/// oldest parts.
fn max_weight() -> usize {
    // Tests make it tiny, so that their few parts take several rounds.
    if cfg!(test) { 100 } else { max_cached() * 7 / 10 }
}

fn weight_of(inputs: &[MergeInput]) -> usize {
    inputs.iter().map(|input| input.weight).sum()
}

/// How many of the first inputs to merge, if the sum of all weights is `excess` too great.
fn next_group(inputs: &[MergeInput], excess: usize) -> usize {
    // The merged part weighs about as much as one of its inputs.
    let wanted = excess + inputs[0].weight;
    let (mut count, mut weight) = (2, weight_of(&inputs[..2]));
    while let Some(next) = inputs.get(count)
        && weight < wanted
        && weight + next.weight <= max_weight()
    {
        (count, weight) = (count + 1, weight + next.weight);
    }
    count
}

impl<S: ManifestState> Transaction<'_, S> {
    /// The rows of `parts`, in the same order, in parts that can all be open together.
    pub(super) fn limit_fan_in(
        &mut self,
        order: RowOrder,
        table: &Arc<TableSchema>,
        parts: &[AnyPart],
    ) -> Result<Vec<MergeInput>> {
        let mut inputs = Vec::new();
        for part in parts {
            if part.rows()? > 0 {
                inputs.push(MergeInput::new(part.clone(), order, table, None)?);
            }
        }
        let (mut total, mut at) = (weight_of(&inputs), 0);
        while total > max_weight() && inputs.len() > 2 {
            if at + 1 >= inputs.len() {
                at = 0;
            }
            let count = next_group(&inputs[at..], total - max_weight());
            let group = Vec::from_iter(inputs.drain(at..at + count));
            total -= weight_of(&group);
            let scratch = Placement::scratch(order);
            if let Some(entry) =
                self.write_in_one_pass(table, &scratch, group, &[], Durability::Scratch)?
            {
                let part = StoredPart::new(&self.store.root, entry.clone());
                let merged = MergeInput::new(part, order, table, Some(entry))?;
                total += merged.weight;
                inputs.insert(at, merged);
                at += 1;
            }
        }
        Ok(inputs)
    }

    /// Deletes the scratch parts among inputs that have been merged, so that a transaction of many
    /// tables or rounds needs room for only one copy. The journal still names their directories.
    pub(super) fn remove_scratch(&self, inputs: Vec<MergeInput>) -> Result<()> {
        let root = &self.store.root;
        for entry in inputs.into_iter().filter_map(|input| input.scratch) {
            root.disk.remove_tree(&root.part_dir(&entry)?)?;
        }
        Ok(())
    }
}
