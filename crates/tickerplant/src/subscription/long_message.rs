//! The message for a record that is longer than one push. Its bytes go from the log to the socket a
//! piece at a time, so a subscriber that stops in the middle holds only an offset.

use std::ops::Range;
use std::sync::Arc;

use tickwell_log::LongRecord;
use tickwell_server::connection::Pushes;
use tickwell_wire::put;

use super::fanout::{Fanout, Protocol};
use super::long_filter::{FilteredPiece, LongFilter, RecordBytes, RecordWindow};
use crate::error::Result;
use crate::update::put_head;

/// A longer record is filtered off the threads that serve sockets.
const QUICKLY_FILTERED_BYTES: usize = 256 << 10;

pub(super) struct LongMessage {
    protocol: Protocol,
    long: LongRecord,
    /// What comes before the record's bytes, until it has been sent.
    prefix: Option<Vec<u8>>,
    /// The range of the record that is to be sent next.
    owed: Range<usize>,
    /// How much of the message has yet to be read, once it has begun.
    left: usize,
    /// Yields the ranges that follow `owed`, if the rows are filtered.
    row_filter: Option<LongFilter>,
}

/// Some of a message's body, and for the first part the length of the whole.
type MessagePart = (Option<usize>, Vec<u8>);

impl LongMessage {
    /// A message of `prefix`, and then the record from the offset `start` on.
    pub fn whole(
        protocol: Protocol,
        prefix: Vec<u8>,
        long: LongRecord,
        start: usize,
    ) -> LongMessage {
        LongMessage {
            protocol,
            prefix: Some(prefix),
            owed: start..long.all().end,
            left: 0,
            long,
            row_filter: None,
        }
    }

    pub fn filtered(
        protocol: Protocol,
        prefix: Vec<u8>,
        long: LongRecord,
        row_filter: LongFilter,
    ) -> LongMessage {
        LongMessage {
            protocol,
            prefix: Some(prefix),
            owed: 0..0,
            left: 0,
            long,
            row_filter: Some(row_filter),
        }
    }

    /// Pushes the next part, and returns the message again unless that part was the last.
    pub async fn push(
        mut self: Box<Self>,
        fanout: &Arc<Fanout>,
        out: &mut Pushes<'_>,
    ) -> Result<Option<Box<Self>>> {
        let is_quick = self.row_filter.is_none() || self.long.all().len() <= QUICKLY_FILTERED_BYTES;
        let (message, part) =
            if is_quick && self.long.is_in_memory(&fanout.capture.state.lock().writer) {
                let part = self.next_part(fanout, out.room());
                (self, part)
            } else {
                let _permit = fanout.file_read_permit(self.protocol).await;
                let (fanout, room) = (fanout.clone(), out.room());
                let reading = tokio::task::spawn_blocking(move || {
                    let part = self.next_part(&fanout, room);
                    (self, part)
                });
                reading.await?
            };
        let (length, bytes) = part?;
        length.into_iter().try_for_each(|length| out.begin(length))?;
        Ok(out.part(bytes).then_some(message))
    }

    fn next_part(&mut self, fanout: &Fanout, room: usize) -> Result<MessagePart> {
        let part = self.read_part(fanout, room).and_then(|(length, bytes)| {
            self.left = length.unwrap_or(self.left).saturating_sub(bytes.len());
            // A follower checks the record for itself.
            if self.left == 0 && length.is_none() && self.protocol != Protocol::Raw {
                self.long.check_pieces()?;
            }
            Ok((length, bytes))
        });
        self.long.close();
        part
    }

    fn read_part(&mut self, fanout: &Fanout, room: usize) -> Result<MessagePart> {
        let LongMessage { long, prefix, owed, row_filter, .. } = self;
        let (mut source, is_first) = (RecordBytes { fanout, long }, prefix.is_some());
        let mut out = prefix.take().unwrap_or_default();
        let Some(row_filter) = row_filter else {
            let length = is_first.then(|| out.len() + owed.len());
            let end = owed.end.min(owed.start + room);
            source.copy(std::mem::replace(&mut owed.start, end)..end, &mut out)?;
            return Ok((length, out));
        };
        let (window, mut length) = (&mut RecordWindow::new(source), None);
        if is_first {
            let bytes = row_filter.measure(window)?;
            if row_filter.kept_rows == 0 {
                return Ok(MessagePart::default());
            }
            put::list_head(&mut out, row_filter.columns());
            length = Some(out.len() + bytes);
        }
        while out.len() < room {
            if owed.start < owed.end {
                let bytes = window.at(owed.start, 1)?;
                let count = bytes.len().min(owed.len()).min(room - out.len());
                out.extend_from_slice(&bytes[..count]);
                owed.start += count;
                continue;
            }
            match row_filter.next(window)? {
                Some((FilteredPiece::Head(ty), _)) => put_head(ty, row_filter.kept_rows, &mut out),
                Some((FilteredPiece::Rows(rows), _)) => *owed = rows,
                None => break,
            }
        }
        Ok((length, out))
    }
}
