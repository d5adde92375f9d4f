use std::io;
use std::path::{Path, PathBuf};

use tickwell_core::Fault;

/// The variants are grouped by what the caller can do: retry, repair the file, upgrade, or wait.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("cannot {action} {path}: {cause}")]
    Io { action: &'static str, path: PathBuf, cause: io::Error },
    #[error("{path} is damaged at offset {offset}: {why}")]
    Damaged { path: PathBuf, offset: u64, why: String },
    #[error(
        "{path} has format version {found}, and this Tickwell reads up to {newest}: upgrade it"
    )]
    TooNew { path: PathBuf, found: u32, newest: u32 },
    #[error("cannot write {path}: {bytes} bytes in one envelope are more than can be read back")]
    TooLarge { path: PathBuf, bytes: usize },
    #[error("{path} is locked by another process")]
    Locked { path: PathBuf },
}

pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    pub fn damaged(path: &Path, offset: u64, why: impl Into<String>) -> Error {
        Error::Damaged { path: path.to_owned(), offset, why: why.into() }
    }

    pub(crate) fn io(action: &'static str, path: &Path, cause: impl Into<io::Error>) -> Error {
        Error::Io { action, path: path.to_owned(), cause: cause.into() }
    }

    pub fn io_kind(&self) -> Option<io::ErrorKind> {
        if let Error::Io { cause, .. } = self { Some(cause.kind()) } else { None }
    }

    pub fn is_not_found(&self) -> bool {
        self.io_kind() == Some(io::ErrorKind::NotFound)
    }

    /// Whether the file is missing or damaged, so that a copy of it should be used.
    pub fn is_lost(&self) -> bool {
        self.is_not_found() || matches!(self, Error::Damaged { .. })
    }

    /// Adds `start` to the offset of damage that was found in bytes read from `start` on.
    pub fn offset_by(mut self, start: u64) -> Error {
        if let Error::Damaged { offset, .. } = &mut self {
            *offset += start;
        }
        self
    }

    pub fn is_full(&self) -> bool {
        use io::ErrorKind::{FileTooLarge, QuotaExceeded, StorageFull};
        matches!(self.io_kind(), Some(StorageFull | QuotaExceeded | FileTooLarge))
    }
}

impl From<Error> for Fault {
    fn from(error: Error) -> Fault {
        use Error::*;
        match error {
            Damaged { .. } | TooNew { .. } | TooLarge { .. } => Fault::permanent(error),
            Io { .. } | Locked { .. } => Fault::transient(error),
        }
    }
}
