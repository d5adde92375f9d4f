//! What the connections and the group commit thread share: the log's writer, and its progress.

use std::sync::Arc;
use std::time::Instant;

use parking_lot::{Condvar, Mutex};
use tickwell_core::Date;
use tickwell_log::{Drain, LONGEST_PUBLISHER_NAME, Log, LogWriter, Lsn, MOST_PUBLISHERS, Origin};

use tickwell_config::{Ack, Config};
use tickwell_server::access::{Peer, Role};
use tickwell_server::connection::Ticket;
use tokio::sync::{Notify, watch};

use super::clock::{SteadyClock, SystemClock};
use super::day_rows::DayRows;
use super::retention::Retention;
use crate::error::{Cause, Invalid, Result, quoted};
use crate::update::{Submission, Validator};

/// Appended records are written at the end of a batch of messages, or sooner if they come to this.
const WRITE_AT_BYTES: u64 = 1 << 20;
/// Leaves room for what a push adds, in a message of under 2 GiB.
const LARGEST_RECORD_BYTES: usize = 3 << 29;

pub(crate) struct Capture {
    pub config: Arc<Config>,
    pub clock: SystemClock,
    pub log: Log,
    pub state: Mutex<CaptureState>,
    /// Signalled when a sync, a rotation or a retry is needed.
    pub wake_group_commit: Condvar,
    /// Wakes the publishers that wait in [`Capture::when_writable`].
    backpressure_lifted: Notify,
    /// How far the log is written. `.u.sub` subscribers read up to here.
    pub written: watch::Sender<Lsn>,
    /// The durable position. Followers and `.tick.sub` subscribers read up to here.
    pub synced: watch::Sender<Lsn>,
    /// The latest ticket whose reply may be sent, as `tp.ack` defines that.
    pub acknowledged: watch::Sender<Ticket>,
    pub retention: Option<Arc<Retention>>,
    max_record_bytes: usize,
}

pub(crate) struct CaptureState {
    pub writer: LogWriter,
    /// A ticket numbers an update among those accepted since start-up. These three are the last
    /// appended, written and synced.
    pub appended: Ticket,
    pub written: Ticket,
    pub synced: Ticket,
    /// When the oldest record that awaits a sync was written.
    pub unsynced_since: Option<Instant>,
    /// Whether a reply waits for that sync, which then starts at once.
    pub sync_wanted: bool,
    /// Why the log cannot be written. Publishers wait while the group commit thread retries.
    pub trouble: Option<String>,
    pub stopping: bool,
    pub clock: SteadyClock,
    /// The time at which the day rolls.
    day_end: i64,
    pub rows: u64,
    pub day_rows: DayRows,
    pub duplicates: u64,
    pub syncs: u64,
    pub sync_nanos: u64,
}

impl CaptureState {
    fn is_writable(&self) -> bool {
        self.trouble.is_none() && !self.writer.is_rotating()
    }

    pub fn day_end(&self) -> i64 {
        self.day_end
    }
}

/// The outcome of an update that was not refused. Its reply must wait for `ticket`.
#[derive(Clone, Copy)]
pub(crate) struct Accepted {
    pub is_duplicate: bool,
    pub rows: u32,
    pub ticket: Ticket,
}

impl Accepted {
    pub fn reply_symbol(self) -> &'static str {
        if self.is_duplicate { "duplicate" } else { "taken" }
    }
}

impl Capture {
    pub fn new(
        config: Arc<Config>,
        clock: SystemClock,
        log: Log,
        (writer, steady): (LogWriter, SteadyClock),
    ) -> Capture {
        let limits = &config.limits;
        let largest_message = limits.max_message_bytes.max(limits.max_decompressed_bytes);
        let lsn = writer.synced().lsn;
        Capture {
            max_record_bytes: largest_message.saturating_mul(2).min(LARGEST_RECORD_BYTES),
            state: Mutex::new(CaptureState {
                day_end: config.day.end_of(writer.day()).unwrap_or(i64::MAX),
                day_rows: DayRows::new(&writer),
                writer,
                clock: steady,
                appended: 0,
                written: 0,
                synced: 0,
                unsynced_since: None,
                sync_wanted: false,
                trouble: None,
                stopping: false,
                rows: 0,
                duplicates: 0,
                syncs: 0,
                sync_nanos: 0,
            }),
            wake_group_commit: Condvar::new(),
            backpressure_lifted: Notify::new(),
            written: watch::Sender::new(lsn),
            synced: watch::Sender::new(lsn),
            acknowledged: watch::Sender::new(0),
            retention: Retention::new(&config, &log),
            config,
            clock,
            log,
        }
    }

    /// Runs `work` under the lock once the log is writable. This is the backpressure on publishers:
    /// they wait here during a rotation or a roll, and while the disk fails.
    ///
    /// `work` is given the time, which is within the log's day if the clock rolls days.
    #[inline]
    pub async fn when_writable<T>(&self, work: impl FnOnce(&mut CaptureState, i64) -> T) -> T {
        loop {
            let backpressure_lifted = {
                let mut state = self.state.lock();
                let now = self.advance_clock(&mut state);
                if state.is_writable() {
                    return work(&mut state, now);
                }
                self.backpressure_lifted.notified()
            };
            backpressure_lifted.await;
        }
    }

    /// Validates and appends an update, unless it is a duplicate. [`Capture::flush`] must follow.
    #[inline]
    pub async fn submit(&self, update: Submission<'_>, peer: &Peer) -> Result<Accepted> {
        let index = self.table_index(update.table)?;
        peer.require_on(Role::Publish, &self.config.schema.tables[index].name)?;
        self.when_writable(|state, now| {
            let is_duplicate =
                update.origin.map_or(Ok(false), |origin| check_sequence(state, origin))?;
            let rows = if is_duplicate {
                state.duplicates += 1;
                0
            } else {
                self.append(state, index, &update, now)?
            };
            Ok(Accepted { is_duplicate, rows, ticket: state.appended })
        })
        .await
    }

    #[inline]
    fn append(
        &self,
        state: &mut CaptureState,
        index: usize,
        update: &Submission,
        now: i64,
    ) -> Result<u32> {
        let (table, calendar) = (&self.config.schema.tables[index], &self.config.day);
        let (day, max_bytes) = (state.writer.day(), self.max_record_bytes);
        let validator = Validator { table, calendar, now, day, max_bytes };
        let encode =
            |out: &mut Vec<u8>, drain: Drain| validator.encode_in_pieces(update.data, out, drain);
        let rows = state.writer.append_in_pieces(index as u16, update.origin, encode)?;
        state.rows += u64::from(rows);
        state.day_rows.add(index, rows);
        state.appended += 1;
        if state.writer.appended().offset - state.writer.written().lsn.offset >= WRITE_AT_BYTES {
            self.write(state);
        }
        Ok(rows)
    }

    /// A publisher's last sequence number, and the ticket that the reply must wait for.
    pub fn last(&self, publisher: &[u8], peer: &Peer) -> Result<(i64, Ticket)> {
        peer.require(Role::Publish)?;
        let state = self.state.lock();
        Ok((state.writer.publishers().last(publisher).cast_signed(), state.appended))
    }

    #[inline]
    pub fn table_index(&self, name: &[u8]) -> Result<usize> {
        let schema = &self.config.schema;
        schema.position(name).ok_or_else(|| {
            let names: Vec<_> = schema.tables.iter().map(|table| table.name.as_str()).collect();
            Invalid::Table { name: quoted(name), known: names.join(", ") }.into()
        })
    }

    /// Writes what has been appended, and starts a sync at once if a reply waits for the ticket
    /// `awaited`.
    pub fn flush(&self, awaited: Ticket) {
        let mut state = self.state.lock();
        self.write(&mut state);
        let waits_for_sync = self.config.tp.ack == Ack::Synced && awaited > state.synced;
        if waits_for_sync && state.unsynced_since.is_some() && !state.sync_wanted {
            state.sync_wanted = true;
            drop(state);
            self.wake_group_commit.notify_one();
        }
    }

    fn write(&self, state: &mut CaptureState) {
        if state.written == state.appended || !state.is_writable() {
            return;
        }
        match state.writer.write() {
            Ok(()) => {
                state.written = state.appended;
                self.announce_progress(state);
                if state.unsynced_since.is_none() {
                    state.unsynced_since = Some(Instant::now());
                    self.wake_group_commit.notify_one();
                }
            }
            Err(error) => self.note_trouble(state, &error),
        }
    }

    pub fn note_trouble(&self, state: &mut CaptureState, error: &tickwell_log::Error) {
        if state.trouble.replace(format!("disk: {error}")).is_none() {
            tracing::error!("{error}; publishers wait until the log can be written");
            self.wake_group_commit.notify_one();
        }
    }

    /// Tells subscribers and waiting replies how far the log has come.
    fn announce_progress(&self, state: &CaptureState) {
        let acknowledged = match self.config.tp.ack {
            Ack::Synced => state.synced,
            Ack::Written => state.written,
        };
        send_if_changed(&self.acknowledged, acknowledged);
        send_if_changed(&self.synced, state.writer.synced().lsn);
        send_if_changed(&self.written, state.writer.written().lsn);
    }

    /// Records that the log is synced up to `ticket`, and wakes all who wait for that.
    pub fn note_synced(&self, state: &mut CaptureState, ticket: Ticket) {
        state.synced = ticket;
        state.written = state.written.max(ticket);
        self.announce_progress(state);
        self.backpressure_lifted.notify_waiters();
    }

    /// Reads the clock, and ends the day if its time has come. Returns the time.
    #[inline]
    pub fn advance_clock(&self, state: &mut CaptureState) -> i64 {
        let now = state.clock.follow((self.clock)(), &self.config.day, state.writer.day());
        if now >= state.day_end && !state.writer.is_rotating() {
            self.end_day(state, self.config.day.day_at(now));
        }
        now
    }

    /// Appends an end of day. The log is not writable until the group commit thread has synced it.
    pub fn end_day(&self, state: &mut CaptureState, next: Date) {
        tracing::info!("ending {}, and beginning {next}", state.writer.day());
        state.writer.end_day(next);
        state.day_rows.begin_day();
        state.day_end = self.config.day.end_of(next).unwrap_or(i64::MAX);
        self.wake_group_commit.notify_one();
    }
}

fn send_if_changed<T: Eq + Copy>(channel: &watch::Sender<T>, latest: T) {
    channel.send_if_modified(|known| latest != std::mem::replace(known, latest));
}

/// Checks a publisher's sequence number, and returns whether the update is a duplicate. A number
/// that skips ahead is an error.
#[inline]
fn check_sequence(state: &CaptureState, Origin { publisher, number }: Origin) -> Result<bool> {
    let publishers = state.writer.publishers();
    let last = publishers.last(publisher);
    if publisher.is_empty() || publisher.len() > LONGEST_PUBLISHER_NAME {
        Err(Invalid::Length(format!("a publisher's name has 1 to {LONGEST_PUBLISHER_NAME} bytes"))
            .into())
    } else if number > last + 1 {
        Err(Invalid::Gap { publisher: quoted(publisher), sent: number, next: last + 1 }.into())
    } else if last == 0 && publishers.count() >= MOST_PUBLISHERS {
        Err(Cause::Exhausted(format!(
            "{MOST_PUBLISHERS} publishers are known; use a name again, or end the day"
        ))
        .into())
    } else {
        Ok(number <= last)
    }
}
