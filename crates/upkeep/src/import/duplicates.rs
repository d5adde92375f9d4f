//! Detecting which of another database's rows this one has already.

use std::collections::BTreeSet;
use std::path::Path;

use tickwell_core::stored::Bounds;
use tickwell_store::history::{HistoryState, REFERENCE_PARTITION, Scheme};
use tickwell_store::{LogDay, PartEntry};

use crate::database::HistoryManifest;
use crate::rewrite::rows_of;
use crate::{Error, Result};

pub fn digest(part: &PartEntry) -> Vec<u8> {
    [&b"part"[..], &part.id.0.to_le_bytes()].concat()
}

/// Whether the part may have rows that came by `load` or `import`.
pub fn is_loaded(part: &PartEntry) -> bool {
    part.source.is_none() && part.partition != REFERENCE_PARTITION
}

/// Whether `manifest` has the part, or a rewritten copy of it.
pub fn has_equivalent(manifest: &HistoryManifest, part: &PartEntry) -> bool {
    let is_equivalent = |own: &PartEntry| {
        (&own.table, own.rows, &own.bounds) == (&part.table, part.rows, &part.bounds)
            && own.sources().eq(part.sources())
            && part.partition != REFERENCE_PARTITION
    };
    manifest.parts.get(part.id).is_some()
        || manifest.parts.in_partition(part.partition).any(is_equivalent)
}

/// Whether `ours` has the rows of a part of `theirs`. It is an error if it can have only some of
/// them, as when the part joins a day with a later load.
pub fn is_present(
    ours: &HistoryManifest,
    theirs: &HistoryManifest,
    part: &PartEntry,
) -> Result<bool> {
    if !is_known(ours, theirs, part)? {
        return Ok(false);
    }
    let (our_state, their_state) = (&ours.state, &theirs.state);
    let numbered_alike =
        our_state.scheme == their_state.scheme && our_state.scheme != Some(Scheme::Sequence);
    let may_hold_some = |own: &&PartEntry| {
        let in_its_place = own.partition == our_state.joined_into(part.partition)
            || part.partition == their_state.joined_into(own.partition);
        let is_related = may_overlap(own, part) || share_a_day(own, part);
        own.table == part.table && (in_its_place || !numbered_alike) && is_related
    };
    match rows_of(ours.parts.iter().filter(may_hold_some)) {
        rows if rows >= part.rows => Ok(true),
        // Upserting a row again does no harm.
        _ if part.partition == REFERENCE_PARTITION => Ok(false),
        rows => Err(Error::Refused(format!(
            "{} has {} rows, of which no more than {rows} are here already: drop what is here of \
             that partition first",
            part.dir, part.rows
        ))),
    }
}

/// Whether `ours` has a record of the part's rows. Captured rows are identified by their log and
/// day, and others by their part or their files' digests.
fn is_known(ours: &HistoryManifest, theirs: &HistoryManifest, part: &PartEntry) -> Result<bool> {
    let same_table = || ours.parts.iter().filter(|own| own.table == part.table);
    let has_day = |source: &LogDay| same_table().any(|own| own.sources().any(|own| own == *source));
    let (here, absent): (Vec<LogDay>, Vec<LogDay>) = part.sources().partition(has_day);
    let is_short = |source: &&LogDay| {
        let merged =
            |manifest: &HistoryManifest| manifest.state.first_missing(**source, &part.table);
        let count = theirs
            .state
            .watermarks
            .get(source)
            .map_or(0, |watermark| watermark.rows_of(&part.table));
        merged(ours) < merged(theirs).min(count)
    };
    if let Some(source) = here.iter().find(|source| !absent.is_empty() || is_short(source)) {
        return Err(partly_present(part, source));
    }
    if part.sources().next().is_some() {
        return Ok(absent.is_empty() && is_still_present(ours, theirs, part)?);
    }
    let (files, known) = (&theirs.state.loaded, &ours.state.loaded);
    let was_taken = known.contains_key(&digest(part))
        || (!files.is_empty() && files.keys().all(|file| known.contains_key(file)));
    // A part that was imported may have been dropped since.
    Ok(same_table().any(|own| own.id == part.id || (was_taken && may_overlap(own, part))))
}

fn may_overlap(own: &PartEntry, part: &PartEntry) -> bool {
    let mut columns = part.bounds.iter();
    columns.all(|(column, bounds)| own.bounds_of(column).is_none_or(|own| meet(own, *bounds)))
}

/// Whether we still have a part's rows, given that we have some rows of its days. An int partition
/// holds only some of a day, and may have been dropped alone.
fn is_still_present(
    ours: &HistoryManifest,
    theirs: &HistoryManifest,
    part: &PartEntry,
) -> Result<bool> {
    let shares_a_day = |own: &&PartEntry| own.table == part.table && share_a_day(own, part);
    let kept: Vec<&PartEntry> = ours.parts.iter().filter(shares_a_day).collect();
    let [our_time, their_time] = [ours, theirs].map(|manifest| {
        manifest.schema.table(&part.table)?.time().map(|time| (&time.name, time.ty))
    });
    let times = |part: &PartEntry| {
        let (name, _) = our_time.filter(|_| our_time == their_time)?;
        part.bounds_of(name).filter(|bounds| bounds.min <= bounds.max)
    };
    let is_apart = |part: &PartEntry| {
        kept.iter().all(|own| times(own).zip(times(part)).is_some_and(|(a, b)| !meet(a, b)))
    };
    if is_apart(part) {
        return Ok(false);
    }
    let Some(source) = &part.source else { return Ok(true) };
    let same_day = theirs.parts.iter().filter(shares_a_day).filter(|own| own.source.is_some());
    if rows_of(kept.iter().copied()) < rows_of(same_day.filter(|own| !is_apart(own))) {
        return Err(partly_present(part, source));
    }
    Ok(true)
}

fn share_a_day(a: &PartEntry, b: &PartEntry) -> bool {
    a.sources().any(|day| b.sources().any(|own| own == day))
}

fn meet(a: Bounds, b: Bounds) -> bool {
    a.min <= b.max && b.min <= a.max
}

fn partly_present(part: &PartEntry, source: &LogDay) -> Error {
    Error::Refused(format!(
        "some of the rows in {} are here already, from {}, and others are not: drop that day first",
        part.dir, source.day
    ))
}

/// Records what was imported, so that neither a second import nor a replay of the other database's
/// log doubles any row.
pub fn record_import(
    ours: &mut HistoryState,
    theirs: &HistoryState,
    taken: &[&PartEntry],
    dir: &Path,
) {
    ours.loaded.extend(theirs.loaded.iter().map(|(digest, name)| (digest.clone(), name.clone())));
    let loaded = taken.iter().filter(|part| part.sources().next().is_none());
    ours.loaded
        .extend(loaded.map(|part| (digest(part), dir.join(&part.dir).display().to_string())));
    // Without their incarnations, rows that came through later runs of a log would seem to be of
    // another branch. They are not taken if we have days with no incarnations, whose runs are
    // unknown.
    for (log, later) in theirs.incarnations.iter() {
        let last = ours.incarnations.of(log).last();
        if last.map_or(ours.last_day(log).is_none(), |last| later.contains(last)) {
            ours.incarnations.insert(log, later.to_vec());
        }
    }
    for source in taken.iter().flat_map(|part| part.sources()).collect::<BTreeSet<_>>() {
        let own = ours.watermarks.get_or_default(source);
        theirs.watermarks.get(&source).into_iter().for_each(|watermark| own.extend_to(watermark));
    }
}
