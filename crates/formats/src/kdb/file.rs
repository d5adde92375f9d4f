//! Reads a kdb+ file's bytes, and decompresses them if it is compressed.

use std::fs::File;
use std::io::{self, Read};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use tickwell_wire::HEADER_BYTES;

use crate::{Error, FileError, KdbError, Result};

/// This bounds memory for a damaged footer. kdb+'s own blocks are at most a mebibyte.
const LARGEST_BLOCK: u64 = 64 << 20;
/// The most that is read into memory in one piece.
pub(super) const LARGEST_READ: u64 = 1 << 30;

pub(super) struct KdbFile {
    path: PathBuf,
    file: File,
    len: u64,
    blocks: Option<CompressedBlocks>,
}

struct CompressedBlocks {
    block_bytes: u64,
    /// Where each block lies in the file, and its algorithm.
    ranges: Vec<(Range<u64>, u32)>,
    /// The number and the bytes of the block that was last decompressed.
    last: Option<(usize, Vec<u8>)>,
}

pub(super) fn long_at(bytes: &[u8], at: usize) -> u64 {
    bytes.get(at..).and_then(|rest| rest.first_chunk()).map_or(0, |long| u64::from_le_bytes(*long))
}

impl KdbFile {
    pub fn open(path: &Path) -> Result<KdbFile> {
        let failed = |error: io::Error| Error::at(path.display(), error);
        // Opening a pipe would wait for ever.
        let found = path.metadata().map_err(failed)?;
        if !found.is_file() {
            return Err(Error::at(path.display(), KdbError::WrongKind("it is not a file")));
        }
        let file = File::open(path).map_err(failed)?;
        let mut file = KdbFile { path: path.into(), file, len: found.len(), blocks: None };
        match &file.head(8)?[..] {
            b"kxzipped" => file.read_footer()?,
            b"kxzippEd" => {
                return Err(
                    file.error(KdbError::Unsupported("it is encrypted; decrypt it with q first"))
                );
            }
            _ => {}
        }
        Ok(file)
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    pub fn error(&self, why: impl Into<FileError>) -> Error {
        Error::at(self.path.display(), why)
    }

    /// The first bytes, or all if there are fewer.
    pub fn head(&mut self, count: u64) -> Result<Vec<u8>> {
        self.read(0..count.min(self.len))
    }

    pub fn read(&mut self, bytes: Range<u64>) -> Result<Vec<u8>> {
        if bytes.start > bytes.end || bytes.end > self.len {
            return Err(self.error(KdbError::MissingBytes(bytes)));
        }
        if bytes.end - bytes.start > LARGEST_READ {
            return Err(self.error(KdbError::Unsupported("it holds a value of over 1 GiB")));
        }
        let Some(mut blocks) = self.blocks.take() else { return self.read_stored(bytes) };
        let plain = self.read_compressed(&mut blocks, bytes);
        self.blocks = Some(blocks);
        plain
    }

    fn read_stored(&self, bytes: Range<u64>) -> Result<Vec<u8>> {
        let mut buffer = vec![0; (bytes.end - bytes.start) as usize];
        self.file.read_exact_at(&mut buffer, bytes.start).map_err(|error| self.error(error))?;
        Ok(buffer)
    }

    fn read_compressed(&self, blocks: &mut CompressedBlocks, bytes: Range<u64>) -> Result<Vec<u8>> {
        let (mut plain, mut at) = (Vec::new(), bytes.start);
        while at < bytes.end {
            let number = (at / blocks.block_bytes) as usize;
            let start = number as u64 * blocks.block_bytes;
            let len = blocks.block_bytes.min(self.len - start);
            let block = match blocks.last.take() {
                Some((last, block)) if last == number => block,
                _ => {
                    let (place, algorithm) = blocks.ranges[number].clone();
                    expand(algorithm, self.read_stored(place.clone())?, len as usize).map_err(
                        |cause| self.error(KdbError::Block { offset: place.start, cause }),
                    )?
                }
            };
            let end = bytes.end.min(start + len);
            plain.extend_from_slice(&block[(at - start) as usize..(end - start) as usize]);
            (at, blocks.last) = (end, Some((number, block)));
        }
        Ok(plain)
    }

    fn read_footer(&mut self) -> Result<()> {
        let damaged = || {
            self.error(KdbError::Damaged(
                "it is compressed, and its footer is cut short or damaged",
            ))
        };
        let count = long_at(&self.read_stored(self.len - 8..self.len)?, 0);
        let start = self.len.checked_sub(count.saturating_add(5).saturating_mul(8));
        let start = start.ok_or_else(damaged)?;
        let footer = self.read_stored(start..self.len)?;
        let (plain_len, block_bytes) = (long_at(&footer, 8), long_at(&footer, 24));
        let mut end = 8u64;
        let place = |number: u64| {
            let entry = long_at(&footer, 32 + 8 * number as usize);
            let start = end;
            end = start.saturating_add(entry & u64::from(u32::MAX));
            (start..end, (entry >> 32) as u32)
        };
        let ranges = (0..count).map(place).collect();
        let valid = end <= start
            && (1..=LARGEST_BLOCK).contains(&block_bytes)
            && plain_len.div_ceil(block_bytes) <= count;
        if !valid {
            return Err(damaged());
        }
        (self.len, self.blocks) =
            (plain_len, Some(CompressedBlocks { block_bytes, ranges, last: None }));
        Ok(())
    }
}

fn expand(algorithm: u32, packed: Vec<u8>, len: usize) -> io::Result<Vec<u8>> {
    fn drain(stream: impl Read, len: usize) -> io::Result<Vec<u8>> {
        let mut plain = Vec::new();
        stream.take(len as u64 + 1).read_to_end(&mut plain)?;
        Ok(plain)
    }
    let plain = match algorithm {
        0 => packed,
        1 => {
            let mut plain = Vec::new();
            let tokens = packed.get(HEADER_BYTES + 4..).unwrap_or_default();
            tickwell_wire::compression::expand(tokens, len, &mut plain)
                .map_err(io::Error::other)?;
            plain
        }
        2 => drain(flate2::read::ZlibDecoder::new(&packed[..]), len)?,
        3 => {
            let mut plain = vec![0; len];
            let filled = snap::raw::Decoder::new().decompress(&packed, &mut plain)?;
            plain.truncate(filled);
            plain
        }
        4 if packed.starts_with(b"\x04\x22\x4d\x18") => {
            drain(lz4_flex::frame::FrameDecoder::new(&packed[..]), len)?
        }
        4 => lz4_flex::block::decompress(&packed, len).map_err(io::Error::other)?,
        5 => zstd::bulk::decompress(&packed, len)?,
        _ => return Err(io::Error::other(format!("compression algorithm {algorithm} is unknown"))),
    };
    if plain.len() != len {
        return Err(io::Error::other(format!("it holds {} bytes, not {len}", plain.len())));
    }
    Ok(plain)
}
