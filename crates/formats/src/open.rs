//! Picks the reader for a file.

use std::path::Path;

use crate::{BatchReader, ReadOptions, Result, TargetTable, csv, parquet};

/// Reads CSV or Parquet, whichever the file's first bytes show it to be.
pub fn open(
    path: &Path,
    target: &TargetTable,
    options: &ReadOptions,
) -> Result<Box<dyn BatchReader>> {
    if parquet::is_parquet(path) {
        return Ok(Box::new(parquet::ParquetBatchReader::open(path, target, options)?));
    }
    Ok(Box::new(csv::CsvReader::open(path, target, options)?))
}
