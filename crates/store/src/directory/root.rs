//! The directories that hold a store's parts, and what its readers share.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use tickwell_core::SymbolDictionary;
use tickwell_disk::Disk;

use super::ChunkCache;
use crate::manifest::ARCHIVE_SEGMENT;
use crate::{Lost, ManifestFile, ManifestState, PartEntry, Parts, Result};

/// Every splayed part has this file, by which its directory is recognised.
pub const INDEX_FILE: &str = ".index";

pub struct Root {
    pub disk: Arc<dyn Disk>,
    /// The symbol dictionary that codes every symbol that is read or written here.
    pub dictionary: Arc<SymbolDictionary>,
    /// Segment 0, which also holds the manifest, and then the others.
    dirs: Vec<PathBuf>,
    archive: Option<PathBuf>,
    /// Returns the latest commit's parts, if the manifest can be read.
    live_parts: Box<dyn Fn() -> Option<Parts> + Send + Sync>,
    pub(crate) remedy: &'static str,
    pub(crate) chunks: ChunkCache,
    pub(crate) rows_written: AtomicU64,
}

impl Root {
    pub fn new<S: ManifestState>(
        disk: Arc<dyn Disk>,
        dictionary: Arc<SymbolDictionary>,
        manifest: Arc<ManifestFile<S>>,
        segments: &[PathBuf],
        archive: Option<&Path>,
    ) -> Arc<Root> {
        let (dir, own_disk) = (manifest.dir().to_owned(), disk.clone());
        Arc::new(Root {
            disk,
            dictionary,
            dirs: [&[dir], segments].concat(),
            live_parts: Box::new(move || Some(manifest.latest(&*own_disk).ok()??.parts.clone())),
            remedy: S::REMEDY,
            archive: archive.map(Path::to_owned),
            chunks: ChunkCache::default(),
            rows_written: AtomicU64::new(0),
        })
    }

    pub fn dir(&self) -> &Path {
        &self.dirs[0]
    }

    /// How many rows this process has written to durable parts. It rises while one is being
    /// written.
    pub fn rows_written(&self) -> u64 {
        self.rows_written.load(Ordering::Relaxed)
    }

    pub fn segment(&self, number: u16) -> Option<&Path> {
        match number {
            ARCHIVE_SEGMENT => self.archive.as_deref(),
            _ => self.dirs.get(usize::from(number)).map(PathBuf::as_path),
        }
    }

    pub(crate) fn segments(&self) -> &[PathBuf] {
        &self.dirs
    }

    /// Finds the segment that holds a part. The others are tried after its own, so that partitions
    /// can be moved between disks, and a backup can gather them in one place.
    pub fn locate(&self, entry: &PartEntry) -> Result<u16> {
        if entry.is_archived() {
            return Ok(ARCHIVE_SEGMENT);
        }
        let own = self.segment(entry.segment).map(|_| entry.segment);
        for number in own.into_iter().chain(0..self.dirs.len() as u16) {
            if self
                .disk
                .exists(&self.dirs[usize::from(number)].join(&entry.dir).join(INDEX_FILE))?
            {
                return Ok(number);
            }
        }
        let remedy = match (entry.segment, self.segment(entry.segment)) {
            (0, _) => self.remedy.to_owned(),
            (_, Some(segment)) => format!("is the segment {} mounted?", segment.display()),
            (number, None) => {
                format!("it was written to segment {number}, and hdb.segments is shorter")
            }
        };
        let home = self.segment(entry.segment).unwrap_or(self.dir());
        Err(Lost::Index { path: home.join(&entry.dir).join(INDEX_FILE), remedy }.into())
    }

    /// Fails if none of a segment's parts can be found, as when its disk is not mounted. One
    /// missing part does not count against its segment.
    pub fn check_segment(&self, segment: u16, parts: &Parts) -> Result<()> {
        let own = parts.in_segment(segment).rev().take_while(|_| segment != 0);
        let mut outcomes = own.map(|part| self.locate(part).map(drop));
        let last = outcomes.next().unwrap_or(Ok(()));
        last.or_else(|why| outcomes.find(Result::is_ok).unwrap_or(Err(why)))
    }

    /// The directory of a part's files, or an archived part's one file.
    pub fn part_dir(&self, entry: &PartEntry) -> Result<PathBuf> {
        Ok(self.segment(self.locate(entry)?).unwrap_or(self.dir()).join(&entry.dir))
    }

    /// Whether a commit has dropped the part, so that its files may rightly be gone.
    pub fn has_dropped(&self, entry: &PartEntry) -> bool {
        (self.live_parts)().is_some_and(|parts| parts.get(entry.id).is_none())
    }
}
