//! The one Parquet codec: for the archive, for query results, and for files that users load.
//!
//! Other engines see real nulls and Unix epochs. Where Parquet, as Spark reads it, cannot hold a
//! value exactly, a companion column holds the rest. The file's metadata names each column's q
//! type, so every value comes back as it was.
//!
//! The modules, lowest first:
//!
//! - `error`, `epoch`, `text`, `arrow`, `orders`: one detail of the format each.
//! - `layout`, `leaf`: a column's Parquet fields, and their values in memory.
//! - `encode`, `decode`, `assembly`: between those values and a column's rows.
//! - `writer`, `reader`: whole files.

mod arrow;
mod assembly;
mod decode;
mod encode;
mod epoch;
mod error;
mod layout;
mod leaf;
mod orders;
mod reader;
#[cfg(test)]
mod tests;
mod text;
mod writer;

pub use error::Error;
pub use layout::{ColumnLayout, INDEX_KEY, exact_name};
pub use reader::{FieldReader, ParquetField, ParquetReader};
pub use writer::{GROUP_ROWS, ParquetWriter};
