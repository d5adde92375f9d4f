//! Bringing rows from files and other databases into the HDB.

mod bulk;
pub mod db;
pub(crate) mod duplicates;
mod kdb;
mod load;

pub use bulk::{LoadedTable, LoadedTables};
pub use kdb::{KdbImport, KdbImported};
pub use load::LoadRequest;
