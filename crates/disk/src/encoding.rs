//! Small structures as bytes, and the envelope with which every file opens.
//!
//! This is the only user of bincode: little-endian, fixed-width integers, and a size limit.

use std::path::Path;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::{Error, Result};

const MAGIC: &[u8; 4] = b"TKWL";
const PAYLOAD_LIMIT_BYTES: usize = 256 << 20;

fn settings() -> impl bincode::config::Config {
    bincode::config::standard().with_fixed_int_encoding().with_limit::<PAYLOAD_LIMIT_BYTES>()
}

/// CRC-32, as in zlib.
pub fn checksum(bytes: &[u8]) -> u32 {
    crc32fast::hash(bytes)
}

/// Appends the value's bytes.
pub fn encode(value: &impl Serialize, bytes: &mut Vec<u8>) {
    bincode::serde::encode_into_std_write(value, bytes, settings())
        .expect("stored types are plain structures, and a Vec takes every write");
}

/// The bytes are not a value of the type that was asked for.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct DecodeError(bincode::error::DecodeError);

/// Reads a value from the front of `bytes`, and returns it with the number of bytes that it took.
pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<(T, usize), DecodeError> {
    bincode::serde::decode_from_slice(bytes, settings()).map_err(DecodeError)
}

/// A kind of file, and the newest version of its layout.
#[derive(Debug, Clone, Copy)]
pub struct Format {
    pub tag: [u8; 4],
    pub version: u32,
}

impl Format {
    /// Magic, tag, version and payload length.
    pub const PREFIX_BYTES: usize = 16;
    /// What an envelope adds to its payload: the prefix, and a closing checksum of all before it.
    pub const OVERHEAD_BYTES: usize = Self::PREFIX_BYTES + 4;

    /// The same kind of file, at another version.
    pub fn at(self, version: u32) -> Format {
        Format { version, ..self }
    }

    /// Wraps a payload in an envelope. Its type must keep it small; otherwise use
    /// [`Format::try_seal`].
    pub fn seal(&self, payload: &impl Serialize) -> Vec<u8> {
        self.try_seal(Path::new(""), payload).expect("a small payload is within the limit")
    }

    /// Wraps a payload in an envelope, unless it is too large to be read back. `path` is for the
    /// error.
    pub fn try_seal(&self, path: &Path, payload: &impl Serialize) -> Result<Vec<u8>> {
        let mut bytes = [*MAGIC, self.tag, self.version.to_le_bytes(), [0; 4]].concat();
        encode(payload, &mut bytes);
        let length = bytes.len() - Self::PREFIX_BYTES;
        if length > PAYLOAD_LIMIT_BYTES {
            return Err(Error::TooLarge { path: path.to_owned(), bytes: length });
        }
        bytes[12..Self::PREFIX_BYTES].copy_from_slice(&(length as u32).to_le_bytes());
        bytes.extend(checksum(&bytes).to_le_bytes());
        Ok(bytes)
    }

    /// How many bytes to read for the envelope that has this prefix, which is not checked.
    pub fn sealed_bytes(prefix: &[u8]) -> u64 {
        let length = prefix.get(12..).and_then(<[u8]>::first_chunk).copied().unwrap_or_default();
        ((u32::from_le_bytes(length) as usize).min(PAYLOAD_LIMIT_BYTES) + Self::OVERHEAD_BYTES)
            as u64
    }

    /// Reads the envelope at the start of a file that has only one version. Returns the payload and
    /// the envelope's length.
    pub fn unseal<T: DeserializeOwned>(&self, path: &Path, bytes: &[u8]) -> Result<(T, usize)> {
        let envelope = self.open(path, bytes)?;
        Ok((envelope.decode_only(self.version)?, envelope.sealed_bytes()))
    }

    /// Like [`Format::unseal`], for a file whose later versions only add variants to its enums.
    pub fn unseal_extended<T: DeserializeOwned>(
        &self,
        path: &Path,
        bytes: &[u8],
    ) -> Result<(T, usize)> {
        let envelope = self.open(path, bytes)?;
        Ok((envelope.decode_only(envelope.version.max(1))?, envelope.sealed_bytes()))
    }

    /// Reads the envelopes of an append-only file up to the first that is torn or damaged, and
    /// returns that one's offset. An envelope of a later version is an error, so that it is never
    /// cut off.
    pub fn unseal_all<T: DeserializeOwned>(
        &self,
        path: &Path,
        bytes: &[u8],
        mut take: impl FnMut(T),
    ) -> Result<usize> {
        let mut end = 0;
        loop {
            let (payload, len) = match self.unseal(path, &bytes[end..]) {
                Err(Error::Damaged { .. }) => return Ok(end),
                read => read?,
            };
            take(payload);
            end += len;
        }
    }

    /// Checks the envelope at the start of a file. The caller decodes it as its version says.
    pub fn open<'a>(&self, path: &'a Path, bytes: &'a [u8]) -> Result<Envelope<'a>> {
        let damaged = |offset: usize, why: &str| Error::damaged(path, offset as u64, why);
        let cut_short = || {
            damaged(bytes.len(), if bytes.is_empty() { "it is empty" } else { "it is cut short" })
        };
        let word =
            |at: usize| bytes.get(at..).and_then(<[u8]>::first_chunk::<4>).ok_or_else(cut_short);
        if word(0)? != MAGIC || word(4)? != &self.tag {
            return Err(damaged(
                0,
                &format!("it does not open with TKWL{}", self.tag.escape_ascii()),
            ));
        }
        let end = Self::PREFIX_BYTES + u32::from_le_bytes(*word(12)?) as usize;
        if u32::from_le_bytes(*word(end)?) != checksum(&bytes[..end]) {
            return Err(damaged(0, "the header does not match its checksum"));
        }
        let found = u32::from_le_bytes(*word(8)?);
        if found > self.version {
            return Err(Error::TooNew { path: path.to_owned(), found, newest: self.version });
        }
        Ok(Envelope { version: found, path, payload: &bytes[Self::PREFIX_BYTES..end] })
    }
}

/// An envelope that matches its checksum, and whose version is no later than its [`Format`]'s.
pub struct Envelope<'a> {
    pub version: u32,
    path: &'a Path,
    payload: &'a [u8],
}

impl Envelope<'_> {
    pub fn decode<T: DeserializeOwned>(&self) -> Result<T> {
        let damaged = |why: DecodeError| {
            Error::damaged(self.path, Format::PREFIX_BYTES as u64, why.to_string())
        };
        Ok(decode(self.payload).map_err(damaged)?.0)
    }

    /// Decodes the payload only if it has this version, since another would be misread as a `T`.
    pub fn decode_only<T: DeserializeOwned>(&self, version: u32) -> Result<T> {
        if self.version != version {
            let why = format!("it has format version {}, where {version} is read", self.version);
            return Err(Error::damaged(self.path, 8, why));
        }
        self.decode()
    }

    pub fn sealed_bytes(&self) -> usize {
        self.payload.len() + Format::OVERHEAD_BYTES
    }
}
