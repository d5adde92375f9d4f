//! Tables on disk.
//!
//! There is one way to do each thing: a [`StoredPart`] reads a part, [`Transaction::merge`] writes one,
//! and [`Transaction::commit`] makes it live. The HDB and the RDB's intraday directory are each a
//! [`Store`]; they differ only in the state that their manifests carry.

mod archive;
mod draft;
mod error;
pub mod history;
pub mod intraday;
mod journal;
pub mod layout;
mod manifest;
mod merge;
mod part;
pub mod reference;
mod root;
mod selection;
mod shared;
mod snapshot;
mod store;
mod survey;
mod sym_file;
#[cfg(test)]
mod tests;

pub use draft::{Placement, Transaction};
pub use error::{Error, Result};
pub use manifest::{Manifest, ManifestFile, Parts, State};
pub use part::{Flaw, Harm, LogDay, PartEntry, PartId, StoredPart, lookup_keys};
pub use root::Root;
pub use selection::Selection;
pub use shared::{SharedMap, SharedSet};
pub use snapshot::{DayParts, Snapshot};
pub use store::Store;
pub use sym_file::SymFile;

/// Rows of one table, wherever they lie.
pub type AnyPart = std::sync::Arc<dyn tickwell_core::stored::Part>;
