//! Why a command failed.

use std::io;
use std::path::PathBuf;

use tickwell_core::stored::ReadError;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Store(#[from] tickwell_store::Error),
    #[error(transparent)]
    Disk(#[from] tickwell_disk::Error),
    #[error(transparent)]
    Log(#[from] tickwell_log::Error),
    #[error(transparent)]
    File(#[from] tickwell_formats::Error),
    #[error(transparent)]
    Read(#[from] ReadError),
    #[error(transparent)]
    Value(#[from] tickwell_core::Error),
    #[error(transparent)]
    Conversion(#[from] tickwell_core::SchemaChangeError),
    /// A file outside the database could not be read or written.
    #[error("{path}: {cause}")]
    Io { path: PathBuf, cause: io::Error },
    #[error("cannot give {dir} to its owner: {cause}")]
    Ownership { dir: PathBuf, cause: io::Error },
    /// The command will work once the RDB is stopped.
    #[error("stop the RDB first: it holds {lock}")]
    RdbRunning { lock: PathBuf },
    /// The command will work once these daemons are stopped.
    #[error("stop the daemons first; these are running: {}", .0.join(", "))]
    DaemonsRunning(Vec<&'static str>),
    /// The command would lose or double rows, or names something that is not there. Running it again
    /// will not help, and the text tells the operator what to do instead.
    #[error("{0}")]
    Refused(String),
}

pub type Result<T, E = Error> = std::result::Result<T, E>;
