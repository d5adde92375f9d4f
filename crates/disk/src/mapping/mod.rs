//! Mapped files: how many there may be, and what follows when one is cut short or cannot be read.
//!
//! Such a file reads as zeros. So whatever is made from mapped bytes is kept, or sent, only once
//! [`Mapped::confirm`], [`confirm_bytes`] or a [`ReadSet`] has validated them after the reading.

mod budget;
mod pages;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::{fs, io};

use budget::Permit;
pub use budget::{max_cached, may_keep_mapped};
use pages::Pages;
use parking_lot::Mutex;

use crate::{Error, Result};

/// A file's bytes, aligned for any item. They stay readable after the file is removed.
pub type Mapping = Arc<dyn Mapped>;

pub trait Mapped: AsRef<[u8]> + Send + Sync {
    /// Fails, now and from then on, if the file has lost bytes. Otherwise it adds the file to every
    /// open [`ReadSet`].
    fn confirm(&self) -> Result<()> {
        Ok(())
    }
}

/// Bytes that are in memory, and need no alignment.
impl Mapped for Vec<u8> {}

/// No mapped byte is read under the lock, since that may wait for the disk.
static REGISTRY: Mutex<Registry> = Mutex::new(Registry {
    clock: 0,
    by_use: BTreeMap::new(),
    by_address: BTreeMap::new(),
    dropped: None,
    suspects: BTreeSet::new(),
});
/// The registry's clock when the newest read set began. A file that has been used since then is
/// already in every read set.
static NEWEST_BEGUN: AtomicU64 = AtomicU64::new(0);

struct Registry {
    clock: u64,
    by_use: BTreeMap<u64, Arc<MappedFile>>,
    by_address: BTreeMap<usize, Arc<MappedFile>>,
    /// Of the lost files that are no longer mapped, the one that was used last, and when.
    dropped: Option<(u64, PathBuf)>,
    /// Files that lost bytes, and have not been read from end to end since.
    suspects: BTreeSet<PathBuf>,
}

struct MappedFile {
    path: PathBuf,
    pages: Pages,
    /// Its key in `by_use`, or 0 before its first use.
    used: AtomicU64,
    is_reported: AtomicBool,
    _permit: Permit,
}

impl MappedFile {
    fn check(&self) -> Result<()> {
        if self.pages.are_intact() {
            return Ok(());
        }
        if !self.is_reported.swap(true, Relaxed) {
            tracing::error!("{}", lost(&self.path));
            REGISTRY.lock().suspects.insert(self.path.clone());
        }
        Err(lost(&self.path))
    }
}

fn lost(path: &Path) -> Error {
    Error::damaged(path, 0, "it was cut short, or its disk failed, while it was mapped")
}

/// Takes its file out of the registry when the last reader lets go.
struct Handle(Arc<MappedFile>);

pub(crate) fn map(path: &Path, mut file: &fs::File) -> io::Result<Mapping> {
    // A suspect file is read through first. A bad sector is then an ordinary error, and does not
    // spoil a new mapping for each query.
    if REGISTRY.lock().suspects.contains(path) {
        io::copy(&mut file, &mut io::sink())?;
        REGISTRY.lock().suspects.remove(path);
    }
    let refusal = || io::Error::other("too many files are mapped (vm.max_map_count)");
    let file = Arc::new(MappedFile {
        _permit: Permit::take().ok_or_else(refusal)?,
        path: path.to_owned(),
        pages: Pages::new(file)?,
        used: AtomicU64::new(0),
        is_reported: AtomicBool::new(false),
    });
    REGISTRY.lock().by_address.insert(file.pages.bytes().as_ptr().addr(), file.clone());
    Ok(Arc::new(Handle(file)))
}

impl AsRef<[u8]> for Handle {
    fn as_ref(&self) -> &[u8] {
        self.0.pages.bytes()
    }
}

impl Mapped for Handle {
    fn confirm(&self) -> Result<()> {
        self.0.check()?;
        if self.0.used.load(Relaxed) <= NEWEST_BEGUN.load(Relaxed) {
            let Registry { clock, by_use, .. } = &mut *REGISTRY.lock();
            *clock += 1;
            by_use.remove(&self.0.used.swap(*clock, Relaxed));
            by_use.insert(*clock, self.0.clone());
        }
        Ok(())
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        let (is_lost, used) = (self.0.check().is_err(), self.0.used.load(Relaxed));
        let mut registry = REGISTRY.lock();
        registry.by_use.remove(&used);
        registry.by_address.remove(&self.as_ref().as_ptr().addr());
        if is_lost {
            registry.dropped = registry.dropped.take().max(Some((used, self.0.path.clone())));
        }
    }
}

/// Fails if the bytes lie in a mapped file that has been lost.
pub fn confirm_bytes(bytes: &[u8]) -> Result<()> {
    let address = bytes.as_ptr();
    let file =
        REGISTRY.lock().by_address.range(..=address.addr()).next_back().map(|it| it.1.clone());
    let file = file.filter(|file| file.pages.bytes().as_ptr_range().contains(&address));
    file.map_or(Ok(()), |file| file.check())
}

/// The mapped files that any thread has used since the set began. That covers all that one query or
/// merge has read on any thread, but it also fails if only a concurrent query used the lost file.
pub struct ReadSet {
    begun: u64,
}

impl ReadSet {
    pub fn begin() -> ReadSet {
        let registry = REGISTRY.lock();
        NEWEST_BEGUN.store(registry.clock, Relaxed);
        ReadSet { begun: registry.clock }
    }

    /// Fails if one of the files has been lost, so that what was read from it may be zeros.
    pub fn validate(&self) -> Result<()> {
        let registry = REGISTRY.lock();
        if let Some((_, path)) = registry.dropped.as_ref().filter(|(used, _)| *used > self.begun) {
            return Err(lost(path));
        }
        let files = Vec::from_iter(registry.by_use.range(self.begun + 1..).map(|it| it.1.clone()));
        drop(registry);
        files.iter().try_for_each(|file| file.check())
    }

    /// Runs `work`, and returns its result unless it may have read a lost file's zeros. In that
    /// case a panic in `work` becomes the error too.
    pub fn over<T>(work: impl FnOnce() -> T) -> Result<T> {
        let reads = ReadSet::begin();
        let outcome = catch_unwind(AssertUnwindSafe(work));
        reads.validate()?;
        Ok(outcome.unwrap_or_else(|panic| resume_unwind(panic)))
    }
}
