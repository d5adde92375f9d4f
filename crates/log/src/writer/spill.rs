//! Spilling: the middle of a long record is written to its place in the file while it is being
//! encoded, so it is never whole in memory. Until the records before it are written too, recovery
//! sees it as a torn tail.

use tickwell_disk::File;

use crate::Result;

/// Spills the encoded part of a record from the buffer to the file. If the disk fails, the bytes
/// stay.
pub type Drain<'a> = &'a mut dyn FnMut(&mut Vec<u8>);

/// Bytes that belong in the middle of the pending buffer, but are already in the file.
#[derive(Clone, Copy, Default)]
pub(super) struct Spilled {
    /// The index in the pending buffer at which they belong.
    pub at: usize,
    pub bytes: usize,
}

impl Spilled {
    /// Writes the pending bytes on either side of the spilled ones.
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

/// The spilling of one record, while it is being encoded.
pub(super) struct Spill<'a> {
    file: &'a dyn File,
    /// Where the pending bytes begin in the file.
    offset: u64,
    pub spilled: Spilled,
    /// The checksum of the spilled bytes. It is `Some` once a write to the file has been tried.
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
