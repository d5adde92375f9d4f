//! From bytes to records, with a check that none is missing or repeated.

use std::sync::{Mutex, PoisonError};

use tickwell_core::{Cursor, Date, Schema};

use super::frame::{Frame, Kind};
use super::{Event, Flaw, Front, Opening, Record, Update};

/// Reads a stream of records that opens with a schema. An update costs no allocation.
#[derive(Debug, Clone, Default)]
pub struct Parser {
    cursor: Option<Cursor>,
    schema: Schema,
    /// Whether the latest record was an end of day, which only an opening may follow.
    between_days: bool,
}

impl Parser {
    pub(crate) fn resume(cursor: Cursor, schema: Schema) -> Parser {
        Parser { cursor: Some(cursor), schema, between_days: false }
    }

    /// That of the latest record.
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

    /// Takes the first record off `bytes`, or gives `None` if they are empty.
    /// After an error, neither they nor the parser have moved.
    #[inline]
    pub fn next<'a, 'b: 'a>(
        &'a mut self,
        bytes: &mut &'b [u8],
    ) -> Result<Option<Record<'a>>, Flaw> {
        if bytes.is_empty() {
            return Ok(None);
        }
        let frame = Frame::first(bytes)?.verified()?;
        let record = self.accept(frame)?;
        *bytes = &bytes[frame.bytes.len()..];
        Ok(Some(record))
    }

    /// The record with which another parser can take up the stream from here.
    pub(crate) fn write_opening(&self, out: &mut Vec<u8>) {
        if let Some(cursor) = self.cursor {
            Opening::new(cursor, self.schema.clone()).write(out);
        }
    }

    #[inline(always)]
    pub(crate) fn accept<'a>(&'a mut self, frame: Frame<'a>) -> Result<Record<'a>, Flaw> {
        let Frame { header, checksum, bytes } = frame;
        if header.kind == Kind::Opening {
            let cursor = self.open(frame)?;
            return Ok(Record { cursor, event: Event::Schema(&self.schema), bytes });
        }
        let previous = self.cursor.filter(|_| !self.between_days);
        let previous = previous.ok_or(Flaw::Malformed("no schema comes before it"))?;
        let position = header.position;
        let here = Cursor { position, checksum, ..previous };
        let (cursor, event) = match (header.kind, position.checked_sub(previous.position)) {
            (Kind::Update, Some(1)) => (here, Event::Update(Update::read(&self.schema, frame)?)),
            (Kind::Gap, Some(lost @ 1..)) => (here, Event::Gap { lost }),
            (Kind::EndOfDay, Some(0)) => {
                let next = frame.body().try_into().ok().map(i32::from_le_bytes).map(Date);
                let next = next.filter(|&next| next > previous.day);
                let next = next.ok_or(Flaw::Malformed("it names no later day"))?;
                self.between_days = true;
                (Cursor::start_of(previous.log, next), Event::EndOfDay { day: previous.day, next })
            }
            _ => return Err(Flaw::OutOfOrder { previous: previous.position, found: position }),
        };
        self.cursor = Some(cursor);
        Ok(Record { cursor, event, bytes })
    }

    #[cold]
    fn open(&mut self, frame: Frame) -> Result<Cursor, Flaw> {
        let Front { cursor, schema, .. } = Front::read(frame.body())?;
        if let Some(previous) = self.cursor {
            if (previous.log, previous.day) != (cursor.log, cursor.day) {
                return Err(Flaw::Malformed("it belongs to another log or day"));
            }
            if previous.position != cursor.position {
                let (previous, found) = (previous.position, cursor.position);
                return Err(Flaw::OutOfOrder { previous, found });
            }
        }
        *self = Parser::resume(cursor, shared(schema));
        Ok(cursor)
    }
}

/// Openings seldom differ, and each of a thousand readers would otherwise keep its own tables.
fn shared(schema: Schema) -> Schema {
    static LATEST: Mutex<Option<Schema>> = Mutex::new(None);
    let mut latest = LATEST.lock().unwrap_or_else(PoisonError::into_inner);
    latest.take_if(|latest| *latest != schema);
    latest.get_or_insert(schema).clone()
}
