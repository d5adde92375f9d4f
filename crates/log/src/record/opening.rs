//! The opening, which is the first record of a segment. It is a checkpoint of the log's state, so
//! that neither recovery nor a reader needs an earlier segment.

use std::sync::{Arc, Mutex, PoisonError, Weak};

use serde::{Deserialize, Serialize};
use tickwell_core::layout::schema_v1;
use tickwell_core::{Cursor, Date, LogId, Schema, TableSchema};

use super::error::RecordError;
use super::frame::{HEADER_BYTES, RecordHeader, RecordKind};
use super::publishers::{PUBLISHERS_KEPT, Publishers};

const UNREADABLE: RecordError = RecordError::Malformed("its schema cannot be read");

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Opening {
    /// The cursor of the last record before this segment.
    #[serde(with = "CursorV1")]
    pub cursor: Cursor,
    /// The last position of the day before, so that salvage can tell how many updates it had.
    pub previous_day_position: u64,
    #[serde(with = "schema_v1")]
    pub schema: Schema,
    pub publishers: Publishers,
}

/// The first fields of an [`Opening`], which are all that a reader needs. The publishers can take
/// megabytes.
#[derive(Deserialize)]
pub(crate) struct OpeningPrefix {
    #[serde(with = "CursorV1")]
    pub cursor: Cursor,
    _previous_day_position: u64,
    #[serde(with = "schema_v1")]
    pub schema: Schema,
}

/// The stored form of a [`Cursor`]. It must never change.
#[derive(Serialize, Deserialize)]
#[serde(remote = "Cursor")]
struct CursorV1 {
    log: LogId,
    day: Date,
    position: u64,
    checksum: u32,
}

impl OpeningPrefix {
    pub fn read(body: &[u8]) -> Result<OpeningPrefix, RecordError> {
        let mut prefix: OpeningPrefix = tickwell_disk::decode(body).map_err(|_| UNREADABLE)?.0;
        prefix.schema.tables.iter_mut().for_each(share);
        Ok(prefix)
    }
}

/// Exchanges a table's schema for an equal one that is in use, so that many readers hold one copy.
fn share(table: &mut Arc<TableSchema>) {
    static IN_USE: Mutex<Vec<Weak<TableSchema>>> = Mutex::new(Vec::new());
    let mut in_use = IN_USE.lock().unwrap_or_else(PoisonError::into_inner);
    match in_use.iter().filter_map(Weak::upgrade).find(|known| known == table) {
        Some(known) => *table = known,
        None => {
            in_use.retain(|known| known.strong_count() > 0);
            in_use.push(Arc::downgrade(table));
        }
    }
}

impl Opening {
    pub fn new(cursor: Cursor, schema: Schema) -> Opening {
        Opening { cursor, previous_day_position: 0, schema, publishers: Publishers::default() }
    }

    /// Moves on to the start of `day`.
    pub fn begin_day(&mut self, day: Date) {
        self.previous_day_position = self.cursor.position;
        self.cursor = Cursor::start_of(self.cursor.log, day);
        self.publishers.keep_latest(PUBLISHERS_KEPT);
    }

    pub fn write(&self, out: &mut Vec<u8>) {
        let start = out.len();
        out.extend_from_slice(&[0; HEADER_BYTES]);
        tickwell_disk::encode(self, out);
        RecordHeader::new(RecordKind::Opening, self.cursor.position).seal(&mut out[start..]);
    }

    pub fn read(body: &[u8]) -> Result<Opening, RecordError> {
        let decoded = tickwell_disk::decode(body).map(|(opening, _)| opening);
        decoded.map_err(|_| UNREADABLE)
    }
}
