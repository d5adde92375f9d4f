//! Recognising rows that have been loaded before, whatever the name, format or order of their file.
//!
//! Manifests keep these digests, so the arithmetic here must never change.

use tickwell_core::{Data, Element, TableSchema, Type, Value, match_data};
use tickwell_store::history::{HistoryState, Scheme};
use tickwell_store::{Manifest, SharedMap};
use twox_hash::XxHash3_64;

/// The sum of the rows' hashes. Nulls add nothing to a row's hash, so a new optional column changes
/// no digest.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Digest {
    pub rows: u64,
    sum: u64,
}

impl Digest {
    pub fn of(table: &TableSchema, columns: &[Value]) -> Digest {
        let mut rows = vec![0u64; columns.first().map_or(0, Value::count)];
        for (schema, column) in table.columns.iter().zip(columns) {
            add_column(&mut rows, XxHash3_64::oneshot(schema.name.as_bytes()), column);
        }
        let sum = rows.iter().fold(0, |sum: u64, &row| sum.wrapping_add(mix(row)));
        Digest { rows: rows.len() as u64, sum }
    }

    pub fn add(&mut self, other: Digest) {
        (self.rows, self.sum) = (self.rows + other.rows, self.sum.wrapping_add(other.sum));
    }
}

/// The last step of SplitMix64.
#[inline]
fn mix(mut bits: u64) -> u64 {
    bits = (bits ^ bits >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ bits >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ bits >> 31
}

fn add_column(rows: &mut [u64], seed: u64, column: &Value) {
    fn add(rows: &mut [u64], seed: u64, items: impl Iterator<Item = Option<u64>>) {
        for (row, item) in rows.iter_mut().zip(items) {
            *row = row.wrapping_add(item.map_or(0, |item| mix(seed ^ item)));
        }
    }
    fn bits<T: Element>(item: &T) -> Option<u64> {
        let (bytes, mut word) = (bytemuck::bytes_of(item), [0; 8]);
        match word.get_mut(..bytes.len()) {
            _ if item.is_null() => return None,
            Some(start) => start.copy_from_slice(bytes),
            None => return text(bytes),
        }
        Some(u64::from_le_bytes(word))
    }
    fn text(bytes: &[u8]) -> Option<u64> {
        (!bytes.is_empty()).then(|| XxHash3_64::oneshot(bytes))
    }
    match column.as_vector().map(|vector| (vector.ty(), vector.data())) {
        Some((ty, Data::U8(bytes))) => {
            let null = if ty == Type::Char { b' ' } else { 0 };
            add(rows, seed, bytes.iter().map(|&byte| (byte != null).then_some(byte.into())));
        }
        Some((_, data)) => match_data!(data,
            items => add(rows, seed, items.iter().map(bits)),
            symbols => add(rows, seed, symbols.names().map(|name| text(name.as_bytes()))),
        ),
        None => add(rows, seed, column.items().map(|row| text(row.as_vector()?.bytes()))),
    }
}

/// The digests of what each source has given each table and partition, with the source's name.
pub struct DigestIndex {
    entries: SharedMap<Vec<u8>, String>,
    /// Whether a duplicate may lie in any partition. Under the `sequence` scheme each load has a
    /// partition of its own.
    any_partition: bool,
}

/// Starts our keys, since other commands keep entries of other kinds in the same map.
const TAG: &[u8] = b"rows";
const DIGEST_END: usize = TAG.len() + 16;

impl DigestIndex {
    /// Reads the manifest's digests, without those of partitions that have since been dropped.
    pub fn new(manifest: &Manifest<HistoryState>, scheme: Scheme) -> DigestIndex {
        let mut entries = manifest.state.loaded.clone();
        entries.retain(|key, _| match parse_key(key) {
            Some((partition, table)) => {
                let mut live = manifest.parts.in_partition(manifest.state.joined_into(partition));
                live.any(|part| part.table.as_bytes() == table)
            }
            None => true,
        });
        DigestIndex { entries, any_partition: scheme == Scheme::Sequence }
    }

    /// Records a digest. If it is known already, returns the name of the source that gave it first.
    pub fn note(
        &mut self,
        table: &str,
        partition: i32,
        digest: Digest,
        source: &str,
    ) -> Option<String> {
        let start = [TAG, &digest.rows.to_le_bytes(), &digest.sum.to_le_bytes()].concat();
        let alike =
            self.entries.range(start.clone()..).take_while(|(key, _)| key.starts_with(&start));
        let is_same = |(own, name): (i32, &[u8])| {
            name == table.as_bytes() && (own == partition || self.any_partition)
        };
        let earlier = alike
            .filter(|(key, _)| parse_key(key).is_some_and(is_same))
            .map(|(_, name)| name)
            .next()
            .cloned();
        if earlier.is_none() {
            let key = [&start, &partition.to_le_bytes()[..], table.as_bytes()].concat();
            self.entries.insert(key, source.into());
        }
        earlier
    }

    pub fn into_entries(self) -> SharedMap<Vec<u8>, String> {
        self.entries
    }
}

/// The partition and table of one of our entries.
fn parse_key(key: &[u8]) -> Option<(i32, &[u8])> {
    let (partition, table) =
        key.get(DIGEST_END..).filter(|_| key.starts_with(TAG))?.split_first_chunk()?;
    Some((i32::from_le_bytes(*partition), table))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_digest_knows_rows_in_any_order_and_tells_others_apart() {
        let table = TableSchema::parse("t", &["sym:symbol", "n:long", "later:float"]).unwrap();
        let of = |names: [&str; 2], longs: [i64; 2], more: &[Value]| {
            Digest::of(&table, &[&[Value::symbols(names), longs.to_vec().into()], more].concat())
        };
        let digest = of(["A", "B"], [1, 2], &[]);
        assert_eq!(digest, Digest { rows: 2, sum: 5_651_028_123_660_944_896 });
        assert_eq!(of(["B", "A"], [2, 1], &[vec![f64::NAN; 2].into()]), digest);
        assert_ne!(of(["A", "B"], [2, 1], &[]), digest);
    }
}
