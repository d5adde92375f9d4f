use tickwell_core::Fault;
use tickwell_core::stored::ReadError;
use tickwell_q::ErrorKind;
use tickwell_server::access::Denied;
use tickwell_server::connection::CodecError;
use tokio::task::JoinError;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a query or a call gave no answer. The client is sent its text.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    // The user needs another role.
    #[error(transparent)]
    Denied(#[from] Denied),

    // The request is wrong, or is over a limit.
    #[error(transparent)]
    Codec(#[from] CodecError),
    #[error(transparent)]
    Query(#[from] tickwell_q::Error),
    #[error("limit: the result takes {bytes} bytes, and may take {most} (query.max_result_bytes)")]
    ResultTooLarge { bytes: usize, most: usize },
    #[error("type: .tick.parts takes a table's name")]
    NotATableName,
    #[error("{0}: there is no such table")]
    NoSuchTable(String),
    #[error("no such rows are lent")]
    NotPinned,

    // The daemon or its files are at fault, and the same request may work later.
    #[error(transparent)]
    Store(#[from] tickwell_store::Error),
    #[error(transparent)]
    Disk(#[from] tickwell_disk::Error),
    #[error(transparent)]
    Read(#[from] ReadError),
    #[error(transparent)]
    Daemon(#[from] Fault),
    #[error("internal: {0}")]
    Internal(#[from] JoinError),
}

impl Error {
    pub(crate) fn is_out_of_memory(&self) -> bool {
        match self {
            Error::Codec(error) => matches!(error, CodecError::OutOfMemory { .. }),
            Error::Query(error) => *error.kind() == ErrorKind::Memory,
            _ => false,
        }
    }
}
