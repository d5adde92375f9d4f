//! Backing up a log while it is being written, and restoring it from the backup.

use std::path::Path;

use tickwell_core::{Date, Incarnation, Point, Schema};
use tickwell_disk::if_present;

use super::salvage::Damage;
use crate::Result;
use crate::files::{DurablePosition, DurablePositionFile, Log, Tail};

impl Log {
    /// The schema in force at the tail.
    pub fn schema(&self, tail: Tail) -> Result<Schema> {
        Ok(self.opening(tail.lsn.segment)?.schema)
    }

    /// Syncs the log up to `tail`, so that a power cut cannot lose a record before it.
    pub fn sync_through(&self, tail: Tail) -> Result<()> {
        self.disk.open(&self.path(tail.lsn.segment))?.sync()?;
        self.disk.sync_dir(&self.day_dir(tail.lsn.segment.day))?;
        Ok(self.disk.sync_dir(self.dir())?)
    }

    /// Copies the days from `first` up to `tail` into a new, synced log in `dir`. `progress` is
    /// called with each count of bytes copied.
    pub fn copy(&self, first: Date, tail: Tail, dir: &Path, progress: &dyn Fn(u64)) -> Result<()> {
        let copy = Log::new(self.disk.clone(), dir);
        for day in self.days()?.into_iter().filter(|day| (first..=tail.cursor.day).contains(day)) {
            self.disk.create_dirs(&copy.day_dir(day))?;
            for segment in self.segments(day)?.into_iter().filter(|&own| own <= tail.lsn.segment) {
                let limit = if segment == tail.lsn.segment { tail.lsn.offset } else { u64::MAX };
                self.disk
                    .copy(&self.path(segment), &copy.path(segment), limit, progress)?
                    .sync()?;
            }
            self.disk.sync_dir(&copy.day_dir(day))?;
        }
        let mut incarnations = self.incarnations()?;
        incarnations.retain(|own| own.start() <= tail.cursor.into());
        copy.write_incarnations(&incarnations)?;
        copy.write_refiled(&self.refiled()?)?;
        DurablePositionFile::open(&copy, DurablePosition::of(tail)).map(drop)
    }

    /// Whether the log has no segment at all, whatever other files are left.
    pub fn is_lost(&self) -> Result<bool> {
        Ok(self.last_segment()?.is_none())
    }

    /// Clears away what is left of a lost log, so that a new one can begin.
    pub fn forget_if_lost(&self) -> Result<()> {
        if self.is_lost()? {
            if_present(self.disk.remove_file(&DurablePosition::path(self)))?;
        }
        Ok(())
    }

    /// Restores a lost log from `backup`. A damaged log is repaired from the backup as far as that
    /// goes, and then by salvage. A sound log stays as it is. Returns a line for each thing done.
    pub fn restore_from(
        &self,
        backup: &Log,
        configured: &Schema,
        progress: &dyn Fn(u64),
    ) -> Result<Vec<String>> {
        self.disk.create_dirs(self.dir())?;
        let (lock, tail) = (self.lock()?, backup.tail()?);
        self.finish_refile()?;
        let mut done = Vec::new();
        if self.is_lost()? {
            self.replace_end(|staged| {
                backup.copy(Date(i32::MIN), tail, staged.dir(), progress)?;
                // With the backup's own durable position, damage in it cannot pass for a torn tail.
                let durable = DurablePosition::read(backup)?;
                durable
                    .map_or(Ok(()), |durable| DurablePositionFile::open(staged, durable).map(drop))
            })?;
            done.push(format!("restored the log, up to {}", Point::from(tail.cursor)));
        }
        let report = self.inspect(configured, |_, _| {})?;
        if report.damage.is_empty() {
            return Ok(done);
        }
        let parting = Incarnation::fork_point(&backup.incarnations()?, &self.incarnations()?);
        let is_same =
            report.log == tail.cursor.log && parting.is_none_or(|at| at >= tail.cursor.into());
        let can_repair = is_same && done.is_empty();
        for day in backup.days()?.into_iter().filter(|_| can_repair) {
            for segment in backup.segments(day)? {
                let path = self.path(segment);
                if report.damage.iter().any(|damage| damage.path == path) {
                    // A segment only grows, so the backup's is the start of this one.
                    let mut bytes = self.disk.read(&backup.path(segment))?;
                    let own = if_present(self.disk.read(&path))?;
                    let rest = own.as_deref().and_then(|own| own.get(bytes.len()..));
                    bytes.extend_from_slice(rest.unwrap_or_default());
                    own.map(|own| self.set_aside(&path, "damaged", &own)).transpose()?;
                    self.disk.create_dirs(&self.day_dir(day))?;
                    self.disk.replace(&path, &bytes)?;
                    done.push(format!("mended {} from the backup", path.display()));
                }
            }
        }
        drop(lock);
        for Damage { path, lost, .. } in self.salvage(configured, |_, _| {})?.damage {
            let (path, count) = (path.display(), lost.end - lost.start);
            done.push(format!("salvaged {path}, which has lost {count} updates"));
        }
        Ok(done)
    }
}
