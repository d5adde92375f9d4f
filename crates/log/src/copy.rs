//! Copying a log that is being written.

use std::path::Path;

use tickwell_core::{Date, Schema};

use crate::mark::{Mark, MarkFile};
use crate::{Log, Result, Tail};

impl Log {
    /// The schema in force at the tail.
    pub fn schema(&self, tail: Tail) -> Result<Schema> {
        Ok(self.opening(tail.place.segment)?.schema)
    }

    /// Makes sure that no power cut takes back a record before `tail`.
    pub fn sync_through(&self, tail: Tail) -> Result<()> {
        self.disk.open(&self.path(tail.place.segment))?.sync()?;
        self.disk.sync_dir(&self.day_dir(tail.place.segment.day))?;
        Ok(self.disk.sync_dir(self.dir())?)
    }

    /// Makes a synced log in `dir` of the days from `first` up to `tail`. `progress` is told of
    /// each stretch of bytes.
    pub fn copy(&self, first: Date, tail: Tail, dir: &Path, progress: &dyn Fn(u64)) -> Result<()> {
        let copy = Log::new(self.disk.clone(), dir);
        for day in self.days()?.into_iter().filter(|day| (first..=tail.cursor.day).contains(day)) {
            self.disk.create_dirs(&copy.day_dir(day))?;
            for segment in self.segments(day)?.into_iter().filter(|&own| own <= tail.place.segment)
            {
                let limit =
                    if segment == tail.place.segment { tail.place.offset } else { u64::MAX };
                self.disk
                    .copy(&self.path(segment), &copy.path(segment), limit, progress)?
                    .sync()?;
            }
            self.disk.sync_dir(&copy.day_dir(day))?;
        }
        let mut incarnations = self.incarnations()?;
        incarnations
            .retain(|own| (own.day, own.position) <= (tail.cursor.day, tail.cursor.position));
        copy.write_incarnations(&incarnations)?;
        MarkFile::open(&copy, Mark::of(tail)).map(drop)
    }
}
