//! Writes a numeric column's zones as its rows go by.

use tickwell_core::Vector;
use tickwell_core::stored::{ZONE_ROWS, Zone};

use super::blocks::BlockWriter;
use crate::Result;

pub struct ZoneWriter {
    file: BlockWriter,
    /// The rows of a zone that is not yet full.
    begun: Option<Vector>,
}

impl ZoneWriter {
    pub fn new(file: BlockWriter) -> ZoneWriter {
        ZoneWriter { file, begun: None }
    }

    pub fn append(&mut self, items: &Vector) -> Result<()> {
        let mut taken = 0;
        if let Some(begun) = self.begun.take() {
            taken = items.len().min(ZONE_ROWS - begun.len());
            let filled = Vector::concat(&[&begun, &items.slice(0..taken)]);
            filled.iter().try_for_each(|filled| self.write_full(filled))?;
        }
        self.write_full(&items.slice(taken..items.len()))
    }

    pub fn finish(mut self) -> Result<BlockWriter> {
        self.begun.take().iter().try_for_each(|last| self.write(last))?;
        Ok(self.file)
    }

    fn write_full(&mut self, items: &Vector) -> Result<()> {
        let full = items.len() - items.len() % ZONE_ROWS;
        if full < items.len() {
            self.begun = Some(items.slice(full..items.len()));
        }
        self.write(&items.slice(0..full))
    }

    fn write(&mut self, items: &Vector) -> Result<()> {
        Ok(self.file.write(bytemuck::cast_slice(&Zone::of(items, ZONE_ROWS)))?)
    }
}
