//! Positioning a new reader at a day or a cursor, and checking that the log still has that cursor.

use tickwell_core::{Cursor, Date};

use super::{FILL_BYTES, LogReader};
use crate::files::{Log, Lsn, SegmentId, Tail};
use crate::record::{Event, Record, RecordParser};
use crate::{Error, Result};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Start {
    /// The start of the oldest day that is kept.
    Oldest,
    /// The start of this day or, if a roll skipped it, of the next.
    Day(Date),
    After(Cursor),
}

impl LogReader {
    /// A reader of the records from `start` on. `tail` comes from the writer or [`Log::tail`]. The
    /// schema in force there is [`LogReader::schema`]; it comes as an event only at later segments.
    pub fn open(log: &Log, start: Start, tail: Tail) -> Result<LogReader> {
        let (ours, today) = (tail.cursor.log, tail.cursor.day);
        let days = log.days()?;
        let oldest = days.first().map_or(today, |&oldest| oldest);
        let cursor = match start {
            Start::Oldest => Cursor::start_of(ours, oldest),
            Start::Day(day) if day > today => return Err(Error::NotBegun { day, today }),
            Start::Day(day) if day < oldest => return Err(Error::Expired { day, oldest }),
            Start::Day(day) => {
                Cursor::start_of(ours, days.iter().copied().find(|&own| own >= day).unwrap_or(day))
            }
            Start::After(cursor) => cursor,
        };
        let Cursor { log: theirs, day, position, .. } = cursor;
        if theirs != ours {
            return Err(Error::Foreign { theirs, ours });
        }
        if day < oldest {
            return Err(Error::Expired { day, oldest });
        }
        if day > today || !days.contains(&day) {
            return Err(Error::Diverged(format!("the log has no day {day}")));
        }
        let segment = segment_holding(log, cursor, tail)?;
        let mut reader = LogReader::seeking(log, segment);
        let ends_early = || Error::Diverged(format!("{day} ends before position {position}"));
        loop {
            let record = reader.pass(tail.lsn)?.ok_or_else(ends_early)?;
            match record.event {
                Event::Schema(_) if (record.cursor.log, record.cursor.day) != (ours, day) => {
                    let why = "it belongs to another log or day";
                    return Err(Error::damaged(&log.path(segment), 0, why));
                }
                Event::EndOfDay { .. } => return Err(ends_early()),
                _ if record.cursor.position < position => {}
                Event::Update(_) if record.cursor != cursor => {
                    let why = format!("another update is at position {position} of {day}");
                    return Err(Error::Diverged(why));
                }
                _ => break,
            }
        }
        reader.release_buffer();
        reader.limit_buffer(usize::MAX);
        Ok(reader)
    }

    fn seeking(log: &Log, segment: SegmentId) -> LogReader {
        let mut reader =
            LogReader::at(log.clone(), Lsn { segment, offset: 0 }, RecordParser::default());
        reader.limit_buffer(FILL_BYTES);
        reader
    }

    /// Like [`LogReader::read`], but buffers only the start of a long record.
    fn pass(&mut self, limit: Lsn) -> Result<Option<Record<'_>>> {
        self.fill_from_files(limit)?;
        if self.is_at_long() { Ok(Some(self.take_long(limit)?.0)) } else { self.buffered() }
    }
}

/// The last segment of the cursor's day that opens before the cursor.
fn segment_holding(log: &Log, cursor: Cursor, tail: Tail) -> Result<SegmentId> {
    let mut segments = log.segments(cursor.day)?;
    segments.retain(|&segment| segment <= tail.lsn.segment && cursor.position > 0);
    let (mut found, mut candidates) = (SegmentId::first_of(cursor.day), &segments[..]);
    while let Some(&middle) = candidates.get(candidates.len() / 2) {
        let (earlier, later) = candidates.split_at(candidates.len() / 2);
        let mut reader = LogReader::seeking(log, middle);
        let opening = reader.pass(Lsn { segment: middle, offset: u64::MAX })?;
        if opening.is_some_and(|opening| opening.cursor.position < cursor.position) {
            (found, candidates) = (middle, &later[1..]);
        } else {
            candidates = earlier;
        }
    }
    Ok(found)
}
