//! Merging a day's intraday parts into the HDB.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use tickwell_store::intraday::{IntradayDay, IntradayState};
use tickwell_store::{Error, LogDay, Manifest, Result};

use crate::database::IntradayDatabase;

impl IntradayDatabase {
    /// The oldest day with rows that are due in the HDB: one that has ended or, if the HDB takes
    /// rows during the day, one that has been written further than `merged`.
    pub fn due_for_merge(&self, merged: Option<&IntradayDay>) -> Option<IntradayDay> {
        let is_merged = |day: &IntradayDay| {
            merged.is_some_and(|merged| {
                (merged.source, &merged.written) == (day.source, &day.written)
            })
        };
        let day = self.store.manifest().state.days.first().cloned()?;
        (day.written.next.is_some()
            || (self.history.settings().scheme.is_intraday() && !is_merged(&day)))
        .then_some(day)
    }

    /// Merges the written rows of a day into the HDB. Returns false if another writer holds the
    /// HDB's lock.
    pub fn merge(&self, day: &IntradayDay, stop: &Arc<AtomicBool>) -> Result<bool> {
        let Some(writer) = self.history.try_writer()? else { return Ok(false) };
        let (manifest, date) = (self.store.manifest(), day.source.day);
        if !writer.manifest().state.watermarks.contains_key(&day.source) {
            self.check_room(&manifest, day.source)?;
        }
        self.history.reconcile_with_rdb(&writer, &manifest.state)?;
        let parts = self.store.day(day.source, &self.config.schema, self.config.day.span(date));
        self.history.merge_day(&writer.stopped_by(stop.clone()), &parts, &day.written)?;
        Ok(true)
    }

    /// Refuses a merge that is bound to fill the disk, which would stop the tickerplant too at each
    /// attempt.
    fn check_room(&self, manifest: &Manifest<IntradayState>, source: LogDay) -> Result<()> {
        let (disk, dir) = (&self.history.root().disk, self.history.root().dir());
        let own = manifest.parts.iter().filter(|part| part.source == Some(source));
        // Half is a safe lower bound: the HDB keeps no arrival numbers, and one large part has less
        // index than many small ones.
        let needed: u64 = own.map(|part| part.bytes / 2).sum();
        let free = disk.free_bytes(dir)?;
        if self.history.settings().segments.is_empty() && free < needed {
            let (day, dir) = (source.day, dir.display());
            return Err(Error::Refused(format!(
                "no space: {day} needs over {needed} bytes in {dir}, which has {free}"
            )));
        }
        Ok(())
    }

    /// Fails if the HDB has been lost or replaced by an older copy. A sound HDB has a watermark for
    /// the last day that was merged, even if it has since dropped that day.
    pub fn check_history(&self) -> Result<()> {
        let Some(merged) = self.store.manifest().state.merged else { return Ok(()) };
        if self.history.view()?.manifest().state.watermarks.contains_key(&merged) {
            return Ok(());
        }
        Err(Error::Refused(format!(
            "{} lacks {}, which was merged into it, so no log is being deleted: mount it, or run \
             `tickwell log replay`; if the day is lost for good, stop the RDB and run \
             `tickwell rdb --flush`",
            self.history.root().dir().display(),
            merged.day
        )))
    }

    /// Drops a day that has been merged. Its files go once no query is reading them.
    pub fn drop_day(&self, source: LogDay) -> Result<()> {
        let is_sound = self.check_history().is_ok();
        self.store.transaction().commit(|manifest| {
            if is_sound && manifest.parts.iter().any(|part| part.source == Some(source)) {
                manifest.state.merged = Some(source);
            }
            manifest.parts.retain(|part| part.source != Some(source));
            manifest.state.days.retain(|day| day.source != source);
            // With the day's rows gone, the RDB cannot resume from a cursor within that day.
            manifest.state.cursor.take_if(|cursor| cursor.day == source.day);
        })?;
        self.refresh();
        self.store.collect_garbage().map(drop)
    }
}
