//! Subscribing with no gap and no repeat: remember the cursor, and resume from it.

use std::time::Duration;

use tickwell_core::{Atom, Cursor, Date, Symbol, Table, Value};

use crate::{Connection, Error, Remote, Result};

/// Where a subscription begins.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Start {
    /// With the next update.
    #[default]
    Now,
    /// With this day's first update.
    Day(Date),
    /// With whatever follows an event that was seen before.
    After(Cursor),
}

/// What to receive.
#[derive(Debug, Clone, Default)]
pub struct Subscription {
    tables: Vec<Symbol>,
    symbols: Vec<Symbol>,
    start: Start,
}

impl Subscription {
    /// Every table and symbol, from now.
    pub fn all() -> Subscription {
        Subscription::default()
    }

    /// Only these tables, unless there are none.
    pub fn tables(self, names: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Subscription {
        Subscription {
            tables: names.into_iter().map(|name| name.as_ref().into()).collect(),
            ..self
        }
    }

    /// Only these symbols, unless there are none.
    pub fn symbols(self, names: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Subscription {
        Subscription {
            symbols: names.into_iter().map(|name| name.as_ref().into()).collect(),
            ..self
        }
    }

    /// Begins somewhere other than now.
    pub fn start(self, start: Start) -> Subscription {
        Subscription { start, ..self }
    }

    fn open(&mut self, remote: &Remote) -> Result<Connection> {
        let filter = |names: &[Symbol]| match names {
            [] => Value::symbol(""),
            _ => Value::symbols(names),
        };
        let from = match self.start {
            Start::Now => Value::Null,
            Start::Day(day) => day.into(),
            Start::After(cursor) => cursor.to_longs().to_vec().into(),
        };
        let mut connection = remote.connect()?;
        let reply =
            connection.call(".tick.sub", [filter(&self.tables), filter(&self.symbols), from])?;
        if self.start == Start::Now {
            let cursor = cursor(&reply.item(0));
            let cursor =
                cursor.ok_or_else(|| Error::Protocol(".tick.sub gave no cursor".into()))?;
            self.start = Start::After(cursor);
        }
        Ok(connection)
    }
}

/// Something that the tickerplant has logged and synced. To resume in another process, keep the
/// cursor together with whatever the event changed.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Event {
    /// New rows of one table.
    Update { cursor: Cursor, table: Symbol, rows: Table },
    /// No more rows will come for this day.
    EndOfDay { cursor: Cursor, day: Date },
}

impl Event {
    /// The event's place in the log.
    pub fn cursor(&self) -> Cursor {
        let (Event::Update { cursor, .. } | Event::EndOfDay { cursor, .. }) = self;
        *cursor
    }

    fn parse(message: &Value) -> Option<Event> {
        let cursor = cursor(&message.item(1))?;
        match (message.item(0).as_text()?, message.item(2), message.item(3)) {
            (b".tick.upd", Value::Atom(Atom::Symbol(table)), Value::Table(rows)) => {
                Some(Event::Update { cursor, table, rows })
            }
            (b".tick.end", Value::Atom(Atom::Date(day)), _) => {
                Some(Event::EndOfDay { cursor, day: Date(day) })
            }
            _ => None,
        }
    }
}

/// Receives every event once and in order, through restarts of the tickerplant and across days.
pub struct Subscriber {
    remote: Remote,
    subscription: Subscription,
    connection: Connection,
}

impl Subscriber {
    pub(crate) fn open(remote: Remote, mut subscription: Subscription) -> Result<Subscriber> {
        Ok(Subscriber { connection: subscription.open(&remote)?, remote, subscription })
    }

    /// Waits for the next event. After [`Error::Unreachable`] it may be called again.
    pub fn next_event(&mut self) -> Result<Event> {
        loop {
            if let Some(event) = self.poll(None)? {
                return Ok(event);
            }
        }
    }

    /// Like [`next_event`](Subscriber::next_event), but returns `None` if the tickerplant is silent
    /// for `timeout`. Time spent reconnecting does not count.
    pub fn poll(&mut self, timeout: Option<Duration>) -> Result<Option<Event>> {
        let message = loop {
            match self.connection.receive(timeout) {
                Err(error @ Error::Unreachable { .. }) => {
                    tracing::warn!("{error}; reconnecting");
                    self.connection = self.remote.retry(|| self.subscription.open(&self.remote))?;
                }
                other => break other?,
            }
        };
        let Some(message) = message else { return Ok(None) };
        let event = Event::parse(&message)
            .ok_or_else(|| Error::Protocol("the tickerplant pushed an unknown message".into()))?;
        self.subscription.start = Start::After(event.cursor());
        Ok(Some(event))
    }
}

fn cursor(value: &Value) -> Option<Cursor> {
    Cursor::from_longs(value.as_vector()?.items()?)
}
