//! Patches a file's footer, so that it gives its floats the type-defined sort order.
//!
//! The `parquet` crate always says "IEEE 754 total order", which is new, and readers such as Arrow
//! drop the statistics of a column whose order they do not know. The two orders differ over NaN,
//! which we write as null, and over the sign of zero, which readers of the older one must ignore.

use std::io::{self, Write};

/// Each leaf column's order, as Thrift's compact protocol spells it.
const TYPE_DEFINED: [u8; 3] = [0x1c, 0, 0];
const TOTAL: [u8; 3] = [0x2c, 0, 0];
/// The orders are the footer's last field. Then come its end, its length and the magic.
const TRAILER_BYTES: usize = 1 + 4 + 4;

/// Holds back the last bytes that are written, so that they can be patched once the file is whole.
pub struct TypeOrdered<W> {
    out: W,
    held: Vec<u8>,
    tail_bytes: usize,
}

impl<W: Write> TypeOrdered<W> {
    pub fn new(out: W, leaves: usize) -> TypeOrdered<W> {
        TypeOrdered { out, held: Vec::new(), tail_bytes: leaves * TOTAL.len() + TRAILER_BYTES }
    }

    pub fn finish(mut self) -> io::Result<W> {
        let start = self.held.len().saturating_sub(self.tail_bytes);
        let end = self.held.len().saturating_sub(TRAILER_BYTES);
        for order in self.held[start..end].as_chunks_mut().0 {
            if ![TYPE_DEFINED, TOTAL].contains(order) {
                return Err(io::Error::other("its footer does not end with its columns' orders"));
            }
            *order = TYPE_DEFINED;
        }
        self.out.write_all(&self.held)?;
        Ok(self.out)
    }
}

impl<W: Write> Write for TypeOrdered<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.held.extend_from_slice(bytes);
        if self.held.len() > 2 * self.tail_bytes {
            let passed = self.held.len() - self.tail_bytes;
            self.out.write_all(&self.held[..passed])?;
            self.held.drain(..passed);
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}
