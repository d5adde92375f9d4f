//! Reading a kdb+ tickerplant log as batches of each table's rows.

use std::collections::{BTreeMap, VecDeque};
use std::path::Path;

use tickwell_core::{Date, Schema};
use tickwell_wire::{Error as WireError, Node, NodeReader};

use super::file::{KdbFile, LARGEST_READ};
use super::log_batch::{KdbUpdate, LogBatch, MessageError};
use super::object::LOG_MAGIC;
use crate::{KdbError, Result};

const HEADER_BYTES: u64 = 8;
const READ_BYTES: u64 = 4 << 20;
/// What feeds and tickerplants call the function that takes a table's name and rows.
const UPDATE_FUNCTIONS: [&[u8]; 5] = [b"upd", b".u.upd", b"insert", b"upsert", b".upd"];

#[derive(Debug, Clone, PartialEq)]
pub enum KdbLogEntry {
    Rows(KdbUpdate),
    /// A whole message whose data makes no table.
    Unreadable {
        table: String,
        offset: u64,
        why: MessageError,
    },
}

/// Counts what has been read of a log so far, apart from its rows.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct KdbLogSummary {
    pub messages: u64,
    /// How often each function other than an update was called.
    pub other_calls: BTreeMap<String, u64>,
    /// The offset at which the valid messages end.
    pub offset: u64,
    /// Why they end, if that is before the end of the file.
    pub torn: Option<String>,
}

/// A table's rows come in the log's order; different tables' do not.
pub struct KdbLogReader {
    file: KdbFile,
    schema: Schema,
    batches: BTreeMap<Vec<u8>, LogBatch>,
    ready: VecDeque<KdbLogEntry>,
    summary: KdbLogSummary,
}

/// The date that ends a name such as `sym2026.01.05`, or else the last one in it.
pub fn date_in_name(path: &Path) -> Option<Date> {
    let name = path.file_name()?.to_str()?;
    let compact = |text: &str| {
        let number: u32 =
            text.parse().ok().filter(|number| (19_700_000..22_000_000).contains(number))?;
        Date::from_ymd((number / 10_000) as i32, number / 100 % 100, number % 100)
    };
    let dotted = (0..name.len()).rev().find_map(|at| name.get(at..at + 10)?.parse().ok());
    let mut numbers = name.rsplit(|next: char| !next.is_ascii_digit());
    dotted.or_else(|| numbers.find_map(|digits| compact(digits.get(..8)?)))
}

impl KdbLogReader {
    pub fn open(path: &Path) -> Result<KdbLogReader> {
        let mut file = KdbFile::open(path)?;
        match file.head(HEADER_BYTES)? {
            head if head.starts_with(&LOG_MAGIC) && head.len() as u64 == HEADER_BYTES => {}
            head if head.starts_with(b"\x1f\x8b") => {
                return Err(file
                    .error(KdbError::Unsupported("it is compressed with gzip; gunzip it first")));
            }
            _ => {
                return Err(file.error(KdbError::WrongKind(
                    "it is not a kdb+ tickerplant log, which starts ff 01 00 00",
                )));
            }
        }
        let summary = KdbLogSummary { offset: HEADER_BYTES, ..KdbLogSummary::default() };
        let (schema, batches, ready) = Default::default();
        Ok(KdbLogReader { file, schema, batches, ready, summary })
    }

    /// Keeps the values as they are in the columns to which `schema` gives the type `any`.
    pub fn for_schema(self, schema: &Schema) -> KdbLogReader {
        KdbLogReader { schema: schema.clone(), ..self }
    }

    /// The length of the log after decompression.
    pub fn bytes(&self) -> u64 {
        self.file.len()
    }

    pub fn summary(&self) -> &KdbLogSummary {
        &self.summary
    }

    pub fn next_entry(&mut self) -> Result<Option<KdbLogEntry>> {
        let mut window = READ_BYTES;
        while self.ready.is_empty()
            && self.summary.offset < self.bytes()
            && self.summary.torn.is_none()
        {
            let start = self.summary.offset;
            let end = self.bytes().min(start + window);
            let bytes = self.file.read(start..end)?;
            match self.take_messages(&bytes) {
                Ok(()) => {}
                Err(WireError::Truncated) if end == self.bytes() || window == LARGEST_READ => {
                    self.summary.torn = Some("the message there is cut short".into());
                }
                Err(WireError::Truncated) if self.summary.offset == start => window *= 2,
                Err(WireError::Truncated) => {}
                Err(error) => self.summary.torn = Some(error.to_string()),
            }
            let updates = self.batches.values_mut().filter_map(LogBatch::take);
            self.ready.extend(updates.map(KdbLogEntry::Rows));
        }
        Ok(self.ready.pop_front())
    }

    fn take_messages(&mut self, bytes: &[u8]) -> Result<(), WireError> {
        let mut reader = NodeReader::new(bytes);
        while !reader.rest().is_empty() {
            let message = reader.skip()?;
            self.take_message(NodeReader::new(message))?;
            self.summary.messages += 1;
            self.summary.offset += message.len() as u64;
        }
        Ok(())
    }

    fn take_message(&mut self, mut message: NodeReader) -> Result<(), WireError> {
        let not_a_call = || WireError::Malformed("the bytes there are not a call".into());
        let (items, function) = match message.node()? {
            Node::List(items @ 1..) => (items, message.node()?.text().unwrap_or(b"a function")),
            Node::Vector(items) if items.count > 0 => (0, &b"q text"[..]),
            _ => return Err(not_a_call()),
        };
        let is_update = items == 3 && UPDATE_FUNCTIONS.contains(&function);
        let Some(table) = is_update.then(|| message.node().ok()?.text()).flatten() else {
            let name = String::from_utf8_lossy(function).into_owned();
            *self.summary.other_calls.entry(name).or_default() += 1;
            return Ok(());
        };
        let batch = match self.batches.get_mut(table) {
            Some(batch) => batch,
            None => {
                let target = self.schema.position(table).map(|at| self.schema.tables[at].clone());
                self.batches.entry(table.into()).or_insert(LogBatch::new(table, target))
            }
        };
        match batch.add(message) {
            Ok(displaced) => self.ready.extend(displaced.map(KdbLogEntry::Rows)),
            Err(why) => {
                let table = String::from_utf8_lossy(table).into_owned();
                self.ready.push_back(KdbLogEntry::Unreadable {
                    table,
                    offset: self.summary.offset,
                    why,
                });
            }
        }
        Ok(())
    }
}
