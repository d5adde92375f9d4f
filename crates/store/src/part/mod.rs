//! Parts: immutable rows of one table.
//!
//! A part is `splayed`, as a directory with a file for each column, or `archived`, as one Parquet
//! file. A [`StoredPart`] reads either.

pub mod archived;
mod columns;
mod discovery;
mod reader;
pub mod reference;
mod selection;
mod splayed;
mod unreachable;

pub use reader::StoredPart;
pub use selection::Selection;
pub use splayed::{Durability, Loss, PartFlaw, PartWriter, lookup_keys};
pub use unreachable::Unreachable;

/// Rows of one table, wherever they lie.
pub type AnyPart = std::sync::Arc<dyn tickwell_core::stored::Part>;
