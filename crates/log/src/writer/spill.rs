//! The middle of a long record goes to its place in the file while it is being made. It lies beyond
//! the written records until those before it follow, so to recovery it is a torn tail like any other.

use tickwell_disk::File;

use crate::Result;

/// Takes bytes off the end of a record that is being made, unless the disk fails.
pub type Drain<'a> = &'a mut dyn FnMut(&mut Vec<u8>);

/// Bytes that belong among the pending ones, and are in the file already.
#[derive(Clone, Copy, Default)]
pub(super) struct Spilled {
    /// Where they belong.
    pub at: usize,
    pub bytes: usize,
}

impl Spilled {
    /// Writes the pending bytes on either side of these.
    pub fn write_around(self, file: &dyn File, offset: u64, pending: &[u8]) -> Result<()> {
        let (before, after) = pending.split_at(self.at);
        if !before.is_empty() {
            file.write_at(offset, before)?;
        }
        if !after.is_empty() {
            file.write_at(offset + (self.at + self.bytes) as u64, after)?;
        }
        Ok(())
    }
}

/// One record's way to the file.
pub(super) struct Spill<'a> {
    file: &'a dyn File,
    /// Where the pending bytes begin in the file.
    offset: u64,
    pub spilled: Spilled,
    /// Of what has been spilled. It is there once the file has been touched.
    pub checksum: Option<crc32fast::Hasher>,
    has_failed: bool,
}

impl<'a> Spill<'a> {
    #[inline]
    pub fn new(file: &'a dyn File, offset: u64, at: usize) -> Spill<'a> {
        Spill { file, offset, spilled: Spilled { at, bytes: 0 }, checksum: None, has_failed: false }
    }

    /// After a failure the rest stays pending, and the next write meets the error.
    pub fn drain(&mut self, pending: &mut Vec<u8>) {
        let Spilled { at, bytes } = self.spilled;
        let (checksum, piece) = (self.checksum.get_or_insert_default(), &pending[at..]);
        self.has_failed = self.has_failed
            || self.file.write_at(self.offset + (at + bytes) as u64, piece).is_err();
        if !self.has_failed {
            checksum.update(piece);
            self.spilled.bytes += piece.len();
            pending.truncate(at);
        }
    }
}
