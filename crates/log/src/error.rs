//! The log's errors, and the ones among them that a follower recognises by their text.

use std::fmt;
use std::path::{Path, PathBuf};

use tickwell_core::{Date, LogId};

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// Nothing is lost, and the same call may succeed later.
    #[error(transparent)]
    Disk(#[from] tickwell_disk::Error),
    /// The writer must be dropped. Opening the log again rewrites what was not synced.
    #[error("{0}; a failed sync cannot be retried, so the log must be opened again")]
    SyncFailed(String),
    #[error(
        "{}: {path} at offset {offset}: {why}. Restore the file, or stop the tickerplant and run \
         `tickwell log salvage` to keep what is sound",
        ReadFailure::Damaged
    )]
    Damaged { path: PathBuf, offset: u64, why: String },
    #[error("{}: the cursor belongs to log {theirs}, and this is log {ours}", ReadFailure::Foreign)]
    Foreign { theirs: LogId, ours: LogId },
    #[error("{}: the log does not hold {day}; its oldest day is {oldest}", ReadFailure::Expired)]
    Expired { day: Date, oldest: Date },
    #[error(
        "{kind}: {0}; the log was cut or changed since that cursor was given out",
        kind = ReadFailure::Diverged
    )]
    Diverged(String),
    #[error("domain: {day} has not begun; the log is at {today}")]
    NotBegun { day: Date, today: Date },
    #[error("there is no log in {0}")]
    Absent(PathBuf),
}

pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    pub(crate) fn damaged(path: &Path, offset: u64, why: impl ToString) -> Error {
        Error::Damaged { path: path.to_owned(), offset, why: why.to_string() }
    }

    /// Whether the error will recur until an operator acts.
    pub fn is_permanent(&self) -> bool {
        use tickwell_disk::Error::{Io, Locked};
        !matches!(self, Error::Disk(Io { .. } | Locked { .. }) | Error::SyncFailed(_))
    }
}

/// Why the log cannot be read on from a cursor. A follower gets errors as text over the wire, and
/// the first word of that text is one of these.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ReadFailure {
    /// The cursor belongs to another log.
    Foreign,
    /// The cursor's day has been deleted.
    Expired,
    /// The log has other records at the cursor, as after a restore from an older copy.
    Diverged,
    /// A file is damaged. The cursor is good again once the log is repaired.
    Damaged,
}

impl ReadFailure {
    /// The failure that an error's text reports, or `None` for any other error.
    pub fn parse(text: &str) -> Option<ReadFailure> {
        use ReadFailure::*;
        let (name, _) = text.split_once(':')?;
        [Foreign, Expired, Diverged, Damaged].into_iter().find(|failure| failure.name() == name)
    }

    /// Whether this log will never accept the cursor, even after a repair.
    pub fn invalidates_cursor(self) -> bool {
        self != ReadFailure::Damaged
    }

    fn name(self) -> &'static str {
        match self {
            ReadFailure::Foreign => "foreign",
            ReadFailure::Expired => "expired",
            ReadFailure::Diverged => "diverged",
            ReadFailure::Damaged => "damaged",
        }
    }
}

impl fmt::Display for ReadFailure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
