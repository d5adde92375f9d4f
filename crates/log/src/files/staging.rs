//! Replacing the end of a log atomically, for a refile or a restore.
//!
//! The new segments are staged in a directory of their own, and renaming that directory is the
//! commit. If the process dies before they are moved into place, the next holder of the lock does
//! it.

use std::path::{Path, PathBuf};

use tickwell_core::Date;
use tickwell_disk::if_present;

use super::directory::Log;
use super::durable_position::DurablePosition;
use crate::Result;

const UNCOMMITTED: &str = "refile.new";
const COMMITTED: &str = "refile";
/// Within the committed directory, this one collects the days that are replaced.
const ORIGINALS: &str = "originals";

impl Log {
    /// Lets `make` write a staged log, and commits it: its segments replace this log's, and its
    /// last day becomes the last. Returns the directory that keeps the replaced days.
    pub(crate) fn replace_end(&self, make: impl FnOnce(&Log) -> Result<()>) -> Result<PathBuf> {
        let staged = self.within(UNCOMMITTED);
        self.disk.remove_tree(staged.dir())?;
        make(&staged).inspect_err(|_| _ = self.disk.remove_tree(staged.dir()))?;
        self.move_durably(staged.dir(), self.within(COMMITTED).dir())?;
        self.finish_refile().map(Option::unwrap_or_default)
    }

    /// Finishes an interrupted refile, so that a command does not see the log half moved. It fails
    /// if there is one to finish and another process holds the lock.
    pub fn finish_refile_if_idle(&self) -> Result<()> {
        if self.disk.exists(self.within(COMMITTED).dir())? {
            let _lock = self.lock()?;
            self.finish_refile()?;
        }
        Ok(())
    }

    /// Completes a committed refile, if there is one. Each step can be repeated, because the staged
    /// durable position, which names the last day, moves last. The caller holds the lock.
    pub(crate) fn finish_refile(&self) -> Result<Option<PathBuf>> {
        let staged = self.within(COMMITTED);
        if !self.disk.exists(staged.dir())? {
            return Ok(None);
        }
        self.disk.sync_dir(self.dir())?;
        let originals = staged.within(ORIGINALS);
        let mut kept_in = None;
        if let Some(DurablePosition { segment: last, .. }) = DurablePosition::read(&staged)? {
            let later: Vec<Date> = self.days()?.into_iter().filter(|&own| own > last.day).collect();
            for day in later {
                self.disk.create_dirs(originals.dir())?;
                self.move_durably(&self.day_dir(day), &originals.day_dir(day))?;
            }
            for day in staged.days()? {
                self.disk.create_dirs(&self.day_dir(day))?;
                for segment in staged.segments(day)? {
                    self.disk.rename(&staged.path(segment), &self.path(segment))?;
                }
                self.disk.sync_dir(&self.day_dir(day))?;
                self.disk.sync_dir(&staged.day_dir(day))?;
            }
            let names = [staged.incarnations_path(), staged.refiled_path()];
            for (from, to) in names.iter().zip([self.incarnations_path(), self.refiled_path()]) {
                if self.disk.exists(from)? {
                    self.move_durably(from, &to)?;
                }
            }
            self.move_durably(&DurablePosition::path(&staged), &DurablePosition::path(self))?;
        }
        if if_present(self.disk.list(originals.dir()))?.is_some() {
            let aside = self.dir().join(format!("taken-back-{:08x}", fastrand::u32(..)));
            self.move_durably(originals.dir(), &aside)?;
            kept_in = Some(aside);
        }
        self.disk.remove_tree(staged.dir())?;
        self.disk.sync_dir(self.dir())?;
        Ok(kept_in)
    }

    fn within(&self, name: &str) -> Log {
        Log::new(self.disk.clone(), &self.dir().join(name))
    }

    fn move_durably(&self, from: &Path, to: &Path) -> Result<()> {
        self.disk.rename(from, to)?;
        self.disk.sync_dir(tickwell_disk::parent(to))?;
        Ok(self.disk.sync_dir(tickwell_disk::parent(from))?)
    }
}
