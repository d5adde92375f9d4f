//! Why a store could not be read or changed, grouped by what the operator must do.

use std::path::PathBuf;

use tickwell_core::stored::ReadError;
use tickwell_core::{ColumnType, Fault, NeedsMigration, Point};

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Disk(#[from] tickwell_disk::Error),
    #[error(transparent)]
    Read(#[from] ReadError),
    #[error(transparent)]
    Value(#[from] tickwell_core::Error),
    #[error(transparent)]
    Mismatch(#[from] Mismatch),
    #[error(transparent)]
    Lost(#[from] Lost),
    /// A change could not be made safely, and trying it again will not help.
    #[error("{0}")]
    Refused(String),
    #[error("stopped on request")]
    Stopped,
}

/// The stored data is sound, but the configuration or the log does not fit it. The operator must
/// change the configuration, or run the command that the text names.
#[derive(Debug, thiserror::Error)]
pub enum Mismatch {
    #[error("{dir} is partitioned by {found}, and hdb.partition_by is {wanted:?}")]
    Scheme { dir: PathBuf, found: &'static str, wanted: &'static str },
    #[error("{part} is not partitioned by {wanted}, as hdb.partition_by says")]
    PartScheme { part: String, wanted: &'static str },
    #[error("there is no segment {0}")]
    Segment(u16),
    #[error("the configuration does not fit {dir}: {why}")]
    Schema { dir: PathBuf, why: NeedsMigration },
    #[error("{dir} cannot take the day: {why}")]
    DaySchema { dir: PathBuf, why: NeedsMigration },
    #[error("type: {column} of {part} holds {found}, not {wanted}: run `tickwell db migrate`")]
    ColumnType { column: String, part: PathBuf, found: ColumnType, wanted: ColumnType },
    #[error("{file} is no column of {table}")]
    UnknownColumn { file: PathBuf, table: String },
    #[error("`tickwell {command}` has not finished with {dir}: run it again")]
    Unfinished { command: String, dir: PathBuf },
    #[error(
        "the log was restored from an older copy, and the RDB and the HDB differ after {0}: \
         stop the RDB and run `tickwell rdb --flush`, which keeps the rows of both"
    )]
    Forked(Point),
}

/// Files are missing or damaged. The operator must mount, repair or restore them.
#[derive(Debug, thiserror::Error)]
pub enum Lost {
    #[error("{0}; {REBUILD}")]
    DamagedManifest(tickwell_disk::Error),
    #[error("{dir} has partitions but no manifest: {REBUILD}")]
    Manifest { dir: PathBuf },
    #[error("{path} is missing: {remedy}")]
    Index { path: PathBuf, remedy: String },
    #[error("{dir} is missing")]
    Part { dir: PathBuf },
    #[error("the sym file does not have its names")]
    Symbols,
}

const REBUILD: &str = "run `tickwell db check --repair` to rebuild it";

pub type Result<T, E = Error> = std::result::Result<T, E>;

impl From<Error> for ReadError {
    fn from(error: Error) -> ReadError {
        match error {
            Error::Read(error) => error,
            other => ReadError::Failed(other.to_string()),
        }
    }
}

impl From<Error> for Fault {
    fn from(error: Error) -> Fault {
        match error {
            Error::Disk(error) => error.into(),
            Error::Mismatch(_) | Error::Lost(_) | Error::Refused(_) => Fault::permanent(error),
            other => Fault::transient(other),
        }
    }
}
