//! Joins small intraday parts, so that a day of many writedowns reads like a day of few.

use std::collections::BTreeMap;
use std::sync::Arc;

use tickwell_config::IntradayScheme;
use tickwell_store::{AnyPart, PartEntry, Result, StoredPart};

use super::placement;
use crate::database::IntradayDatabase;

/// A day with fewer writedowns is quick enough as it is.
const LEAST_WRITEDOWNS: i32 = 32;
/// A joined part may be this large however small `max_bytes` is.
const LEAST_JOINED_LIMIT: u64 = 64 << 20;
/// Sorting a part takes memory for each row, so narrow rows count as this wide.
const LEAST_ROW_BYTES: u64 = 16;
/// This many small parts side by side are left as they are.
const FEW_SMALL: usize = 3;
/// A greater ratio leaves fewer parts, and rewrites each row more often.
const SIZE_RATIO: u64 = 6;
/// A query's cost for each part is felt in a table up to about this size, so it is kept whole.
const TINY_BYTES: u64 = 256 << 10;

impl IntradayDatabase {
    /// Joins small neighbours among today's parts, and returns whether it joined any.
    pub fn compact(&self) -> Result<bool> {
        let (manifest, parts) = self.store.parts();
        let scheme = self.config.rdb.partition_by;
        let today = manifest.state.days.last().filter(|day| day.written.next.is_none());
        let busy = today
            .filter(|day| day.next_sequence >= LEAST_WRITEDOWNS && day.scheme == scheme.name());
        let Some(day) = busy else { return Ok(false) };
        let mut groups: BTreeMap<(&str, Option<i32>), Vec<&Arc<StoredPart>>> = BTreeMap::new();
        for part in parts.iter().filter(|part| part.entry().source == Some(day.source)) {
            let PartEntry { id, table, partition, .. } = part.entry();
            if !day.settled.contains(id) {
                groups
                    .entry((table, (scheme != IntradayScheme::Sequence).then_some(*partition)))
                    .or_default()
                    .push(part);
            }
        }
        // A joined part is no larger than a writedown's, as the merge may have to sort its runs in
        // memory.
        let most_bytes = LEAST_JOINED_LIMIT.max(self.config.rdb.max_bytes as u64);
        let mut transaction = self.store.transaction();
        for ((table, _), group) in groups {
            let Some(table) = manifest.schema.table(table) else { continue };
            let table = self
                .config
                .schema
                .table(&table.name)
                .filter(|own| own.columns.len() >= table.columns.len())
                .unwrap_or(table);
            let entries = Vec::from_iter(group.iter().map(|part| part.entry()));
            if let Some(stretch) = stretch_to_join(&entries, most_bytes) {
                let joined = &group[stretch];
                let inputs: Vec<AnyPart> =
                    joined.iter().map(|&part| part.clone() as AnyPart).collect();
                transaction.merge(
                    table,
                    &placement(day.source, joined[0].entry().partition),
                    &inputs,
                )?;
                joined.iter().for_each(|part| transaction.retire(part.entry().id));
            }
        }
        if transaction.added().is_empty() {
            return Ok(false);
        }
        transaction.commit(|_| {})?;
        self.refresh();
        Ok(true)
    }
}

/// Picks a range of neighbouring parts to join. It takes in an older part only if that is at most
/// `SIZE_RATIO` times its size, so the number of parts, and of times that a row is rewritten, grow
/// as the logarithm of the day's size.
fn stretch_to_join(parts: &[&PartEntry], most_bytes: u64) -> Option<std::ops::Range<usize>> {
    let is_small = |part: &PartEntry| part.bytes.max(part.rows * LEAST_ROW_BYTES) < most_bytes / 2;
    let mut end = parts.len();
    while end > 1 {
        let small = parts[..end].iter().rev().take_while(|part| is_small(part)).count();
        let (mut start, mut bytes) = (end - 1, parts[end - 1].bytes);
        while start > end - small.max(1) {
            let older = parts[start - 1];
            let worthwhile = older.bytes <= TINY_BYTES
                || (small > FEW_SMALL && older.bytes <= SIZE_RATIO * bytes);
            let fits = older.bytes + bytes <= most_bytes
                && parts[end - 1].arrivals.end - older.arrivals.start <= u32::MAX.into();
            if !worthwhile || !fits {
                break;
            }
            (start, bytes) = (start - 1, bytes + older.bytes);
        }
        if end - start > 1 {
            return Some(start..end);
        }
        end -= small.max(1);
    }
    None
}

#[cfg(test)]
mod tests {
    use tickwell_store::PartId;

    use super::*;

    const ROW_BYTES: u64 = 40;

    fn part(bytes: u64) -> PartEntry {
        PartEntry {
            id: PartId(0),
            table: "quote".into(),
            partition: 0,
            segment: 0,
            dir: String::new(),
            rows: bytes / ROW_BYTES,
            bytes,
            bounds: Vec::new(),
            arrivals: 0..0,
            source: None,
            joined_days: Vec::new(),
            names_checksum: 0,
        }
    }

    #[test]
    fn a_thousand_writedowns_end_in_few_parts_within_the_limit() {
        const WRITEDOWN_BYTES: u64 = 400_000;
        const DAY_BYTES: u64 = 1_000 * WRITEDOWN_BYTES;
        for (most_bytes, most_parts) in [(64 << 20, 13), (256 << 20, 5), (1 << 30, 4)] {
            let (mut parts, mut rewritten) = (Vec::new(), 0);
            for _ in 0..DAY_BYTES / WRITEDOWN_BYTES {
                parts.push(part(WRITEDOWN_BYTES));
                while let Some(stretch) = stretch_to_join(&Vec::from_iter(&parts), most_bytes) {
                    let bytes = parts.drain(stretch.clone()).map(|part| part.bytes).sum();
                    assert!(bytes <= most_bytes);
                    parts.insert(stretch.start, part(bytes));
                    rewritten += bytes;
                }
            }
            assert!(parts.len() <= most_parts, "{} parts under {most_bytes}", parts.len());
            assert!(rewritten <= 13 * DAY_BYTES, "{rewritten} bytes rewritten under {most_bytes}");
        }
    }
}
