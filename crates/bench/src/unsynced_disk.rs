//! The real disk without its syncs, which makes years of history quick to write. Nothing that is
//! timed goes through it.

use std::path::Path;

use tickwell_disk::{DirEntry, Disk, File, Lock, Mapping, RealDisk, Result};

pub struct UnsyncedDisk;

struct UnsyncedFile(Box<dyn File>);

/// Forwards each of these methods to the one of the same name.
macro_rules! forward {
    ($to:expr; $($name:ident($($argument:ident: $ty:ty),*) -> $result:ty;)*) => {$(
        fn $name(&self, $($argument: $ty),*) -> Result<$result> {
            $to(self).$name($($argument),*)
        }
    )*};
}

impl Disk for UnsyncedDisk {
    fn create(&self, path: &Path) -> Result<Box<dyn File>> {
        Ok(Box::new(UnsyncedFile(RealDisk.create(path)?)))
    }

    fn open_to_write(&self, path: &Path) -> Result<Box<dyn File>> {
        Ok(Box::new(UnsyncedFile(RealDisk.open_to_write(path)?)))
    }

    fn sync_dir(&self, _: &Path) -> Result<()> {
        Ok(())
    }

    forward! { |_| RealDisk;
        open(path: &Path) -> Box<dyn File>;
        map(path: &Path) -> Mapping;
        list(dir: &Path) -> Vec<DirEntry>;
        exists(path: &Path) -> bool;
        create_dir(dir: &Path) -> ();
        rename(from: &Path, to: &Path) -> ();
        remove_file(path: &Path) -> ();
        remove_dir(dir: &Path) -> ();
        try_lock(path: &Path) -> Lock;
        lock(path: &Path) -> Lock;
        free_bytes(dir: &Path) -> u64;
    }
}

impl UnsyncedFile {
    fn real(&self) -> &dyn File {
        &*self.0
    }
}

impl File for UnsyncedFile {
    fn sync(&self) -> Result<()> {
        Ok(())
    }

    forward! { Self::real;
        write_at(offset: u64, bytes: &[u8]) -> ();
        read_at(offset: u64, buffer: &mut [u8]) -> usize;
        size() -> u64;
        resize(size: u64) -> ();
    }
}
