//! The list of live parts. A commit to it is the only way in which stored data changes.

mod file;
mod parts;
mod reading;
#[cfg(test)]
mod tests;
mod writing;

use std::path::Path;

pub use file::ManifestFile;
pub(crate) use file::Version;
pub use parts::Parts;
use serde::Serialize;
use serde::de::DeserializeOwned;
use tickwell_core::Schema;
use tickwell_disk::Disk;

use crate::{PartId, Result};

/// What a kind of store commits along with its parts.
pub trait State: Clone + Default + Send + Sync + StoredState + 'static {
    /// What an operator can do about a damaged part.
    const REMEDY: &str;

    /// Is told when a commit has a new part in place of an old one.
    fn note_successor(&mut self, _old: PartId, _new: PartId) {}
}

/// How a state lies in a manifest's file.
pub trait StoredState: Sized {
    const TAG: [u8; 4];
    /// Version 1 holds all of it at once.
    type V1: DeserializeOwned + Into<Self>;
    /// Version 2 holds the changes that made it.
    type Change: Serialize + DeserializeOwned;

    /// What must be applied to `old` to make this.
    fn changes_since(&self, old: &Self) -> Vec<Self::Change>;

    fn apply(&mut self, change: Self::Change);
}

/// A clone shares its memory.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Manifest<S> {
    /// New and random with each commit.
    pub stamp: u64,
    pub parts: Parts,
    /// Every table and column that has been written here.
    pub schema: Schema,
    pub state: S,
}

impl<S: State> Manifest<S> {
    /// Reads all of it afresh. `None` if there is none, as in a new directory.
    pub fn read(disk: &dyn Disk, dir: &Path) -> Result<Option<Manifest<S>>> {
        Ok(ManifestFile::new(dir).latest(disk)?.map(|manifest| Manifest::clone(&manifest)))
    }
}
