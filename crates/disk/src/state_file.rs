//! A small value that is replaced whole, and kept twice so that losing one file loses nothing.

use std::marker::PhantomData;
use std::path::{Path, PathBuf};

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::{Disk, Envelope, Format, Result, if_present};

pub struct StateFile<T> {
    path: PathBuf,
    format: Format,
    value: PhantomData<fn() -> T>,
}

impl<T: Serialize + DeserializeOwned> StateFile<T> {
    pub fn new(path: PathBuf, format: Format) -> StateFile<T> {
        StateFile { path, format, value: PhantomData }
    }

    fn copy_path(&self) -> PathBuf {
        self.path.with_added_extension("copy")
    }

    /// Reads the value. Returns `None` if neither file is there, and an error if neither is sound.
    pub fn read(&self, disk: &dyn Disk) -> Result<Option<T>> {
        self.read_with(disk, |envelope| envelope.decode_only(self.format.version))
    }

    /// Like [`StateFile::read`], for a file that has had several versions.
    pub fn read_with(
        &self,
        disk: &dyn Disk,
        decode: impl Fn(Envelope) -> Result<T>,
    ) -> Result<Option<T>> {
        let read = |path: &Path| decode(self.format.open(path, &disk.read(path)?)?);
        let fault = match read(&self.path) {
            Err(fault) if fault.is_lost() => fault,
            settled => return settled.map(Some),
        };
        match if_present(read(&self.copy_path()))? {
            Some(value) => {
                tracing::warn!("{fault}; using its copy");
                Ok(Some(value))
            }
            None => if_present(Err(fault)),
        }
    }

    /// After an error, readers may find the old value or the new, and a power cut may still undo
    /// the new. Write again before relying on it.
    pub fn write(&self, disk: &dyn Disk, value: &T) -> Result<()> {
        let bytes = self.format.try_seal(&self.path, value)?;
        disk.replace(&self.path, &bytes)?;
        disk.replace(&self.copy_path(), &bytes)
    }
}
