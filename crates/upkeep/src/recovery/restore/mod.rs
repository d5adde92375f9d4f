//! `db restore`: adding to the database whatever a backup has and it lacks. No row is taken away.
//!
//! Each step leaves a database that the next run can finish.

mod history;
mod ownership;

use std::path::{Path, PathBuf};

pub use ownership::give_to_owner;
use tickwell_core::{Cursor, Date};
use tickwell_store::history::HistoryState;
use tickwell_store::intraday::{self, IntradayState, LogCheck};
use tickwell_store::{LogDay, Manifest, Store};

use crate::check::{self, CheckReport};
use crate::database::open_log::{OpenLog, relabel_days};
use crate::log::replay::Replayer;
use crate::{Database, Error, Progress, Result, backup, day, replay};

/// What a backup holds.
pub struct BackupContents {
    pub partitions: usize,
    pub rows: u64,
    /// The first and last day of its log.
    pub log_days: Option<(Date, Date)>,
    /// The HDB that it is a copy of, if that is not this one.
    pub other_source: Option<PathBuf>,
}

/// Describes a backup, or refuses one that cannot be restored here. It changes nothing.
pub fn contents(db: &Database, dir: &Path) -> Result<BackupContents> {
    let (backup, name) = (db.at(dir), dir.display());
    let (manifest, log) = (backup.history.manifest()?, OpenLog::find(backup.log())?);
    let is_same = |own: &Path, other: &Path| {
        own == other || own.canonicalize().is_ok_and(|own| other.canonicalize().ok() == Some(own))
    };
    let why = if is_same(&db.config.hdb_dir, &backup.config.hdb_dir) {
        format!("{name} is the database itself")
    } else if manifest == Manifest::default() && log.is_none() {
        format!("there is no backup in {name}")
    } else if let Some(command) = &manifest.state.unfinished {
        format!("`tickwell {command}` has not finished with {name}")
    } else if let Err(why) = backup.history.check_scheme(&manifest) {
        format!("{why}: `tickwell import db` brings in a database of another scheme")
    } else {
        let days = log.map(|log| log.days).unwrap_or_default();
        return Ok(BackupContents {
            partitions: manifest.state.partitions.len(),
            rows: manifest.parts.rows(),
            other_source: backup::source_of(db, dir).filter(|own| *own != db.config.hdb_dir),
            log_days: days.first().copied().zip(days.last().copied()),
        });
    };
    Err(Error::Refused(why))
}

/// Restores the backup in `dir`, tells `done` of each step, and reports on the database as it is
/// afterwards.
pub fn run(db: &Database, dir: &Path, done: &mut dyn FnMut(&str)) -> Result<CheckReport> {
    contents(db, dir)?;
    let backup = db.at(dir);
    let (theirs, their_log) = (backup.history.manifest()?, OpenLog::find(backup.log())?);
    history::restore_manifest(db, &backup, done)?;
    let db = &db.reopened();
    db.history.check_settings(&db.history.manifest()?)?;
    let intraday = intraday::open(&db.history, &db.config.intraday_dir)?;
    let mut faults = Vec::new();
    if let Some(their_log) = &their_log {
        let damage = their_log.log.inspect(&db.config.schema, |_, _| {})?.damage;
        faults.extend(
            damage
                .iter()
                .map(|own| format!("the backup's {} is damaged: {}", own.path.display(), own.why)),
        );
        restore_log(db, &intraday.manifest(), their_log, &theirs.state, done)?;
    }
    if let Some(log) = OpenLog::find(db.log())? {
        day::note_refiled(db, &log)?;
    }
    let counted = relabel_days(db, &db.history.manifest()?.state, theirs.clone());
    let stale = history::restore(db, dir, counted.clone(), done, &mut faults)?;
    let ours = db.history.manifest()?.state;
    let is_refiled =
        |log: &OpenLog, day| ours.has_refiled(LogDay { log: log.id(), day }, &theirs.state);
    let their_end = their_log.as_ref().filter(|own| !is_refiled(own, own.end().day));
    let cursors = [intraday.manifest().state.cursor, their_end.map(|own| own.tail.cursor)];
    let log = catch_up(db, &ours, cursors, done)?;
    flush_rdb_if_forked(db, &intraday, log.as_ref(), done)?;

    let mut replay = |replayer: &mut Replayer, dir: &Path, day: Date, is_named: bool| {
        match replayer.replay(day, is_named) {
            Ok(replayed) if replayed.added.is_empty() => {}
            Ok(replayed) => done(&format!("from {}: {replayed}", dir.display())),
            // The other days may still be restored.
            Err(
                why @ (Error::Refused(_)
                | Error::Conversion(_)
                | Error::Log(tickwell_log::Error::Damaged { .. })),
            ) => faults.push(why.to_string()),
            Err(error) => return Err(error),
        }
        Ok(())
    };
    if let Some(theirs) = &their_log {
        let mut replayer = Replayer::new(db, &theirs.log);
        for day in theirs.days.iter().copied().filter(|&day| !is_refiled(theirs, day)) {
            if !log.as_ref().is_some_and(|own| own.has_all_of(theirs, day)) {
                replay(&mut replayer, theirs.log.dir(), day, true)?;
            }
        }
    }
    if let Some(log) = &log {
        let since = counted.state.day_reached(log.id());
        let is_new = |day: Date| since.is_none_or(|since| day >= since);
        let first_in_rdb = intraday.manifest().state.oldest_day().unwrap_or(log.end().day);
        let watermarks = db.history.manifest()?.state.watermarks;
        let is_due = |&day: &Date| {
            day < first_in_rdb || watermarks.contains_key(&LogDay { log: log.id(), day })
        };
        let mut replayer = Replayer::new(db, &log.log);
        for day in log.days.iter().copied().filter(is_due) {
            replay(&mut replayer, log.log.dir(), day, is_new(day))?;
            if is_new(day) && !stale.is_empty() {
                replay::upsert_again(db, log, day, &stale)?;
            }
        }
    }
    forget_lost_day(db, &intraday, done)?;
    drop(intraday);
    let mut report = check::repair(db, done)?;
    faults.iter().for_each(|why| report.fault(why, ""));
    if let Some(Err(why)) = db.logged_schema()?.map(|own| db.config.schema.check_extends(&own)) {
        let remedy = "run `tickwell db migrate`, and then restore again";
        report.fault(format!("the tables are not those of the log: {why}"), remedy);
    }
    Ok(report)
}

fn restore_log(
    db: &Database,
    intraday: &Manifest<IntradayState>,
    theirs: &OpenLog,
    their_history: &HistoryState,
    done: &mut dyn FnMut(&str),
) -> Result<()> {
    let (ours, log) = (db.history.manifest()?.state, db.log());
    let last = LogDay { log: theirs.id(), day: theirs.end().day };
    if log.is_lost()? && ours.has_refiled(last, their_history) {
        let merged = ours.day_reached(last.log);
        let today = merged.max(intraday.state.cursor.map(|own| own.day)).unwrap_or(last.day);
        log.forget_if_lost()?;
        day::advance(db, today)?;
        done(&format!("began a new log in {today}, since the backup's is from before a `day set`"));
        return Ok(());
    }
    let progress = Progress::bytes("restoring the log", None);
    let steps = log.restore_from(&theirs.log, &db.config.schema, &|bytes| progress.add(bytes))?;
    steps.iter().for_each(|step| done(step));
    Ok(())
}

/// Recovers the log as a tickerplant would, and advances its day if the HDB, the RDB or the backup
/// is in a later one.
fn catch_up(
    db: &Database,
    history: &HistoryState,
    cursors: [Option<Cursor>; 2],
    done: &mut dyn FnMut(&str),
) -> Result<Option<OpenLog>> {
    let Some(log) = OpenLog::find(db.log())? else { return Ok(None) };
    let days = cursors.iter().flatten().filter(|own| own.log == log.id()).map(|own| own.day);
    let merged = history.day_reached(log.id());
    let today = days.chain(merged).fold(log.end().day, Date::max);
    day::advance(db, today)?;
    if today > log.end().day {
        done(&format!("the log was still in {}, and now goes on in {today}", log.end().day));
    }
    OpenLog::find(db.log())
}

/// Moves the RDB's rows into the HDB if the RDB could not resume from its cursor in this log.
fn flush_rdb_if_forked(
    db: &Database,
    intraday: &Store<IntradayState>,
    log: Option<&OpenLog>,
    done: &mut dyn FnMut(&str),
) -> Result<()> {
    let Some(log) = log else { return Ok(()) };
    let (writer, manifest) = (db.writer()?, intraday.manifest());
    log.as_branch(|branch| {
        if let Some(cursor) = manifest.state.cursor
            && (cursor.log != log.id()
                || !log.days.contains(&cursor.day)
                || manifest.fork_from(branch)?.is_some()
                || branch.fork_of_history(&writer.manifest().state)?.is_some())
        {
            let span = |day| db.config.day.span(day);
            for day in intraday.flush(&db.history, &writer, LogCheck::Read(branch), span)? {
                done(&format!("moved the RDB's rows of {day} into the HDB"));
            }
        }
        Ok(db.history.reconcile_with_log(&writer, branch).map(drop)?)
    })
}

/// Makes the RDB forget a merged day that is lost. Otherwise it would wait for that day for ever,
/// and let no log be deleted.
fn forget_lost_day(
    db: &Database,
    intraday: &Store<IntradayState>,
    done: &mut dyn FnMut(&str),
) -> Result<()> {
    let watermarks = db.history.manifest()?.state.watermarks;
    if let Some(lost) = intraday.manifest().state.merged.filter(|day| !watermarks.contains_key(day))
    {
        done(&format!("{} had been merged, and is in neither the backup nor the log", lost.day));
        intraday.transaction().commit(|manifest| manifest.state.merged = None)?;
    }
    Ok(())
}
