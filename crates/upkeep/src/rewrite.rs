//! Rewriting many parts, a few at a commit: little spare room is needed, and a kill undoes little.

use tickwell_store::{PartEntry, State, Store, Transaction};

use crate::{Progress, Result};

const MOST_BYTES_A_COMMIT: u64 = 512 << 20;
const MOST_PARTS_A_COMMIT: usize = 200;

/// Each job comes with the rows that it will write.
pub fn in_batches<S: State, Job>(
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
                if added.len() >= MOST_PARTS_A_COMMIT || bytes_of(added) >= MOST_BYTES_A_COMMIT {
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
