//! What the connections and the keeper share: the log's writer, and news of its progress.

use std::sync::Arc;
use std::time::Instant;

use parking_lot::{Condvar, Mutex};
use tickwell_config::{Ack, Config};
use tickwell_core::{Date, Fault};
use tickwell_log::{Drain, LONGEST_PUBLISHER_NAME, Log, LogWriter, Lsn, MOST_PUBLISHERS, Origin};
use tickwell_q::Engine;
use tickwell_server::access::{Peer, Role};
use tickwell_server::connection::Ticket;
use tokio::sync::{Notify, watch};

use crate::clock::SteadyClock;
use crate::memory::Memory;
use crate::refusals::Refusals;
use crate::retention::Retention;
use crate::subscription::Registry;
use crate::update::{Validator, quoted};

/// Gives the time as a q timestamp.
pub(crate) type Clock = Box<dyn Fn() -> i64 + Send + Sync>;

/// Appended records are written at the end of a batch of messages, or sooner if they come to this.
const WRITE_AT_BYTES: u64 = 1 << 20;
/// Leaves room for what a push adds, in a message of under 2 GiB.
const LARGEST_RECORD_BYTES: usize = 3 << 29;

pub(crate) struct Plant {
    pub config: Arc<Config>,
    pub clock: Clock,
    pub log: Log,
    pub state: Mutex<State>,
    /// Wakes the keeper.
    pub work: Condvar,
    /// Wakes those who wait for [`State::is_open`].
    reopened: Notify,
    pub written: watch::Sender<Lsn>,
    pub synced: watch::Sender<Lsn>,
    pub acknowledged: watch::Sender<Ticket>,
    pub refusals: Mutex<Refusals>,
    pub subscribers: Registry,
    /// Evaluates the calls that come as text.
    pub engine: Engine,
    pub memory: Memory,
    pub retention: Option<Arc<Retention>>,
    max_record_bytes: usize,
}

pub(crate) struct State {
    pub writer: LogWriter,
    /// Tickets count the updates taken since the start.
    pub appended: Ticket,
    pub written: Ticket,
    pub synced: Ticket,
    /// When the oldest record was written that no sync has begun on.
    pub unsynced_since: Option<Instant>,
    /// Whether a reply waits for such a record.
    pub sync_wanted: bool,
    /// Why the log cannot be written. Publishers wait while the keeper tries again.
    pub trouble: Option<String>,
    pub stopping: bool,
    pub clock: SteadyClock,
    /// When the clock ends the day.
    day_end: i64,
    pub rows: u64,
    pub duplicates: u64,
    pub syncs: u64,
    pub sync_nanos: u64,
}

impl State {
    fn is_open(&self) -> bool {
        self.trouble.is_none() && !self.writer.is_rotating()
    }

    pub fn day_end(&self) -> i64 {
        self.day_end
    }
}

/// An update as a client sent it.
pub(crate) struct Submission<'a> {
    pub origin: Option<Origin<'a>>,
    pub table: &'a [u8],
    pub data: &'a [u8],
}

#[derive(Clone, Copy)]
pub(crate) struct Receipt {
    pub is_duplicate: bool,
    pub ticket: Ticket,
}

impl Receipt {
    pub fn word(self) -> &'static str {
        if self.is_duplicate { "duplicate" } else { "taken" }
    }
}

impl Plant {
    pub fn new(
        config: Arc<Config>,
        clock: Clock,
        log: Log,
        (writer, steady): (LogWriter, SteadyClock),
    ) -> Result<Plant, Fault> {
        let limits = &config.limits;
        let largest_message = limits.max_message_bytes.max(limits.max_decompressed_bytes);
        let place = writer.synced().lsn;
        let engine = crate::host::engine(&config, config.tp.max_memory)?;
        Ok(Plant {
            max_record_bytes: largest_message.saturating_mul(2).min(LARGEST_RECORD_BYTES),
            state: Mutex::new(State {
                day_end: config.day.end_of(writer.day()).unwrap_or(i64::MAX),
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
            work: Condvar::new(),
            reopened: Notify::new(),
            written: watch::Sender::new(place),
            synced: watch::Sender::new(place),
            acknowledged: watch::Sender::new(0),
            refusals: Mutex::default(),
            subscribers: Registry::default(),
            memory: Memory::new(&config, engine.budget())?,
            engine,
            retention: Retention::new(&config, &log),
            config,
            clock,
            log,
        })
    }

    /// Does `work` as soon as the log takes records: not in a roll, nor while the disk fails. It is
    /// given the time, which is always within the log's day if the clock ends days.
    #[inline]
    pub async fn when_open<T>(&self, work: impl FnOnce(&mut State, i64) -> T) -> T {
        loop {
            let reopened = {
                let mut state = self.state.lock();
                let now = self.tick(&mut state);
                if state.is_open() {
                    return work(&mut state, now);
                }
                self.reopened.notified()
            };
            reopened.await;
        }
    }

    /// Appends an update, unless it is refused or was taken before. [`Plant::flush`] must follow.
    #[inline]
    pub async fn submit(&self, update: Submission<'_>, peer: &Peer) -> Result<Receipt, String> {
        let index = self.table_index(update.table)?;
        peer.require_on(Role::Publish, &self.config.schema.tables[index].name)?;
        self.when_open(|state, now| {
            let is_duplicate =
                update.origin.map_or(Ok(false), |origin| is_repeat(state, origin))?;
            if is_duplicate {
                state.duplicates += 1;
            } else {
                self.append(state, index, &update, now)?;
            }
            Ok(Receipt { is_duplicate, ticket: state.appended })
        })
        .await
    }

    #[inline]
    fn append(
        &self,
        state: &mut State,
        index: usize,
        update: &Submission,
        now: i64,
    ) -> Result<(), String> {
        let (table, calendar) = (&self.config.schema.tables[index], &self.config.day);
        let validator = Validator { table, calendar, now, max_bytes: self.max_record_bytes };
        let encode =
            |out: &mut Vec<u8>, drain: Drain| validator.encode_in_pieces(update.data, out, drain);
        state.rows +=
            u64::from(state.writer.append_in_pieces(index as u16, update.origin, encode)?);
        state.appended += 1;
        if state.writer.appended().offset - state.writer.written().lsn.offset >= WRITE_AT_BYTES {
            self.write(state);
        }
        Ok(())
    }

    /// A publisher's last number, which may be told once the ticket is passed.
    pub fn last(&self, publisher: &[u8], peer: &Peer) -> Result<(i64, Ticket), String> {
        peer.require(Role::Publish)?;
        let state = self.state.lock();
        Ok((state.writer.publishers().last(publisher).cast_signed(), state.appended))
    }

    #[inline]
    pub fn table_index(&self, name: &[u8]) -> Result<usize, String> {
        let schema = &self.config.schema;
        schema.position(name).ok_or_else(|| {
            let names: Vec<_> = schema.tables.iter().map(|table| table.name.as_str()).collect();
            format!("table: there is no table {}; there are {}", quoted(name), names.join(", "))
        })
    }

    /// Writes what has been appended, and hurries the sync if a reply waits for `awaited`.
    pub fn flush(&self, awaited: Ticket) {
        let mut state = self.state.lock();
        self.write(&mut state);
        let waits_for_sync = self.config.tp.ack == Ack::Synced && awaited > state.synced;
        if waits_for_sync && state.unsynced_since.is_some() && !state.sync_wanted {
            state.sync_wanted = true;
            drop(state);
            self.work.notify_one();
        }
    }

    fn write(&self, state: &mut State) {
        if state.written == state.appended || !state.is_open() {
            return;
        }
        match state.writer.write() {
            Ok(()) => {
                state.written = state.appended;
                self.announce(state);
                if state.unsynced_since.is_none() {
                    state.unsynced_since = Some(Instant::now());
                    self.work.notify_one();
                }
            }
            Err(error) => self.note_trouble(state, &error),
        }
    }

    pub fn note_trouble(&self, state: &mut State, error: &tickwell_log::Error) {
        if state.trouble.replace(format!("disk: {error}")).is_none() {
            tracing::error!("{error}; publishers wait until the log can be written");
            self.work.notify_one();
        }
    }

    /// Tells subscribers and waiting replies how far the log has come.
    fn announce(&self, state: &State) {
        let acknowledged = match self.config.tp.ack {
            Ack::Synced => state.synced,
            Ack::Written => state.written,
        };
        raise(&self.acknowledged, acknowledged);
        raise(&self.synced, state.writer.synced().lsn);
        raise(&self.written, state.writer.written().lsn);
    }

    /// For the keeper, once the log is synced up to `ticket`.
    pub fn note_synced(&self, state: &mut State, ticket: Ticket) {
        state.synced = ticket;
        state.written = state.written.max(ticket);
        self.announce(state);
        self.reopened.notify_waiters();
    }

    /// Gives the time, and ends the day if the clock has.
    #[inline]
    pub fn tick(&self, state: &mut State) -> i64 {
        let now = state.clock.follow((self.clock)(), &self.config.day, state.writer.day());
        if now >= state.day_end && !state.writer.is_rotating() {
            self.end_day(state, self.config.day.day_at(now));
        }
        now
    }

    /// The keeper then syncs the roll; the log is not open until it has.
    pub fn end_day(&self, state: &mut State, next: Date) {
        tracing::info!("ending {}, and beginning {next}", state.writer.day());
        state.writer.end_day(next);
        state.day_end = self.config.day.end_of(next).unwrap_or(i64::MAX);
        self.work.notify_one();
    }
}

fn raise<T: Eq + Copy>(news: &watch::Sender<T>, latest: T) {
    news.send_if_modified(|known| latest != std::mem::replace(known, latest));
}

/// Whether the update was taken before. An error if it is not the next either.
#[inline]
fn is_repeat(state: &State, Origin { publisher, number }: Origin) -> Result<bool, String> {
    let publishers = state.writer.publishers();
    let last = publishers.last(publisher);
    if publisher.is_empty() || publisher.len() > LONGEST_PUBLISHER_NAME {
        Err(format!("length: a publisher's name has 1 to {LONGEST_PUBLISHER_NAME} bytes"))
    } else if number > last + 1 {
        Err(format!(
            "gap: publisher {} sent {number}, and the next is {}",
            quoted(publisher),
            last + 1
        ))
    } else if last == 0 && publishers.count() >= MOST_PUBLISHERS {
        Err(format!(
            "limit: {MOST_PUBLISHERS} publishers are known; use a name again, or end the day"
        ))
    } else {
        Ok(number <= last)
    }
}
