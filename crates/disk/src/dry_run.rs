//! A disk that reads the real files, and keeps every change in memory. Code that would recover or
//! begin a database can then be run only to see whether it succeeds, beside a daemon that is
//! using the same files.

use std::collections::BTreeMap;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;
use rustix::fs::{Access, access};

use crate::{DirEntry, Disk, Error, File, Lock, Mapping, RealDisk, Result, if_present, parent};

#[derive(Default)]
pub struct DryRunDisk {
    changes: Mutex<BTreeMap<PathBuf, PathState>>,
    denial: Mutex<Option<Error>>,
}

#[derive(Clone)]
enum PathState {
    /// Whatever is really at this path, if anything.
    Real(PathBuf),
    Absent,
    NewDir,
    Written(Overlay),
}

impl DryRunDisk {
    /// Takes the first change that permissions would have refused. The dry run went on past it.
    pub fn take_denial(&self) -> Option<Error> {
        self.denial.lock().take()
    }

    fn find(&self, path: &Path) -> PathState {
        let changes = self.changes.lock();
        match path.ancestors().find_map(|at| Some((path.strip_prefix(at).ok()?, changes.get(at)?)))
        {
            None => PathState::Real(path.to_owned()),
            Some((rest, node)) if rest.as_os_str().is_empty() => node.clone(),
            Some((rest, PathState::Real(moved))) => PathState::Real(moved.join(rest)),
            Some(_) => PathState::Absent,
        }
    }

    /// Records a denial if `checked`, which is the file or its directory, cannot be written.
    fn check_writable(&self, action: &'static str, path: &Path, checked: &Path) {
        if let PathState::Real(real) = self.find(checked)
            && let Err(cause) = access(real, Access::WRITE_OK)
        {
            self.denial.lock().get_or_insert(Error::io(action, path, cause));
        }
    }

    fn put(&self, action: &'static str, path: &Path, node: PathState) {
        self.check_writable(action, path, parent(path));
        let mut changes = self.changes.lock();
        changes.retain(|other, _| !other.starts_with(path));
        changes.insert(path.to_owned(), node);
    }

    fn require(&self, action: &'static str, path: &Path) -> Result<()> {
        if self.exists(path)? { Ok(()) } else { Err(absent(action, path)) }
    }
}

fn absent(action: &'static str, path: &Path) -> Error {
    Error::io(action, path, ErrorKind::NotFound)
}

impl Disk for DryRunDisk {
    fn create(&self, path: &Path) -> Result<Box<dyn File>> {
        let file = Overlay::default();
        self.require("open", parent(path))?;
        self.put("create", path, PathState::Written(file.clone()));
        Ok(Box::new(file))
    }

    fn open(&self, path: &Path) -> Result<Box<dyn File>> {
        match self.find(path) {
            PathState::Real(real) => RealDisk.open(&real),
            PathState::Written(file) => Ok(Box::new(file)),
            PathState::Absent | PathState::NewDir => Err(absent("open", path)),
        }
    }

    fn open_to_write(&self, path: &Path) -> Result<Box<dyn File>> {
        let PathState::Real(real) = self.find(path) else { return self.open(path) };
        let base = RealDisk.open(&real)?;
        self.check_writable("write", path, path);
        let size = base.size()?;
        let layers = Layers { base: Some((base, size)), size, writes: Vec::new() };
        let file = Overlay(Arc::new(Mutex::new(layers)));
        self.changes.lock().insert(path.to_owned(), PathState::Written(file.clone()));
        Ok(Box::new(file))
    }

    fn map(&self, path: &Path) -> Result<Mapping> {
        match self.find(path) {
            PathState::Real(real) => RealDisk.map(&real),
            _ => Ok(Arc::new(self.read(path)?)),
        }
    }

    fn list(&self, dir: &Path) -> Result<Vec<DirEntry>> {
        let mut entries = match self.find(dir) {
            PathState::Real(real) => RealDisk.list(&real)?,
            PathState::NewDir => Vec::new(),
            PathState::Absent | PathState::Written(_) => return Err(absent("list", dir)),
        };
        for (path, node) in self.changes.lock().iter().filter(|it| it.0.parent() == Some(dir)) {
            let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
            entries.retain(|entry| entry.name != name);
            match node {
                PathState::Real(real) => entries.push(DirEntry { name, is_dir: real.is_dir() }),
                PathState::NewDir => entries.push(DirEntry { name, is_dir: true }),
                PathState::Written(_) => entries.push(DirEntry { name, is_dir: false }),
                PathState::Absent => {}
            }
        }
        entries.sort();
        Ok(entries)
    }

    fn exists(&self, path: &Path) -> Result<bool> {
        match self.find(path) {
            PathState::Real(real) => RealDisk.exists(&real),
            node => Ok(!matches!(node, PathState::Absent)),
        }
    }

    fn create_dir(&self, dir: &Path) -> Result<()> {
        match self.find(dir) {
            PathState::NewDir => {}
            PathState::Real(real) if real.is_dir() => {}
            PathState::Real(real) if real.symlink_metadata().is_ok() => {
                return Err(Error::io("create", dir, ErrorKind::AlreadyExists));
            }
            _ => self.put("create", dir, PathState::NewDir),
        }
        Ok(())
    }

    fn sync_dir(&self, dir: &Path) -> Result<()> {
        let PathState::Real(real) = self.find(dir) else { return self.require("sync", dir) };
        access(real, Access::READ_OK).map_err(|cause| Error::io("sync", dir, cause))
    }

    fn rename(&self, from: &Path, to: &Path) -> Result<()> {
        self.require("rename", from)?;
        self.put("rename", to, self.find(from));
        let mut changes = self.changes.lock();
        let within: Vec<_> = changes.extract_if(.., |path, _| path.starts_with(from)).collect();
        for (path, node) in within {
            changes.insert(to.iter().chain(path.iter().skip(from.iter().count())).collect(), node);
        }
        drop(changes);
        self.put("rename", from, PathState::Absent);
        Ok(())
    }

    fn remove_file(&self, path: &Path) -> Result<()> {
        self.require("remove", path).map(|()| self.put("remove", path, PathState::Absent))
    }

    fn remove_dir(&self, dir: &Path) -> Result<()> {
        self.remove_file(dir)
    }

    /// Always succeeds, and keeps no other process out.
    fn try_lock(&self, path: &Path) -> Result<Lock> {
        if_present(self.open_to_write(path))?.map_or_else(|| self.create(path), Ok)?;
        Ok(Box::new(()))
    }

    fn lock(&self, path: &Path) -> Result<Lock> {
        self.try_lock(path)
    }

    fn free_bytes(&self, dir: &Path) -> Result<u64> {
        RealDisk.free_bytes(dir.ancestors().find(|path| path.exists()).unwrap_or(dir))
    }
}

/// The writes to a file, kept in memory on top of the real file if there is one.
#[derive(Clone, Default)]
struct Overlay(Arc<Mutex<Layers>>);

#[derive(Default)]
struct Layers {
    /// The real file, and how many of its bytes have not been truncated away.
    base: Option<(Box<dyn File>, u64)>,
    size: u64,
    writes: Vec<(u64, Vec<u8>)>,
}

impl File for Overlay {
    fn write_at(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        let mut layers = self.0.lock();
        layers.size = layers.size.max(offset + bytes.len() as u64);
        layers.writes.push((offset, bytes.to_vec()));
        Ok(())
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<usize> {
        let layers = self.0.lock();
        let wanted = buffer.len() as u64;
        let before = |end: u64| end.saturating_sub(offset).min(wanted) as usize;
        buffer.fill(0);
        if let Some((base, size)) = &layers.base {
            base.read_at(offset, &mut buffer[..before(*size)])?;
        }
        for (start, bytes) in &layers.writes {
            let covered = &mut buffer[before(*start)..before(start + bytes.len() as u64)];
            let skipped = bytes.len().min(offset.saturating_sub(*start) as usize);
            covered.copy_from_slice(&bytes[skipped..][..covered.len()]);
        }
        Ok(before(layers.size))
    }

    fn size(&self) -> Result<u64> {
        Ok(self.0.lock().size)
    }

    fn resize(&self, new: u64) -> Result<()> {
        let Layers { base, size, writes } = &mut *self.0.lock();
        *size = new;
        base.iter_mut().for_each(|(_, kept)| *kept = new.min(*kept));
        for (start, bytes) in writes {
            bytes.truncate(new.saturating_sub(*start) as usize);
        }
        Ok(())
    }

    fn sync(&self) -> Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn contents(disk: &dyn Disk, dir: &Path) -> Vec<(String, Vec<u8>)> {
        let each = |DirEntry { name, is_dir }| match is_dir {
            true => [vec![(name.clone(), vec![])], contents(disk, &dir.join(name))].concat(),
            false => vec![(name.clone(), disk.read(&dir.join(name)).unwrap())],
        };
        disk.list(dir).unwrap().into_iter().flat_map(each).collect()
    }

    fn change(disk: &dyn Disk, root: &Path, seed: u64) {
        let mut random = fastrand::Rng::with_seed(seed);
        for _ in 0..12 {
            let [dir, other] = [(); 2].map(|()| root.join(random.u8(..3).to_string()));
            let (path, at) = (dir.join(random.u8(..2).to_string()), random.u64(..20));
            let bytes = vec![random.u8(1..); random.usize(1..9)];
            let _absent = match random.u8(..7) {
                0 | 1 => {
                    disk.create_dir(&dir).and_then(|()| disk.create(&path)?.write_at(0, &bytes))
                }
                2 | 3 => disk.open_to_write(&path).and_then(|file| file.write_at(at, &bytes)),
                4 => disk.open_to_write(&path).and_then(|file| file.resize(at)),
                5 if !disk.exists(&other).unwrap() => disk.rename(&dir, &other),
                _ => disk.remove_tree(&dir),
            };
        }
    }

    #[test]
    fn it_shows_what_the_real_disk_would_and_changes_nothing() {
        for seed in 0..200 {
            let (root, dry) = (tempfile::tempdir().unwrap(), DryRunDisk::default());
            change(&RealDisk, root.path(), !seed);
            let before = contents(&RealDisk, root.path());
            change(&dry, root.path(), seed);
            let foreseen = contents(&dry, root.path());
            assert_eq!(contents(&RealDisk, root.path()), before, "seed {seed}");
            change(&RealDisk, root.path(), seed);
            assert_eq!(contents(&RealDisk, root.path()), foreseen, "seed {seed}");
        }
    }
}
