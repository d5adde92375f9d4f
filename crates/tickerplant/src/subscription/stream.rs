//! One reader of the log, whose records become a subscriber's messages.

use std::collections::{HashSet, VecDeque};
use std::sync::Arc;

use tickwell_core::budget::Reservation;
use tickwell_core::{Cursor, Type};
use tickwell_log::{Event, LogReader, Lsn};
use tickwell_server::connection::Pushes;
use tickwell_wire::put;
use tokio::sync::watch;

use super::filter::SMALL_FILTER_BYTES;
use super::long::LongMessage;
use super::messages::Messages;
use super::{Filter, Style};
use crate::plant::Plant;

/// How many changes of filter may wait for a subscriber that is behind.
const MOST_CHANGES: usize = 10_000;
/// What each takes for a table, and how much of that is never refused.
const CHANGE_BYTES: usize = 128;
const FEW_CHANGES_BYTES: usize = 4 << 10;

pub(super) struct Stream {
    pub style: Style,
    /// Away only while it reads a file.
    reader: Option<LogReader>,
    /// How far it may read.
    limit: watch::Receiver<Lsn>,
    messages: Messages,
    /// Filters by table, each of which holds from its place on.
    changes: VecDeque<(Lsn, Vec<(String, Filter)>)>,
    changes_bytes: usize,
    changes_memory: Reservation,
    named: HashSet<String>,
    /// Whether a follower has yet to be told the schema.
    owes_opening: bool,
}

impl Stream {
    pub fn new(
        style: Style,
        reader: LogReader,
        limit: watch::Receiver<Lsn>,
        capability: u8,
        plant: &Plant,
    ) -> Stream {
        Stream {
            style,
            reader: Some(reader),
            limit,
            messages: Messages::new(style, capability, plant.memory.budget.reservation()),
            changes: VecDeque::new(),
            changes_bytes: 0,
            changes_memory: plant.memory.filters.budget.reservation(),
            named: HashSet::new(),
            owes_opening: style == Style::Raw,
        }
    }

    /// Places must not descend from one call to the next.
    pub fn change_filters(
        &mut self,
        from: Lsn,
        filters: Vec<(String, Filter)>,
    ) -> Result<(), String> {
        let bytes = self.changes_bytes + change_bytes(&filters);
        let has_room = self.changes.is_empty()
            || bytes <= FEW_CHANGES_BYTES
            || self.changes.len() < MOST_CHANGES && self.changes_memory.try_resize(bytes);
        if !has_room {
            return Err("limit: read the updates that are waiting before subscribing again".into());
        }
        self.changes_bytes = bytes;
        self.named.extend(filters.iter().map(|(table, _)| table.clone()));
        self.changes.push_back((from, filters));
        self.apply_changes();
        Ok(())
    }

    pub fn has_named(&self, table: &str) -> bool {
        self.named.contains(table)
    }

    pub fn cursor(&self) -> Option<Cursor> {
        self.reader.as_ref()?.cursor()
    }

    pub fn is_at_limit(&self) -> bool {
        self.reader.as_ref().is_none_or(|reader| reader.lsn() >= *self.limit.borrow())
    }

    pub async fn wait_for_records(&mut self) {
        if let Some(place) = self.reader.as_ref().map(LogReader::lsn).filter(|_| !self.owes_opening)
        {
            // The sender is the plant's, which outlives every session.
            _ = self.limit.wait_for(|&limit| limit > place).await;
        }
    }

    /// Pushes as many records as there is room for. If the next is longer than that, it gives the
    /// record's message instead, which must be pushed before anything else.
    pub async fn push(
        &mut self,
        plant: &Arc<Plant>,
        out: &mut Pushes<'_>,
    ) -> Result<Option<LongMessage>, String> {
        let (limit, mut _turn) = (*self.limit.borrow(), None);
        let in_memory = |reader: &mut LogReader| {
            reader.limit_buffer(out.room());
            reader.fill_from_memory(&plant.state.lock().writer, limit)
        };
        if let Some(mut reader) = self.reader.take_if(|reader| !in_memory(reader)) {
            reader.release_buffer();
            _turn = plant.memory.turn_at_the_files(self.style).await;
            reader.limit_buffer(out.room());
            let filling =
                tokio::task::spawn_blocking(move || reader.fill_from_files(limit).map(|()| reader));
            let filled = filling.await.map_err(|error| format!("internal: {error}"))?;
            self.reader = Some(filled.map_err(|error| error.to_string())?);
        }
        self.apply_changes();
        let long = match self.style {
            Style::Raw => self.push_raw(limit, out),
            _ => self.push_messages(plant, limit, out),
        };
        self.reader.iter_mut().for_each(LogReader::release_buffer);
        long
    }

    fn push_messages(
        &mut self,
        plant: &Plant,
        limit: Lsn,
        out: &mut Pushes,
    ) -> Result<Option<LongMessage>, String> {
        if let Some(reader) = self.reader.as_mut().filter(|reader| reader.is_at_long()) {
            let (record, span) = reader.take_long(limit).map_err(|error| error.to_string())?;
            return self.messages.long(record, span, &plant.memory);
        }
        let (room, mut rows) = (out.room(), Vec::new());
        while let Some(reader) = &mut self.reader
            && (out.pushed() == 0 || out.pushed() + reader.next_length() <= room)
            && let Some(record) = reader.buffered().map_err(|error| error.to_string())?
        {
            out.message(|body| self.messages.put(record, &mut rows, body))?;
            self.apply_changes();
        }
        Ok(None)
    }

    #[inline]
    fn apply_changes(&mut self) {
        let Some(reader) = &self.reader else { return };
        while let Some((_, filters)) = self.changes.pop_front_if(|(from, _)| *from <= reader.lsn())
        {
            self.changes_bytes -= change_bytes(&filters);
            self.changes_memory.resize(self.changes_bytes.min(self.changes_memory.bytes()));
            self.changes.shrink_to(2 * self.changes.len());
            self.messages.set_filters(filters, reader.schema());
        }
    }

    /// Each message is a byte vector of whole records.
    fn push_raw(&mut self, limit: Lsn, out: &mut Pushes) -> Result<Option<LongMessage>, String> {
        let Some(reader) = &mut self.reader else { return Ok(None) };
        let mut owes_opening = std::mem::take(&mut self.owes_opening);
        if reader.is_at_long() && !owes_opening {
            let (record, span) = reader.take_long(limit).map_err(|error| error.to_string())?;
            // What makes an opening long is its publishers, which a follower does without.
            owes_opening = matches!(record.event, Event::Schema(_));
            if !owes_opening {
                let mut prefix = Vec::new();
                put::vector(&mut prefix, Type::Byte, span.all().len(), &[]);
                return Ok(Some(LongMessage::whole(self.style, prefix, span, 0)));
            }
        }
        let put_records = |body: &mut Vec<u8>| {
            put::vector(body, Type::Byte, 0, &[]);
            let start = body.len();
            if owes_opening {
                reader.write_opening(body);
            }
            body.extend_from_slice(reader.all_buffered().map_err(|error| error.to_string())?);
            let count = (body.len() - start) as u32;
            body[start - size_of::<u32>()..start].copy_from_slice(&count.to_le_bytes());
            Ok(())
        };
        out.uncompressed().message(put_records).map(|()| None)
    }
}

fn change_bytes(filters: &[(String, Filter)]) -> usize {
    SMALL_FILTER_BYTES + CHANGE_BYTES * (1 + filters.len())
}
