//! Tables on disk.
//!
//! There is one way to do each thing: a [`StoredPart`] reads a part, [`Transaction::merge`] writes
//! one, and [`Transaction::commit`] makes it live. The HDB and the RDB's intraday directory are each
//! a [`Store`]; they differ only in the state that their manifests carry.
//!
//! The folders, lowest first:
//!
//! - `manifest`: the list of live parts, and the file of commits that holds it.
//! - `directory`: a store's other files: its segments, its journal and the sym file.
//! - `part`: reading and writing one part, splayed or in Parquet.
//! - `merge`: copying the rows of many parts into one.
//! - `transaction`: a store's one writer, its atomic changes, and the removal of dropped parts.
//! - `history`: the HDB, with its partitions and a watermark for each day of each log.
//! - `intraday`: the RDB's directory, and its cursor in the log.
//!
//! Above them, a [`Snapshot`] gives a query the HDB's rows and the RDB's as one set of tables.

mod directory;
mod error;
pub mod history;
pub mod intraday;
mod manifest;
mod merge;
mod part;
mod snapshot;
#[cfg(test)]
mod tests;
mod transaction;

pub use directory::{Root, SymFile};
pub use error::{Error, Lost, Mismatch, Result};
pub use history::DayParts;
pub use manifest::{
    LogDay, Manifest, ManifestFile, ManifestState, PartEntry, PartId, Parts, SharedMap, SharedSet,
    layout,
};
pub use part::{AnyPart, Loss, PartFlaw, Selection, StoredPart, lookup_keys, reference};
pub use snapshot::Snapshot;
pub use transaction::{Placement, Store, Transaction};
