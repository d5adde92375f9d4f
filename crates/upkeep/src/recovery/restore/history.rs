//! Bringing back the parts that the HDB lacks, or has only in damaged form.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::path::Path;

use tickwell_core::Schema;
use tickwell_disk::if_present;
use tickwell_store::history::{History, HistoryState, REFERENCE_PARTITION};
use tickwell_store::{LogDay, Loss, Manifest, PartEntry, PartId, Store, StoredPart, Transaction};

use crate::database::HistoryManifest;
use crate::database::open_log::OpenLog;
use crate::database::part_days::day_of;
use crate::import::duplicates::{has_equivalent, is_present, record_import};
use crate::log::replay::replaceable_tables;
use crate::rewrite::{ConvertedPart, bytes_of, rows_of};
use crate::{Database, Error, Progress, Result, check};

/// Puts back a lost sym file, and rebuilds a lost manifest from the parts that are left.
pub fn restore_manifest(
    db: &Database,
    backup: &Database,
    done: &mut dyn FnMut(&str),
) -> Result<()> {
    let [ours, theirs] = [db, backup].map(|own| own.history.sym_file().lock().path().to_owned());
    db.disk().create_dirs(&db.config.hdb_dir)?;
    if let Some(names) = if_present(db.disk().read(&theirs))?
        && !db.disk().exists(&ours)?
    {
        db.disk().replace(&ours, &names)?;
    }
    let is_lost = match HistoryManifest::read(&**db.disk(), &db.config.hdb_dir) {
        Ok(None) => !db.history.root().discover_parts()?.is_empty(),
        Err(tickwell_store::Error::Disk(tickwell_disk::Error::Damaged { .. })) => true,
        read => read.map(|_| false)?,
    };
    if is_lost { check::restore_manifest(db, done) } else { Ok(()) }
}

/// Restores the parts, and returns the reference tables that are now only as new as the backup.
pub fn restore(
    db: &Database,
    dir: &Path,
    mut theirs: HistoryManifest,
    done: &mut dyn FnMut(&str),
    faults: &mut Vec<String>,
) -> Result<BTreeSet<String>> {
    // It shares our symbol dictionary, so that its runs can be merged as they are.
    let settings = db.at(dir).history.settings().clone();
    let other = History::new(db.disk().clone(), settings, db.history.dictionary().clone());
    let store = db.writer()?;
    let ours = store.manifest();
    let damaged = damaged_parts(&db.history, ours.parts.iter().collect());
    let logged = logged_days(db);
    let is_needed =
        |part: &&PartEntry| ours.parts.get(part.id).is_none() || damaged.contains(&part.id);
    let useless = damaged_parts(&other, theirs.parts.iter().filter(is_needed).collect());
    for part in theirs.parts.clone().iter().filter(|part| useless.contains(&part.id)) {
        if part.source.is_none_or(|day| !logged.contains(&day))
            && !is_present(&ours, &theirs, part).unwrap_or(false)
        {
            faults.push(format!("the backup's {} is damaged, and was left out", part.dir));
        }
        theirs.parts.remove(part.id);
    }

    let (mut dropped, mut taken) = (HashSet::new(), Vec::new());
    let mut our_tables = by_table(&ours);
    for (table, mut their_parts) in by_table(&theirs) {
        let mut our_parts = our_tables.remove(table).unwrap_or_else(|| without_parts(&ours));
        // Parts that both have are taken out of the comparison, as they say nothing about other
        // parts of the same day.
        for part in &their_parts.parts.clone() {
            let own = ours.parts.get(part.id);
            if damaged.contains(&part.id) {
                dropped.insert(part.id);
                let (source, joined_days) =
                    own.map(|it| (it.source, it.joined_days.clone())).unwrap_or_default();
                taken.push(PartEntry { source, joined_days, ..part.clone() });
            }
            if our_parts.parts.remove(part.id) {
                their_parts.parts.remove(part.id);
            }
        }
        let before = our_parts.clone();
        let is_covered = |part: &PartEntry| {
            (part.partition == REFERENCE_PARTITION && damaged.contains(&part.id))
                || has_equivalent(&their_parts, part)
                || is_present(&their_parts, &before, part).unwrap_or(false)
        };
        let mut drop_where = |own: &mut HistoryManifest, goes: &dyn Fn(&PartEntry) -> bool| {
            own.parts.retain(|part| !(goes(part) && is_covered(part) && dropped.insert(part.id)));
        };
        drop_where(&mut our_parts, &|part| damaged.contains(&part.id));
        // If we have only some of a backup part's rows, our parts are dropped in its favour.
        for part in &their_parts.parts {
            if is_present(&our_parts, &their_parts, part).is_err() {
                let days: BTreeSet<LogDay> = part.sources().collect();
                drop_where(&mut our_parts, &|own| {
                    own.partition == part.partition || own.sources().any(|day| days.contains(&day))
                });
            }
        }
        for part in their_parts.parts.iter().filter(|part| !has_equivalent(&our_parts, part)) {
            match is_present(&our_parts, &their_parts, part) {
                Ok(true) => {}
                Ok(false) => taken.push(part.clone()),
                Err(why) => return Err(Error::Refused(format!("history was not restored: {why}"))),
            }
        }
    }
    // Nothing is written to a missing segment, so its parts that the log can give again are dropped
    // too.
    for segment in ours.parts.segments() {
        let Err(why) = db.history.root().check_segment(segment, &ours.parts) else { continue };
        for part in ours.parts.in_segment(segment).filter(|part| dropped.insert(part.id)) {
            let can_be_replayed = |source: LogDay| {
                logged.contains(&source)
                    && replaceable_tables(db, &ours, source).any(|own| own == part.table)
            };
            if !part.source.is_some_and(can_be_replayed) {
                return Err(Error::Refused(format!(
                    "{why} Neither the backup nor the log has {}, so history was not restored: if it \
                     is lost for good, `tickwell db drop` it first",
                    part.dir
                )));
            }
        }
    }

    // Parts are dropped first, since a copy may have the name of a file that it replaces.
    if !dropped.is_empty() {
        store.transaction().commit(|own| own.parts.retain(|part| !dropped.contains(&part.id)))?;
    }
    write(db, &store, &other, &theirs, &taken, dir)?;
    taken.retain(|part| part.partition != REFERENCE_PARTITION);
    if !taken.is_empty() {
        let count = BTreeSet::from_iter(taken.iter().map(|part| part.partition)).len();
        done(&format!("restored {} rows of history, in {count} partitions", rows_of(&taken)));
    }
    let lost = ours.parts.in_partition(REFERENCE_PARTITION).filter(|own| dropped.contains(&own.id));
    Ok(lost.map(|part| part.table.clone()).collect())
}

/// Finds the parts that have lost rows or their index.
fn damaged_parts(history: &History, parts: Vec<&PartEntry>) -> HashSet<PartId> {
    let progress = Progress::bytes("checking", bytes_of(parts.iter().copied()));
    let is_damaged = |part: &&PartEntry| {
        let flaws = StoredPart::new(history.root(), PartEntry::clone(part)).verify();
        progress.add(part.bytes);
        flaws.iter().any(|flaw| flaw.loss != Loss::Derived)
    };
    parts.into_iter().filter(is_damaged).map(|part| part.id).collect()
}

fn without_parts(manifest: &HistoryManifest) -> HistoryManifest {
    HistoryManifest { parts: Default::default(), ..manifest.clone() }
}

fn by_table(manifest: &HistoryManifest) -> BTreeMap<&str, HistoryManifest> {
    let mut tables = BTreeMap::new();
    for part in &manifest.parts {
        let own = tables.entry(part.table.as_str()).or_insert_with(|| without_parts(manifest));
        own.parts.push(part.clone());
    }
    tables
}

fn logged_days(db: &Database) -> BTreeSet<LogDay> {
    let Ok(Some(log)) = OpenLog::find(db.log()) else { return BTreeSet::new() };
    log.days.iter().map(|&day| LogDay { log: log.id(), day }).collect()
}

/// Adds the parts in one commit, with the watermarks and other state of the backup's manifest.
fn write(
    db: &Database,
    store: &Store<HistoryState>,
    other: &History,
    theirs: &HistoryManifest,
    taken: &[PartEntry],
    dir: &Path,
) -> Result<()> {
    let (ours, mut transaction) = (store.manifest(), store.transaction());
    let schema = db.config.schema.widened_by(&ours.schema);
    let progress = Progress::bytes("restoring", bytes_of(taken));
    for part in taken {
        write_part(db, &mut transaction, other, theirs, &schema, part)?;
        progress.add(part.bytes);
    }
    let is_new = ours.state.watermarks.is_empty() && ours.parts.is_empty();
    let scheme = db.history.settings().scheme;
    Ok(db.history.commit(transaction, |Manifest { state, schema: stored, .. }| {
        record_import(state, &theirs.state, &Vec::from_iter(taken), dir);
        for (&source, watermark) in theirs.state.watermarks.iter() {
            state.watermarks.get_or_default(source).extend_to(watermark);
            let partition = watermark.next.and(scheme.partition_of_day(source.day));
            state.partitions.extend(partition.filter(|own| theirs.state.partitions.contains(own)));
        }
        for (&first, &last) in theirs.state.joined.iter() {
            let own = state.joined.get_or_default(first);
            *own = last.max(*own);
        }
        state.next_sequence = state.next_sequence.max(theirs.state.next_sequence);
        for (&day, &times) in &theirs.state.refiled {
            let own = state.refiled.entry(day).or_default();
            *own = times.max(*own);
        }
        if is_new {
            let tables = theirs.schema.tables.iter().filter_map(|own| schema.table(&own.name));
            *stored = stored.widened_by(&Schema { tables: tables.cloned().collect() });
        }
    })?)
}

/// Copies a part byte for byte if it can. Otherwise it converts the part to the present schema, and
/// places it as the settings say.
fn write_part(
    db: &Database,
    transaction: &mut Transaction<HistoryState>,
    other: &History,
    theirs: &HistoryManifest,
    schema: &Schema,
    entry: &PartEntry,
) -> Result<()> {
    let table = schema.table(&entry.table).or(theirs.schema.table(&entry.table));
    let table = table.ok_or_else(|| Error::Refused(format!("{} has no schema", entry.table)))?;
    let part = StoredPart::new(other.root(), entry.clone());
    let converted =
        ConvertedPart::new(db, part, table, day_of(&db.config.day, &theirs.state, entry))?;
    let ours = transaction.store().manifest();
    let has_its_place = match entry.partition {
        REFERENCE_PARTITION => {
            ours.parts.in_partition(entry.partition).all(|own| own.table != entry.table)
        }
        own => {
            ours.state.joined_into(own) == own
                && (entry.is_archived() || db.config.hdb.segments.is_empty())
        }
    };
    if converted.is_unchanged() && has_its_place {
        transaction.declare(table);
        return Ok(transaction.copy(other.root(), entry, &|_| {})?);
    }
    let inputs = converted.inputs(db, transaction)?;
    Ok(db.history.add_from(
        transaction,
        table,
        entry.partition,
        &inputs,
        std::slice::from_ref(entry),
    )?)
}
