//! Taking rolls back: the updates of every day after one become that day's.
//!
//! The new segments are made in a directory of their own. Renaming that is the commit, and whoever
//! next takes the lock moves them into place if this process does not.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use tickwell_core::{Cursor, Date};
use tickwell_disk::{Format, Lock, if_present};

use crate::files::{read_opening, segment_head};
use crate::incarnations::Incarnations;
use crate::mark::{Mark, MarkFile};
use crate::record::Opening;
use crate::record::frame::{Frame, Header, write_end_of_day};
use crate::recovery::scan::Progress;
use crate::{Error, Event, Log, Reader, Result, SegmentId, Start, Tail};

const UNCOMMITTED: &str = "refile.new";
const COMMITTED: &str = "refile";
const REFILED: &str = "refiled";
/// Within the committed directory, for the days that are taken back.
const ORIGINALS: &str = "originals";

const FORMAT: Format = Format { tag: *b"REFI", version: 1 };

/// A day whose updates are now another's.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Refiled {
    /// The date may come again, and be taken back again.
    pub times: u32,
    pub into: Date,
}

impl Log {
    /// Every day that has been taken back.
    pub fn refiled(&self) -> Result<BTreeMap<Date, Refiled>> {
        let path = self.dir().join(REFILED);
        let Some(bytes) = if_present(self.disk.read(&path))? else { return Ok(BTreeMap::new()) };
        Ok(FORMAT.unseal(&path, &bytes)?.0)
    }

    pub(crate) fn write_refiled(&self, days: &BTreeMap<Date, Refiled>) -> Result<()> {
        if !days.is_empty() {
            self.disk.replace(&self.dir().join(REFILED), &FORMAT.seal(days))?;
        }
        Ok(())
    }

    /// Makes `day` the last, and gives it the updates of those after it, of which there must be
    /// one. Cursors up to its old end stay good. Gives the directory that keeps the days as they were.
    pub fn refile(&self, _lock: &Lock, day: Date, progress: &dyn Fn(u64)) -> Result<PathBuf> {
        let tail = self.tail()?;
        self.replace_end(|staged| self.stage(staged, day, tail, progress))
    }

    /// Has `make` stage a log whose segments replace these, and whose last day becomes the last.
    pub(crate) fn replace_end(&self, make: impl FnOnce(&Log) -> Result<()>) -> Result<PathBuf> {
        let staged = self.within(UNCOMMITTED);
        self.disk.remove_tree(staged.dir())?;
        make(&staged).inspect_err(|_| _ = self.disk.remove_tree(staged.dir()))?;
        self.move_durably(staged.dir(), self.within(COMMITTED).dir())?;
        self.finish_refile().map(Option::unwrap_or_default)
    }

    /// For a reader that is about to change the log, and must not see it half moved.
    pub fn finish_refile_if_idle(&self) -> Result<()> {
        if self.disk.exists(self.within(COMMITTED).dir())? {
            let _lock = self.lock()?;
            self.finish_refile()?;
        }
        Ok(())
    }

    fn stage(&self, staged: &Log, day: Date, tail: Tail, progress: &dyn Fn(u64)) -> Result<()> {
        let first_later = self.days()?.into_iter().find(|&own| own > day);
        let first_later = first_later.ok_or(Error::NotBegun { day, today: tail.cursor.day })?;
        let (mut state, mut segment) = self.reopen(staged, day, first_later)?;
        let mut incarnations = self.incarnations()?;
        incarnations.retain(|own| own.day <= day);
        staged.disk.create_dirs(staged.dir())?;
        staged.write_incarnations(&incarnations)?;
        Incarnations::begin(staged, state.cursor)?.save(staged)?;
        let mut refiled = self.refiled()?;
        refiled.values_mut().for_each(|own| own.into = own.into.min(day));
        for later in self.days()?.into_iter().filter(|&own| own > day) {
            let times = refiled.get(&later).map_or(1, |own| own.times + 1);
            refiled.insert(later, Refiled { times, into: day });
        }
        staged.write_refiled(&refiled)?;

        let mut reader = Reader::open(self, Start::Day(first_later), tail)?;
        state.schema = reader.schema().clone();
        let (mut bytes, mut has_updates) = (segment_head(&state), false);
        while let Some(record) = reader.read(tail.place)? {
            let updates = match record.event {
                Event::Schema(schema) => {
                    if std::mem::take(&mut has_updates) {
                        staged.write_segment(segment, &bytes)?;
                        segment = segment.next();
                        progress(bytes.len() as u64);
                    }
                    state.schema = schema.clone();
                    bytes = segment_head(&state);
                    continue;
                }
                Event::EndOfDay { .. } => continue,
                Event::Gap { lost } => lost,
                Event::Update(update) => {
                    update.origin.into_iter().for_each(|own| state.publishers.note(own, day));
                    1
                }
            };
            let flawed = |flaw| Error::damaged(&self.day_dir(record.cursor.day), 0, flaw);
            let (header, start) = (Frame::first(record.bytes).map_err(flawed)?.header, bytes.len());
            bytes.extend_from_slice(record.bytes);
            state.cursor.position += updates;
            state.cursor.checksum =
                Header { position: state.cursor.position, ..header }.seal(&mut bytes[start..]);
            has_updates = true;
        }
        staged.write_segment(segment, &bytes)?;
        let Cursor { log, position, .. } = state.cursor;
        MarkFile::open(staged, Mark { segment, position, log }).map(drop)
    }

    /// Stages the segment before `first_later` so that it leads into `day`. Gives the state after it,
    /// and the segment that comes next.
    fn reopen(&self, staged: &Log, day: Date, first_later: Date) -> Result<(Opening, SegmentId)> {
        let following = SegmentId::first_of(first_later);
        let Some(segment) = self.segment_before(Some(following))? else {
            let opening = self.opening(following)?;
            let cursor = Cursor::start_of(opening.cursor.log, day);
            return Ok((Opening { cursor, ..opening }, SegmentId::first_of(day)));
        };
        let path = self.path(segment);
        let mut bytes = self.disk.read(&path)?;
        let opening = read_opening(&path, &bytes)?;
        let (opening, mut end) = opening.map_err(|flaw| Error::damaged(&path, 0, flaw))?;
        let mut progress = Progress::new(opening);
        loop {
            let record = progress.take(&bytes[end..]);
            match record.map_err(|flaw| Error::damaged(&path, end as u64, flaw))? {
                crate::Record { event: Event::EndOfDay { next, .. }, .. }
                    if next != first_later =>
                {
                    return Err(Error::damaged(&self.day_dir(next), 0, "it is missing"));
                }
                crate::Record { event: Event::EndOfDay { .. }, .. } => break,
                record => end += record.bytes.len(),
            }
        }
        bytes.truncate(end);
        let (mut state, mut next) = (progress.state, segment.next());
        if segment.day < day {
            write_end_of_day(state.cursor.position, day, &mut bytes);
            state.begin_day(day);
            next = SegmentId::first_of(day);
        }
        staged.write_segment(segment, &bytes)?;
        Ok((state, next))
    }

    /// Completes a refile that was committed, if there is one. Each step can be repeated, and the
    /// staged mark, which names the day, moves last. The caller holds the lock.
    pub(crate) fn finish_refile(&self) -> Result<Option<PathBuf>> {
        let staged = self.within(COMMITTED);
        if !self.disk.exists(staged.dir())? {
            return Ok(None);
        }
        self.disk.sync_dir(self.dir())?;
        let originals = staged.within(ORIGINALS);
        let mut kept_in = None;
        if let Some(Mark { segment: last, .. }) = Mark::read(&staged)? {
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
            let names = [staged.incarnations_path(), staged.dir().join(REFILED)];
            for (from, to) in names.iter().zip([self.incarnations_path(), self.dir().join(REFILED)])
            {
                if self.disk.exists(from)? {
                    self.move_durably(from, &to)?;
                }
            }
            self.move_durably(&Mark::path(&staged), &Mark::path(self))?;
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

    fn write_segment(&self, segment: SegmentId, bytes: &[u8]) -> Result<()> {
        self.disk.create_dirs(&self.day_dir(segment.day))?;
        Ok(self.disk.replace(&self.path(segment), bytes)?)
    }

    fn move_durably(&self, from: &Path, to: &Path) -> Result<()> {
        self.disk.rename(from, to)?;
        self.disk.sync_dir(tickwell_disk::parent(to))?;
        Ok(self.disk.sync_dir(tickwell_disk::parent(from))?)
    }
}
