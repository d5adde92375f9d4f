//! Where a session puts async messages for its client.

use tickwell_wire::{self as wire, Kind};

use super::CodecError;
use super::output::OutputBuffer;

pub struct Pushes<'a> {
    output: &'a mut OutputBuffer,
    /// The output's length before this push.
    start: usize,
    compress: bool,
}

impl<'a> Pushes<'a> {
    pub(super) fn new(output: &'a mut OutputBuffer) -> Pushes<'a> {
        Pushes { start: output.bytes.len(), compress: output.compress, output }
    }

    /// How much one push should add. It is less while many clients are slow to read.
    pub fn room(&self) -> usize {
        self.output.room()
    }

    /// How many bytes this push has added.
    #[inline]
    pub fn pushed(&self) -> usize {
        self.output.bytes.len() - self.start
    }

    /// Adds a message whose body `put` appends; or none, if it appends nothing or fails.
    #[inline]
    pub fn message<E: From<CodecError>>(
        &mut self,
        put: impl FnOnce(&mut Vec<u8>) -> Result<(), E>,
    ) -> Result<(), E> {
        let out = &mut self.output.bytes;
        let start = wire::begin_message(out, Kind::Async);
        let outcome = put(out);
        if outcome.is_err() || out.len() == start + wire::HEADER_BYTES {
            out.truncate(start);
            return outcome;
        }
        wire::end_message(out, start).map_err(CodecError::Wire)?;
        if self.compress {
            wire::compress_message(out, start);
        }
        Ok(())
    }

    /// Begins a message whose body will come in parts, over any number of pushes. Replies wait for
    /// its end, and it is not compressed.
    pub fn begin(&mut self, body_bytes: usize) -> Result<(), CodecError> {
        wire::put_header(&mut self.output.bytes, Kind::Async, body_bytes)?;
        self.output.owed_bytes = body_bytes;
        Ok(())
    }

    /// Adds to the message that has begun, and returns whether more of it is still to come.
    pub fn part(&mut self, mut bytes: Vec<u8>) -> bool {
        self.output.owed_bytes = self.output.owed_bytes.saturating_sub(bytes.len());
        self.output.append(&mut bytes);
        self.output.owed_bytes > 0
    }

    /// The same output without compression, for bytes that are not worth its time.
    pub fn uncompressed(&mut self) -> Pushes<'_> {
        Pushes { output: self.output, start: self.start, compress: false }
    }
}
