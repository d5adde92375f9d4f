//! The one Parquet codec: for the archive, for query results, and for files that users load.
//!
//! Other engines see real nulls and Unix epochs. Where Parquet, as Spark reads it, cannot hold a
//! value exactly, a companion column holds the rest; and the file's metadata names each column's
//! q type. So every value comes back as it was.

mod arrow;
mod decode;
mod encode;
mod epoch;
mod layout;
mod leaf;
mod orders;
mod reader;
#[cfg(test)]
mod tests;
mod text;
mod writer;

pub use layout::Column;
pub use reader::{Cursor, Field, Reader};
pub use writer::{GROUP_ROWS, Writer};

/// What is wrong with a file, or with a value for one. It does not name the file.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

type Result<T, E = Error> = std::result::Result<T, E>;

impl From<parquet::errors::ParquetError> for Error {
    fn from(error: parquet::errors::ParquetError) -> Error {
        Error(error.to_string())
    }
}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Error {
        Error(error.to_string())
    }
}
