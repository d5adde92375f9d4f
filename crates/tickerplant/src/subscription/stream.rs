//! One reader of the log, whose records become a subscriber's messages.

use std::collections::VecDeque;
use std::sync::Arc;

use tickwell_core::budget::Reservation;
use tickwell_core::{Cursor, Type};
use tickwell_log::{Event, LogReader, Lsn};
use tickwell_server::connection::Pushes;
use tickwell_wire::put;
use tokio::sync::watch;

use super::fanout::{Fanout, Protocol};
use super::filter::{Filter, SMALL_FILTER_BYTES};
use super::long_message::LongMessage;
use super::messages::Messages;
use crate::error::{Cause, Result};

/// How many changes of filter may wait for a subscriber that is behind.
const MOST_CHANGES: usize = 10_000;
/// What a waiting change takes for each table. Up to [`FEW_CHANGES_BYTES`] in all are never
/// refused.
const CHANGE_BYTES: usize = 128;
const FEW_CHANGES_BYTES: usize = 4 << 10;

pub(super) struct LogStream {
    pub protocol: Protocol,
    /// This is `None` only while a blocking thread has the reader, to read a file.
    reader: Option<LogReader>,
    /// How far the stream may read: the written end of the log, or the durable one.
    limit: watch::Receiver<Lsn>,
    messages: Messages,
    /// Changes of filter that are waiting. Each takes effect when the reader reaches its LSN.
    changes: VecDeque<(Lsn, Vec<(String, Filter)>)>,
    changes_bytes: usize,
    changes_memory: Reservation,
    /// Whether a follower has yet to be told the schema.
    owes_opening: bool,
}

impl LogStream {
    pub fn new(
        protocol: Protocol,
        reader: LogReader,
        limit: watch::Receiver<Lsn>,
        capability: u8,
        fanout: &Fanout,
    ) -> LogStream {
        LogStream {
            protocol,
            reader: Some(reader),
            limit,
            messages: Messages::new(protocol, capability, fanout.budget.reservation()),
            changes: VecDeque::new(),
            changes_bytes: 0,
            changes_memory: fanout.filters.budget.reservation(),
            owes_opening: protocol == Protocol::Raw,
        }
    }

    /// Changes some tables' filters from the LSN `from` on, which must not be before that of the
    /// last call.
    pub fn change_filters(&mut self, from: Lsn, filters: Vec<(String, Filter)>) -> Result<()> {
        let bytes = self.changes_bytes + change_bytes(&filters);
        let has_room = self.changes.is_empty()
            || bytes <= FEW_CHANGES_BYTES
            || self.changes.len() < MOST_CHANGES && self.changes_memory.try_resize(bytes);
        if !has_room {
            let why = "read the updates that are waiting before subscribing again";
            return Err(Cause::Exhausted(why.into()).into());
        }
        self.changes_bytes = bytes;
        self.changes.push_back((from, filters));
        self.apply_changes();
        Ok(())
    }

    pub fn has_ended(&self) -> bool {
        self.changes.is_empty() && self.messages.has_ended()
    }

    pub fn cursor(&self) -> Option<Cursor> {
        self.reader.as_ref()?.cursor()
    }

    pub fn is_at_limit(&self) -> bool {
        self.reader.as_ref().is_none_or(|reader| reader.lsn() >= *self.limit.borrow())
    }

    pub async fn wait_for_records(&mut self) {
        if let Some(lsn) = self.reader.as_ref().map(LogReader::lsn).filter(|_| !self.owes_opening) {
            // This cannot fail: the sender belongs to `Capture`, which outlives every session.
            _ = self.limit.wait_for(|&limit| limit > lsn).await;
        }
    }

    /// Pushes as many records as there is room for. If the next is longer than that, it returns the
    /// record's message instead, which must be pushed before anything else.
    pub async fn push(
        &mut self,
        fanout: &Arc<Fanout>,
        out: &mut Pushes<'_>,
    ) -> Result<Option<LongMessage>> {
        let (limit, mut _permit) = (*self.limit.borrow(), None);
        let in_memory = |reader: &mut LogReader| {
            reader.limit_buffer(out.room());
            reader.fill_from_memory(&fanout.capture.state.lock().writer, limit)
        };
        if let Some(mut reader) = self.reader.take_if(|reader| !in_memory(reader)) {
            reader.release_buffer();
            _permit = fanout.file_read_permit(self.protocol).await;
            reader.limit_buffer(out.room());
            let filling =
                tokio::task::spawn_blocking(move || reader.fill_from_files(limit).map(|()| reader));
            self.reader = Some(filling.await??);
        }
        self.apply_changes();
        let long = match self.protocol {
            Protocol::Raw => self.push_raw(limit, out),
            _ => self.push_messages(fanout, limit, out),
        };
        self.reader.iter_mut().for_each(LogReader::release_buffer);
        long
    }

    fn push_messages(
        &mut self,
        fanout: &Fanout,
        limit: Lsn,
        out: &mut Pushes,
    ) -> Result<Option<LongMessage>> {
        if let Some(reader) = self.reader.as_mut().filter(|reader| reader.is_at_long()) {
            let (record, long) = reader.take_long(limit)?;
            return self.messages.long(record, long, fanout);
        }
        let (room, mut rows) = (out.room(), Vec::new());
        while let Some(reader) = &mut self.reader
            && (out.pushed() == 0 || out.pushed() + reader.next_length() <= room)
            && let Some(record) = reader.buffered()?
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

    /// Pushes to a follower. Each message is a byte vector of whole records.
    fn push_raw(&mut self, limit: Lsn, out: &mut Pushes) -> Result<Option<LongMessage>> {
        let Some(reader) = &mut self.reader else { return Ok(None) };
        let mut owes_opening = std::mem::take(&mut self.owes_opening);
        if reader.is_at_long() && !owes_opening {
            let (record, long) = reader.take_long(limit)?;
            // Only its publishers make an opening long. A follower needs none, and is sent a short
            // one.
            owes_opening = matches!(record.event, Event::Schema(_));
            if !owes_opening {
                let mut prefix = Vec::new();
                put::vector(&mut prefix, Type::Byte, long.all().len(), &[]);
                return Ok(Some(LongMessage::whole(self.protocol, prefix, long, 0)));
            }
        }
        let put_records = |body: &mut Vec<u8>| {
            put::vector(body, Type::Byte, 0, &[]);
            let start = body.len();
            if owes_opening {
                reader.write_opening(body);
            }
            body.extend_from_slice(reader.all_buffered()?);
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
