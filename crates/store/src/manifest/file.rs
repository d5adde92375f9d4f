//! The two files that each hold the whole manifest, and what this process last read of them.
//!
//! A file is an opening, a head, and then commits, the first of which is a checkpoint: it makes the
//! manifest from nothing. The head says where the last commit ends, so a file that has lost any of
//! them is seen to be damaged.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;
use tickwell_disk::{Disk, Error, File, Result, if_present, parent};

use super::{Manifest, State, reading};
use crate::layout::manifest::{COMMITS_AT, HEAD_AT};

/// One manifest, and where it is on disk.
#[derive(Clone, Default)]
pub(crate) struct Version<S> {
    pub manifest: Arc<Manifest<S>>,
    /// `None` unless it is in a file to which commits can be added.
    pub(super) extent: Option<Extent>,
    /// The first bytes of the file that it was read from, which change with each commit.
    pub(super) front: Vec<u8>,
    /// If that file was the copy, the first bytes of the other.
    passed_over: Option<Vec<u8>>,
}

#[derive(Clone, Copy)]
pub(super) struct Extent {
    /// Random, and new with each checkpoint.
    pub file_id: u64,
    pub checkpoint_end: u64,
    pub end: u64,
    /// Whether this process has seen the two files to be the same throughout.
    pub is_checked: bool,
}

impl<S> Version<S> {
    pub(super) fn new(manifest: Manifest<S>, extent: Option<Extent>, front: Vec<u8>) -> Self {
        Version { manifest: Arc::new(manifest), extent, front, passed_over: None }
    }
}

/// Readers and writers that share one read each commit only once.
pub struct ManifestFile<S> {
    /// The manifest, and its copy.
    pub(super) paths: [PathBuf; 2],
    pub(super) known: Mutex<Option<Arc<Version<S>>>>,
}

impl<S: State> ManifestFile<S> {
    /// Touches no file.
    pub fn new(dir: &Path) -> ManifestFile<S> {
        let paths = ["manifest", "manifest.copy"].map(|name| dir.join(name));
        ManifestFile { paths, known: Mutex::default() }
    }

    pub(crate) fn dir(&self) -> &Path {
        parent(&self.paths[0])
    }

    /// `None` if neither file is there; an error if neither is sound. It costs one small read, and
    /// that of any commits since the last call.
    pub fn latest(&self, disk: &dyn Disk) -> Result<Option<Arc<Manifest<S>>>> {
        Ok(self.latest_version(disk)?.map(|version| version.manifest.clone()))
    }

    pub(crate) fn latest_version(&self, disk: &dyn Disk) -> Result<Option<Arc<Version<S>>>> {
        let known = self.known.lock().clone();
        if let Some(known) = known
            && known.passed_over.is_none()
            && self.front(disk, 0)? == known.front
        {
            return Ok(Some(known));
        }
        // Held, so that many readers who meet a new checkpoint do not each read it.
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
            && front == *known.passed_over.as_ref().unwrap_or(&known.front)
            && (known.passed_over.is_none() || self.front(disk, 1)? == known.front)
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
                Ok(Some(Arc::new(Version { passed_over: Some(front), ..version })))
            }
            None => if_present(Err(fault)),
        }
    }

    /// Empty if the file is missing.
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

/// Fewer bytes if the file ends first.
pub(super) fn read_up_to(file: &dyn File, start: u64, end: u64) -> Result<Vec<u8>> {
    let mut bytes = vec![0; end.saturating_sub(start) as usize];
    let len = file.read_at(start, &mut bytes)?;
    bytes.truncate(len);
    Ok(bytes)
}
