//! The shape of every file in a part: an envelope, a body, and a checksum for each block of it.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use bytemuck::Pod;
use serde::de::DeserializeOwned;
use tickwell_core::{Buffer, Region};
use tickwell_disk::mapping::{Mapped, may_keep_mapped};
use tickwell_disk::{Disk, Error, File, Format, Mapping, Result, checksum};

use super::background_write::{PendingWrite, Write};

const BLOCK_BYTES: usize = 64 << 10;
/// The body starts on a cache line.
const BODY_ALIGNMENT: usize = 64;
const WRITE_BYTES: usize = 256 << 10;
const WRITEBACK_BYTES: u64 = 4 << 20;
/// Past this size, a file's writes are shared with the background thread.
const LARGE_FILE_BYTES: u64 = 4 << 20;
/// A smaller file is read instead of mapped, since a process may have only so many mappings.
const MIN_MAPPED_BYTES: u64 = 1 << 10;

pub struct BlockWriter {
    file: Arc<dyn File>,
    /// The latest write, if the background thread is making it.
    in_flight: Option<PendingWrite>,
    eager_writeback: bool,
    pending: Vec<u8>,
    written: u64,
    written_back: u64,
    body_bytes: u64,
    block: crc32fast::Hasher,
    checksums: Vec<u8>,
}

impl BlockWriter {
    pub fn new(file: Box<dyn File>, mut envelope: Vec<u8>, eager_writeback: bool) -> BlockWriter {
        envelope.resize(envelope.len().next_multiple_of(BODY_ALIGNMENT), 0);
        BlockWriter {
            file: file.into(),
            in_flight: None,
            eager_writeback,
            pending: envelope,
            written: 0,
            written_back: 0,
            body_bytes: 0,
            block: crc32fast::Hasher::new(),
            checksums: Vec::new(),
        }
    }

    pub fn write(&mut self, mut bytes: &[u8]) -> Result<()> {
        while !bytes.is_empty() {
            let block_room = BLOCK_BYTES - self.body_bytes as usize % BLOCK_BYTES;
            let write_room = WRITE_BYTES.saturating_sub(self.pending.len());
            let (now, later) = bytes.split_at(bytes.len().min(block_room).min(write_room));
            self.pending.extend_from_slice(now);
            self.block.update(now);
            self.body_bytes += now.len() as u64;
            if now.len() == block_room {
                self.end_block();
            }
            if now.len() == write_room {
                self.flush(WRITEBACK_BYTES)?;
            }
            bytes = later;
        }
        Ok(())
    }

    /// Returns the file, written but not synced, and its size.
    pub fn finish(mut self) -> Result<(Arc<dyn File>, u64)> {
        if !self.body_bytes.is_multiple_of(BLOCK_BYTES as u64) {
            self.end_block();
        }
        self.pending.append(&mut self.checksums);
        self.pending.extend(self.body_bytes.to_le_bytes());
        self.flush(BLOCK_BYTES as u64)?;
        self.in_flight.map_or(Ok(()), PendingWrite::wait)?;
        Ok((self.file, self.written))
    }

    fn end_block(&mut self) {
        self.checksums.extend(std::mem::take(&mut self.block).finalize().to_le_bytes());
    }

    fn flush(&mut self, writeback_bytes: u64) -> Result<()> {
        self.in_flight.take().map_or(Ok(()), PendingWrite::wait)?;
        let (offset, bytes) = (self.written, std::mem::take(&mut self.pending));
        self.written += bytes.len() as u64;
        let is_due = self.eager_writeback && self.written - self.written_back >= writeback_bytes;
        let writeback =
            is_due.then(|| std::mem::replace(&mut self.written_back, self.written)..self.written);
        let write = Write { file: self.file.clone(), offset, bytes, writeback };
        match if offset >= LARGE_FILE_BYTES { write.try_submit() } else { Err(write) } {
            Ok(in_flight) => {
                (self.in_flight, self.pending) = (Some(in_flight), Vec::with_capacity(WRITE_BYTES));
            }
            Err(write) => {
                write.make()?;
                self.pending = write.bytes;
                self.pending.clear();
            }
        }
        Ok(())
    }
}

pub struct BlockFile {
    path: PathBuf,
    region: Mapping,
    body: Range<usize>,
    /// A bit for each block that has been checked.
    checked: Vec<AtomicU64>,
}

impl BlockFile {
    pub fn open<H: DeserializeOwned>(
        disk: &dyn Disk,
        path: &Path,
        format: Format,
    ) -> Result<(H, BlockFile)> {
        let file = disk.open(path)?;
        let region: Mapping = match file.size()? {
            MIN_MAPPED_BYTES.. => disk.map(path)?,
            size => Arc::new(Copied::read(&*file, size as usize)?),
        };
        let opened = BlockFile::of(path, region.clone(), format);
        region.confirm().and(opened)
    }

    fn of<H: DeserializeOwned>(
        path: &Path,
        region: Mapping,
        format: Format,
    ) -> Result<(H, BlockFile)> {
        let bytes = (*region).as_ref();
        let (header, envelope_bytes) = format.unseal_extended(path, bytes)?;
        let start = envelope_bytes.next_multiple_of(BODY_ALIGNMENT);
        let claimed = bytes.last_chunk().map_or(0, |end| u64::from_le_bytes(*end));
        let body_bytes = claimed.min(bytes.len() as u64) as usize;
        let blocks = body_bytes.div_ceil(BLOCK_BYTES);
        if start + body_bytes + 4 * blocks + 8 != bytes.len() {
            return Err(Error::damaged(
                path,
                bytes.len() as u64,
                "its length is not the one that was written",
            ));
        }
        if let Some(at) = bytes[envelope_bytes..start].iter().position(|&byte| byte != 0) {
            return Err(Error::damaged(
                path,
                (envelope_bytes + at) as u64,
                "its padding is not zero",
            ));
        }
        let checked = (0..blocks.div_ceil(64)).map(|_| AtomicU64::new(0)).collect();
        Ok((
            header,
            BlockFile { path: path.to_owned(), body: start..start + body_bytes, region, checked },
        ))
    }

    pub fn body_bytes(&self) -> usize {
        self.body.len()
    }

    pub fn damaged(&self, body_offset: usize, why: &str) -> Error {
        Error::damaged(&self.path, (self.body.start + body_offset) as u64, why)
    }

    /// Some bytes of the body, as items.
    pub fn items<T: Pod>(&self, bytes: Range<usize>) -> Result<Buffer<T>> {
        self.view(bytes, |_| true, Buffer::in_region)
    }

    /// Like [`BlockFile::items`], but never copies. The result must live no longer than the file is
    /// open.
    pub fn items_in_place<T: Pod>(&self, bytes: Range<usize>) -> Result<Buffer<T>> {
        let place = self.locate(bytes, &|_| true)?;
        Buffer::in_region(self.region.clone(), place).ok_or_else(|| self.too_short())
    }

    /// Calls `wrap` on a range of the body: in place, or on a copy if mappings are scarce. Each
    /// block is checked on first use, by its checksum and by `is_sound`.
    pub fn view<T>(
        &self,
        bytes: Range<usize>,
        is_sound: impl Fn(&[u8]) -> bool,
        wrap: impl FnOnce(Region, Range<usize>) -> Option<T>,
    ) -> Result<T> {
        let place = self.locate(bytes, &is_sound)?;
        let wrapped = if may_keep_mapped(place.len()) {
            wrap(self.region.clone(), place)
        } else {
            wrap(Arc::new(Copied::of(&(*self.region).as_ref()[place.clone()])), 0..place.len())
        };
        wrapped.ok_or_else(|| self.too_short())
    }

    /// See [`Mapped::confirm`].
    pub fn confirm(&self) -> Result<()> {
        self.region.confirm()
    }

    fn too_short(&self) -> Error {
        self.damaged(self.body.len(), "it holds less than the part's index says")
    }

    /// Checks the blocks of a range of the body, and returns the range's offsets in the file.
    fn locate(
        &self,
        bytes: Range<usize>,
        is_sound: &dyn Fn(&[u8]) -> bool,
    ) -> Result<Range<usize>> {
        if bytes.start > bytes.end || bytes.end > self.body.len() {
            return Err(self.too_short());
        }
        self.confirm()?;
        for block in bytes.start / BLOCK_BYTES..bytes.end.div_ceil(BLOCK_BYTES) {
            let (word, bit) = (&self.checked[block / 64], 1 << (block % 64));
            if word.load(Relaxed) & bit == 0 {
                let outcome = self.check(block, is_sound);
                self.confirm().and(outcome)?;
                word.fetch_or(bit, Relaxed);
            }
        }
        Ok(self.body.start + bytes.start..self.body.start + bytes.end)
    }

    #[cold]
    fn check(&self, block: usize, is_sound: &dyn Fn(&[u8]) -> bool) -> Result<()> {
        let (file, offset) = ((*self.region).as_ref(), block * BLOCK_BYTES);
        let bytes = &file
            [self.body.start + offset..self.body.end.min(self.body.start + offset + BLOCK_BYTES)];
        if checksum(bytes).to_le_bytes() != file[self.body.end + 4 * block..][..4] {
            return Err(self.damaged(offset, "the block does not match its checksum"));
        }
        if !is_sound(bytes) {
            return Err(
                self.damaged(offset, "the block holds a value that the part's index does not")
            );
        }
        Ok(())
    }
}

/// Bytes of a file, aligned as a mapping's would be.
struct Copied {
    words: Vec<u64>,
    len: usize,
}

impl Copied {
    fn read(file: &dyn File, size: usize) -> Result<Copied> {
        let mut words = vec![0u64; size.div_ceil(8)];
        let len = file.read_at(0, &mut bytemuck::cast_slice_mut(&mut words)[..size])?;
        Ok(Copied { words, len })
    }

    fn of(bytes: &[u8]) -> Copied {
        Copied { words: bytemuck::pod_collect_to_vec(bytes), len: bytes.len() }
    }
}

impl Mapped for Copied {}

impl AsRef<[u8]> for Copied {
    fn as_ref(&self) -> &[u8] {
        &bytemuck::cast_slice(&self.words)[..self.len]
    }
}

#[cfg(test)]
mod tests {
    use tickwell_disk::FakeDisk;

    use super::*;
    use crate::part::splayed::layout::COLUMN_FORMAT;

    #[test]
    fn a_large_file_is_whole_or_its_writer_fails_whichever_thread_finds_the_disk_full() {
        let length = LARGE_FILE_BYTES as usize + 4 * WRITE_BYTES;
        let (body, path) = (Vec::from_iter(0..length as u64 / 8), Path::new("/column"));
        for missing_writes in 0..5 {
            let disk = FakeDisk::default();
            let room = length + BLOCK_BYTES - missing_writes * WRITE_BYTES;
            disk.set_capacity(Some(room as u64));
            let mut writer =
                BlockWriter::new(disk.create(path).unwrap(), COLUMN_FORMAT.seal(&7u8), true);
            let outcome = writer.write(bytemuck::cast_slice(&body)).and_then(|()| writer.finish());
            assert_eq!(outcome.is_ok(), missing_writes == 0);
            if outcome.is_ok() {
                let (_, file) = BlockFile::open::<u8>(&disk, path, COLUMN_FORMAT).unwrap();
                assert!(file.items::<u64>(0..length).unwrap()[..] == body[..]);
            }
        }
    }
}
