//! Intraday parts to the HDB.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use tickwell_store::intraday::{IntradayDay, IntradayState};
use tickwell_store::{Error, LogDay, Manifest, Result};

use crate::database::Database;

impl Database {
    /// The oldest day with rows that are due in the HDB: one that has ended or, if the HDB takes rows
    /// during the day, one that has been written further than `merged`.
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

    /// Gives the HDB what is written of a day. False if another writer has the HDB for now.
    pub fn merge(&self, day: &IntradayDay, stop: &Arc<AtomicBool>) -> Result<bool> {
        let Some(writer) = self.history.try_writer()? else { return Ok(false) };
        let (manifest, date) = (self.store.manifest(), day.source.day);
        if !writer.manifest().state.watermarks.contains_key(&day.source) {
            self.check_room(&manifest, day.source)?;
        }
        self.history.reconcile_with_rdb(&writer, &manifest.state)?;
        let recent = self.store.day(day.source, &self.config.schema, self.config.day.span(date));
        self.history.merge_day(&writer.stopped_by(stop.clone()), &recent, &day.written)?;
        Ok(true)
    }

    /// A merge that is bound to fill the disk would stop the tickerplant too, each time it was tried.
    fn check_room(&self, manifest: &Manifest<IntradayState>, source: LogDay) -> Result<()> {
        let (disk, dir) = (&self.history.root().disk, self.history.root().dir());
        let own = manifest.parts.iter().filter(|part| part.source == Some(source));
        // Arrival numbers stay behind, and many small parts have more index than one large.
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

    /// Fails if the HDB has been lost, or is an older copy. It remembers even the days it drops.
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
    pub fn forget(&self, source: LogDay) -> Result<()> {
        let is_sound = self.check_history().is_ok();
        self.store.transaction().commit(|manifest| {
            if is_sound && manifest.parts.iter().any(|part| part.source == Some(source)) {
                manifest.state.merged = Some(source);
            }
            manifest.parts.retain(|part| part.source != Some(source));
            manifest.state.days.retain(|day| day.source != source);
            // Without its rows, a place within the day is no place to resume from.
            manifest.state.cursor.take_if(|cursor| cursor.day == source.day);
        })?;
        self.refresh();
        self.store.collect_garbage().map(drop)
    }
}
