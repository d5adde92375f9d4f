//! Reads and writes other programs' files: CSV, JSON, Parquet and kdb+'s own.
//!
//! The modules, lowest first:
//!
//! - `error`, `options`, `target`, `batch`, `bad_rows`, `tabular`: what every format shares.
//! - `text`: parses and prints single values.
//! - `mapping`: matches a file's columns to a table's.
//! - `json`, `csv`: the text formats.
//! - `conform`: converts the columns of a typed file to the table's types.
//! - `kdb`, `parquet`: the typed formats.
//! - `open`: picks the reader for a file. A new format implements [`BatchReader`], and is added there.

mod bad_rows;
mod batch;
mod conform;
pub mod csv;
mod error;
pub mod json;
pub mod kdb;
mod mapping;
mod open;
mod options;
pub mod parquet;
#[cfg(test)]
mod round_trip;
mod tabular;
mod target;
mod text;

pub use bad_rows::{BadRow, BadRowFile};
pub use batch::{BatchReader, RecordBatch};
pub use conform::{Conformer, FileColumn};
pub use error::{BadCell, Error, FileError, KdbError, ListError, OptionsError, Result, RowError};
pub use mapping::unmatched;
pub use open::open;
pub use options::{DateOrder, DecimalMark, EpochUnit, ReadOptions, RepeatedTime, TextEncoding};
pub use target::TargetTable;
