//! The two files that each hold the whole manifest, and what this process last read of them.
//!
//! A file is an opening, a head, and then commits. The first commit is a checkpoint, which builds
//! the manifest from nothing. The head says where the last commit ends, so a file that has lost any
//! commit is seen to be damaged.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;
use tickwell_disk::{Disk, Error, Result, if_present, parent};

use super::reading::{self, read_up_to};
use super::{Manifest, ManifestState, Version};
use crate::layout::file::{COMMITS_AT, HEAD_AT};

/// A manifest's two files. Readers and writers that share one of these read each commit only once.
pub struct ManifestFile<S> {
    /// The manifest, and its copy.
    pub(super) paths: [PathBuf; 2],
    pub(super) known: Mutex<Option<Arc<Version<S>>>>,
}

impl<S: ManifestState> ManifestFile<S> {
    /// Describes the manifest in `dir`, without touching any file.
    pub fn new(dir: &Path) -> ManifestFile<S> {
        let paths = ["manifest", "manifest.copy"].map(|name| dir.join(name));
        ManifestFile { paths, known: Mutex::default() }
    }

    pub(crate) fn dir(&self) -> &Path {
        parent(&self.paths[0])
    }

    /// The latest manifest. Returns `None` if neither file is there, and an error if neither is
    /// sound. It costs one small read, plus the commits since the last call.
    pub fn latest(&self, disk: &dyn Disk) -> Result<Option<Arc<Manifest<S>>>> {
        Ok(self.latest_version(disk)?.map(|version| version.manifest.clone()))
    }

    pub(crate) fn latest_version(&self, disk: &dyn Disk) -> Result<Option<Arc<Version<S>>>> {
        let known = self.known.lock().clone();
        if let Some(known) = known
            && known.damaged_front.is_none()
            && self.front(disk, 0)? == known.front
        {
            return Ok(Some(known));
        }
        // The lock is held while reading, so that readers who meet a new checkpoint do not each
        // read it.
        let mut known = self.known.lock();
        *known = self.read(disk, known.as_ref())?;
        Ok(known.clone())
    }

    fn read(
        &self,
        disk: &dyn Disk,
        known: Option<&Arc<Version<S>>>,
    ) -> Result<Option<Arc<Version<S>>>> {
        let [first, copy] = &self.paths;
        let front = self.front(disk, 0)?;
        if let Some(known) = known
            && front == *known.damaged_front.as_ref().unwrap_or(&known.front)
            && (known.damaged_front.is_none() || self.front(disk, 1)? == known.front)
        {
            return Ok(Some(known.clone()));
        }
        let read = |path| reading::read(disk, path, known.map(Arc::as_ref));
        let fault = match read(first) {
            Err(fault) if fault.is_lost() => fault,
            settled => return settled.map(|version| Some(Arc::new(version))),
        };
        match if_present(read(copy))? {
            Some(version) => {
                tracing::warn!("{fault}; using its copy");
                Ok(Some(Arc::new(Version { damaged_front: Some(front), ..version })))
            }
            None => if_present(Err(fault)),
        }
    }

    /// Reads a file's opening and head, which are empty if the file is missing.
    pub(super) fn front(&self, disk: &dyn Disk, which: usize) -> Result<Vec<u8>> {
        let file = if_present(disk.open(&self.paths[which]))?;
        file.map_or(Ok(Vec::new()), |file| read_up_to(&*file, 0, COMMITS_AT))
    }

    /// What is wrong with the file, and with its copy.
    pub fn faults(&self, disk: &dyn Disk) -> [Option<Error>; 2] {
        self.paths.each_ref().map(|path| reading::read::<S>(disk, path, None).err())
    }

    /// The heads that cannot be read, as a power cut may leave one. No commit is lost with them.
    pub fn torn_heads(&self, disk: &dyn Disk) -> Vec<Error> {
        let torn = |(which, path): (usize, &PathBuf)| {
            let front = self.front(disk, which).ok()?;
            reading::file_id::<S>(path, &front).ok()?;
            let why = "the head does not match its checksum";
            reading::head(path, &front).is_none().then(|| Error::damaged(path, HEAD_AT, why))
        };
        self.paths.iter().enumerate().filter_map(torn).collect()
    }
}

impl<S: ManifestState> Manifest<S> {
    /// Reads the whole manifest afresh. Returns `None` if there is none, as in a new directory.
    pub fn read(disk: &dyn Disk, dir: &Path) -> crate::Result<Option<Manifest<S>>> {
        Ok(ManifestFile::new(dir).latest(disk)?.map(|manifest| Manifest::clone(&manifest)))
    }
}
