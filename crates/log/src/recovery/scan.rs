//! Scanning a segment to find where its sound records end.

use std::path::Path;

use tickwell_core::Date;

use crate::Result;
use crate::files::{DurablePosition, SegmentId, read_opening};
use crate::record::frame::{HEADER_BYTES, RecordFrame};
use crate::record::{Event, Opening, Record, RecordError, RecordParser, Update};

/// The log's state, rebuilt by replaying a segment's records one by one.
pub(crate) struct ReplayState {
    parser: RecordParser,
    /// The opening that a segment would have if it began here. It stays in the old day at an end of
    /// day.
    pub state: Opening,
    /// The day that follows, once this one has ended.
    pub next_day: Option<Date>,
}

impl ReplayState {
    pub fn new(state: Opening) -> ReplayState {
        ReplayState {
            parser: RecordParser::resume(state.cursor, state.schema.clone()),
            state,
            next_day: None,
        }
    }

    /// Takes the record at the start of `bytes`, if it is sound and comes next.
    pub fn take<'a>(&'a mut self, mut bytes: &'a [u8]) -> Result<Record<'a>, RecordError> {
        let record = self.parser.next(&mut bytes)?.ok_or(RecordError::Cut)?;
        match record.event {
            Event::EndOfDay { next, .. } => self.next_day = Some(next),
            _ => self.state.cursor = record.cursor,
        }
        if let Event::Update(Update { origin: Some(origin), .. }) = record.event {
            self.state.publishers.note(origin, record.cursor.day);
        }
        Ok(record)
    }
}

pub(crate) struct SegmentScan {
    /// The state after the last sound record, or `None` if even the opening is damaged.
    pub replayed: Option<ReplayState>,
    pub sound_bytes: usize,
    /// How many of the sound bytes lie before the durable position.
    pub durable_bytes: usize,
    /// What is wrong with the bytes that follow the sound ones.
    pub flaw: Option<RecordError>,
}

impl SegmentScan {
    pub fn of(
        path: &Path,
        bytes: &[u8],
        segment: SegmentId,
        durable: Option<DurablePosition>,
    ) -> Result<SegmentScan> {
        let unopened =
            |flaw| SegmentScan { replayed: None, sound_bytes: 0, durable_bytes: 0, flaw };
        let (mut replayed, mut offset) = match read_opening(path, bytes)? {
            Ok((opening, offset)) => (ReplayState::new(opening), offset),
            Err(flaw) => return Ok(unopened(Some(flaw))),
        };
        let durable_up_to =
            durable.filter(|durable| durable.segment == segment).map(|durable| durable.position);
        let (mut durable_bytes, mut flaw) = (0, None);
        while flaw.is_none() {
            if replayed.next_day.is_none() && Some(replayed.state.cursor.position) <= durable_up_to
            {
                durable_bytes = offset;
            }
            if offset == bytes.len() {
                break;
            }
            match replayed.take(&bytes[offset..]) {
                Ok(record) => offset += record.bytes.len(),
                Err(found) => flaw = Some(found),
            }
        }
        Ok(SegmentScan { replayed: Some(replayed), sound_bytes: offset, durable_bytes, flaw })
    }
}

/// The first record at or after `from` that passes its checksum and is not before `position`.
pub(crate) fn next_sound_frame(
    bytes: &[u8],
    from: usize,
    position: u64,
) -> Option<(usize, RecordFrame<'_>)> {
    /// No day has this many updates. The bound spares a checksum at nearly every offset.
    const MAX_POSITION_JUMP: u64 = 1 << 36;
    (from..bytes.len().saturating_sub(HEADER_BYTES - 1)).find_map(|offset| {
        let frame = RecordFrame::first(&bytes[offset..]).ok()?;
        frame.header.position.checked_sub(position).filter(|&jump| jump < MAX_POSITION_JUMP)?;
        Some((offset, frame.verified().ok()?))
    })
}
