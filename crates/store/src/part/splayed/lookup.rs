//! The file behind `grouped`, `unique` and `sorted`: which rows hold each value.
//!
//! It is built a chunk of rows at a time, in bounded memory. A chunk is two u32 counts (rows and
//! distinct keys), the keys ascending as u64, where each key's rows end as u32, and the rows as u32.
//! It assumes nothing of the data, so a column that breaks its attribute is still answered rightly.

use tickwell_core::{Buffer, Data, Value, Vector};
use tickwell_disk::Result;

use super::blocks::{BlockFile, BlockWriter};

const CHUNK_ROWS: usize = 1 << 19;

/// Computes a key for each item. Equal items have equal keys. Unequal ones may too, unless
/// `is_exact` is true.
pub fn keys(column: &Value) -> Vec<u64> {
    let float = |number: f64| if number.is_nan() { u64::MAX } else { (number + 0.0).to_bits() };
    let Some(vector) = column.as_vector() else {
        return column
            .items()
            .map(|row| hash(row.as_vector().map_or(&[], Vector::bytes)))
            .collect();
    };
    match vector.data() {
        Data::F32(items) => items.iter().map(|&item| float(item.into())).collect(),
        Data::F64(items) => items.iter().copied().map(float).collect(),
        Data::Guid(items) => items.iter().map(|guid| hash(&guid.0)).collect(),
        Data::Symbols(symbols) => symbols.codes.iter().map(|&code| code.into()).collect(),
        _ => vector
            .to_longs()
            .iter()
            .flat_map(|longs| longs.iter())
            .map(|long| long.cast_unsigned())
            .collect(),
    }
}

pub fn is_exact(values: &Vector) -> bool {
    !matches!(values.data(), Data::Guid(_))
}

/// FNV-1a, because the format needs a hash that never changes.
fn hash(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0xcbf2_9ce4_8422_2325, |hash, &byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3)
    })
}

pub struct LookupWriter {
    pub file: BlockWriter,
    chunk: Vec<(u64, u32)>,
    /// Whether two rows of one chunk have had the same key.
    pub repeats: bool,
}

impl LookupWriter {
    pub fn new(file: BlockWriter) -> LookupWriter {
        LookupWriter { file, chunk: Vec::new(), repeats: false }
    }

    pub fn append(&mut self, keys: Vec<u64>) -> Result<()> {
        for key in keys {
            self.chunk.push((key, self.chunk.len() as u32));
            if self.chunk.len() == CHUNK_ROWS {
                self.end_chunk()?;
            }
        }
        Ok(())
    }

    pub fn end_chunk(&mut self) -> Result<()> {
        self.chunk.sort_unstable();
        let (mut keys, mut numbers, mut end) = (Vec::new(), Vec::new(), 0);
        for same in self.chunk.chunk_by(|a, b| a.0 == b.0) {
            end += same.len() as u32;
            keys.push(same[0].0);
            numbers.push(end);
        }
        self.repeats |= keys.len() < self.chunk.len();
        numbers.extend(self.chunk.drain(..).map(|(_, row)| row));
        numbers.resize(numbers.len().next_multiple_of(2), 0);
        self.file.write(bytemuck::cast_slice(&[end, keys.len() as u32]))?;
        self.file.write(bytemuck::cast_slice(&keys))?;
        self.file.write(bytemuck::cast_slice(&numbers))
    }
}

/// Finds the rows, ascending, whose key is in `wanted`, which must have no duplicates.
pub fn find(file: &BlockFile, wanted: &[u64]) -> Result<Vec<usize>> {
    let (mut found, mut at, mut first_row) = (Vec::new(), 0, 0);
    while at < file.body_bytes() {
        let counts: Buffer<u32> = file.items(at..at + 8)?;
        let (rows, distinct) = (counts[0] as usize, counts[1] as usize);
        let (keys_at, ends_at, rows_at) = (at + 8, at + 8 + 8 * distinct, at + 8 + 12 * distinct);
        let keys: Buffer<u64> = file.items(keys_at..ends_at)?;
        let chunk_start = found.len();
        for place in wanted.iter().filter_map(|key| keys.binary_search(key).ok()) {
            let ends: Buffer<u32> =
                file.items(ends_at + 4 * place.saturating_sub(1)..ends_at + 4 * place + 4)?;
            let (start, end) = if place == 0 { (0, ends[0]) } else { (ends[0], ends[1]) };
            let matches: Buffer<u32> =
                file.items(rows_at + 4 * start as usize..rows_at + 4 * end as usize)?;
            found.extend(matches.iter().map(|&row| first_row + row as usize));
        }
        found[chunk_start..].sort_unstable();
        at = (rows_at + 4 * rows).next_multiple_of(8);
        first_row += rows;
    }
    Ok(found)
}
