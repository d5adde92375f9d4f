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
    Conversion(#[from] tickwell_core::ConversionError),
    /// The text says what to do instead.
    #[error("{0}")]
    Refused(String),
}

pub type Result<T, E = Error> = std::result::Result<T, E>;
