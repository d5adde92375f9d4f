//! The gateway's client of one RDB, which pins a snapshot of its rows for each query.

use std::collections::HashMap;
use std::io::ErrorKind;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use parking_lot::Mutex;
use tickwell_client::{Connection, Error};
use tickwell_config::calls::DaemonCall;
use tickwell_config::{Address, Config};
use tickwell_core::stored::{ReadError, ReadResult};
use tickwell_core::{Date, Value};
use tickwell_service::rdb_protocol::{Fetch, Fetched, Listed, Listing, RemotePart};
use tickwell_store::history::History;
use tickwell_store::{AnyPart, DayParts, LogDay, PartId, Root, StoredPart, intraday, reference};

use crate::error::{Unavailable, UnavailableCause};

/// An RDB that is silent for longer counts as down.
const REPLY_TIMEOUT: Duration = Duration::from_secs(5);
const MOST_IDLE_CONNECTIONS: usize = 8;

pub struct RdbClient {
    config: Arc<Config>,
    address: Address,
    history: Arc<History>,
    idle: Mutex<Vec<Connection>>,
    cache: Mutex<PartCache>,
    /// Whether the last call timed out. Queries then fail at once, until the probe gets an answer.
    is_silent: AtomicBool,
}

/// The parts and chunks of the latest listing, so that the next query need not open or fetch them
/// again.
#[derive(Default)]
struct PartCache {
    root: Option<(PathBuf, Arc<Root>)>,
    oldest: Option<LogDay>,
    parts: HashMap<PartId, Arc<StoredPart>>,
    chunks: HashMap<PartId, Arc<Fetched>>,
}

impl RdbClient {
    pub fn new(config: &Arc<Config>, address: &Address, history: &Arc<History>) -> Arc<RdbClient> {
        Arc::new(RdbClient {
            config: config.clone(),
            address: address.clone(),
            history: history.clone(),
            idle: Mutex::default(),
            cache: Mutex::default(),
            is_silent: AtomicBool::default(),
        })
    }

    /// The first day that the HDB may not hold whole, if the RDB has ever been heard from.
    pub fn oldest_day(&self) -> Option<Date> {
        let oldest = self.cache.lock().oldest?;
        let view = self.history.view().ok()?;
        let state = &view.manifest().state;
        let after =
            |&source: &LogDay| Some(LogDay { day: state.watermarks.get(&source)?.next?, ..source });
        std::iter::successors(Some(oldest), after).last().map(|source| source.day)
    }

    /// Lists the RDB's days. The RDB keeps every row and file of them until the `SnapshotPin` is
    /// dropped.
    pub fn pin(self: &Arc<Self>) -> Result<(Vec<DayParts>, Arc<SnapshotPin>), Unavailable> {
        if self.is_silent.load(Relaxed) {
            return Err(self.unavailable(UnavailableCause::Silent));
        }
        let (connection, reply) = self.track_timeout(self.ask_for_listing())?;
        let pin =
            Arc::new(SnapshotPin { rdb: self.clone(), connection: Mutex::new(Some(connection)) });
        let bytes = reply.as_vector().map_or(&[][..], |bytes| bytes.bytes());
        let Listing { dir, schema, days } =
            Listing::from_bytes(bytes).map_err(|error| self.unavailable(error))?;

        let mut cache = self.cache.lock();
        let earlier = std::mem::take(&mut *cache);
        let root = earlier
            .root
            .filter(|(own, _)| *own == dir)
            .map_or_else(|| intraday::root(&self.history, &dir), |(_, root)| root);
        (cache.root, cache.oldest) =
            (Some((dir, root.clone())), days.first().map(|(source, _)| *source));
        let mut day_parts = Vec::new();
        for (source, tables) in days {
            let tables = schema.tables.iter().zip(tables).map(|(table, listed)| {
                let parts = listed.into_iter().map(|listed| -> AnyPart {
                    match listed {
                        Listed::Disk(entry) => {
                            let part = earlier
                                .parts
                                .get(&entry.id)
                                .cloned()
                                .unwrap_or_else(|| StoredPart::new(&root, entry));
                            cache.parts.insert(part.entry().id, part.clone());
                            part
                        }
                        Listed::Memory(chunk) => {
                            let fetched =
                                earlier.chunks.get(&chunk.id).cloned().unwrap_or_default();
                            cache.chunks.insert(chunk.id, fetched.clone());
                            let (table, domain) =
                                (reference::as_stored(table), self.history.dictionary().clone());
                            Arc::new(RemotePart { chunk, table, domain, fetched, rdb: pin.clone() })
                        }
                    }
                });
                (table.clone(), parts.collect())
            });
            let span = self.config.day.span(source.day);
            day_parts.push(DayParts { source, span, tables: tables.collect() });
        }
        Ok((day_parts, pin))
    }

    /// Drops the parts and chunks that earlier queries left open, if the RDB no longer has them.
    pub fn refresh_cache(self: &Arc<Self>) -> Result<(), Unavailable> {
        let cache = self.cache.lock();
        let holds_nothing = cache.parts.is_empty() && cache.chunks.is_empty();
        drop(cache);
        if holds_nothing { Ok(()) } else { self.pin().map(drop) }
    }

    pub fn connect(&self) -> Result<Connection, Error> {
        self.config.remote_at(&self.address).timeout(REPLY_TIMEOUT).connect()
    }

    fn ask_for_listing(&self) -> Result<(Connection, Value), Error> {
        loop {
            let idle = self.idle.lock().pop();
            let was_idle = idle.is_some();
            let mut connection = idle.map_or_else(|| self.connect(), Ok)?;
            match DaemonCall::Pin.ask(&mut connection) {
                Ok(reply) => return Ok((connection, reply)),
                // The RDB may have restarted, which breaks all the idle connections.
                Err(error) if was_idle && error.is_unreachable() && !is_timeout(&error) => {
                    self.idle.lock().clear()
                }
                Err(error) => return Err(error),
            }
        }
    }

    /// Notes whether a call timed out, and names the RDB in its error.
    pub fn track_timeout<T>(&self, outcome: Result<T, Error>) -> Result<T, Unavailable> {
        self.is_silent.store(outcome.as_ref().is_err_and(is_timeout), Relaxed);
        outcome.map_err(|error| self.unavailable(error))
    }

    pub fn unavailable(&self, cause: impl Into<UnavailableCause>) -> Unavailable {
        Unavailable { address: self.address.clone(), cause: cause.into() }
    }
}

fn is_timeout(error: &Error) -> bool {
    matches!(error, Error::Unreachable { cause, .. } if cause.kind() == ErrorKind::TimedOut)
}

pub struct SnapshotPin {
    rdb: Arc<RdbClient>,
    /// The connection that holds the pin, or `None` once it has failed.
    connection: Mutex<Option<Connection>>,
}

impl Fetch for SnapshotPin {
    fn fetch(&self, part: PartId, what: &str) -> ReadResult<Value> {
        let mut connection = self.connection.lock();
        let fetch = DaemonCall::Fetch { chunk: part.0, column: what.into() };
        // A broken connection makes the query start again, and its new snapshot either works or
        // reports the RDB as down.
        match connection.as_mut().map(|rdb| fetch.ask(rdb)) {
            Some(Ok(value)) => Ok(value),
            Some(Err(error @ Error::Refused(_))) => Err(ReadError::Failed(format!("rdb: {error}"))),
            Some(Err(error)) => {
                *connection = None;
                Err(ReadError::Stale(self.rdb.unavailable(error).to_string()))
            }
            None => {
                Err(ReadError::Stale(format!("rdb: the RDB at {} went away", self.rdb.address)))
            }
        }
    }
}

impl Drop for SnapshotPin {
    fn drop(&mut self) {
        let Some(mut connection) = self.connection.get_mut().take() else { return };
        if DaemonCall::Unpin.send(&mut connection).is_ok() {
            let mut idle = self.rdb.idle.lock();
            if idle.len() < MOST_IDLE_CONNECTIONS {
                idle.push(connection);
            }
        }
    }
}
