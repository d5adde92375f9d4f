//! Borrows an RDB's days for the length of one query.

use std::collections::HashMap;
use std::io::ErrorKind;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use parking_lot::Mutex;
use tickwell_client::{Connection, Error};
use tickwell_config::{Address, Config};
use tickwell_core::stored::{ReadError, ReadResult};
use tickwell_core::{Date, Value};
use tickwell_service::rdb_protocol::{Fetch, Fetched, Listed, Listing, RemotePart};
use tickwell_store::history::History;
use tickwell_store::{AnyPart, DayParts, LogDay, PartId, Root, StoredPart, intraday, reference};

/// An RDB that is silent for longer counts as down.
const REPLY_TIMEOUT: Duration = Duration::from_secs(5);
const MOST_IDLE_CONNECTIONS: usize = 8;

pub struct Rdb {
    config: Arc<Config>,
    address: Address,
    history: Arc<History>,
    idle: Mutex<Vec<Connection>>,
    known: Mutex<Known>,
    /// Whether the last call timed out. Queries then do not wait for it, until the watch hears from it.
    is_silent: AtomicBool,
}

/// What the latest listing named, so that the next query need not open or fetch it again.
#[derive(Default)]
struct Known {
    root: Option<(PathBuf, Arc<Root>)>,
    oldest: Option<LogDay>,
    parts: HashMap<PartId, Arc<StoredPart>>,
    chunks: HashMap<PartId, Arc<Fetched>>,
}

impl Rdb {
    pub fn new(config: &Arc<Config>, address: &Address, history: &Arc<History>) -> Arc<Rdb> {
        Arc::new(Rdb {
            config: config.clone(),
            address: address.clone(),
            history: history.clone(),
            idle: Mutex::default(),
            known: Mutex::default(),
            is_silent: AtomicBool::default(),
        })
    }

    /// The first day that the HDB may not hold whole, if the RDB has ever been heard from.
    pub fn oldest_day(&self) -> Option<Date> {
        let oldest = self.known.lock().oldest?;
        let view = self.history.view().ok()?;
        let state = &view.manifest().state;
        let after =
            |&source: &LogDay| Some(LogDay { day: state.watermarks.get(&source)?.next?, ..source });
        std::iter::successors(Some(oldest), after).last().map(|source| source.day)
    }

    /// The RDB keeps every row and file of the days until the loan is dropped.
    pub fn borrow(self: &Arc<Self>) -> Result<(Vec<DayParts>, Arc<Loan>), String> {
        if self.is_silent.load(Relaxed) {
            return Err(self.explain("it does not answer"));
        }
        let (connection, reply) = self.note(self.ask_for_listing())?;
        let loan = Arc::new(Loan { rdb: self.clone(), connection: Mutex::new(Some(connection)) });
        let bytes = reply.as_vector().map_or(&[][..], |bytes| bytes.bytes());
        let Listing { dir, schema, days } =
            Listing::from_bytes(bytes).map_err(|error| self.explain(error))?;

        let mut known = self.known.lock();
        let earlier = std::mem::take(&mut *known);
        let root = earlier
            .root
            .filter(|(own, _)| *own == dir)
            .map_or_else(|| intraday::root(&self.history, &dir), |(_, root)| root);
        (known.root, known.oldest) =
            (Some((dir, root.clone())), days.first().map(|(source, _)| *source));
        let mut recent = Vec::new();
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
                            known.parts.insert(part.entry().id, part.clone());
                            part
                        }
                        Listed::Memory(about) => {
                            let fetched =
                                earlier.chunks.get(&about.id).cloned().unwrap_or_default();
                            known.chunks.insert(about.id, fetched.clone());
                            let (table, domain) =
                                (reference::as_stored(table), self.history.dictionary().clone());
                            Arc::new(RemotePart {
                                about,
                                table,
                                domain,
                                fetched,
                                rdb: loan.clone(),
                            })
                        }
                    }
                });
                (table.clone(), parts.collect())
            });
            let span = self.config.day.span(source.day);
            recent.push(DayParts { source, span, tables: tables.collect() });
        }
        Ok((recent, loan))
    }

    /// Drops the parts and chunks that earlier queries left open, if the RDB no longer has them.
    pub fn forget_what_is_gone(self: &Arc<Self>) -> Result<(), String> {
        let known = self.known.lock();
        let holds_nothing = known.parts.is_empty() && known.chunks.is_empty();
        drop(known);
        if holds_nothing { Ok(()) } else { self.borrow().map(drop) }
    }

    pub fn connect(&self) -> Result<Connection, Error> {
        self.config.remote_at(&self.address).timeout(REPLY_TIMEOUT).connect()
    }

    fn ask_for_listing(&self) -> Result<(Connection, Value), Error> {
        loop {
            let idle = self.idle.lock().pop();
            let was_idle = idle.is_some();
            let mut connection = idle.map_or_else(|| self.connect(), Ok)?;
            match connection.call(".tick.lend", [Value::Null]) {
                Ok(reply) => return Ok((connection, reply)),
                // The RDB may have restarted since, and then all the idle ones are broken.
                Err(error) if was_idle && error.is_unreachable() && !is_timeout(&error) => {
                    self.idle.lock().clear()
                }
                Err(error) => return Err(error),
            }
        }
    }

    /// Takes the outcome of a call.
    pub fn note<T>(&self, outcome: Result<T, Error>) -> Result<T, String> {
        self.is_silent.store(outcome.as_ref().is_err_and(is_timeout), Relaxed);
        outcome.map_err(|error| self.explain(error))
    }

    pub fn explain(&self, error: impl std::fmt::Display) -> String {
        format!(
            "rdb: the query needs the RDB at {}, which is down or not ready: {error}",
            self.address
        )
    }
}

fn is_timeout(error: &Error) -> bool {
    matches!(error, Error::Unreachable { cause, .. } if cause.kind() == ErrorKind::TimedOut)
}

pub struct Loan {
    rdb: Arc<Rdb>,
    /// `None` once it has failed.
    connection: Mutex<Option<Connection>>,
}

impl Fetch for Loan {
    fn fetch(&self, part: PartId, what: &str) -> ReadResult<Value> {
        let mut connection = self.connection.lock();
        let fetch = |rdb: &mut Connection| {
            rdb.call(".tick.fetch", [part.0.cast_signed().into(), Value::symbol(what)])
        };
        // Stale, since a new snapshot will either work or name the RDB as down.
        match connection.as_mut().map(fetch) {
            Some(Ok(value)) => Ok(value),
            Some(Err(error @ Error::Refused(_))) => Err(ReadError::Failed(format!("rdb: {error}"))),
            Some(Err(error)) => {
                *connection = None;
                Err(ReadError::Stale(self.rdb.explain(error)))
            }
            None => {
                Err(ReadError::Stale(format!("rdb: the RDB at {} went away", self.rdb.address)))
            }
        }
    }
}

impl Drop for Loan {
    fn drop(&mut self) {
        let Some(mut connection) = self.connection.get_mut().take() else { return };
        if connection.send(&Value::list([Value::symbol(".tick.release"), Value::Null])).is_ok() {
            let mut idle = self.rdb.idle.lock();
            if idle.len() < MOST_IDLE_CONNECTIONS {
                idle.push(connection);
            }
        }
    }
}
