//! Writing a log that kdb+ can replay with `-11!`.

use std::io::{self, Seek, SeekFrom, Write};

use tickwell_wire::put;

use super::object::LOG_MAGIC;

pub struct KdbLogWriter<W> {
    out: W,
    messages: u32,
    head: Vec<u8>,
}

impl<W: Write + Seek> KdbLogWriter<W> {
    pub fn new(mut out: W) -> io::Result<KdbLogWriter<W>> {
        out.write_all(&[LOG_MAGIC, [0; 4]].concat())?;
        Ok(KdbLogWriter { out, messages: 0, head: Vec::new() })
    }

    /// Appends (`` `upd``; table; data), given the wire's encoding of the data.
    pub fn append(&mut self, table: &str, data: &[u8]) -> io::Result<()> {
        self.head.clear();
        put::list_head(&mut self.head, 3);
        put::symbol(&mut self.head, b"upd");
        put::symbol(&mut self.head, table.as_bytes());
        self.messages = self.messages.saturating_add(1);
        self.out.write_all(&self.head)?;
        self.out.write_all(data)
    }

    /// Writes the count of messages into the header.
    pub fn finish(mut self) -> io::Result<W> {
        self.out.seek(SeekFrom::Start(LOG_MAGIC.len() as u64))?;
        self.out.write_all(&self.messages.to_le_bytes())?;
        self.out.flush()?;
        Ok(self.out)
    }
}
