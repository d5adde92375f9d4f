//! Rebuilding a valid segment from the records that survive in a damaged one. No I/O happens here.

use std::collections::BTreeMap;
use std::ops::Range;

use tickwell_core::{Date, Schema};

use crate::files::segment_head;
use crate::record::frame::{RecordFrame, RecordHeader, RecordKind, write_end_of_day};
use crate::record::{Event, Opening, RecordError, Update};
use crate::recovery::scan::{ReplayState, next_sound_frame};

/// What a segment must hold, judging by the next segment or by the durable position.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Expectation {
    /// The segment reaches at least this position.
    pub position: u64,
    /// If set, the segment ends its day, and this day follows.
    pub next_day: Option<Date>,
    /// Whether `position` is the durable position, so that damage after it is a torn tail even if
    /// sound records follow.
    pub ends_at_durable: bool,
    pub is_last: bool,
}

pub(super) struct DamagedRange {
    pub bytes: Range<usize>,
    pub why: String,
    pub lost: Range<u64>,
}

pub(super) struct RepairedSegment {
    pub bytes: Vec<u8>,
    pub replayed: ReplayState,
    pub rows: BTreeMap<String, u64>,
    pub lost: u64,
    pub damage: Vec<DamagedRange>,
    /// Unsynced bytes at the log's end, which are left out.
    pub torn_bytes: usize,
}

impl RepairedSegment {
    /// Rebuilds a segment from `bytes`, in which the records after the opening start at `offset`.
    pub fn of(
        bytes: &[u8],
        mut offset: usize,
        opening: Opening,
        expected: Expectation,
    ) -> RepairedSegment {
        let mut repaired = RepairedSegment {
            bytes: segment_head(&opening),
            replayed: ReplayState::new(opening),
            rows: BTreeMap::new(),
            lost: 0,
            damage: Vec::new(),
            torn_bytes: 0,
        };
        let mut last_flaw = None;
        while offset < bytes.len() {
            let Err(flaw) = repaired.keep(&bytes[offset..]).map(|length| offset += length) else {
                continue;
            };
            let is_torn = expected.ends_at_durable && repaired.position() >= expected.position;
            match repaired.next_sound_record(bytes, offset).filter(|_| !is_torn) {
                Some((resumed, position)) => {
                    repaired.add_gap(offset..resumed, flaw.to_string(), position);
                    offset = resumed;
                }
                None => {
                    last_flaw = Some(flaw);
                    break;
                }
            }
        }
        // This must agree with recovery, or salvage would leave alone a log that recovery refuses.
        let may_be_torn = expected.is_last
            && (expected.ends_at_durable
                || next_sound_frame(bytes, offset, repaired.position()).is_none());
        repaired.finish(offset..bytes.len(), last_flaw, may_be_torn, expected);
        repaired
    }

    fn position(&self) -> u64 {
        self.replayed.state.cursor.position
    }

    fn keep(&mut self, bytes: &[u8]) -> Result<usize, RecordError> {
        let record = self.replayed.take(bytes)?;
        match record.event {
            Event::Update(Update { schema, rows, .. }) => match self.rows.get_mut(&schema.name) {
                Some(total) => *total += rows as u64,
                None => drop(self.rows.insert(schema.name.clone(), rows as u64)),
            },
            Event::Gap { lost } => self.lost += lost,
            Event::Schema(_) | Event::EndOfDay { .. } => {}
        }
        self.bytes.extend_from_slice(record.bytes);
        Ok(record.bytes.len())
    }

    /// Finds the first usable record after damage at `offset`. Returns its offset and the position
    /// before it.
    fn next_sound_record(&self, bytes: &[u8], offset: usize) -> Option<(usize, u64)> {
        let mut from = offset;
        while self.replayed.next_day.is_none() {
            let (at, RecordFrame { header, .. }) = next_sound_frame(bytes, from, self.position())?;
            let follows = match header.kind {
                RecordKind::Update | RecordKind::Gap => header.position.checked_sub(1),
                RecordKind::EndOfDay => Some(header.position),
                RecordKind::Opening => None,
            };
            // A record at the damaged offset itself is usable only if its position jumps ahead.
            let least = self.position() + u64::from(at == offset);
            match follows.filter(|&follows| follows >= least) {
                Some(follows) => return Some((at, follows)),
                None => from = at + 1,
            }
        }
        None
    }

    /// Records a damaged range, and fills the positions up to `position` with a gap record.
    fn add_gap(&mut self, bytes: Range<usize>, why: String, position: u64) {
        let lost = self.position() + 1..position.max(self.position()) + 1;
        if !lost.is_empty() {
            self.add(|record| RecordHeader::new(RecordKind::Gap, position).write(&[], record));
        }
        self.damage.push(DamagedRange { bytes, why, lost });
    }

    fn add(&mut self, write: impl FnOnce(&mut Vec<u8>)) {
        let mut record = Vec::new();
        write(&mut record);
        // The record is refused only after an end of day, when there is nothing more to add.
        _ = self.keep(&record);
    }

    fn finish(
        &mut self,
        rest: Range<usize>,
        flaw: Option<RecordError>,
        may_be_torn: bool,
        expected: Expectation,
    ) {
        let is_open = self.replayed.next_day.is_none();
        let is_short = is_open && self.position() < expected.position;
        let next_day = expected.next_day.filter(|_| is_open);
        if is_short || next_day.is_some() || (flaw.is_some() && !may_be_torn) {
            let why = flaw.map_or("the file ends early".to_owned(), |flaw| flaw.to_string());
            self.add_gap(rest, why, if is_open { expected.position } else { 0 });
        } else {
            self.torn_bytes = rest.len();
        }
        if let Some(next) = next_day {
            let position = self.position();
            self.add(|record| write_end_of_day(position, next, record));
        }
    }
}

/// Whether every sound update in `bytes` has the columns that `schema` gives its table.
pub(super) fn fits(bytes: &[u8], schema: &Schema) -> bool {
    let mut offset = 0;
    while let Some((at, frame)) = next_sound_frame(bytes, offset, 0) {
        offset = at + frame.bytes.len();
        let fits = |update: Update| update.columns().all(|column| column.is_ok());
        if frame.header.kind == RecordKind::Update && !Update::read(schema, frame).is_ok_and(fits) {
            return false;
        }
    }
    true
}
