//! Reads users' Parquet files and writes query results, through `tickwell_parquet`.

mod reader;
mod writer;

pub use reader::ParquetBatchReader;
pub(crate) use reader::is_parquet;
pub use writer::write;
