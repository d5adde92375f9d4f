//! The log's directory: naming, listing and deleting its days and segments.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use tickwell_core::{Cursor, Date};
use tickwell_disk::{Disk, Format, Lock, if_present};

use crate::record::frame::{HEADER_BYTES, RecordFrame, RecordKind};
use crate::record::{Opening, RecordError};
use crate::{Error, Result};

const SEGMENT_FORMAT: Format =
    Format { tag: *b"LOGS", version: tickwell_core::layout::NEWEST_VERSION };
/// Where a segment's first record starts, after an envelope that holds only the format.
pub(crate) const FIRST_OFFSET: usize = Format::OVERHEAD_BYTES;
/// The last year that a log can hold, since a day's directory is named with four digits of year.
pub const LAST_YEAR: i32 = 9999;
/// A day's directory gets this extension before its files are deleted, so that no reader finds half
/// of a day.
const DELETED: &str = "deleted";

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct SegmentId {
    pub day: Date,
    /// Segments are numbered from 1 each day.
    pub number: u32,
}

impl SegmentId {
    pub(crate) fn first_of(day: Date) -> SegmentId {
        SegmentId { day, number: 1 }
    }

    pub(crate) fn next(self) -> SegmentId {
        SegmentId { number: self.number.saturating_add(1), ..self }
    }
}

/// A log sequence number: the byte at which a record starts or ends. Later ones compare greater.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Lsn {
    pub segment: SegmentId,
    pub offset: u64,
}

/// The end of the log, both as a cursor and as a byte offset.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Tail {
    pub cursor: Cursor,
    pub lsn: Lsn,
}

/// A handle on a log's directory. It takes no lock.
#[derive(Clone)]
pub struct Log {
    pub(crate) disk: Arc<dyn Disk>,
    dir: Arc<Path>,
}

impl Log {
    pub fn new(disk: Arc<dyn Disk>, dir: &Path) -> Log {
        Log { disk, dir: dir.into() }
    }

    pub fn disk(&self) -> &Arc<dyn Disk> {
        &self.disk
    }

    pub fn dir(&self) -> &Path {
        &self.dir
    }

    /// The days that the log holds, oldest first.
    pub fn days(&self) -> Result<Vec<Date>> {
        let entries = if_present(self.disk.list(&self.dir))?.unwrap_or_default();
        let day = |name: &str| name.parse().ok().filter(|day: &Date| day.to_string() == name);
        let mut days: Vec<Date> = entries.iter().filter_map(|entry| day(&entry.name)).collect();
        // A crash while the log was being created can leave a first day with no segment.
        while !days.is_empty() && self.segments(days[0])?.is_empty() {
            days.remove(0);
        }
        Ok(days)
    }

    pub fn free_bytes(&self) -> Result<u64> {
        Ok(self.disk.free_bytes(&self.dir)?)
    }

    /// Deletes the days up to `last`, oldest first, but never the newest. Returns the deleted days.
    pub fn delete_through(&self, last: Date) -> Result<Vec<Date>> {
        let mut days = self.days()?;
        let newest = self.last_segment()?.map(|segment| segment.day);
        days.retain(|&day| day <= last && Some(day) < newest);
        for &day in &days {
            let dir = self.day_dir(day);
            self.disk.rename(&dir, &dir.with_added_extension(DELETED))?;
            self.disk.sync_dir(&self.dir)?;
        }
        for entry in self.disk.list(&self.dir)? {
            let day = entry.name.strip_suffix(DELETED).and_then(|name| name.strip_suffix('.'));
            if day.is_some_and(|day| day.parse::<Date>().is_ok()) {
                self.disk.remove_tree(&self.dir.join(entry.name))?;
            }
        }
        Ok(days)
    }

    /// Takes the writer's lock. No tickerplant can start on this log while it is held.
    pub fn lock(&self) -> Result<Lock> {
        Ok(self.disk.try_lock(&self.dir.join("lock"))?)
    }

    pub(crate) fn day_dir(&self, day: Date) -> PathBuf {
        self.dir.join(day.to_string())
    }

    /// Frees the page cache that an ended day fills, but for the end that readers may still want.
    pub fn release_cache(&self, day: Date) -> Result<()> {
        const KEPT_SEGMENTS: usize = 3;
        for &segment in self.segments(day)?.iter().rev().skip(KEPT_SEGMENTS).rev() {
            self.disk.open(&self.path(segment))?.release_cache();
        }
        Ok(())
    }

    pub fn path(&self, segment: SegmentId) -> PathBuf {
        self.day_dir(segment.day).join(format!("{:06}.log", segment.number))
    }

    pub(crate) fn segments(&self, day: Date) -> Result<Vec<SegmentId>> {
        let entries = if_present(self.disk.list(&self.day_dir(day)))?.unwrap_or_default();
        let number = |name: &str| name.strip_suffix(".log")?.parse().ok();
        let numbers = entries.iter().filter_map(|entry| number(&entry.name));
        let mut segments: Vec<_> = numbers.map(|number| SegmentId { day, number }).collect();
        segments.sort();
        Ok(segments)
    }

    pub(crate) fn last_segment(&self) -> Result<Option<SegmentId>> {
        self.segment_before(None)
    }

    /// The latest segment before `bound`, or the latest of all if there is no bound.
    pub(crate) fn segment_before(&self, bound: Option<SegmentId>) -> Result<Option<SegmentId>> {
        for day in self.days()?.into_iter().rev() {
            let mut segments = self.segments(day)?.into_iter();
            if let Some(last) = segments.rfind(|&own| bound.is_none_or(|bound| own < bound)) {
                return Ok(Some(last));
            }
        }
        Ok(None)
    }

    /// Reads a segment's opening record, and nothing after it.
    pub(crate) fn opening(&self, segment: SegmentId) -> Result<Opening> {
        let path = self.path(segment);
        let file = self.disk.open(&path)?;
        let read = |length: u64| -> Result<Vec<u8>> {
            let mut bytes = vec![0; length.min(file.size()?) as usize];
            file.read_at(0, &mut bytes)?;
            Ok(bytes)
        };
        let head = read((FIRST_OFFSET + HEADER_BYTES) as u64)?;
        let length = RecordFrame::length(head.get(FIRST_OFFSET..).unwrap_or_default());
        let opening = read_opening(&path, &read((FIRST_OFFSET + length) as u64)?)?;
        opening.map(|(opening, _)| opening).map_err(|flaw| Error::damaged(&path, 0, flaw))
    }

    /// Saves bytes that are about to be cut or replaced in a new file beside `path`, and returns
    /// its name.
    pub(crate) fn set_aside(&self, path: &Path, label: &str, bytes: &[u8]) -> Result<PathBuf> {
        let mut aside = path.with_added_extension(label);
        for attempt in 2.. {
            if !self.disk.exists(&aside)? {
                break;
            }
            aside = path.with_added_extension(format!("{label}{attempt}"));
        }
        self.disk.replace(&aside, bytes)?;
        Ok(aside)
    }
}

/// The first bytes of a new segment: its format and its opening record.
pub(crate) fn segment_head(opening: &Opening) -> Vec<u8> {
    let mut bytes = SEGMENT_FORMAT.at(opening.schema.format_version()).seal(&());
    opening.write(&mut bytes);
    bytes
}

/// Checks a segment's first bytes. The outer error is a format that is too new, and the inner is
/// damage.
pub(crate) fn check_format(path: &Path, bytes: &[u8]) -> Result<Result<(), RecordError>> {
    match SEGMENT_FORMAT.unseal_extended::<()>(path, bytes) {
        Ok(_) => Ok(Ok(())),
        Err(tickwell_disk::Error::Damaged { .. }) if bytes.len() < FIRST_OFFSET => {
            Ok(Err(RecordError::Cut))
        }
        Err(tickwell_disk::Error::Damaged { .. }) => Ok(Err(RecordError::Checksum)),
        Err(other) => Err(other.into()),
    }
}

/// A segment's opening, and the offset at which it ends.
pub(crate) fn read_opening(
    path: &Path,
    bytes: &[u8],
) -> Result<Result<(Opening, usize), RecordError>> {
    Ok(check_format(path, bytes)?.and_then(|()| {
        let frame = RecordFrame::first(&bytes[FIRST_OFFSET..])?.verified()?;
        if frame.header.kind != RecordKind::Opening {
            return Err(RecordError::Malformed("no schema comes before it"));
        }
        Ok((Opening::read(frame.body())?, FIRST_OFFSET + frame.bytes.len()))
    }))
}
