//! Inspecting a whole log, and salvaging a damaged one so that its surviving updates keep their
//! positions.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::path::PathBuf;

use tickwell_core::{Cursor, Date, LogId, Schema};
use tickwell_disk::if_present;

use super::repair::{self, DamagedRange, Expectation, RepairedSegment};
use crate::files::{DurablePosition, Log, SegmentId, read_opening};
use crate::record::{Opening, Publishers};
use crate::recovery::scan::next_sound_frame;
use crate::{Error, Result};

#[derive(Debug, Clone)]
pub struct LogReport {
    pub log: LogId,
    /// The day and number of the durable position, if its file can be read.
    pub synced: Option<(Date, u64)>,
    pub days: Vec<DayReport>,
    pub publishers: Publishers,
    pub damage: Vec<Damage>,
    /// The size of the torn tail: unsynced bytes that make no whole record. Recovery cuts them off.
    pub torn_bytes: u64,
}

#[derive(Debug, Clone)]
pub struct DayReport {
    pub day: Date,
    pub segments: u32,
    pub bytes: u64,
    /// The last position, which counts the lost updates too.
    pub updates: u64,
    pub lost: u64,
    /// The day's rows, by table name.
    pub rows: BTreeMap<String, u64>,
    pub ended: bool,
}

#[derive(Debug, Clone)]
pub struct Damage {
    pub path: PathBuf,
    pub bytes: Range<u64>,
    pub why: String,
    /// The positions of the updates that the damage destroyed.
    pub lost: Range<u64>,
    /// Where salvage kept the damaged file.
    pub original: Option<PathBuf>,
}

impl Log {
    /// Reads every record and changes nothing. The tickerplant may be running.
    ///
    /// `configured` stands in for a schema that is itself damaged. `progress` is told how many
    /// segments are done, and how many there are.
    pub fn inspect(
        &self,
        configured: &Schema,
        progress: impl FnMut(u64, u64),
    ) -> Result<LogReport> {
        self.check_segments(configured, false, progress)
    }

    /// As [`Log::inspect`], and replaces each damaged segment with one that has its sound records.
    /// It can be interrupted and run again.
    pub fn salvage(
        &self,
        configured: &Schema,
        progress: impl FnMut(u64, u64),
    ) -> Result<LogReport> {
        let _lock = self.disk.exists(self.dir())?.then(|| self.lock()).transpose()?;
        self.check_segments(configured, true, progress)
    }

    fn check_segments(
        &self,
        configured: &Schema,
        repair: bool,
        mut progress: impl FnMut(u64, u64),
    ) -> Result<LogReport> {
        let (log, durable, damage) = self.identity(repair)?;
        let mut segments = self.expected_segments(durable)?;
        let synced = durable.map(|durable| (durable.segment.day, durable.position));
        let (days, publishers) = Default::default();
        let mut report = LogReport { log, synced, days, publishers, damage, torn_bytes: 0 };
        let mut state: Option<Opening> = None;
        for at in 0.. {
            let Some(&segment) = segments.get(at) else { break };
            progress(at as u64, segments.len() as u64);
            let before = state.take().unwrap_or_else(|| {
                Opening::new(Cursor::start_of(log, segment.day), configured.clone())
            });
            let bytes = if_present(self.disk.read(&self.path(segment)))?;
            let expected = self.expected(segment, segments.get(at + 1).copied(), durable)?;
            let mut repaired =
                self.repair(segment, bytes.as_deref(), before, configured, expected)?;
            let original = match repair && !repaired.damage.is_empty() {
                true => self.replace_segment(segment, bytes.as_deref(), &repaired.bytes)?,
                false => None,
            };
            report.damage.extend(repaired.damage.drain(..).map(|range| Damage {
                path: self.path(segment),
                bytes: range.bytes.start as u64..range.bytes.end as u64,
                why: range.why,
                lost: range.lost,
                original: original.clone(),
            }));
            report.add(segment, bytes.map_or(0, |bytes| bytes.len() as u64), &repaired);
            // Only the end of the day before shows that a whole day is missing.
            let next = repaired.replayed.next_day.map(SegmentId::first_of);
            let is_missing = |next: &SegmentId| segments.get(at + 1).is_some_and(|own| next < own);
            if let Some(missing) = next.filter(|next| *next > segment).filter(is_missing) {
                segments.insert(at + 1, missing);
            }
            state = Some(repaired.replayed.state);
        }
        report.publishers = state.map(|state| state.publishers).unwrap_or_default();
        Ok(report)
    }

    /// Finds the log's id in the newest readable opening. The durable position is returned only if
    /// it belongs to that log, and is reported as damage otherwise.
    fn identity(&self, repair: bool) -> Result<(LogId, Option<DurablePosition>, Vec<Damage>)> {
        let durable = DurablePosition::read(self)?;
        let (mut bound, mut own) = (None, None);
        while let (None, Some(segment)) = (own, self.segment_before(bound)?) {
            own = self.sound_opening(segment)?.map(|opening| opening.cursor.log);
            bound = Some(segment);
        }
        match (own, durable) {
            (Some(own), Some(durable)) if own != durable.log => {
                let path = DurablePosition::path(self);
                if repair {
                    self.disk.remove_file(&path)?;
                    self.disk.sync_dir(self.dir())?;
                }
                let why = format!("it belongs to log {}", durable.log);
                Ok((own, None, vec![Damage { path, bytes: 0..0, why, lost: 0..0, original: None }]))
            }
            (Some(own), _) => Ok((own, durable, Vec::new())),
            (None, Some(durable)) => Ok((durable.log, Some(durable), Vec::new())),
            (None, None) if bound.is_some() => {
                Ok((LogId(fastrand::u64(..LogId::LIMIT)), None, Vec::new()))
            }
            (None, None) => Err(Error::Absent(self.dir().to_owned())),
        }
    }

    fn sound_opening(&self, segment: SegmentId) -> Result<Option<Opening>> {
        match self.opening(segment) {
            Err(Error::Damaged { .. }) => Ok(None),
            Err(Error::Disk(error)) if error.is_not_found() => Ok(None),
            other => other.map(Some),
        }
    }

    /// The segments that the log should have: those on disk, and those that the numbering or the
    /// durable position shows to be missing. A last segment that was still being created is left
    /// out.
    fn expected_segments(&self, durable: Option<DurablePosition>) -> Result<Vec<SegmentId>> {
        let mut newest = self.last_segment()?;
        if let Some(last) =
            newest.filter(|&last| durable.is_none_or(|durable| durable.segment < last))
            && self.sound_opening(last)?.is_none()
            && next_sound_frame(&self.disk.read(&self.path(last))?, 0, 0).is_none()
        {
            newest = self.segment_before(newest)?;
        }
        let newest = newest.max(durable.map(|durable| durable.segment));
        let mut days = BTreeSet::from_iter(self.days()?);
        days.extend(newest.map(|newest| newest.day));
        let mut segments = Vec::new();
        for day in days {
            let last = match newest {
                Some(newest) if day == newest.day => newest.number,
                Some(newest) if day < newest.day => {
                    self.segments(day)?.last().map_or(1, |last| last.number)
                }
                _ => 0,
            };
            segments.extend((1..=last).map(|number| SegmentId { day, number }));
        }
        Ok(segments)
    }

    fn expected(
        &self,
        segment: SegmentId,
        next: Option<SegmentId>,
        durable: Option<DurablePosition>,
    ) -> Result<Expectation> {
        let Some(next) = next else {
            let durable_up_to = durable.filter(|durable| durable.segment == segment);
            let position = durable_up_to.map_or(0, |durable| durable.position);
            return Ok(Expectation {
                position,
                next_day: None,
                ends_at_durable: durable.is_some(),
                is_last: true,
            });
        };
        let next_day = (next.day != segment.day).then_some(next.day);
        let position = self.sound_opening(next)?.map_or(0, |opening| match next_day {
            Some(_) => opening.previous_day_position,
            None => opening.cursor.position,
        });
        Ok(Expectation { position, next_day, ..Expectation::default() })
    }

    /// Rebuilds one segment in memory. `before` is the state in which the previous segment ended.
    fn repair(
        &self,
        segment: SegmentId,
        found: Option<&[u8]>,
        mut before: Opening,
        configured: &Schema,
        expected: Expectation,
    ) -> Result<RepairedSegment> {
        let (path, bytes) = (self.path(segment), found.unwrap_or_default());
        if before.cursor.day != segment.day {
            before.begin_day(segment.day);
        }
        let why = match read_opening(&path, bytes)? {
            Ok((opening, _))
                if (opening.cursor.log, opening.cursor.day) != (before.cursor.log, segment.day) =>
            {
                let why = "it belongs to another log or day, and must be moved away by hand";
                return Err(Error::damaged(&path, 0, why));
            }
            Ok((opening, offset)) => {
                return Ok(RepairedSegment::of(bytes, offset, opening, expected));
            }
            Err(_) if found.is_none() => "it is missing".to_owned(),
            Err(flaw) => format!("in its opening, {flaw}"),
        };
        if !repair::fits(bytes, &before.schema) {
            if !repair::fits(bytes, configured) {
                let why = "its schema is lost, and its updates fit neither the one before nor the \
                           configured one: configure the tables as they were";
                return Err(Error::damaged(&path, 0, why));
            }
            before.schema = configured.clone();
        }
        let mut repaired = RepairedSegment::of(
            bytes,
            0,
            before,
            Expectation { ends_at_durable: false, ..expected },
        );
        match repaired.damage.first_mut() {
            Some(first) => first.why = why,
            None => repaired.damage.push(DamagedRange { bytes: 0..bytes.len(), why, lost: 0..0 }),
        }
        Ok(repaired)
    }

    fn replace_segment(
        &self,
        segment: SegmentId,
        found: Option<&[u8]>,
        repaired: &[u8],
    ) -> Result<Option<PathBuf>> {
        let path = self.path(segment);
        self.disk.create_dirs(&self.day_dir(segment.day))?;
        let original = found.map(|found| self.set_aside(&path, "damaged", found)).transpose()?;
        self.disk.replace(&path, repaired)?;
        Ok(original)
    }
}

impl LogReport {
    fn add(&mut self, segment: SegmentId, bytes: u64, repaired: &RepairedSegment) {
        let earlier = self.days.pop_if(|last| last.day == segment.day);
        let (bytes_before, lost, mut rows) =
            earlier.map(|day| (day.bytes, day.lost, day.rows)).unwrap_or_default();
        for (table, count) in &repaired.rows {
            *rows.entry(table.clone()).or_default() += count;
        }
        self.days.push(DayReport {
            day: segment.day,
            segments: segment.number,
            bytes: bytes_before + bytes,
            updates: repaired.replayed.state.cursor.position,
            lost: lost + repaired.lost,
            rows,
            ended: repaired.replayed.next_day.is_some(),
        });
        self.torn_bytes = repaired.torn_bytes as u64;
    }
}
