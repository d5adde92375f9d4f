//! Refiling, which undoes rolls: the updates of every day after a given one become that day's.

use std::path::PathBuf;

use tickwell_core::{Cursor, Date};
use tickwell_disk::Lock;

use crate::files::{
    DurablePosition, DurablePositionFile, Incarnations, Log, Refiled, SegmentId, Tail,
    read_opening, segment_head,
};
use crate::reader::{LogReader, Start};
use crate::record::frame::{RecordFrame, RecordHeader, write_end_of_day};
use crate::record::{Event, Opening, Record};
use crate::recovery::scan::ReplayState;
use crate::{Error, Result};

impl Log {
    /// Makes `day` the last day, and appends to it the updates of the later days, of which there
    /// must be at least one. Cursors up to its old end stay valid. Returns the directory that keeps
    /// the original days.
    pub fn refile(&self, _lock: &Lock, day: Date, progress: &dyn Fn(u64)) -> Result<PathBuf> {
        let tail = self.tail()?;
        self.replace_end(|staged| self.stage(staged, day, tail, progress))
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

        let mut reader = LogReader::open(self, Start::Day(first_later), tail)?;
        state.schema = reader.schema().clone();
        let (mut bytes, mut has_updates) = (segment_head(&state), false);
        while let Some(record) = reader.read(tail.lsn)? {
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
            let (header, start) =
                (RecordFrame::first(record.bytes).map_err(flawed)?.header, bytes.len());
            bytes.extend_from_slice(record.bytes);
            state.cursor.position += updates;
            state.cursor.checksum = RecordHeader { position: state.cursor.position, ..header }
                .seal(&mut bytes[start..]);
            has_updates = true;
        }
        staged.write_segment(segment, &bytes)?;
        let Cursor { log, position, .. } = state.cursor;
        DurablePositionFile::open(staged, DurablePosition { segment, position, log }).map(drop)
    }

    /// Stages a copy of the segment before `first_later`, ending so that `day` is open after it.
    /// Returns the log's state at that point, and the id of the next segment.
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
        let mut replayed = ReplayState::new(opening);
        loop {
            let record = replayed.take(&bytes[end..]);
            match record.map_err(|flaw| Error::damaged(&path, end as u64, flaw))? {
                Record { event: Event::EndOfDay { next, .. }, .. } if next != first_later => {
                    return Err(Error::damaged(&self.day_dir(next), 0, "it is missing"));
                }
                Record { event: Event::EndOfDay { .. }, .. } => break,
                record => end += record.bytes.len(),
            }
        }
        bytes.truncate(end);
        let (mut state, mut next) = (replayed.state, segment.next());
        if segment.day < day {
            write_end_of_day(state.cursor.position, day, &mut bytes);
            state.begin_day(day);
            next = SegmentId::first_of(day);
        }
        staged.write_segment(segment, &bytes)?;
        Ok((state, next))
    }

    fn write_segment(&self, segment: SegmentId, bytes: &[u8]) -> Result<()> {
        self.disk.create_dirs(&self.day_dir(segment.day))?;
        Ok(self.disk.replace(&self.path(segment), bytes)?)
    }
}
