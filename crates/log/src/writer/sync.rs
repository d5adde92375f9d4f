//! One fsync for everything written so far, made without holding the writer.

use std::sync::{Arc, OnceLock};

use crate::files::{DurablePosition, DurablePositionFile, Tail};
use crate::{Error, Result};

/// Remembers the first failed fsync. The kernel may have dropped the pages, so no later fsync can
/// be trusted.
#[derive(Default)]
pub(super) struct SyncGuard(OnceLock<String>);

impl SyncGuard {
    pub fn check(&self) -> Result<()> {
        self.0.get().map_or(Ok(()), |cause| Err(Error::SyncFailed(cause.clone())))
    }

    pub fn run(&self, sync: impl FnOnce() -> tickwell_disk::Result<()>) -> Result<()> {
        self.check()?;
        sync().map_err(|cause| Error::SyncFailed(self.0.get_or_init(|| cause.to_string()).clone()))
    }
}

/// An fsync that is ready to run. Only one may run at a time, and not during
/// [`LogWriter::commit`](super::LogWriter::commit): the kernel reports a failure to just one of the
/// syncs that overlap it.
#[must_use]
pub struct PendingSync {
    pub(super) file: Arc<dyn tickwell_disk::File>,
    pub(super) durable: Arc<DurablePositionFile>,
    pub(super) guard: Arc<SyncGuard>,
    pub(super) tail: Tail,
}

impl PendingSync {
    /// Syncs, and returns the new durable end, for
    /// [`LogWriter::finish_sync`](super::LogWriter::finish_sync).
    pub fn run(self) -> Result<Tail> {
        self.guard.run(|| self.file.sync())?;
        self.durable.advance(DurablePosition::of(self.tail))?;
        Ok(self.tail)
    }
}
