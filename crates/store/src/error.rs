use tickwell_core::Fault;
use tickwell_core::stored::ReadError;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Disk(#[from] tickwell_disk::Error),
    #[error(transparent)]
    Read(#[from] ReadError),
    #[error(transparent)]
    Value(#[from] tickwell_core::Error),
    /// Trying again will not help. The text says what will.
    #[error("{0}")]
    Refused(String),
    #[error("stopped on request")]
    Stopped,
}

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
            Error::Refused(why) => Fault::Permanent(why),
            other => Fault::transient(other),
        }
    }
}
