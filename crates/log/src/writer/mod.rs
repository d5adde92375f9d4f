//! Appending to the log. A record is first *appended* in memory, then *written*, then *synced*.

mod spill;
mod sync;
mod tail_cache;

use std::sync::Arc;

use tickwell_core::{Cursor, Date, Incarnation, LogId, Schema};
use tickwell_disk::{File, Lock};

use crate::Result;
use crate::files::{
    DurablePosition, DurablePositionFile, Incarnations, Log, Lsn, SegmentId, Tail, segment_head,
};
use crate::record::frame::{HEADER_BYTES, RecordHeader, RecordKind, write_end_of_day};
use crate::record::{Opening, Origin, Publishers};
use crate::recovery::{Recovered, recover};
pub use spill::Drain;
use spill::{Spill, Spilled};
pub use sync::PendingSync;
use sync::SyncGuard;
use tail_cache::TailCache;

/// The buffer of appended records shrinks back to this after a large one.
const USUAL_PENDING_BYTES: usize = 2 << 20;

#[derive(Debug, Clone)]
pub struct WriterOptions {
    /// The day and the schema with which a new log begins. An existing one keeps its own.
    pub first_day: Date,
    pub schema: Schema,
    /// The log rotates to a new segment once the open one has reached this size.
    pub segment_bytes: u64,
    /// The size of the tail cache, which serves the readers that keep up.
    pub tail_cache_bytes: usize,
}

impl WriterOptions {
    pub fn new(first_day: Date, schema: Schema) -> WriterOptions {
        WriterOptions { first_day, schema, segment_bytes: 64 << 20, tail_cache_bytes: 16 << 20 }
    }
}

/// The log's only writer. After an [`Error::Disk`](crate::Error::Disk) nothing appended is lost,
/// and the call may be repeated.
pub struct LogWriter {
    log: Log,
    file: Arc<dyn File>,
    durable: Arc<DurablePositionFile>,
    guard: Arc<SyncGuard>,
    segment_bytes: u64,
    /// The cursor, schema and publishers, as of the last record appended.
    state: Opening,
    pending: Vec<u8>,
    spilled: Spilled,
    /// Whether the file may still have part of a record that was refused.
    has_partial_record: bool,
    /// The segment that must be opened before anything more is appended.
    rotating_to: Option<SegmentId>,
    written: Tail,
    synced: Tail,
    tail_cache: TailCache,
    incarnations: Incarnations,
    _lock: Lock,
}

impl LogWriter {
    /// Locks the log, and recovers it or creates a new one. Every record in it is synced on return.
    pub fn open(log: &Log, options: WriterOptions) -> Result<LogWriter> {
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
        let tail = Tail { cursor: state.cursor, lsn: end };
        let start = next_day.map_or(tail.cursor, |next| Cursor::start_of(tail.cursor.log, next));
        let mut writer = LogWriter {
            log: log.clone(),
            file: file.into(),
            durable: Arc::new(DurablePositionFile::open(log, DurablePosition::of(tail))?),
            guard,
            segment_bytes: options.segment_bytes,
            state,
            pending: Vec::new(),
            spilled: Spilled::default(),
            has_partial_record: false,
            rotating_to: None,
            written: tail,
            synced: tail,
            tail_cache: TailCache::new(options.tail_cache_bytes, end.offset),
            incarnations: Incarnations::begin(log, start)?,
            _lock: lock,
        };
        if let Some(next) = next_day {
            writer.begin_day(next);
            writer.commit()?;
        }
        Ok(writer)
    }

    pub fn log(&self) -> &Log {
        &self.log
    }

    pub fn schema(&self) -> &Schema {
        &self.state.schema
    }

    /// The publishers' sequence numbers, as of the last record appended.
    pub fn publishers(&self) -> &Publishers {
        &self.state.publishers
    }

    /// The log's incarnations, oldest first. The last is this writer's.
    pub fn incarnations(&self) -> &[Incarnation] {
        self.incarnations.all()
    }

    /// The day that the next update will belong to.
    pub fn day(&self) -> Date {
        self.state.cursor.day
    }

    /// The LSN that a write or a sync must reach to cover all that has been appended.
    #[inline]
    pub fn appended(&self) -> Lsn {
        match self.rotating_to {
            Some(segment) => Lsn { segment, offset: 0 },
            None => Lsn {
                offset: self.written.lsn.offset + (self.pending.len() + self.spilled.bytes) as u64,
                ..self.written.lsn
            },
        }
    }

    /// The end of what has been written to the file. An end of day counts only once it is synced.
    pub fn written(&self) -> Tail {
        self.written
    }

    pub fn synced(&self) -> Tail {
        self.synced
    }

    /// Whether a segment has been closed and [`LogWriter::commit`] has yet to open the next.
    /// Nothing may be appended meanwhile.
    #[inline]
    pub fn is_rotating(&self) -> bool {
        self.rotating_to.is_some()
    }

    /// Whether the next [`LogWriter::commit`] will rotate to a new segment.
    pub fn is_due_to_rotate(&self) -> bool {
        self.is_rotating() || self.appended().offset >= self.segment_bytes
    }

    /// Appends an update, unless `encode` fails. `encode` adds the list of columns to the buffer,
    /// in under 2 GiB, and returns the number of rows.
    #[inline]
    pub fn append<E>(
        &mut self,
        table: u16,
        origin: Option<Origin>,
        encode: impl FnOnce(&mut Vec<u8>) -> Result<u32, E>,
    ) -> Result<u32, E> {
        self.append_in_pieces(table, origin, |out, _| encode(out))
    }

    /// Like [`LogWriter::append`], but `encode` may spill the buffer to the file as it goes.
    #[inline]
    pub fn append_in_pieces<E>(
        &mut self,
        table: u16,
        origin: Option<Origin>,
        encode: impl FnOnce(&mut Vec<u8>, Drain) -> Result<u32, E>,
    ) -> Result<u32, E> {
        assert!(!self.is_rotating(), "an update was appended to a closed segment");
        let start = self.pending.len();
        let mut header = RecordHeader {
            table,
            ..RecordHeader::new(RecordKind::Update, self.state.cursor.position + 1)
        };
        self.pending.extend_from_slice(&[0; HEADER_BYTES]);
        if let Some(Origin { publisher, number }) = origin {
            header.name_bytes = publisher.len().try_into().unwrap_or(0);
            assert!(header.name_bytes > 0, "a publisher's name is empty or too long");
            self.pending.extend_from_slice(publisher);
            self.pending.extend_from_slice(&number.to_le_bytes());
        }
        let may_spill = self.spilled.bytes == 0 && !self.has_partial_record;
        let mut spill = Spill::new(&*self.file, self.written.lsn.offset, start + HEADER_BYTES);
        let rows = encode(&mut self.pending, &mut |pending| {
            if may_spill {
                spill.drain(pending);
            }
        });
        let Spill { spilled, checksum, .. } = spill;
        header.rows = rows.inspect_err(|_| {
            self.pending.truncate(start);
            self.pending.shrink_to(USUAL_PENDING_BYTES);
            self.has_partial_record |= checksum.is_some();
            _ = self.truncate_partial_record();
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

    /// Appends an end of day. [`LogWriter::commit`] makes it durable and opens `next`, which must
    /// be later.
    pub fn end_day(&mut self, next: Date) {
        assert!(!self.is_rotating() && next > self.day(), "the log cannot roll to {next}");
        write_end_of_day(self.state.cursor.position, next, &mut self.pending);
        self.begin_day(next);
    }

    /// Closes the segment, so that [`LogWriter::commit`] opens one with this schema.
    pub fn change_schema(&mut self, schema: Schema) {
        self.state.schema = schema;
        self.rotating_to.get_or_insert(self.written.lsn.segment.next());
    }

    /// Writes the appended records to the file, in one call and with no sync.
    pub fn write(&mut self) -> Result<()> {
        if self.pending.is_empty() || self.is_rotating() {
            return Ok(());
        }
        self.guard.check()?;
        self.incarnations.save(&self.log)?;
        self.write_pending()?;
        let (before, after) = self.pending.split_at(self.spilled.at);
        self.tail_cache.push(before);
        self.tail_cache.push_from(&*self.file, self.spilled.bytes);
        self.tail_cache.push(after);
        self.written = Tail { cursor: self.state.cursor, lsn: self.appended() };
        self.spilled = Spilled::default();
        self.pending.clear();
        self.pending.shrink_to(USUAL_PENDING_BYTES);
        Ok(())
    }

    /// Prepares an fsync of all that is written. It runs without the writer, so appends can go on.
    pub fn begin_sync(&self) -> PendingSync {
        let (file, durable, guard) = (self.file.clone(), self.durable.clone(), self.guard.clone());
        PendingSync { file, durable, guard, tail: self.written }
    }

    pub fn finish_sync(&mut self, synced: Tail) {
        self.synced = synced;
    }

    /// Writes and syncs all that was appended, and rotates the segment if that is due.
    pub fn commit(&mut self) -> Result<()> {
        self.write()?;
        if self.is_due_to_rotate() {
            let next = *self.rotating_to.get_or_insert(self.written.lsn.segment.next());
            return self.rotate(next);
        }
        self.synced = self.begin_sync().run()?;
        Ok(())
    }

    /// Commits, and syncs the durable position too, so that a power cut cannot set it back.
    pub fn close(&mut self) -> Result<()> {
        self.commit()?;
        self.durable.advance_and_sync(DurablePosition::of(self.synced))
    }

    /// The bytes at `from`, in two pieces, if the tail cache still holds them.
    pub(crate) fn tail_cache(&self, from: Lsn, length: usize) -> Option<[&[u8]; 2]> {
        let offsets = from.offset..from.offset + length as u64;
        (from.segment == self.written.lsn.segment).then(|| self.tail_cache.get(offsets))?
    }

    fn write_pending(&mut self) -> Result<()> {
        self.truncate_partial_record()?;
        self.spilled.write_around(&*self.file, self.written.lsn.offset, &self.pending)
    }

    fn truncate_partial_record(&mut self) -> Result<()> {
        if self.has_partial_record {
            self.file.resize(self.written.lsn.offset)?;
            self.has_partial_record = false;
        }
        Ok(())
    }

    fn begin_day(&mut self, day: Date) {
        self.state.begin_day(day);
        self.rotating_to = Some(SegmentId::first_of(day));
    }

    /// Rotates to the segment `next`. The old one is synced before the new one exists, so recovery
    /// need read only the last.
    fn rotate(&mut self, next: SegmentId) -> Result<()> {
        self.guard.check()?;
        self.incarnations.save(&self.log)?;
        self.write_pending()?;
        self.spilled = Spilled::default();
        self.pending.clear();
        self.guard.run(|| self.file.sync())?;
        let (file, lsn) = create_segment(&self.log, next, &self.state, &self.guard)?;
        let tail = Tail { cursor: self.state.cursor, lsn };
        // The rotation is complete even if the durable position cannot be written: creating the
        // segment again would remove a file that the durable position may already name.
        (self.file, self.rotating_to, self.written) = (file.into(), None, tail);
        self.tail_cache.restart(lsn.offset);
        self.durable.advance_and_sync(DurablePosition::of(tail))?;
        self.synced = tail;
        Ok(())
    }
}

fn create_segment(
    log: &Log,
    segment: SegmentId,
    state: &Opening,
    guard: &SyncGuard,
) -> Result<(Box<dyn File>, Lsn)> {
    let (dir, head) = (log.day_dir(segment.day), segment_head(state));
    if segment.number == 1 {
        log.disk.create_dir(&dir)?;
        guard.run(|| log.disk.sync_dir(log.dir()))?;
    }
    let file = log.disk.create(&log.path(segment))?;
    file.write_at(0, &head)?;
    guard.run(|| file.sync())?;
    guard.run(|| log.disk.sync_dir(&dir))?;
    Ok((file, Lsn { segment, offset: head.len() as u64 }))
}
