//! Rewriting many parts, a few in each commit, so that little spare room is needed and a kill
//! undoes little.

mod converted;
mod staging;

pub use converted::ConvertedPart;
pub use staging::{Staged, Staging};
use tickwell_store::{ManifestState, PartEntry, Store, Transaction};

use crate::{Progress, Result};

const MAX_BYTES_PER_COMMIT: u64 = 512 << 20;
const MAX_PARTS_PER_COMMIT: usize = 200;

/// Runs `write` for each job, and commits every few. Each job comes with the number of rows that it
/// will write.
pub fn in_batches<S: ManifestState, Job>(
    store: &Store<S>,
    label: &str,
    jobs: Vec<(Job, u64)>,
    mut write: impl FnMut(&mut Transaction<S>, Job) -> Result<()>,
) -> Result<()> {
    let rows = jobs.iter().map(|(_, rows)| rows).sum();
    let mut jobs = jobs.into_iter().peekable();
    Progress::of_writing(label, store.root(), rows, || {
        while jobs.peek().is_some() {
            let mut transaction = store.transaction();
            for (job, _) in jobs.by_ref() {
                write(&mut transaction, job)?;
                let added = transaction.added();
                if added.len() >= MAX_PARTS_PER_COMMIT || bytes_of(added) >= MAX_BYTES_PER_COMMIT {
                    break;
                }
            }
            transaction.commit(|_| {})?;
        }
        Ok(())
    })
}

pub fn bytes_of<'a>(parts: impl IntoIterator<Item = &'a PartEntry>) -> u64 {
    parts.into_iter().map(|part| part.bytes).sum()
}

pub fn rows_of<'a>(parts: impl IntoIterator<Item = &'a PartEntry>) -> u64 {
    parts.into_iter().map(|part| part.rows).sum()
}
