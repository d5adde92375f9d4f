//! Cutting a stream into messages, without copying them.

use std::io::{self, Read};
use std::ops::Range;

use tickwell_wire::{HEADER_BYTES, Header, Limits};

const USUAL_BYTES: usize = 256 << 10;
/// A buffer that grew past this size is freed once its message has been handled.
const KEPT_BYTES: usize = 16 << 20;

#[derive(Default)]
pub struct Inbox {
    buffer: Vec<u8>,
    unread: Range<usize>,
    expanded: Vec<u8>,
}

/// A whole message in the inbox, valid until the inbox is next filled.
pub struct Received {
    pub header: Header,
    payload: Range<usize>,
}

impl Inbox {
    /// Reads until a whole message is here. After a timeout it can be called again.
    pub fn next(&mut self, stream: &mut impl Read) -> io::Result<Received> {
        loop {
            let header = self.buffer[self.unread.clone()].first_chunk().map(Header::parse);
            let header = header.transpose().map_err(io::Error::other)?;
            let wanted = header.map_or(HEADER_BYTES, |header| header.len);
            if let Some(header) = header.filter(|_| self.unread.len() >= wanted) {
                let start = self.unread.start;
                self.unread.start += wanted;
                return Ok(Received { header, payload: start + HEADER_BYTES..start + wanted });
            }
            self.make_room(wanted);
            match stream.read(&mut self.buffer[self.unread.end..]) {
                Ok(0) => {
                    return Err(io::Error::new(io::ErrorKind::UnexpectedEof, "it hung up"));
                }
                Ok(count) => self.unread.end += count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
    }

    pub fn body(&mut self, received: Received) -> tickwell_wire::Result<&[u8]> {
        received.header.open(
            &mut self.buffer[received.payload],
            &mut self.expanded,
            &Limits::WIDEST,
        )
    }

    /// Leaves room for `wanted` bytes from the first unread one.
    fn make_room(&mut self, wanted: usize) {
        let (have, size) = (self.unread.len(), self.buffer.len());
        if wanted > size || size > KEPT_BYTES.max(4 * wanted) {
            // Zeroed pages cost nothing until bytes arrive to fill them.
            let mut buffer = vec![0; wanted + USUAL_BYTES];
            buffer[..have].copy_from_slice(&self.buffer[self.unread.clone()]);
            self.buffer = buffer;
        } else if have == 0 || self.unread.start + wanted > size {
            self.buffer.copy_within(self.unread.clone(), 0);
        } else {
            return;
        }
        self.unread = 0..have;
    }
}
