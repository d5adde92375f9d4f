//! The list of live parts. A commit to it is the only way in which stored data changes.

mod entry;
mod file;
pub mod layout;
mod parts;
mod reading;
mod shared;
#[cfg(test)]
mod tests;
mod version;
mod writing;

pub(crate) use entry::ARCHIVE_SEGMENT;
pub use entry::{LogDay, PartEntry, PartId};
pub use file::ManifestFile;
pub use parts::Parts;
use serde::Serialize;
use serde::de::DeserializeOwned;
pub use shared::{SharedMap, SharedSet};
use tickwell_core::Schema;
pub(crate) use version::Version;

/// The state that a kind of store commits along with its parts.
pub trait ManifestState: Clone + Default + Send + Sync + StoredState + 'static {
    /// What an operator can do about a damaged part.
    const REMEDY: &str;

    /// Is called when a commit puts a new part in the place of an old one.
    fn note_successor(&mut self, _old: PartId, _new: PartId) {}
}

/// How a state is stored in a manifest's file.
pub trait StoredState: Sized {
    const TAG: [u8; 4];
    /// The whole state, as version 1 of the file holds it.
    type V1: DeserializeOwned + Into<Self>;
    /// One change to the state, as version 2 of the file holds it.
    type Change: Serialize + DeserializeOwned;

    /// The changes that turn `old` into this state.
    fn changes_since(&self, old: &Self) -> Vec<Self::Change>;

    fn apply(&mut self, change: Self::Change);
}

/// A store's contents as of one commit. A clone is cheap, as it shares memory with the original.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Manifest<S> {
    /// A random number that identifies the commit.
    pub stamp: u64,
    pub parts: Parts,
    /// Every table and column that has been written here.
    pub schema: Schema,
    pub state: S,
}
