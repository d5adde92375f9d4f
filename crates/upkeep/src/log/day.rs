//! `day set` and `day confirm`.
//!
//! To rewind to an earlier day, the RDB and the HDB first drop the later days, which the log can
//! give again. Then the log refiles them. So a kill at any point leaves a sound database.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use tickwell_config::ageing::Ageing;
use tickwell_config::calendar;
use tickwell_core::Date;
use tickwell_log::{LAST_YEAR, LogWriter, RowCounts, WriterOptions};
use tickwell_store::history::{HistoryState, Watermark};
use tickwell_store::intraday::{IntradayState, LogCheck};
use tickwell_store::{LogDay, Manifest};

use crate::database::open_log::OpenLog;
use crate::{Database, Error, Progress, Result, replay};

/// What a rewind will refile: the row counts of each of the log's days, from `day` on.
pub struct RewindPlan {
    pub day: Date,
    pub rows: BTreeMap<Date, RowCounts>,
}

/// The day that the log on this machine is in.
pub fn today(db: &Database) -> Result<Date> {
    db.log().finish_refile_if_idle()?;
    Ok(db.log().tail()?.cursor.day)
}

/// Ends the day with the tickerplant stopped, and begins a later one.
pub fn advance(db: &Database, day: Date) -> Result<()> {
    let mut options = WriterOptions::new(day, db.config.schema.clone());
    options.segment_bytes = db.config.tp.segment_bytes as u64;
    let mut writer = LogWriter::open(&db.log(), options)?;
    if writer.day() < day && day.ymd().0 <= LAST_YEAR {
        writer.end_day(day);
    }
    Ok(writer.close()?)
}

/// Makes an earlier `day` the present one, once `approve` has accepted the plan. Returns the
/// directory that keeps the original log of the later days.
pub fn rewind<E: From<Error>>(
    db: &Database,
    day: Date,
    approve: impl FnOnce(&RewindPlan) -> Result<(), E>,
) -> Result<PathBuf, E> {
    let lock = db.log().lock().map_err(Error::from)?;
    let (log, intraday) = (OpenLog::open(db.log())?, db.intraday_writer()?);
    let days = log.days.iter().copied().filter(|&own| own >= day);
    let rows = days.map(|own| Ok((own, log.rows_of(own)?))).collect::<Result<_>>()?;
    let plan = RewindPlan { day, rows };
    let store = db.writer()?;
    let rdb_manifest = intraday.as_ref().map(|store| store.manifest()).unwrap_or_default();
    check(&log, &plan, &store.manifest(), &rdb_manifest)?;
    approve(&plan)?;
    let carry_out = || {
        if let Some(intraday) = &intraday {
            let is_later = |source: LogDay| source.day >= day;
            db.history.reconcile_with_rdb(&store, &rdb_manifest.state)?;
            intraday.transaction().commit(|Manifest { parts, state, .. }| {
                parts.retain(|part| !part.source.is_some_and(is_later));
                state.days.retain(|own| !is_later(own.source));
                state.cursor = None;
            })?;
            intraday
                .flush(&db.history, &store, LogCheck::Skipped, |day| db.config.day.span(day))?;
        }
        store.transaction().commit(|manifest| reopen(db, manifest, &log, &plan))?;
        let progress = Progress::bytes("refiling the log", None);
        let originals = log.log.refile(&lock, day, &|bytes| progress.add(bytes))?;
        drop(store);
        // The rows are merged before the HDB marks their days as refiled, after which a restore
        // will not bring them back.
        replay::run(db, &log.log, day, false)?;
        note_refiled(db, &OpenLog::open(db.log())?)?;
        Ok::<_, Error>(originals)
    };
    Ok(carry_out()?)
}

/// Records in the HDB the days that the log has refiled, if the log still has their rows.
pub(crate) fn note_refiled(db: &Database, log: &OpenLog) -> Result<()> {
    let store = db.writer()?;
    let mut refiled = store.manifest().state.refiled.clone();
    for (day, own) in log.log.refiled()?.into_iter().filter(|(_, own)| log.days.contains(&own.into))
    {
        let times = refiled.entry(LogDay { log: log.id(), day }).or_default();
        *times = own.times.max(*times);
    }
    if refiled != store.manifest().state.refiled {
        store.transaction().commit(|manifest| manifest.state.refiled = refiled)?;
    }
    Ok(())
}

/// Refuses the rewind unless every row that it would drop is in the log.
fn check(
    log: &OpenLog,
    plan: &RewindPlan,
    history: &Manifest<HistoryState>,
    intraday: &Manifest<IntradayState>,
) -> Result<()> {
    let refuse = |why: String| Err(Error::Refused(format!("nothing was changed: {why}")));
    let has_forked = log.as_branch(|branch| {
        let fork = branch.fork_of_history(&history.state)?;
        Ok::<_, Error>(fork.or(intraday.fork_from(branch)?).is_some())
    })?;
    if has_forked || intraday.state.cursor.is_some_and(|cursor| cursor.log != log.id()) {
        return refuse(
            "the log has been restored or replaced. Start the daemons first, and run `tickwell rdb \
             --flush` if the RDB asks for it"
                .into(),
        );
    }
    let merged =
        history.state.watermarks.iter().map(|(&source, watermark)| (source, watermark.clone()));
    let written = intraday.state.days.iter().map(|day| (day.source, intraday.on_disk(day)));
    for (LogDay { day, .. }, watermark) in
        merged.chain(written).filter(|(own, _)| own.log == log.id() && own.day >= plan.day)
    {
        let logged =
            Watermark { rows: plan.rows.get(&day).cloned().unwrap_or_default(), next: None };
        if watermark.exceeds(&logged) {
            return refuse(format!(
                "the log no longer has all the rows of {day}, so give a later day than that"
            ));
        }
    }
    let is_later = |source: &LogDay| source.log == log.id() && source.day > plan.day;
    match history.parts.iter().find(|part| part.joined_days.iter().any(is_later)) {
        Some(part) => refuse(format!(
            "{} has the rows of a later day joined with others, so give a later day than those",
            part.dir
        )),
        None => Ok(()),
    }
}

/// Drops the later days from the HDB, and marks `plan.day` as not ended. That day keeps the rows
/// that it has, and takes the rest when it ends again.
fn reopen(db: &Database, manifest: &mut Manifest<HistoryState>, log: &OpenLog, plan: &RewindPlan) {
    let Manifest { parts, state, .. } = manifest;
    let (id, scheme) = (log.id(), db.history.settings().scheme);
    let is_later = |source: LogDay| source.log == id && source.day > plan.day;
    let mut emptied = BTreeSet::new();
    parts.retain(|part| {
        let is_refiled = part.source.is_some_and(is_later);
        emptied.extend(is_refiled.then_some(part.partition));
        !is_refiled
    });
    let watermarks = state.watermarks.clone();
    for (&source, watermark) in watermarks.iter().filter(|(own, _)| own.log == id) {
        if source.day >= plan.day {
            emptied.extend(scheme.partition_of_day(source.day));
        }
        let next = watermark.next.map(|next| next.min(plan.day)).filter(|&next| next > source.day);
        state
            .watermarks
            .set(source, (!is_later(source)).then(|| Watermark { next, ..watermark.clone() }));
    }
    for ended in state.whole_days() {
        scheme.partition_of_day(ended.day).map(|partition| emptied.remove(&partition));
    }
    for partition in emptied.iter().filter(|&&own| parts.in_partition(own).next().is_none()) {
        state.partitions.remove(partition);
        state.joined.remove(partition);
    }
    let kept = log.incarnations.iter().filter(|own| own.day <= plan.day);
    state.incarnations.insert(id, kept.copied().collect());
}

/// Tells `retain` and `archive_after`, for the data on this machine, that the clock is right.
pub fn confirm(db: &Database) -> Result<()> {
    for dir in [&db.config.log_dir, &db.config.hdb_dir] {
        if db.disk().exists(dir)? {
            Ageing::new(db.disk().clone(), dir).confirm(&db.config.day, calendar::now())?;
        }
    }
    Ok(())
}
