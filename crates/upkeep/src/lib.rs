//! Filling and looking after a database, with the daemons stopped or running.
//!
//! Every change is a draft of the store and one commit, so a command can be killed at any point.

pub mod archive;
pub mod backup;
mod branch;
pub mod check;
mod database;
pub mod day;
mod days;
pub mod defrag;
pub mod drop;
mod error;
mod export;
pub mod import_db;
mod import_kdb;
mod intake;
mod load;
pub mod migrate;
pub mod numbering;
mod progress;
pub mod replay;
mod reshape;
pub mod restore;
mod rewrite;
mod staging;
#[cfg(test)]
mod tests;

pub use database::Database;
pub use error::{Error, Result};
pub use export::Exported;
pub use import_kdb::{KdbImport, KdbImported};
pub use intake::{LoadedTable, LoadedTables};
pub use load::LoadRequest;
pub use progress::Progress;
pub use staging::{Staged, Staging};
