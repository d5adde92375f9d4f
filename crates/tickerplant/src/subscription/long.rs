//! The message for a record that is longer than one push. Its bytes go from the log to the socket a
//! piece at a time, so a subscriber that stops in the middle holds only its place.

use std::ops::Range;
use std::sync::Arc;

use tickwell_log::{LongRecord, Result};
use tickwell_server::connection::Pushes;
use tickwell_wire::put;

use super::Style;
use super::selection::{Piece, Selection, Window};
use crate::plant::Plant;
use crate::update::put_head;

/// A longer record is filtered off the threads that serve sockets.
const QUICKLY_FILTERED_BYTES: usize = 256 << 10;

pub(super) struct LongMessage {
    style: Style,
    span: LongRecord,
    /// What comes before the record's bytes, until it has been sent.
    prefix: Option<Vec<u8>>,
    /// Offsets into the record, of what is sent next.
    owed: Range<usize>,
    /// How much of the message has yet to be read, once it has begun.
    left: usize,
    /// Gives what follows, if the rows are filtered.
    selection: Option<Selection>,
}

/// A record's bytes, from the writer's memory if they are there and otherwise from the file.
pub(super) struct Source<'a> {
    plant: &'a Plant,
    pub span: &'a mut LongRecord,
}

impl Source<'_> {
    pub fn copy(&mut self, bytes: Range<usize>, out: &mut Vec<u8>) -> Result<()> {
        if self.span.copy_from_memory(&self.plant.state.lock().writer, bytes.clone(), out) {
            return Ok(());
        }
        self.span.copy_from_file(bytes, out)
    }
}

/// Some of a message's body, and for the first part the length of the whole.
type Part = (Option<usize>, Vec<u8>);

impl LongMessage {
    /// `prefix`, and then the record from the offset `start` on.
    pub fn whole(style: Style, prefix: Vec<u8>, span: LongRecord, start: usize) -> LongMessage {
        LongMessage {
            style,
            prefix: Some(prefix),
            owed: start..span.all().end,
            left: 0,
            span,
            selection: None,
        }
    }

    pub fn filtered(
        style: Style,
        prefix: Vec<u8>,
        span: LongRecord,
        selection: Selection,
    ) -> LongMessage {
        LongMessage {
            style,
            prefix: Some(prefix),
            owed: 0..0,
            left: 0,
            span,
            selection: Some(selection),
        }
    }

    /// Pushes the next part, and gives itself back unless that was the last.
    pub async fn push(
        mut self: Box<Self>,
        plant: &Arc<Plant>,
        out: &mut Pushes<'_>,
    ) -> Result<Option<Box<Self>>, String> {
        let is_quick = self.selection.is_none() || self.span.all().len() <= QUICKLY_FILTERED_BYTES;
        let (message, part) = if is_quick && self.span.is_in_memory(&plant.state.lock().writer) {
            let part = self.next_part(plant, out.room());
            (self, part)
        } else {
            let _turn = plant.memory.turn_at_the_files(self.style).await;
            let (plant, room) = (plant.clone(), out.room());
            let reading = tokio::task::spawn_blocking(move || {
                let part = self.next_part(&plant, room);
                (self, part)
            });
            reading.await.map_err(|error| format!("internal: {error}"))?
        };
        let (length, bytes) = part.map_err(|error| error.to_string())?;
        length.into_iter().try_for_each(|length| out.begin(length))?;
        Ok(out.part(bytes).then_some(message))
    }

    fn next_part(&mut self, plant: &Plant, room: usize) -> Result<Part> {
        let part = self.read_part(plant, room).and_then(|(length, bytes)| {
            self.left = length.unwrap_or(self.left).saturating_sub(bytes.len());
            // A follower checks the record for itself.
            if self.left == 0 && length.is_none() && self.style != Style::Raw {
                self.span.check_pieces()?;
            }
            Ok((length, bytes))
        });
        self.span.close();
        part
    }

    fn read_part(&mut self, plant: &Plant, room: usize) -> Result<Part> {
        let LongMessage { span, prefix, owed, selection, .. } = self;
        let (mut source, is_first) = (Source { plant, span }, prefix.is_some());
        let mut out = prefix.take().unwrap_or_default();
        let Some(selection) = selection else {
            let length = is_first.then(|| out.len() + owed.len());
            let end = owed.end.min(owed.start + room);
            source.copy(std::mem::replace(&mut owed.start, end)..end, &mut out)?;
            return Ok((length, out));
        };
        let (window, mut length) = (&mut Window::new(source), None);
        if is_first {
            let bytes = selection.measure(window)?;
            if selection.kept_rows == 0 {
                return Ok(Part::default());
            }
            put::list_head(&mut out, selection.columns());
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
            match selection.next(window)? {
                Some((Piece::Head(ty), _)) => put_head(ty, selection.kept_rows, &mut out),
                Some((Piece::Rows(rows), _)) => *owed = rows,
                None => break,
            }
        }
        Ok((length, out))
    }
}
