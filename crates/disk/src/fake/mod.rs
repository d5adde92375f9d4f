//! A disk in memory that keeps written and synced bytes apart.

mod machine;

use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use machine::{Edit, Inode, Machine};
use parking_lot::Mutex;

use crate::{DirEntry, Disk, Error, File, Lock, Mapping, Result};

/// Clones share one disk. Only operations that change something are counted and made to fail.
#[derive(Clone)]
pub struct FakeDisk(Arc<Mutex<Machine>>);

impl Default for FakeDisk {
    fn default() -> FakeDisk {
        FakeDisk(Arc::new(Mutex::new(Machine::new())))
    }
}

impl FakeDisk {
    pub fn shared(&self) -> Arc<dyn Disk> {
        Arc::new(self.clone())
    }

    /// A separate disk in the same state.
    pub fn duplicate(&self) -> FakeDisk {
        FakeDisk(Arc::new(Mutex::new(self.0.lock().clone())))
    }

    pub fn operations(&self) -> u64 {
        self.0.lock().operations
    }

    /// Lets `operations` more go through, and fails all after them until a restart.
    pub fn stop_after(&self, operations: u64) {
        let mut machine = self.0.lock();
        machine.stop_at = Some(machine.operations + operations);
    }

    pub fn is_stopped(&self) -> bool {
        self.0.lock().is_stopped()
    }

    pub fn fail_every(&self, nth: Option<u64>) {
        self.0.lock().fail_every = nth;
    }

    pub fn set_capacity(&self, bytes: Option<u64>) {
        self.0.lock().capacity_bytes = bytes;
    }

    pub fn used_bytes(&self) -> u64 {
        self.0.lock().used_bytes()
    }

    /// Makes every write so far durable.
    pub fn sync_all(&self) {
        self.0.lock().sync_all();
    }

    /// Simulates `kill -9`: open files and locks are gone, and what was written is still unsynced.
    pub fn restart_process(&self) {
        let mut machine = self.0.lock();
        machine.generation += 1;
        machine.stop_at = None;
        machine.locks.clear();
    }

    /// Simulates a power cut. The seed decides what is left of each unsynced change.
    pub fn restart_machine(&self, seed: u64) {
        self.restart_process();
        self.0.lock().lose_power(seed);
    }

    fn with<T>(
        &self,
        action: &'static str,
        path: &Path,
        act: impl FnOnce(&mut Machine) -> io::Result<T>,
    ) -> Result<T> {
        act(&mut self.0.lock()).map_err(|cause| Error::io(action, path, cause))
    }

    fn changing<T>(
        &self,
        action: &'static str,
        path: &Path,
        act: impl FnOnce(&mut Machine) -> io::Result<T>,
    ) -> Result<T> {
        self.with(action, path, |machine| machine.operate().and_then(|()| act(machine)))
    }

    fn handle(&self, path: &Path, inode: Inode) -> Box<dyn File> {
        Box::new(FakeFile {
            disk: self.clone(),
            path: path.to_owned(),
            inode,
            generation: self.0.lock().generation,
        })
    }

    fn remove(&self, path: &Path) -> Result<()> {
        self.changing("remove", path, |machine| {
            if machine.children(machine.find(path)?).next().is_some() {
                return Err(ErrorKind::DirectoryNotEmpty.into());
            }
            machine.change_names(vec![(machine.name_of(path)?, None)]);
            Ok(())
        })
    }
}

impl Disk for FakeDisk {
    fn create(&self, path: &Path) -> Result<Box<dyn File>> {
        Ok(self.handle(path, self.changing("open", path, |machine| machine.add(path, false))?))
    }

    fn open(&self, path: &Path) -> Result<Box<dyn File>> {
        Ok(self.handle(path, self.with("open", path, |machine| machine.find(path))?))
    }

    fn open_to_write(&self, path: &Path) -> Result<Box<dyn File>> {
        self.open(path)
    }

    fn map(&self, path: &Path) -> Result<Mapping> {
        Ok(Arc::new(Aligned::new(&self.read(path)?)))
    }

    fn list(&self, dir: &Path) -> Result<Vec<DirEntry>> {
        self.with("list", dir, |machine| {
            let entry = |(name, inode): (&str, Inode)| DirEntry {
                name: name.to_owned(),
                is_dir: machine.nodes[inode].is_dir,
            };
            Ok(machine.children(machine.find(dir)?).map(entry).collect())
        })
    }

    fn exists(&self, path: &Path) -> Result<bool> {
        Ok(self.0.lock().find(path).is_ok())
    }

    fn create_dir(&self, dir: &Path) -> Result<()> {
        self.changing("create", dir, |machine| {
            machine.find(dir).or_else(|_| machine.add(dir, true)).map(drop)
        })
    }

    fn sync_dir(&self, dir: &Path) -> Result<()> {
        self.changing("sync", dir, |machine| machine.find(dir).map(|dir| machine.sync_dir(dir)))
    }

    fn rename(&self, from: &Path, to: &Path) -> Result<()> {
        self.changing("rename", from, |machine| {
            let inode = machine.find(from)?;
            machine.change_names(vec![
                (machine.name_of(from)?, None),
                (machine.name_of(to)?, Some(inode)),
            ]);
            Ok(())
        })
    }

    fn remove_file(&self, path: &Path) -> Result<()> {
        self.remove(path)
    }

    fn remove_dir(&self, dir: &Path) -> Result<()> {
        self.remove(dir)
    }

    fn try_lock(&self, path: &Path) -> Result<Lock> {
        let mut machine = self.0.lock();
        machine.name_of(path).map_err(|cause| Error::io("open", path, cause))?;
        if !machine.locks.insert(path.to_owned()) {
            return Err(Error::Locked { path: path.to_owned() });
        }
        Ok(Box::new(FakeLock {
            disk: self.clone(),
            path: path.to_owned(),
            generation: machine.generation,
        }))
    }

    fn lock(&self, path: &Path) -> Result<Lock> {
        loop {
            match self.try_lock(path) {
                Err(Error::Locked { .. }) => std::thread::yield_now(),
                settled => return settled,
            }
        }
    }

    fn free_bytes(&self, _dir: &Path) -> Result<u64> {
        Ok(self.0.lock().free_bytes())
    }
}

struct FakeFile {
    disk: FakeDisk,
    path: PathBuf,
    inode: Inode,
    generation: u64,
}

impl FakeFile {
    fn with<T>(
        &self,
        action: &'static str,
        act: impl FnOnce(&mut Machine) -> io::Result<T>,
    ) -> Result<T> {
        self.disk.with(action, &self.path, |machine| {
            if machine.generation == self.generation {
                act(machine)
            } else {
                Err(io::Error::other("its process has ended"))
            }
        })
    }
}

impl File for FakeFile {
    fn write_at(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        self.with("write", |machine| {
            let was_stopped = machine.is_stopped();
            let outcome = machine.operate();
            let inside = (machine.nodes[self.inode].written.len() as u64).saturating_sub(offset);
            let room = inside.saturating_add(machine.free_bytes()).min(bytes.len() as u64) as usize;
            let written = if outcome.is_ok() { room } else { room / 2 };
            if !was_stopped && written > 0 {
                machine.edit(self.inode, Edit::Write(offset as usize, bytes[..written].to_vec()));
            }
            outcome.and(if room < bytes.len() {
                Err(ErrorKind::StorageFull.into())
            } else {
                Ok(())
            })
        })
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<usize> {
        self.with("read", |machine| {
            let rest = machine.nodes[self.inode].written.get(offset as usize..).unwrap_or_default();
            let len = rest.len().min(buffer.len());
            buffer[..len].copy_from_slice(&rest[..len]);
            Ok(len)
        })
    }

    fn size(&self) -> Result<u64> {
        self.with("measure", |machine| Ok(machine.nodes[self.inode].written.len() as u64))
    }

    fn resize(&self, size: u64) -> Result<()> {
        self.with("resize", |machine| {
            machine.operate().map(|()| machine.edit(self.inode, Edit::Resize(size as usize)))
        })
    }

    fn sync(&self) -> Result<()> {
        self.with("sync", |machine| machine.sync_file(self.inode))
    }
}

struct FakeLock {
    disk: FakeDisk,
    path: PathBuf,
    generation: u64,
}

impl Drop for FakeLock {
    fn drop(&mut self) {
        let mut machine = self.disk.0.lock();
        if machine.generation == self.generation {
            machine.locks.remove(&self.path);
        }
    }
}

/// Bytes that are aligned for any item, as a real mapping is.
struct Aligned {
    padded: Vec<u8>,
    start: usize,
}

impl Aligned {
    fn new(bytes: &[u8]) -> Aligned {
        let mut padded = Vec::<u8>::with_capacity(bytes.len() + align_of::<u128>());
        let start = padded.as_ptr().align_offset(align_of::<u128>());
        padded.resize(start, 0);
        padded.extend_from_slice(bytes);
        Aligned { padded, start }
    }
}

impl crate::mapping::Mapped for Aligned {}

impl AsRef<[u8]> for Aligned {
    fn as_ref(&self) -> &[u8] {
        &self.padded[self.start..]
    }
}
