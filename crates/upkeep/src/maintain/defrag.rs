//! `db defrag`: joining small parts, and neighbouring int partitions.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::ops::RangeInclusive;
use std::sync::Arc;

use indicatif::HumanBytes;
use tickwell_core::TableSchema;
use tickwell_store::history::HistoryState;
use tickwell_store::{AnyPart, Manifest, PartEntry, StoredPart, Transaction};

use crate::rewrite::{bytes_of, in_batches, rows_of};
use crate::{Database, Error, Progress, Result};

/// Parts of one table that become one.
pub struct PartGroup {
    table: Arc<TableSchema>,
    partition: i32,
    partition_name: String,
    parts: Vec<PartEntry>,
}

impl fmt::Display for PartGroup {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (parts, bytes) = (self.parts.len(), HumanBytes(bytes_of(&self.parts)));
        write!(f, "{parts} parts of {} into {} ({bytes})", self.table.name, self.partition_name)
    }
}

/// Within each partition, joins neighbouring parts that are each under `small_bytes`.
pub fn small_parts(
    db: &Database,
    table: Option<&str>,
    small_bytes: u64,
    dry_run: bool,
) -> Result<Vec<PartGroup>> {
    let store = (!dry_run).then(|| db.writer()).transpose()?;
    let manifest = db.history.manifest()?;
    if let Some(table) = table {
        db.require_table(&manifest, table)?;
    }
    let wanted =
        |part: &&PartEntry| !part.is_archived() && table.is_none_or(|own| own == part.table);
    let parts = manifest.parts.iter().filter(wanted).map(|part| (part.partition, part));
    let mut joins = plan(db, &manifest, parts, small_bytes);
    // One addition leaves a part in each segment if they divide it by symbol.
    let shares = if db.history.settings().segment_by_symbol { usize::MAX } else { 1 };
    joins.retain(|join| {
        let segments: BTreeSet<u16> = join.parts.iter().map(|part| part.segment).collect();
        join.parts.len() > segments.len().min(shares)
    });
    if let Some(store) = store {
        let jobs = joins.iter().map(|join| (join, rows_of(&join.parts))).collect();
        in_batches(&store, "joining", jobs, |transaction, join| write(db, transaction, join))?;
    }
    Ok(joins)
}

/// Joins the int partitions within `range` into the lowest of them, in one commit.
pub fn partitions(
    db: &Database,
    range: RangeInclusive<i32>,
    dry_run: bool,
) -> Result<Vec<PartGroup>> {
    let scheme = db.history.settings().scheme;
    if !scheme.is_intraday() {
        let why = "only hour and sequence partitions can be joined";
        return Err(Error::Refused(format!("{why}, and these are by {}", scheme.name())));
    }
    let store = (!dry_run).then(|| db.writer()).transpose()?;
    let manifest = db.history.manifest()?;
    let (from, to) = (manifest.state.joined_into(*range.start()), *range.end());
    let within: Vec<i32> =
        manifest.state.partitions.range(from..).copied().take_while(|&own| own <= to).collect();
    let &[first, .., last] = &within[..] else { return Ok(Vec::new()) };
    let mut parts: Vec<&PartEntry> =
        manifest.parts.iter().filter(|part| (first..=last).contains(&part.partition)).collect();
    if let Some(part) = parts.iter().find(|part| part.is_archived()) {
        return Err(Error::Refused(format!(
            "{} is archived, and cannot be joined",
            part.partition
        )));
    }
    parts.sort_by_key(|part| part.partition);
    let mut joins = plan(db, &manifest, parts.into_iter().map(|part| (first, part)), u64::MAX);
    joins.retain(|join| !matches!(&join.parts[..], [only] if only.partition == first));
    let Some(store) = store else { return Ok(joins) };

    let (mut transaction, rows) =
        (store.transaction(), rows_of(joins.iter().flat_map(|join| &join.parts)));
    Progress::of_writing("joining", store.root(), rows, || {
        joins.iter().try_for_each(|join| write(db, &mut transaction, join))
    })?;
    db.history.commit(transaction, |Manifest { state, .. }| {
        let end = *state.joined.get(&last).unwrap_or(&last);
        state.partitions.retain(|&own| own <= first || own > last);
        state.joined.retain(|&own, _| own < first || own > last);
        state.joined.insert(first, end);
    })?;
    Ok(joins)
}

/// Groups parts into joins. They come in order, each with the partition that it is to end in.
fn plan<'a>(
    db: &Database,
    manifest: &Manifest<HistoryState>,
    parts: impl Iterator<Item = (i32, &'a PartEntry)>,
    small_bytes: u64,
) -> Vec<PartGroup> {
    let mut groups: BTreeMap<(i32, &str), Vec<PartEntry>> = BTreeMap::new();
    for (partition, part) in parts {
        groups.entry((partition, &part.table)).or_default().push(part.clone());
    }
    // A day that has not ended is not joined with others, so that its rows can be counted if the
    // manifest is lost.
    let open_day = |part: &PartEntry| part.source.filter(|&day| !manifest.state.holds_whole(day));
    let joinable = |a: &PartEntry, b: &PartEntry| {
        a.bytes.max(b.bytes) < small_bytes && open_day(a) == open_day(b)
    };
    let (schema, mut joins) = (db.config.schema.widened_by(&manifest.schema), Vec::new());
    for ((partition, table), parts) in groups {
        let Some(table) = schema.table(table).filter(|table| !table.is_reference()) else {
            continue;
        };
        joins.extend(parts.chunk_by(joinable).map(|parts| PartGroup {
            table: table.clone(),
            partition,
            partition_name: db.history.partition_name(partition),
            parts: parts.to_vec(),
        }));
    }
    joins
}

fn write(
    db: &Database,
    transaction: &mut Transaction<HistoryState>,
    join: &PartGroup,
) -> Result<()> {
    let open = |part: &PartEntry| StoredPart::new(db.history.root(), part.clone()) as AnyPart;
    let inputs: Vec<AnyPart> = join.parts.iter().map(open).collect();
    join.parts.iter().for_each(|part| transaction.retire(part.id));
    Ok(db.history.add_from(transaction, &join.table, join.partition, &inputs, &join.parts)?)
}
