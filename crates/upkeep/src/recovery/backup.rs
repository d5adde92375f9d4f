//! `db backup`: a copy of the database at one moment, laid out as a `data_dir`.
//!
//! The copy's HDB is a store like any other, and its parts are added in one transaction. So a
//! second backup to the same place copies only new parts, and a kill spoils neither.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use tickwell_core::{Date, LogId};
use tickwell_disk::{Format, StateFile, if_present};
use tickwell_log::Tail;
use tickwell_store::history::{HistoryState, REFERENCE_PARTITION, Removal, Watermark};
use tickwell_store::{LogDay, Manifest, PartEntry, PartId, StoredPart, Transaction};

use crate::database::open_log::OpenLog;
use crate::import::duplicates::has_equivalent;
use crate::rewrite::{bytes_of, rows_of};
use crate::{Database, Error, Progress, Result};

const LABEL: Format = Format { tag: *b"bkup", version: 1 };

/// The file that marks a directory as a backup. This layout is released, and never changes.
#[derive(Serialize, Deserialize)]
struct LabelV1 {
    /// The HDB that was copied.
    hdb_dir: PathBuf,
    /// The stamp of the copy's manifest, or `None` if the last run did not finish.
    stamp: Option<u64>,
}

pub struct Backup {
    pub partitions: usize,
    pub bytes: u64,
    pub copied_bytes: u64,
    /// The partitions that an earlier backup in that place had, and the database no longer has.
    pub dropped: Vec<String>,
    /// The first and last day of the copy's log; `None` if the log is not on this machine.
    pub log_days: Option<(Date, Date)>,
    /// The damage that was found in the copied parts, which their copies have too.
    pub faults: Vec<String>,
}

/// The HDB that `dir` is a backup of.
pub(crate) fn source_of(db: &Database, dir: &Path) -> Option<PathBuf> {
    Some(label_of(dir).read(&**db.disk()).ok()??.hdb_dir)
}

fn label_of(dir: &Path) -> StateFile<LabelV1> {
    StateFile::new(dir.join("backup"), LABEL)
}

pub fn run(db: &Database, dir: &Path, dry_run: bool) -> Result<Backup> {
    let (disk, copy) = (db.disk(), db.at(dir));
    if !disk.exists(&db.config.hdb_dir)? && db.logged_schema()?.is_none() {
        return Err(Error::Refused(format!(
            "there is no database in {}",
            db.config.data_dir.display()
        )));
    }
    let label = label_of(dir);
    check_target(db, &copy, &label)?;
    let (early, earlier_copy) = (db.history.manifest()?, copy.history.manifest()?);
    check_nothing_forgotten(db, dir, &early, &earlier_copy)?;
    check_log(db, &copy, &early.state, &earlier_copy.state)?;
    if dry_run {
        return Ok(compare(db, &early, &earlier_copy, needed_log(db, &early.state)?));
    }
    disk.create_dirs(dir)?;
    label.write(&**disk, &LabelV1 { hdb_dir: db.config.hdb_dir.clone(), stamp: None })?;
    let target = copy.writer()?;
    let broken = broken_parts(&copy, &target.manifest(), &early);
    if target.manifest().parts.is_empty() || !broken.is_empty() {
        target.transaction().commit(|manifest| {
            manifest.parts.retain(|part| !broken.contains(&part.id));
            manifest.state.unfinished = Some("db backup".into());
        })?;
    }
    // The readers keep the commit from deleting any file, so the new log can follow it at once.
    let (kept, readers) = target.parts();
    let mut transaction = target.transaction();
    let mut copied: HashSet<PartId> = kept.parts.iter().map(|part| part.id).collect();

    // Most parts are copied without the writer's lock. A part that is replaced meanwhile is not
    // needed.
    let mut faults = Vec::new();
    copy_parts(db, &early, &mut transaction, &mut copied, &mut faults)?;
    // The lock stops merges, so the tickerplant deletes no day of the log that the copy needs.
    let store = db.writer()?;
    let manifest = store.manifest();
    copy_parts(db, &manifest, &mut transaction, &mut copied, &mut faults)?;
    let [new_log, old_log] =
        ["new", "old"].map(|age| copy.config.log_dir.with_added_extension(age));
    disk.remove_tree(&new_log).and_then(|()| disk.remove_tree(&old_log))?;
    let log = needed_log(db, &manifest.state)?;
    if let Some((first, tail)) = log {
        let progress = Progress::bytes("copying the log", None);
        db.log().copy(first, tail, &new_log, &|bytes| progress.add(bytes))?;
    }
    let names = if_present(disk.read(db.history.sym_file().lock().path()))?;
    drop(store);

    if let Some(names) = names {
        disk.replace(copy.history.sym_file().lock().path(), &names)?;
    }
    let copies: HashMap<PartId, &PartEntry> =
        kept.parts.iter().chain(transaction.added()).map(|part| (part.id, part)).collect();
    let copy_of = |part: &PartEntry| {
        let PartEntry { segment, dir, .. } = copies.get(&part.id)?;
        Some(PartEntry { segment: *segment, dir: dir.clone(), ..part.clone() })
    };
    let parts = manifest.parts.iter().filter_map(copy_of).collect();
    transaction.commit(|own| *own = Manifest { parts, ..Manifest::clone(&manifest) })?;
    if log.is_some() {
        if_present(disk.rename(&copy.config.log_dir, &old_log))?;
        disk.rename(&new_log, &copy.config.log_dir)?;
        disk.sync_dir(dir)?;
        disk.remove_tree(&old_log)?;
    }
    drop(readers);
    target.collect_garbage()?;
    let stamp = Some(target.manifest().stamp);
    label.write(&**disk, &LabelV1 { hdb_dir: db.config.hdb_dir.clone(), stamp })?;
    Ok(Backup { faults, ..compare(db, &manifest, &kept, log) })
}

fn compare(
    db: &Database,
    manifest: &Manifest<HistoryState>,
    earlier_copy: &Manifest<HistoryState>,
    log: Option<(Date, Tail)>,
) -> Backup {
    let kept: HashSet<PartId> = earlier_copy.parts.iter().map(|part| part.id).collect();
    let state = &manifest.state;
    let is_gone = |&partition: &i32| !state.partitions.contains(&state.joined_into(partition));
    let gone = earlier_copy.state.partitions.iter().copied().filter(is_gone).collect();
    Backup {
        partitions: state.partitions.len(),
        bytes: bytes_of(&manifest.parts),
        copied_bytes: bytes_of(manifest.parts.iter().filter(|part| !kept.contains(&part.id))),
        dropped: db.history.describe(earlier_copy, &Removal { partitions: gone, table: None }),
        log_days: log.map(|(first, tail)| (first, tail.cursor.day)),
        faults: Vec::new(),
    }
}

/// Only an empty directory, or an earlier backup that nothing has written to, may be overwritten.
fn check_target(db: &Database, copy: &Database, label: &StateFile<LabelV1>) -> Result<()> {
    let (disk, dir, own) = (db.disk(), &copy.config.data_dir, &db.config);
    let in_use = [&own.log_dir, &own.intraday_dir, &own.hdb_dir, &own.parquet_dir];
    let is_empty = || {
        let entries = if_present(disk.list(dir))?.unwrap_or_default();
        Ok::<_, Error>(
            entries.iter().all(|entry| ["lost+found", "backup.new"].contains(&&*entry.name)),
        )
    };
    let why = match label.read(&**disk)? {
        _ if in_use.into_iter().chain(&own.hdb.segments).any(|own| dir.starts_with(own)) => {
            "is within the database".into()
        }
        None if is_empty()? => return Ok(()),
        None => "is not empty, and is not a backup".into(),
        Some(LabelV1 { hdb_dir, .. }) if hdb_dir != own.hdb_dir => {
            format!("is a backup of {}", hdb_dir.display())
        }
        Some(LabelV1 { stamp, .. }) => {
            let has_run = disk.exists(&copy.config.intraday_dir)?
                || disk.exists(&copy.config.log_dir.join("lock"))?;
            let now = copy.history.manifest().ok().map(|manifest| manifest.stamp);
            if !has_run && (stamp.is_none() || stamp == now) {
                return Ok(());
            }
            "has been written to since it was made".into()
        }
    };
    Err(Error::Refused(format!("{} {why}: give a new directory", dir.display())))
}

/// Refuses to overwrite a copy that has rows of which the HDB has no record. The HDB remembers the
/// days and files whose rows it has dropped, so such rows were lost, and the copy may be all that
/// is left.
fn check_nothing_forgotten(
    db: &Database,
    dir: &Path,
    manifest: &Manifest<HistoryState>,
    earlier_copy: &Manifest<HistoryState>,
) -> Result<()> {
    let is_absent = *manifest == Manifest::default();
    let (state, copied) = (&manifest.state, &earlier_copy.state);
    let has_counted = |source @ LogDay { log, day }: LogDay, table: &str| {
        let rows = copied.watermarks.get(&source).map_or(0, |watermark| watermark.rows_of(table));
        let branches = copied.incarnations.of(log).iter().map(|own| LogId(own.id));
        let ids = [log].into_iter().chain(branches);
        let mut watermarks = ids.filter_map(|log| state.watermarks.get(&LogDay { log, day }));
        watermarks.any(|watermark| watermark.rows_of(table) >= rows)
            || state.has_refiled(source, copied)
    };
    let knows_loads = copied.loaded.keys().all(|digest| state.loaded.contains_key(digest));
    let is_remembered = |part: &PartEntry| match part.source {
        Some(source) => has_counted(source, &part.table),
        None if part.partition == REFERENCE_PARTITION => {
            let own = manifest.parts.in_partition(REFERENCE_PARTITION);
            rows_of(own.filter(|own| own.table == part.table)) >= part.rows
                || (knows_loads
                    && copied.watermarks.keys().all(|&day| has_counted(day, &part.table)))
        }
        None => knows_loads && part.sources().all(|day| has_counted(day, &part.table)),
    };
    let is_forgotten =
        |part: &&PartEntry| is_absent || !(has_equivalent(manifest, part) || is_remembered(part));
    match earlier_copy.parts.iter().find(is_forgotten) {
        None => Ok(()),
        Some(part) => Err(Error::Refused(format!(
            "{} has {}, which {} neither has nor has dropped: mount it, run `tickwell db \
             restore`, or give a new directory",
            dir.display(),
            part.dir,
            db.config.hdb_dir.display()
        ))),
    }
}

/// Refuses to replace the copy's log if it has rows that the database has lost.
fn check_log(
    db: &Database,
    copy: &Database,
    state: &HistoryState,
    earlier_copy: &HistoryState,
) -> Result<()> {
    let (Ok(Some(old)), Some(log)) = (OpenLog::find(copy.log()), OpenLog::find(db.log())?) else {
        return Ok(());
    };
    let in_history = old.agrees_until(state.incarnations.of(old.id()));
    for &day in &old.days {
        let source = LogDay { log: old.id(), day };
        let is_on_its_branch = old.ends_day_by(day, in_history);
        if log.has_all_of(&old, day)
            || (state.holds_whole(source) && is_on_its_branch)
            || state.has_refiled(source, earlier_copy)
        {
            continue;
        }
        // A flush or a restore leaves the rows in the HDB, perhaps as an abandoned branch's.
        let own = Watermark { rows: old.rows_of(day)?, next: None };
        let branches = old.incarnations.iter().map(|own| LogId(own.id));
        let mut ids = branches.chain(is_on_its_branch.then_some(old.id()));
        let has_them = |log| {
            state
                .watermarks
                .get(&LogDay { log, day })
                .is_some_and(|watermark| !own.exceeds(watermark))
        };
        if own.exceeds(&Watermark::default()) && !ids.any(has_them) {
            let dir = copy.config.data_dir.display();
            return Err(Error::Refused(format!(
                "the log in {dir} has rows of {day} that the database lacks: run `tickwell db \
                 restore {dir}`, or give a new directory"
            )));
        }
    }
    Ok(())
}

/// Finds the parts of an earlier copy that have lost files or bytes, and that can be copied again.
fn broken_parts(
    copy: &Database,
    earlier_copy: &Manifest<HistoryState>,
    manifest: &Manifest<HistoryState>,
) -> HashSet<PartId> {
    let (disk, live) =
        (copy.disk(), HashSet::<_>::from_iter(manifest.parts.iter().map(|it| it.id)));
    let bytes_there = |part: &PartEntry| {
        let path = copy.history.root().part_dir(part).ok()?;
        let size = |path: &Path| disk.open(path).and_then(|file| file.size()).ok();
        if part.is_archived() {
            return size(&path);
        }
        let files = disk.list(&path).ok()?.into_iter().filter(|entry| !entry.is_dir);
        files.map(|file| size(&path.join(file.name))).sum()
    };
    let is_broken =
        |part: &&PartEntry| live.contains(&part.id) && bytes_there(part) != Some(part.bytes);
    earlier_copy.parts.iter().filter(is_broken).map(|part| part.id).collect()
}

fn copy_parts(
    db: &Database,
    manifest: &Manifest<HistoryState>,
    transaction: &mut Transaction<HistoryState>,
    copied: &mut HashSet<PartId>,
    faults: &mut Vec<String>,
) -> Result<()> {
    let wanted: Vec<&PartEntry> =
        manifest.parts.iter().filter(|part| !copied.contains(&part.id)).collect();
    let progress = Progress::bytes("copying", bytes_of(wanted.iter().copied()));
    for entry in wanted {
        let root = db.history.root();
        faults
            .extend(StoredPart::new(root, entry.clone()).verify().into_iter().map(|flaw| flaw.why));
        match transaction.copy(root, entry, &|bytes| progress.add(bytes)) {
            Err(_) if root.has_dropped(entry) => continue,
            outcome => outcome?,
        }
        copied.insert(entry.id);
    }
    Ok(())
}

/// The first day of the log that the copy needs, and the log's tail. That is the first day that the
/// HDB does not hold in whole, since an RDB rebuilds its rows from there.
fn needed_log(db: &Database, state: &HistoryState) -> Result<Option<(Date, Tail)>> {
    let log = db.log();
    let tail = match log.tail() {
        Err(tickwell_log::Error::Absent(_)) => return Ok(None),
        tail => tail?,
    };
    let is_needed = |&day: &Date| !state.holds_whole(LogDay { log: tail.cursor.log, day });
    let first = log.days()?.into_iter().find(is_needed).unwrap_or(tail.cursor.day);
    Ok(Some((first.min(tail.cursor.day), tail)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_label_has_these_bytes() {
        let mut bytes = Vec::new();
        tickwell_disk::encode(&LabelV1 { hdb_dir: "/h".into(), stamp: Some(7) }, &mut bytes);
        assert_eq!(bytes, b"\x02\0\0\0\0\0\0\0/h\x01\x07\0\0\0\0\0\0\0");
    }
}
