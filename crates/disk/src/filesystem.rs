//! The traits that a filesystem implements, and the operations that are built from them.

use std::any::Any;
use std::io::ErrorKind;
use std::ops::Range;
use std::path::Path;

use crate::{Error, Mapping, Result};

/// A file lock, which is held until it is dropped or the process ends.
pub type Lock = Box<dyn Any + Send + Sync>;

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct DirEntry {
    pub name: String,
    pub is_dir: bool,
}

/// A filesystem. A change to a directory is durable only once [`Disk::sync_dir`] has returned.
pub trait Disk: Send + Sync {
    /// Makes an empty file, in place of any other of that name.
    fn create(&self, path: &Path) -> Result<Box<dyn File>>;

    /// Opens an existing file to read it.
    fn open(&self, path: &Path) -> Result<Box<dyn File>>;

    /// Opens an existing file to read and change it.
    fn open_to_write(&self, path: &Path) -> Result<Box<dyn File>>;

    /// Maps a file whose present bytes will not change. The mapping holds no descriptor.
    fn map(&self, path: &Path) -> Result<Mapping>;

    /// Lists a directory in order of name.
    fn list(&self, dir: &Path) -> Result<Vec<DirEntry>>;

    fn exists(&self, path: &Path) -> Result<bool>;

    /// Makes a directory, or succeeds if it is already there.
    fn create_dir(&self, dir: &Path) -> Result<()>;

    fn sync_dir(&self, dir: &Path) -> Result<()>;

    fn rename(&self, from: &Path, to: &Path) -> Result<()>;

    fn remove_file(&self, path: &Path) -> Result<()>;

    /// Removes a directory, which must be empty.
    fn remove_dir(&self, dir: &Path) -> Result<()>;

    /// Takes an exclusive lock on a file, which is made if need be. Fails with [`Error::Locked`] if
    /// it is held.
    fn try_lock(&self, path: &Path) -> Result<Lock>;

    /// Like [`Disk::try_lock`], but waits until the lock is free.
    fn lock(&self, path: &Path) -> Result<Lock>;

    fn free_bytes(&self, dir: &Path) -> Result<u64>;

    fn read(&self, path: &Path) -> Result<Vec<u8>> {
        let file = self.open(path)?;
        let mut bytes = vec![0; file.size()? as usize];
        let len = file.read_at(0, &mut bytes)?;
        bytes.truncate(len);
        Ok(bytes)
    }

    /// Makes a directory and its parents durably.
    fn create_dirs(&self, dir: &Path) -> Result<()> {
        let above = parent(dir);
        // The nearest existing directory is synced too: whoever made it may have died before
        // syncing.
        if above != dir && !self.exists(dir)? {
            let is_denied = |error: &Error| error.io_kind() == Some(ErrorKind::PermissionDenied);
            match self.create_dirs(above) {
                Err(error) if is_denied(&error) && self.exists(above)? => {}
                made => made?,
            }
        }
        self.create_dir(dir)?;
        self.sync_dir(above)
    }

    /// Removes a directory and all that is in it, if it is there.
    fn remove_tree(&self, dir: &Path) -> Result<()> {
        let Some(entries) = if_present(self.list(dir))? else { return Ok(()) };
        for entry in entries {
            let path = dir.join(entry.name);
            // In a dry run, a live daemon may have removed the entry since it was listed.
            if_present(if entry.is_dir {
                self.remove_tree(&path)
            } else {
                self.remove_file(&path)
            })?;
        }
        if_present(self.remove_dir(dir)).map(drop)
    }

    /// Copies a file, or its first `limit` bytes, and returns the copy, written but not synced.
    /// `progress` is called with the size of each chunk.
    fn copy(
        &self,
        from: &Path,
        to: &Path,
        limit: u64,
        progress: &dyn Fn(u64),
    ) -> Result<Box<dyn File>> {
        const CHUNK_BYTES: u64 = 4 << 20;
        let (source, copy) = (self.open(from)?, self.create(to)?);
        let size = source.size()?.min(limit);
        let mut buffer = vec![0; size.min(CHUNK_BYTES) as usize];
        for offset in (0..size).step_by(CHUNK_BYTES as usize) {
            let wanted = (size - offset).min(CHUNK_BYTES) as usize;
            let len = source.read_at(offset, &mut buffer[..wanted])?;
            copy.write_at(offset, &buffer[..len])?;
            copy.start_writeback(offset..offset + len as u64);
            progress(len as u64);
        }
        Ok(copy)
    }

    /// Replaces a file atomically, so that a power cut leaves either the old contents or the new.
    fn replace(&self, path: &Path, bytes: &[u8]) -> Result<()> {
        let temporary = path.with_added_extension("new");
        let file = self.create(&temporary)?;
        file.write_at(0, bytes)?;
        file.sync()?;
        self.rename(&temporary, path)?;
        self.sync_dir(parent(path))
    }
}

/// An open file. Written bytes are durable only once [`File::sync`] has returned.
pub trait File: Send + Sync {
    /// After an error, any prefix of the bytes may have been written.
    fn write_at(&self, offset: u64, bytes: &[u8]) -> Result<()>;

    /// Fills the buffer unless the file ends first, and returns how many bytes it read.
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<usize>;

    fn size(&self) -> Result<u64>;

    fn resize(&self, size: u64) -> Result<()>;

    /// After an error the unsynced bytes may be lost for good, even if a later sync succeeds.
    fn sync(&self) -> Result<()>;

    /// Whether the file has other hard links, through which a change in place would be seen too.
    fn has_hard_links(&self) -> Result<bool> {
        Ok(false)
    }

    /// Hints that these bytes should be written back now, so that the coming sync is short.
    fn start_writeback(&self, _bytes: Range<u64>) {}

    /// Hints that the file's synced bytes can be dropped from the page cache.
    fn release_cache(&self) {}
}

/// Turns "no such file" into `None`.
pub fn if_present<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(error) if error.is_not_found() => Ok(None),
        other => other.map(Some),
    }
}

/// The directory that holds `path`.
pub fn parent(path: &Path) -> &Path {
    match path.parent() {
        Some(dir) if dir.as_os_str().is_empty() => Path::new("."),
        Some(dir) => dir,
        None => path,
    }
}
