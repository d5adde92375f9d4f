//! `db restore`: giving the database whatever a backup has and it lacks. No row that is here goes.
//!
//! Each step leaves a database that the next run can finish.

mod history;
mod ownership;

use std::path::Path;

pub use ownership::give_to_owner;
use tickwell_core::{Cursor, Date};
use tickwell_store::history::HistoryState;
use tickwell_store::intraday::{self, IntradayState};
use tickwell_store::{Manifest, Source, Store};

use crate::branch::OpenLog;
use crate::check::{self, Report};
use crate::{Database, Error, Progress, Result, day, replay};

/// What a backup holds.
pub struct Contents {
    pub partitions: usize,
    pub rows: u64,
    /// The first and last day of its log.
    pub log_days: Option<(Date, Date)>,
}

/// Refuses a directory that cannot be restored here, and changes nothing.
pub fn contents(db: &Database, dir: &Path) -> Result<Contents> {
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
        let days = log.map(|log| log.log.days()).transpose()?.unwrap_or_default();
        return Ok(Contents {
            partitions: manifest.state.partitions.len(),
            rows: manifest.parts.rows(),
            log_days: days.first().copied().zip(days.last().copied()),
        });
    };
    Err(Error::Refused(why))
}

/// Says what it has done as it goes, and reports on the database as it is afterwards.
pub fn run(db: &Database, dir: &Path, done: &mut dyn FnMut(&str)) -> Result<Report> {
    contents(db, dir)?;
    let backup = db.at(dir);
    let (theirs, their_log) = (backup.history.manifest()?, OpenLog::find(backup.log())?);
    history::restore_manifest(db, &backup, done)?;
    let db = &db.reopened();
    db.history.check_settings(&db.history.manifest()?)?;
    let intraday = intraday::open(&db.history, &db.config.intraday_dir)?;
    if let Some(theirs) = &their_log {
        let progress = Progress::bytes("restoring the log", None);
        let restored = db.log().restore_from(&theirs.log, &db.config.schema, &|n| progress.add(n));
        restored?.iter().for_each(|step| done(step));
    }
    let stale = history::restore(db, dir, &theirs, done)?;
    let ours = db.history.manifest()?.state;
    let is_refiled =
        |log: &OpenLog, day| ours.has_refiled(Source { log: log.id(), day }, &theirs.state);
    let their_end = their_log.as_ref().filter(|own| !is_refiled(own, own.end().day));
    let cursors = [intraday.manifest().state.cursor, their_end.map(|own| own.tail.cursor)];
    let log = catch_up(db, &ours, cursors, done)?;
    keep_written_rows(db, &intraday, log.as_ref(), done)?;

    let mut refusals = Vec::new();
    let mut replay = |log: &OpenLog, day: Date, is_named: bool| {
        match replay::run(db, &log.log, day, is_named) {
            Ok(replayed) if replayed.added.is_empty() => {}
            Ok(replayed) => done(&format!("from {}: {replayed}", log.log.dir().display())),
            // The other days may still be restored.
            Err(Error::Refused(why)) => refusals.push(why),
            Err(error) => return Err(error),
        }
        Ok(())
    };
    if let Some(theirs) = &their_log {
        for day in theirs.log.days()?.into_iter().filter(|&day| !is_refiled(theirs, day)) {
            if !log.as_ref().map_or(Ok(false), |own| has_all_of(own, theirs, day))? {
                replay(theirs, day, true)?;
            }
        }
    }
    if let Some(log) = &log {
        let since = theirs.state.last_day(log.id()).map(|(day, held)| held.next.unwrap_or(day));
        let is_new = |day: Date| since.is_none_or(|since| day >= since);
        let in_hand = intraday.manifest().state.oldest_day().unwrap_or(log.end().day);
        for day in log.log.days()?.into_iter().filter(|&day| day < in_hand) {
            replay(log, day, is_new(day))?;
            if is_new(day) && !stale.is_empty() {
                replay::upsert_again(db, log, day, &stale)?;
            }
        }
    }
    forget_lost_day(db, &intraday, done)?;
    drop(intraday);
    let mut report = check::repair(db, done)?;
    refusals.iter().for_each(|why| report.fault(why, "then run `tickwell db restore` again"));
    Ok(report)
}

/// Opens the log as a tickerplant would, and ends its day if the other files have ended it.
fn catch_up(
    db: &Database,
    history: &HistoryState,
    cursors: [Option<Cursor>; 2],
    done: &mut dyn FnMut(&str),
) -> Result<Option<OpenLog>> {
    let Some(log) = OpenLog::find(db.log())? else { return Ok(None) };
    let days = cursors.iter().flatten().filter(|own| own.log == log.id()).map(|own| own.day);
    let merged = history.last_day(log.id()).map(|(day, held)| held.next.unwrap_or(day));
    let today = days.chain(merged).fold(log.end().day, Date::max);
    day::advance(db, today)?;
    if today > log.end().day {
        done(&format!("the log was still in {}, and now goes on in {today}", log.end().day));
    }
    OpenLog::find(db.log())
}

/// The RDB's rows stay where they are, unless it could not go on from them.
fn keep_written_rows(
    db: &Database,
    intraday: &Store<IntradayState>,
    log: Option<&OpenLog>,
    done: &mut dyn FnMut(&str),
) -> Result<()> {
    let Some(log) = log else { return Ok(()) };
    let (writer, manifest) = (db.writer()?, intraday.manifest());
    let (fork, history_fork) = log.as_branch(|branch| {
        Ok::<_, Error>((manifest.fork_from(branch)?, db.history.follow(&writer, branch)?))
    })?;
    let Some(cursor) = manifest.state.cursor else { return Ok(()) };
    let is_gone = cursor.log != log.id() || !log.log.days()?.contains(&cursor.day);
    if is_gone || fork.is_some() || history_fork.is_some() {
        let span = |day| db.config.day.span(day);
        for day in intraday.flush(&db.history, &writer, fork.as_ref(), span)? {
            done(&format!("moved the RDB's rows of {day} into the HDB"));
        }
    }
    Ok(())
}

/// Whether the database's log has all that the backup's has of a day, or has refiled it.
fn has_all_of(own: &OpenLog, theirs: &OpenLog, day: Date) -> Result<bool> {
    let at = theirs.agrees_until(&own.incarnations).min(own.end());
    Ok(own.id() == theirs.id()
        && own.log.days()?.contains(&day)
        && (day < at.day || at == theirs.end()))
}

/// Otherwise the RDB would wait for that day for ever, and let no log be deleted.
fn forget_lost_day(
    db: &Database,
    intraday: &Store<IntradayState>,
    done: &mut dyn FnMut(&str),
) -> Result<()> {
    let held = db.history.manifest()?.state.held;
    if let Some(lost) = intraday.manifest().state.merged.filter(|day| !held.contains_key(day)) {
        done(&format!("{} had been merged, and is in neither the backup nor the log", lost.day));
        intraday.draft().commit(|manifest| manifest.state.merged = None)?;
    }
    Ok(())
}
