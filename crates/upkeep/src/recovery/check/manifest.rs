//! Checking the manifest against the directories, and rebuilding it from them.

use std::collections::BTreeSet;

use tickwell_core::temporal::NANOS_PER_HOUR;
use tickwell_core::{ColumnType, Date, Type};
use tickwell_store::history::{HistoryState, Scheme};
use tickwell_store::reference::as_stored;
use tickwell_store::{LogDay, Manifest, ManifestFile};

use super::{CheckReport, Fix};
use crate::import::duplicates::{digest, is_loaded};
use crate::{Database, Result};

/// Checks both copies of the manifest, and returns it unless neither can be read.
pub fn check(db: &Database, report: &mut CheckReport) -> Result<Option<Manifest<HistoryState>>> {
    // The directories are listed first, so that a part written meanwhile is in the manifest or the
    // journal.
    let found = db.history.root().discover_parts()?;
    let file = ManifestFile::<HistoryState>::new(&db.config.hdb_dir);
    let [mut first, mut copy] = file.faults(&**db.disk());
    let is_fatal = |fault: &mut tickwell_disk::Error| !fault.is_lost();
    if let Some(fault) = first.take_if(is_fatal).or_else(|| copy.take_if(is_fatal)) {
        return Err(fault.into());
    }
    let faults = || first.iter().chain(&copy);
    if found.is_empty() && faults().filter(|fault| fault.is_not_found()).count() == 2 {
        return Ok(Some(Manifest::default()));
    }
    for fault in faults() {
        // A kill can come between the first writing of the manifest and that of its copy.
        report.fixable(first.is_some() || !fault.is_not_found(), fault.to_string(), Fix::Manifest);
    }
    for torn in file.torn_heads(&**db.disk()) {
        report.fixable(false, torn.to_string(), Fix::Manifest);
    }
    if faults().count() == 2 {
        return Ok(None);
    }
    let manifest = db.history.manifest()?;
    for stray in found.iter().filter(|own| !own.is_in_journal && !manifest.parts.has_dir(&own.dir))
    {
        if db.disk().exists(&stray.path)? {
            report.warn(
                format!("the manifest does not name {}, so no query reads it", stray.path.display()),
                "move it elsewhere, and give that to `tickwell import db`, which adds any rows that are not here",
            );
        }
    }
    Ok(Some(manifest))
}

pub fn restore(db: &Database, on_fixed: &mut dyn FnMut(&str)) -> Result<()> {
    let rebuilt = db.history.restore_manifest(|| {
        let mut manifest = db.history.manifest_from_parts(on_fixed)?;
        // A part of a reference table does not say what its time and parted columns are.
        for table in manifest.schema.tables.iter_mut().filter(|table| table.is_reference()) {
            let configured = db.config.schema.table(&table.name);
            let configured = configured.filter(|own| as_stored(own).check_extends(table).is_ok());
            *table = configured.unwrap_or(table).clone();
        }
        complete_days(db, &mut manifest.state);
        infer_joined_hours(&mut manifest);
        // Loaded parts get digests, or a backup could not tell this HDB from one that has lost its
        // loads.
        for part in manifest.parts.iter().filter(|part| is_loaded(part)) {
            manifest.state.loaded.insert(digest(part), part.dir.clone());
        }
        Ok(manifest)
    })?;
    on_fixed(match rebuilt {
        true => "rebuilt the manifest from the parts; it no longer knows which files were loaded",
        false => "restored the manifest's two copies",
    });
    Ok(())
}

/// Marks the days that the HDB has in whole. For any other day, the count of its rows keeps them
/// from being merged twice.
fn complete_days(db: &Database, state: &mut HistoryState) {
    let (log, mut days) =
        (db.log(), state.watermarks.keys().copied().collect::<BTreeSet<LogDay>>());
    if let (Ok(tail), Ok(logged)) = (log.tail(), log.days()) {
        days.extend(logged.into_iter().map(|day| LogDay { log: tail.cursor.log, day }));
    }
    let rdb = db.intraday_manifest().ok().flatten().unwrap_or_default().state;
    let last_here: Vec<LogDay> = state.watermarks.keys().copied().collect();
    for &source in &days {
        let is_later = |other: &&LogDay| other.log == source.log && other.day > source.day;
        let next: Option<Date> = days.iter().find(is_later).map(|next| next.day);
        let is_whole = match rdb.cursor.filter(|cursor| cursor.log == source.log) {
            Some(cursor) => {
                source.day < cursor.day && rdb.days.iter().all(|day| day.source != source)
            }
            None => last_here.contains(&source) && last_here.iter().any(|other| is_later(&other)),
        };
        if is_whole || state.holds_whole(source) {
            state.watermarks.get_or_default(source).next = next.or(Some(source.day.plus_days(1)));
        }
    }
}

/// Finds the hours that a defrag has joined: a partition that has later hours' rows, with no
/// partition between.
fn infer_joined_hours(Manifest { parts, schema, state, .. }: &mut Manifest<HistoryState>) {
    for part in parts.iter().filter(|_| state.scheme == Some(Scheme::Hour)) {
        let time = schema.table(&part.table).and_then(|table| table.time());
        let time = time.filter(|time| time.ty == ColumnType::Scalar(Type::Timestamp));
        let Some(bounds) = time.and_then(|time| part.bounds_of(&time.name)) else { continue };
        let next = state.partitions.range(part.partition + 1..).next().map(|next| next - 1);
        let end_of_days =
            part.sources().map(|source| (source.day.0 + 1).saturating_mul(24) - 1).max();
        let last = (bounds.max.div_euclid(NANOS_PER_HOUR) as i32)
            .min(next.or(end_of_days).unwrap_or(i32::MAX));
        if last > state.joined.get(&part.partition).copied().unwrap_or(part.partition) {
            state.joined.insert(part.partition, last);
        }
    }
}
