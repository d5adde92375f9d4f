//! The files and directories that a transaction has written, and must sync before it commits.
//!
//! Each file is synced through the descriptor that wrote it, which alone is sure to hear of a write
//! that failed. One sync of the whole filesystem would not do, since it can miss that.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::Arc;

use tickwell_disk::{Disk, File};

use crate::{Error, Result};

/// Files are synced early once this many are waiting, since each holds a descriptor.
const MAX_FILES_HELD: usize = 200;
/// Syncs that wait together share the disk's flushes.
const THREADS: usize = 16;
const MAX_SYNCED_SEQUENTIALLY: usize = 64;

#[derive(Default)]
pub struct Unsynced {
    files: Vec<Arc<dyn File>>,
    pub dirs: BTreeSet<PathBuf>,
    /// Whether a sync has failed. It is never retried, as it might then seem to work.
    has_failed: bool,
}

impl Unsynced {
    pub fn add(&mut self, files: Vec<Arc<dyn File>>) -> Result<()> {
        self.files.extend(files);
        if self.files.len() > MAX_FILES_HELD { self.sync_files() } else { Ok(()) }
    }

    pub fn sync(&mut self, disk: &dyn Disk) -> Result<()> {
        self.sync_files()?;
        sync_each(&Vec::from_iter(&self.dirs), |dir| disk.sync_dir(dir))
    }

    fn sync_files(&mut self) -> Result<()> {
        if self.has_failed {
            return Err(Error::Refused("a file of this commit could not be synced".into()));
        }
        let files = std::mem::take(&mut self.files);
        sync_each(&files, |file| file.sync()).inspect_err(|_| self.has_failed = true)
    }
}

fn sync_each<T: Sync>(
    items: &[T],
    sync: impl Fn(&T) -> tickwell_disk::Result<()> + Sync,
) -> Result<()> {
    let sequentially = |share: &[T]| Ok(share.iter().try_for_each(&sync)?);
    if items.len() <= MAX_SYNCED_SEQUENTIALLY {
        return sequentially(items);
    }
    std::thread::scope(|scope| {
        let start = |share| {
            let thread = std::thread::Builder::new().name("sync".into());
            (share, thread.spawn_scoped(scope, move || sequentially(share)))
        };
        let started = Vec::from_iter(items.chunks(items.len().div_ceil(THREADS)).map(start));
        started.into_iter().try_for_each(|(share, thread)| match thread {
            Ok(thread) => thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            Err(_) => sequentially(share),
        })
    })
}
