//! From bytes to records, with a check that none is missing or repeated.

use std::sync::{Mutex, PoisonError};

use tickwell_core::{Cursor, Date, Schema};

use super::frame::{RecordFrame, RecordKind};
use super::{Event, Opening, OpeningPrefix, Record, RecordError, Update};

/// Reads a stream of records that opens with a schema. An update costs no allocation.
#[derive(Debug, Clone, Default)]
pub struct RecordParser {
    cursor: Option<Cursor>,
    schema: Schema,
    /// Whether the latest record was an end of day, which only an opening may follow.
    between_days: bool,
}

impl RecordParser {
    pub(crate) fn resume(cursor: Cursor, schema: Schema) -> RecordParser {
        RecordParser { cursor: Some(cursor), schema, between_days: false }
    }

    /// The cursor of the latest record.
    pub fn cursor(&self) -> Option<Cursor> {
        self.cursor
    }

    /// The schema in force.
    pub fn schema(&self) -> &Schema {
        &self.schema
    }

    pub(crate) fn between_days(&self) -> bool {
        self.between_days
    }

    /// Takes the first record off `bytes`, or returns `None` if there are no bytes. After an error,
    /// neither `bytes` nor the parser has moved.
    #[inline(always)]
    pub fn next<'a, 'b: 'a>(
        &'a mut self,
        bytes: &mut &'b [u8],
    ) -> Result<Option<Record<'a>>, RecordError> {
        if bytes.is_empty() {
            return Ok(None);
        }
        let frame = RecordFrame::first(bytes)?.verified()?;
        let record = self.accept(frame)?;
        *bytes = &bytes[frame.bytes.len()..];
        Ok(Some(record))
    }

    /// Appends an opening record, from which another parser can take up the stream here.
    pub(crate) fn write_opening(&self, out: &mut Vec<u8>) {
        if let Some(cursor) = self.cursor {
            Opening::new(cursor, self.schema.clone()).write(out);
        }
    }

    #[inline(always)]
    pub(crate) fn accept<'a>(
        &'a mut self,
        frame: RecordFrame<'a>,
    ) -> Result<Record<'a>, RecordError> {
        let RecordFrame { header, checksum, bytes } = frame;
        if header.kind == RecordKind::Opening {
            let cursor = self.open(frame)?;
            return Ok(Record { cursor, event: Event::Schema(&self.schema), bytes });
        }
        let previous = self.cursor.filter(|_| !self.between_days);
        let previous = previous.ok_or(RecordError::Malformed("no schema comes before it"))?;
        let position = header.position;
        let here = Cursor { position, checksum, ..previous };
        let (cursor, event) = match (header.kind, position.checked_sub(previous.position)) {
            (RecordKind::Update, Some(1)) => {
                (here, Event::Update(Update::read(&self.schema, frame)?))
            }
            (RecordKind::Gap, Some(lost @ 1..)) => (here, Event::Gap { lost }),
            (RecordKind::EndOfDay, Some(0)) => {
                let next = frame.body().try_into().ok().map(i32::from_le_bytes).map(Date);
                let next = next.filter(|&next| next > previous.day);
                let next = next.ok_or(RecordError::Malformed("it names no later day"))?;
                self.between_days = true;
                (Cursor::start_of(previous.log, next), Event::EndOfDay { day: previous.day, next })
            }
            _ => {
                return Err(RecordError::OutOfOrder {
                    previous: previous.position,
                    found: position,
                });
            }
        };
        self.cursor = Some(cursor);
        Ok(Record { cursor, event, bytes })
    }

    #[cold]
    fn open(&mut self, frame: RecordFrame) -> Result<Cursor, RecordError> {
        let OpeningPrefix { cursor, schema, .. } = OpeningPrefix::read(frame.body())?;
        if let Some(previous) = self.cursor {
            if (previous.log, previous.day) != (cursor.log, cursor.day) {
                return Err(RecordError::Malformed("it belongs to another log or day"));
            }
            if previous.position != cursor.position {
                let (previous, found) = (previous.position, cursor.position);
                return Err(RecordError::OutOfOrder { previous, found });
            }
        }
        *self = RecordParser::resume(cursor, shared(schema));
        Ok(cursor)
    }
}

/// Returns a shared copy of the schema, so that a thousand readers do not each keep their own
/// tables.
fn shared(schema: Schema) -> Schema {
    static LATEST: Mutex<Option<Schema>> = Mutex::new(None);
    let mut latest = LATEST.lock().unwrap_or_else(PoisonError::into_inner);
    latest.take_if(|latest| *latest != schema);
    latest.get_or_insert(schema).clone()
}
