//! The operating system's filesystem.
#![allow(unsafe_code)]

use std::fs::{self, OpenOptions, TryLockError};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::{DirEntry, Disk, Error, File, Lock, Mapping, Result, if_present, owner};

#[derive(Debug, Clone, Copy)]
pub struct RealDisk;

impl RealDisk {
    pub fn shared() -> Arc<dyn Disk> {
        Arc::new(RealDisk)
    }
}

struct RealFile {
    file: fs::File,
    path: PathBuf,
}

fn doing<T>(action: &'static str, path: &Path, result: io::Result<T>) -> Result<T> {
    result.map_err(|cause| Error::io(action, path, cause))
}

fn open_with(options: &mut OpenOptions, path: &Path) -> Result<RealFile> {
    Ok(RealFile {
        file: doing("open", path, options.read(true).open(path))?,
        path: path.to_owned(),
    })
}

fn create_new(path: &Path) -> Result<RealFile> {
    let made = open_with(OpenOptions::new().write(true).create_new(true), path)?;
    owner::chown_new_file(&made.file, path);
    Ok(made)
}

fn open_lock_file(path: &Path) -> Result<fs::File> {
    let opened = match create_new(path) {
        Err(error) if error.io_kind() == Some(ErrorKind::AlreadyExists) => {
            open_with(OpenOptions::new().write(true).create(true), path)
        }
        made => made,
    };
    Ok(opened?.file)
}

impl Disk for RealDisk {
    fn create(&self, path: &Path) -> Result<Box<dyn File>> {
        // The old file is removed rather than truncated, since a reader may have it mapped.
        if_present(self.remove_file(path))?;
        Ok(Box::new(create_new(path)?))
    }

    fn open(&self, path: &Path) -> Result<Box<dyn File>> {
        Ok(Box::new(open_with(&mut OpenOptions::new(), path)?))
    }

    fn open_to_write(&self, path: &Path) -> Result<Box<dyn File>> {
        Ok(Box::new(open_with(OpenOptions::new().write(true), path)?))
    }

    fn map(&self, path: &Path) -> Result<Mapping> {
        let file = doing("open", path, fs::File::open(path))?;
        doing("map", path, crate::mapping::map(path, &file))
    }

    fn list(&self, dir: &Path) -> Result<Vec<DirEntry>> {
        let describe = |entry: io::Result<fs::DirEntry>| {
            let entry = entry?;
            let name = entry.file_name().to_string_lossy().into_owned();
            Ok(DirEntry { name, is_dir: entry.file_type()?.is_dir() })
        };
        let entries = fs::read_dir(dir).and_then(|entries| entries.map(describe).collect());
        let mut entries: Vec<DirEntry> = doing("list", dir, entries)?;
        entries.sort();
        Ok(entries)
    }

    fn exists(&self, path: &Path) -> Result<bool> {
        doing("look for", path, path.try_exists())
    }

    fn create_dir(&self, dir: &Path) -> Result<()> {
        match fs::create_dir(dir) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists && dir.is_dir() => Ok(()),
            result => doing("create", dir, result).inspect(|()| owner::chown_new_dir(dir)),
        }
    }

    fn sync_dir(&self, dir: &Path) -> Result<()> {
        doing("sync", dir, fs::File::open(dir).and_then(|dir| dir.sync_all()))
    }

    fn rename(&self, from: &Path, to: &Path) -> Result<()> {
        doing("rename", from, fs::rename(from, to))
    }

    fn remove_file(&self, path: &Path) -> Result<()> {
        doing("remove", path, fs::remove_file(path))
    }

    fn remove_dir(&self, dir: &Path) -> Result<()> {
        doing("remove", dir, fs::remove_dir(dir))
    }

    fn try_lock(&self, path: &Path) -> Result<Lock> {
        let file = open_lock_file(path)?;
        match file.try_lock() {
            Ok(()) => Ok(Box::new(file)),
            Err(TryLockError::WouldBlock) => Err(Error::Locked { path: path.to_owned() }),
            Err(TryLockError::Error(cause)) => Err(Error::io("lock", path, cause)),
        }
    }

    fn lock(&self, path: &Path) -> Result<Lock> {
        let file = open_lock_file(path)?;
        doing("lock", path, file.lock())?;
        Ok(Box::new(file))
    }

    fn free_bytes(&self, dir: &Path) -> Result<u64> {
        let space = rustix::fs::statvfs(dir).map_err(|cause| Error::io("measure", dir, cause))?;
        Ok(space.f_bavail.saturating_mul(space.f_frsize))
    }
}

impl File for RealFile {
    fn write_at(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        doing("write", &self.path, self.file.write_all_at(bytes, offset))
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<usize> {
        let mut filled = 0;
        while filled < buffer.len() {
            match self.file.read_at(&mut buffer[filled..], offset + filled as u64) {
                Ok(0) => break,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                read => filled += doing("read", &self.path, read)?,
            }
        }
        Ok(filled)
    }

    fn size(&self) -> Result<u64> {
        Ok(doing("measure", &self.path, self.file.metadata())?.len())
    }

    fn has_hard_links(&self) -> Result<bool> {
        Ok(doing("measure", &self.path, self.file.metadata())?.nlink() > 1)
    }

    fn resize(&self, size: u64) -> Result<()> {
        doing("resize", &self.path, self.file.set_len(size))
    }

    fn sync(&self) -> Result<()> {
        doing("sync", &self.path, self.file.sync_data())
    }

    #[cfg(target_os = "linux")]
    fn release_cache(&self) {
        _ = rustix::fs::fadvise(&self.file, 0, None, rustix::fs::Advice::DontNeed);
    }

    #[cfg(target_os = "linux")]
    fn start_writeback(&self, bytes: std::ops::Range<u64>) {
        use std::os::fd::AsRawFd;
        let (start, len) = (bytes.start.cast_signed(), (bytes.end - bytes.start).cast_signed());
        // SAFETY: the call takes no pointers, and the descriptor is open while `self` lives. A
        // failure is not lost: the sync that follows reports it.
        unsafe {
            libc::sync_file_range(self.file.as_raw_fd(), start, len, libc::SYNC_FILE_RANGE_WRITE)
        };
    }
}
