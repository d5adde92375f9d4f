//! Appending to the log. A record is first *appended* in memory, then *written*, then *synced*.

mod recent;
mod spill;
mod sync;

use std::sync::Arc;

use tickwell_core::{Cursor, Date, Incarnation, LogId, Schema};
use tickwell_disk::{File, Lock};

use crate::files::segment_head;
use crate::incarnations::Incarnations;
use crate::mark::{Mark, MarkFile};
use crate::record::frame::{HEADER_BYTES, Header, Kind, write_end_of_day};
use crate::record::{Opening, Parser};
use crate::recovery::{Recovered, recover};
use crate::{Log, Origin, Place, Publishers, Reader, Result, SegmentId, Tail};
use recent::Recent;
pub use spill::Drain;
use spill::{Spill, Spilled};
pub use sync::PendingSync;
use sync::SyncGuard;

/// The buffer of appended records shrinks back to this after a large one.
const USUAL_PENDING_BYTES: usize = 2 << 20;

#[derive(Debug, Clone)]
pub struct Options {
    /// The day and the schema with which a new log begins. An existing one keeps its own.
    pub first_day: Date,
    pub schema: Schema,
    /// A segment that has reached this size is due to be closed.
    pub segment_bytes: u64,
    /// How much is kept in memory for readers that keep up.
    pub recent_bytes: usize,
}

impl Options {
    pub fn new(first_day: Date, schema: Schema) -> Options {
        Options { first_day, schema, segment_bytes: 64 << 20, recent_bytes: 16 << 20 }
    }
}

/// After an [`Error::Disk`](crate::Error::Disk) nothing appended is lost, and the call may be repeated.
pub struct Writer {
    log: Log,
    file: Arc<dyn File>,
    mark: Arc<MarkFile>,
    guard: Arc<SyncGuard>,
    segment_bytes: u64,
    /// As of the last record appended.
    state: Opening,
    pending: Vec<u8>,
    spilled: Spilled,
    /// Whether the file may still have part of a record that was refused.
    has_debris: bool,
    /// The segment that must be opened before anything more is appended.
    turning_to: Option<SegmentId>,
    written: Tail,
    synced: Tail,
    recent: Recent,
    incarnations: Incarnations,
    _lock: Lock,
}

impl Writer {
    /// Locks the log, and recovers it or begins a new one. All that it holds is then synced.
    pub fn open(log: &Log, options: Options) -> Result<Writer> {
        log.disk.create_dirs(log.dir())?;
        let lock = log.lock()?;
        log.finish_refile()?;
        let guard = Arc::<SyncGuard>::default();
        let Recovered { file, end, state, next_day } = match recover(log)? {
            Some(recovered) => recovered,
            None => {
                let cursor =
                    Cursor::start_of(LogId(fastrand::u64(..LogId::LIMIT)), options.first_day);
                let state = Opening::new(cursor, options.schema);
                let (file, end) =
                    create_segment(log, SegmentId::first_of(cursor.day), &state, &guard)?;
                Recovered { file, end, state, next_day: None }
            }
        };
        let tail = Tail { cursor: state.cursor, place: end };
        let start = next_day.map_or(tail.cursor, |next| Cursor::start_of(tail.cursor.log, next));
        let mut writer = Writer {
            log: log.clone(),
            file: file.into(),
            mark: Arc::new(MarkFile::open(log, Mark::of(tail))?),
            guard,
            segment_bytes: options.segment_bytes,
            state,
            pending: Vec::new(),
            spilled: Spilled::default(),
            has_debris: false,
            turning_to: None,
            written: tail,
            synced: tail,
            recent: Recent::new(options.recent_bytes, end.offset),
            incarnations: Incarnations::begin(log, start)?,
            _lock: lock,
        };
        if let Some(next) = next_day {
            writer.turn_to_day(next);
            writer.commit()?;
        }
        Ok(writer)
    }

    pub fn schema(&self) -> &Schema {
        &self.state.schema
    }

    /// As of the last record appended.
    pub fn publishers(&self) -> &Publishers {
        &self.state.publishers
    }

    /// Oldest first; the last is this writer's.
    pub fn incarnations(&self) -> &[Incarnation] {
        self.incarnations.all()
    }

    /// The day that the next update will belong to.
    pub fn day(&self) -> Date {
        self.state.cursor.day
    }

    /// What must be written or synced for all that has been appended to be so.
    #[inline]
    pub fn appended(&self) -> Place {
        match self.turning_to {
            Some(segment) => Place { segment, offset: 0 },
            None => Place {
                offset: self.written.place.offset
                    + (self.pending.len() + self.spilled.bytes) as u64,
                ..self.written.place
            },
        }
    }

    /// It takes in an end of day only once that is synced.
    pub fn written(&self) -> Tail {
        self.written
    }

    pub fn synced(&self) -> Tail {
        self.synced
    }

    /// Whether a segment has been closed and [`Writer::commit`] has yet to open the next.
    /// Meanwhile nothing may be appended.
    #[inline]
    pub fn is_turning(&self) -> bool {
        self.turning_to.is_some()
    }

    /// Whether the next [`Writer::commit`] will open a segment.
    pub fn is_due_to_turn(&self) -> bool {
        self.is_turning() || self.appended().offset >= self.segment_bytes
    }

    /// Appends an update, unless `encode` fails. That adds the list of columns to the buffer, in
    /// under 2 GiB, and gives the number of rows.
    #[inline]
    pub fn append<E>(
        &mut self,
        table: u16,
        origin: Option<Origin>,
        encode: impl FnOnce(&mut Vec<u8>) -> Result<u32, E>,
    ) -> Result<u32, E> {
        self.append_in_pieces(table, origin, |out, _| encode(out))
    }

    /// As [`Writer::append`], but `encode` may drain the buffer as it goes.
    #[inline]
    pub fn append_in_pieces<E>(
        &mut self,
        table: u16,
        origin: Option<Origin>,
        encode: impl FnOnce(&mut Vec<u8>, Drain) -> Result<u32, E>,
    ) -> Result<u32, E> {
        assert!(!self.is_turning(), "an update was appended to a closed segment");
        let start = self.pending.len();
        let mut header =
            Header { table, ..Header::new(Kind::Update, self.state.cursor.position + 1) };
        self.pending.extend_from_slice(&[0; HEADER_BYTES]);
        if let Some(Origin { publisher, number }) = origin {
            header.name_bytes = publisher.len().try_into().unwrap_or(0);
            assert!(header.name_bytes > 0, "a publisher's name is empty or too long");
            self.pending.extend_from_slice(publisher);
            self.pending.extend_from_slice(&number.to_le_bytes());
        }
        let may_spill = self.spilled.bytes == 0 && !self.has_debris;
        let mut spill = Spill::new(&*self.file, self.written.place.offset, start + HEADER_BYTES);
        let rows = encode(&mut self.pending, &mut |pending| {
            if may_spill {
                spill.drain(pending);
            }
        });
        let Spill { spilled, checksum, .. } = spill;
        header.rows = rows.inspect_err(|_| {
            self.pending.truncate(start);
            self.pending.shrink_to(USUAL_PENDING_BYTES);
            self.has_debris |= checksum.is_some();
            _ = self.clear_debris();
        })?;
        let record = &mut self.pending[start..];
        self.state.cursor.checksum = match checksum {
            None => header.seal(record),
            Some(checksum) => {
                self.spilled = spilled;
                header.seal_around(record, spilled.bytes, &checksum)
            }
        };
        self.state.cursor.position = header.position;
        if let Some(origin) = origin {
            self.state.publishers.note(origin, self.state.cursor.day);
        }
        Ok(header.rows)
    }

    /// Closes the day. [`Writer::commit`] makes that last, and opens `next`, which must be later.
    pub fn end_day(&mut self, next: Date) {
        assert!(!self.is_turning() && next > self.day(), "the day cannot turn to {next}");
        write_end_of_day(self.state.cursor.position, next, &mut self.pending);
        self.turn_to_day(next);
    }

    /// Closes the segment, so that [`Writer::commit`] opens one with this schema.
    pub fn change_schema(&mut self, schema: Schema) {
        self.state.schema = schema;
        self.turning_to.get_or_insert(self.written.place.segment.next());
    }

    /// Hands the appended records to the system, in one write.
    pub fn write(&mut self) -> Result<()> {
        if self.pending.is_empty() || self.is_turning() {
            return Ok(());
        }
        self.guard.check()?;
        self.incarnations.save(&self.log)?;
        self.write_pending()?;
        let (before, after) = self.pending.split_at(self.spilled.at);
        self.recent.push(before);
        self.recent.push_from(&*self.file, self.spilled.bytes);
        self.recent.push(after);
        self.written = Tail { cursor: self.state.cursor, place: self.appended() };
        self.spilled = Spilled::default();
        self.pending.clear();
        self.pending.shrink_to(USUAL_PENDING_BYTES);
        Ok(())
    }

    /// A sync of all that is written, which can run while more is appended.
    pub fn begin_sync(&self) -> PendingSync {
        let (file, mark, guard) = (self.file.clone(), self.mark.clone(), self.guard.clone());
        PendingSync { file, mark, guard, tail: self.written }
    }

    pub fn finish_sync(&mut self, synced: Tail) {
        self.synced = synced;
    }

    /// Writes and syncs all that was appended, and opens the next segment if one is due.
    pub fn commit(&mut self) -> Result<()> {
        self.write()?;
        if self.is_due_to_turn() {
            let next = *self.turning_to.get_or_insert(self.written.place.segment.next());
            return self.turn(next);
        }
        self.synced = self.begin_sync().run()?;
        Ok(())
    }

    /// Commits, and leaves a mark that a power cut cannot set back.
    pub fn close(&mut self) -> Result<()> {
        self.commit()?;
        self.mark.advance_lastingly(Mark::of(self.synced))
    }

    /// A reader that is owed whatever has yet to be written. A change of schema must have been
    /// committed.
    pub fn reader_at_tail(&self) -> Reader {
        let parser = Parser::resume(self.written.cursor, self.state.schema.clone());
        Reader::at(self.log.clone(), self.written.place, parser)
    }

    pub(crate) fn recent(&self, from: Place, length: usize) -> Option<[&[u8]; 2]> {
        let offsets = from.offset..from.offset + length as u64;
        (from.segment == self.written.place.segment).then(|| self.recent.get(offsets))?
    }

    fn write_pending(&mut self) -> Result<()> {
        self.clear_debris()?;
        self.spilled.write_around(&*self.file, self.written.place.offset, &self.pending)
    }

    fn clear_debris(&mut self) -> Result<()> {
        if self.has_debris {
            self.file.resize(self.written.place.offset)?;
            self.has_debris = false;
        }
        Ok(())
    }

    fn turn_to_day(&mut self, day: Date) {
        self.state.begin_day(day);
        self.turning_to = Some(SegmentId::first_of(day));
    }

    /// The old segment is synced before the new one exists, so recovery need read only the last.
    fn turn(&mut self, next: SegmentId) -> Result<()> {
        self.guard.check()?;
        self.incarnations.save(&self.log)?;
        self.write_pending()?;
        self.spilled = Spilled::default();
        self.pending.clear();
        self.guard.run(|| self.file.sync())?;
        let (file, place) = create_segment(&self.log, next, &self.state, &self.guard)?;
        let tail = Tail { cursor: self.state.cursor, place };
        // The turn is over whether or not the mark follows: making the segment again would
        // remove a file that the mark may already name.
        (self.file, self.turning_to, self.written) = (file.into(), None, tail);
        self.recent.restart(place.offset);
        self.mark.advance_lastingly(Mark::of(tail))?;
        self.synced = tail;
        Ok(())
    }
}

fn create_segment(
    log: &Log,
    segment: SegmentId,
    state: &Opening,
    guard: &SyncGuard,
) -> Result<(Box<dyn File>, Place)> {
    let (dir, head) = (log.day_dir(segment.day), segment_head(state));
    if segment.number == 1 {
        log.disk.create_dir(&dir)?;
        guard.run(|| log.disk.sync_dir(log.dir()))?;
    }
    let file = log.disk.create(&log.path(segment))?;
    file.write_at(0, &head)?;
    guard.run(|| file.sync())?;
    guard.run(|| log.disk.sync_dir(&dir))?;
    Ok((file, Place { segment, offset: head.len() as u64 }))
}
