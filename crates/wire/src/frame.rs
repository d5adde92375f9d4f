//! Messages: the eight-byte header, and what it says of the payload.

use tickwell_core::Value;

use crate::encode::{EncodeLimits, ZeroCopyVector, encode_zero_copy};
use crate::{Error, Limits, Result, byte_order, compression, encode, put};

pub const HEADER_BYTES: usize = 8;
pub const MAX_MESSAGE_BYTES: usize = i32::MAX as usize;
pub(crate) const LONGEST_ERROR_BYTES: usize = 1 << 16;
/// kdb+ leaves smaller messages as they are.
const COMPRESS_ABOVE_BYTES: usize = 2000;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Async = 0,
    Sync = 1,
    Response = 2,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Header {
    pub kind: Kind,
    pub big_endian: bool,
    pub compressed: bool,
    /// The length of the whole message, and so at least [`HEADER_BYTES`].
    pub len: usize,
}

impl Header {
    /// Parses a header. After an error the stream has lost its framing, and can only be closed.
    #[inline]
    pub fn parse(bytes: &[u8; HEADER_BYTES]) -> Result<Header> {
        let [order @ 0..=1, kind @ 0..=2, compressed @ 0..=1, 0, len @ ..] = *bytes else {
            return Err(Error::malformed(format!("{bytes:02x?} is not a kdb+ message header")));
        };
        let big_endian = order == 0;
        let len = read_length(len, big_endian);
        if len < HEADER_BYTES {
            return Err(Error::malformed(format!("a length of {len} does not cover the header")));
        }
        let kind = [Kind::Async, Kind::Sync, Kind::Response][usize::from(kind)];
        Ok(Header { kind, big_endian, compressed: compressed == 1, len })
    }

    /// Checks the message's size. Call it before allocating room for the payload.
    #[inline]
    pub fn check(&self, limits: &Limits) -> Result<()> {
        if self.len > limits.message_bytes {
            let what = format!("a message of {} bytes", self.len);
            return Err(Error::limit(what, limits.message_bytes));
        }
        Ok(())
    }

    pub fn payload_len(&self) -> usize {
        self.len - HEADER_BYTES
    }

    /// The plain little-endian body of this message's payload, which is converted in place or, if
    /// compressed, expanded into `scratch`. The usual payload is already a body, and costs nothing.
    #[inline]
    pub fn open<'a>(
        &self,
        payload: &'a mut [u8],
        scratch: &'a mut Vec<u8>,
        limits: &Limits,
    ) -> Result<&'a [u8]> {
        let body = if self.compressed {
            self.expand(payload, scratch, limits)?;
            scratch
        } else {
            payload
        };
        if self.big_endian {
            byte_order::to_little_endian(body)?;
        }
        Ok(body)
    }

    /// How long a compressed payload's body is, and its first `bytes` in the sender's byte order.
    pub fn preview(
        &self,
        payload: &[u8],
        bytes: usize,
        limits: &Limits,
    ) -> Result<(usize, Vec<u8>)> {
        let ((len, tokens), mut start) = (self.tokens(payload, limits)?, Vec::new());
        compression::expand_start(tokens, len, bytes, &mut start)?;
        Ok((len, start))
    }

    fn expand(&self, payload: &[u8], body: &mut Vec<u8>, limits: &Limits) -> Result<()> {
        let (len, tokens) = self.tokens(payload, limits)?;
        compression::expand(tokens, len, body)
    }

    /// A compressed payload's tokens, and the length of the body that they claim to give.
    fn tokens<'a>(&self, payload: &'a [u8], limits: &Limits) -> Result<(usize, &'a [u8])> {
        let (len, tokens) = payload.split_first_chunk().ok_or(Error::Truncated)?;
        let len = read_length(*len, self.big_endian);
        if len > limits.decompressed_bytes {
            let what = format!("a message that expands to {len} bytes");
            return Err(Error::limit(what, limits.decompressed_bytes));
        }
        Ok((len.checked_sub(HEADER_BYTES).ok_or(Error::Truncated)?, tokens))
    }
}

#[inline]
fn read_length(bytes: [u8; 4], big_endian: bool) -> usize {
    (if big_endian { u32::from_be_bytes(bytes) } else { u32::from_le_bytes(bytes) }) as usize
}

/// Appends a header, and returns the offset that [`end_message`] needs once the body has followed.
#[inline]
pub fn begin_message(out: &mut Vec<u8>, kind: Kind) -> usize {
    out.extend_from_slice(&[1, kind as u8, 0, 0, 0, 0, 0, 0]);
    out.len() - HEADER_BYTES
}

/// Fills in the header's length. A message that is too long for the protocol is removed again.
#[inline]
pub fn end_message(out: &mut Vec<u8>, start: usize) -> Result<()> {
    let len = out.len() - start;
    if len > MAX_MESSAGE_BYTES {
        out.truncate(start);
        return Err(Error::limit(format!("a message of {len} bytes"), MAX_MESSAGE_BYTES));
    }
    out[start + 4..start + HEADER_BYTES].copy_from_slice(&(len as u32).to_le_bytes());
    Ok(())
}

/// Appends the header of a message whose body is to follow. After an error, nothing has been
/// appended.
pub fn put_header(out: &mut Vec<u8>, kind: Kind, body_bytes: usize) -> Result<()> {
    if body_bytes > MAX_MESSAGE_BYTES - HEADER_BYTES {
        return Err(Error::TooLong(MAX_MESSAGE_BYTES));
    }
    out.extend_from_slice(&[1, kind as u8, 0, 0]);
    out.extend_from_slice(&((HEADER_BYTES + body_bytes) as u32).to_le_bytes());
    Ok(())
}

/// Appends a whole message. After an error, nothing has been appended.
pub fn message(out: &mut Vec<u8>, kind: Kind, value: &Value) -> Result<()> {
    let start = begin_message(out, kind);
    encode(out, value).inspect_err(|_| out.truncate(start))?;
    end_message(out, start)
}

/// Encodes a message without the items of its long vectors, which are returned with their offsets.
pub fn zero_copy_message(
    kind: Kind,
    value: &Value,
    limits: EncodeLimits,
) -> Result<(Vec<u8>, Vec<ZeroCopyVector>)> {
    let mut out = Vec::new();
    begin_message(&mut out, kind);
    let zero_copy = encode_zero_copy(&mut out, value, limits)?;
    let len = out.len() + zero_copy.iter().map(|(_, vector)| vector.bytes().len()).sum::<usize>();
    out[4..HEADER_BYTES].copy_from_slice(&(len as u32).to_le_bytes());
    Ok((out, zero_copy))
}

/// Turns a zero-copy message into a plain one, by copying the vectors' items into their places.
pub fn gather(message: Vec<u8>, zero_copy: &[ZeroCopyVector]) -> Vec<u8> {
    if zero_copy.is_empty() {
        return message;
    }
    let (mut pieces, mut start) = (Vec::new(), 0);
    for (offset, vector) in zero_copy {
        pieces.extend([&message[std::mem::replace(&mut start, *offset)..*offset], vector.bytes()]);
    }
    pieces.push(&message[start..]);
    pieces.concat()
}

/// Appends a response that raises `text` in the caller.
pub fn error_message(out: &mut Vec<u8>, text: &str) {
    let start = begin_message(out, Kind::Response);
    put::error(out, &text[..text.floor_char_boundary(LONGEST_ERROR_BYTES)]);
    end_message(out, start).expect("the text was cut to fit");
}

/// Compresses the message that runs from `start` to the end of `out`, as kdb+ would for a remote
/// peer: if it is large, and shrinks by half.
pub fn compress_message(out: &mut Vec<u8>, start: usize) {
    let len = out.len() - start;
    if len <= COMPRESS_ABOVE_BYTES {
        return;
    }
    let body = start + HEADER_BYTES;
    let Some(tokens) = compression::shrink(&out[body..], len / 2 - HEADER_BYTES - 4) else {
        return;
    };
    out.truncate(body);
    out.extend((len as u32).to_le_bytes());
    out.extend(tokens);
    out[start + 2] = 1;
    end_message(out, start).expect("it is shorter than it was");
}
