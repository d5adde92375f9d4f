//! A cache of decoded Parquet column chunks, since queries read in far smaller steps than a row
//! group.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use parking_lot::Mutex;
use tickwell_core::Value;

use crate::{PartId, Result};

const SLOT_BYTES: usize = 256;

/// A part, a row group and a column.
type ChunkKey = (PartId, usize, usize);

#[derive(Default)]
pub struct ChunkCache(Mutex<Chunks>);

#[derive(Default)]
struct Chunks {
    slots: HashMap<ChunkKey, Arc<Mutex<Option<Value>>>>,
    /// The decoded chunks and their sizes, oldest first.
    filled: VecDeque<(ChunkKey, usize)>,
    bytes: usize,
}

impl ChunkCache {
    pub const MAX_BYTES: usize = 64 << 20;

    /// Returns a chunk, decoding it if need be. Threads that want the same chunk wait for one of
    /// them to decode it.
    pub fn get(&self, key: ChunkKey, decode: impl FnOnce() -> Result<Value>) -> Result<Value> {
        let slot = self.0.lock().slots.entry(key).or_default().clone();
        let mut slot = slot.lock();
        if let Some(chunk) = &*slot {
            return Ok(chunk.clone());
        }
        let chunk = slot.insert(decode()?).clone();
        let (Chunks { slots, filled, bytes }, size) =
            (&mut *self.0.lock(), chunk.extent().bytes + SLOT_BYTES);
        while *bytes + size > Self::MAX_BYTES
            && let Some((oldest, size)) = filled.pop_front()
        {
            slots.remove(&oldest);
            *bytes -= size;
        }
        filled.push_back((key, size));
        *bytes += size;
        Ok(chunk)
    }
}
