//! Finding old partitions, and dropping them.

use std::collections::{BTreeMap, BTreeSet};

use tickwell_core::temporal::NANOS_PER_HOUR;
use tickwell_core::{ColumnType, Date, Type};

use super::{History, HistoryState, REFERENCE_PARTITION, Scheme};
use crate::{Manifest, PartEntry, Parts, Result, Store};

/// What to drop: whole partitions, or one table's rows in them.
pub struct Removal {
    pub partitions: BTreeSet<i32>,
    pub table: Option<String>,
}

impl Removal {
    fn parts<'a>(&self, parts: &'a Parts) -> impl Iterator<Item = &'a PartEntry> {
        let within = self.partitions.iter().flat_map(|&partition| parts.in_partition(partition));
        within.filter(|part| self.table.as_ref().is_none_or(|table| *table == part.table))
    }
}

impl History {
    /// The partitions that end before `day`, which begins at the timestamp `start`.
    pub fn older_than(
        &self,
        manifest: &Manifest<HistoryState>,
        day: Date,
        start: i64,
    ) -> BTreeSet<i32> {
        let Manifest { state, parts, schema, .. } = manifest;
        // Only its parts say how old a `sequence` partition is.
        let is_old = |part: &PartEntry| {
            let time = schema.table(&part.table).and_then(|table| table.time());
            let time = time.filter(|time| time.ty == ColumnType::Scalar(Type::Timestamp));
            let by_time =
                time.and_then(|time| part.bounds_of(&time.name)).map(|own| own.max < start);
            match part.source {
                Some(source) => source.day < day,
                None if part.joined_days.is_empty() => by_time == Some(true),
                None => part.sources().all(|source| source.day < day) && by_time != Some(false),
            }
        };
        let ends_before = |partition: &i32| match self.settings.scheme {
            Scheme::Sequence => parts.in_partition(*partition).all(is_old),
            Scheme::Hour => {
                let last = state.joined.get(partition).unwrap_or(partition);
                i64::from(*last) < start.div_euclid(NANOS_PER_HOUR)
            }
            scheme => Some(*partition) < scheme.partition_of_day(day),
        };
        state.partitions.iter().copied().filter(ends_before).collect()
    }

    /// The name of a partition's directory.
    pub fn partition_name(&self, partition: i32) -> String {
        match partition {
            REFERENCE_PARTITION => "reference".into(),
            _ => self.settings.scheme.dir_name(partition),
        }
    }

    /// Describes a removal, with a line for each partition that would lose something.
    pub fn describe(&self, manifest: &Manifest<HistoryState>, removal: &Removal) -> Vec<String> {
        let mut losses: BTreeMap<i32, BTreeMap<&str, u64>> = BTreeMap::new();
        if removal.table.is_none() {
            let present =
                removal.partitions.iter().filter(|own| manifest.state.partitions.contains(own));
            losses.extend(present.map(|&partition| (partition, BTreeMap::new())));
        }
        for part in removal.parts(&manifest.parts) {
            *losses.entry(part.partition).or_default().entry(&part.table).or_default() += part.rows;
        }
        let line = |(partition, tables): (i32, BTreeMap<&str, u64>)| {
            let tables: Vec<String> =
                tables.iter().map(|(table, rows)| format!("{rows} rows of {table}")).collect();
            let rows = if tables.is_empty() { "no rows".into() } else { tables.join(", ") };
            format!("{} ({rows})", self.partition_name(partition))
        };
        losses.into_iter().map(line).collect()
    }

    /// Drops the parts in one commit. The watermarks stay, so no RDB will merge those days again.
    pub fn remove(&self, store: &Store<HistoryState>, removal: &Removal) -> Result<()> {
        store.transaction().commit(|Manifest { parts, state, schema, .. }| {
            for part in removal.parts(&parts.clone()) {
                parts.remove(part.id);
            }
            match &removal.table {
                Some(table) if parts.iter().all(|part| part.table != *table) => {
                    schema.tables.retain(|own| own.name != *table);
                }
                Some(_) => {}
                None => {
                    for partition in &removal.partitions {
                        state.partitions.remove(partition);
                        state.joined.remove(partition);
                    }
                }
            }
        })
    }
}
