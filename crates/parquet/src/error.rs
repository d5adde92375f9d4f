//! Why a Parquet file cannot be read or written. The caller adds the file's name.

use std::io;

use parquet::errors::ParquetError;
use tickwell_core::{ColumnType, Type};

/// Each text includes its cause, so no error has a `source`.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The file has to be restored or made again.
    #[error("{0}")]
    Damaged(&'static str),
    /// The file is valid, and holds what Tickwell cannot. Its other columns may still be read.
    #[error("{0}")]
    Unsupported(&'static str),
    #[error("it holds a value that no {0} can")]
    OutOfRange(Type),
    /// The columns that were given to the writer cannot be written.
    #[error("two of its columns would be called {0}")]
    DuplicateColumn(String),
    #[error("column {column} does not hold {ty}")]
    WrongType { column: String, ty: ColumnType },
    #[error("a column's rows are not of its type")]
    WrongLeafType,
    /// The `parquet` crate's own error, which does not tell damage from a failed read or write.
    #[error("{0}")]
    Codec(ParquetError),
    #[error("{0}")]
    Io(io::Error),
}

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why no column type holds a field. A reader keeps it until the field is asked for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct UnsupportedField(pub &'static str);

impl From<UnsupportedField> for Error {
    fn from(field: UnsupportedField) -> Error {
        Error::Unsupported(field.0)
    }
}

impl From<ParquetError> for Error {
    fn from(error: ParquetError) -> Error {
        Error::Codec(error)
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Error {
        Error::Io(error)
    }
}
