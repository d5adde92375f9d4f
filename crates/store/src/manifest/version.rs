//! A manifest as of one commit, and where that commit lies in the file.

use std::sync::Arc;

use super::Manifest;

/// A manifest, with what is needed to notice and to add the next commit.
#[derive(Clone, Default)]
pub(crate) struct Version<S> {
    pub manifest: Arc<Manifest<S>>,
    /// Where its commits lie, or `None` if more cannot be appended to its file.
    pub(super) extent: Option<FileExtent>,
    /// The first bytes of the file that it was read from, which change with each commit.
    pub(super) front: Vec<u8>,
    /// If it was read from the copy, the first bytes of the lost or damaged main file.
    pub(super) damaged_front: Option<Vec<u8>>,
}

#[derive(Clone, Copy)]
pub(super) struct FileExtent {
    /// A random id, which is new with each checkpoint.
    pub file_id: u64,
    pub checkpoint_end: u64,
    pub end: u64,
    /// Whether this process has seen the two files to be the same throughout.
    pub is_checked: bool,
}

impl<S> Version<S> {
    pub(super) fn new(manifest: Manifest<S>, extent: Option<FileExtent>, front: Vec<u8>) -> Self {
        Version { manifest: Arc::new(manifest), extent, front, damaged_front: None }
    }
}
