//! Publishing exactly once: number each message, and hold it until the tickerplant has it.
//!
//! Messages go out asynchronously. Now and then a *probe*, `.tick.last`, follows them; its reply
//! acknowledges all before it, and is read only once later probes are on their way.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use tickwell_core::{Atom, Value};
use tickwell_wire::{HEADER_BYTES, Kind, put};

use crate::{Connection, Error, Remote, Result};

const PUBLISH: &[u8] = b".tick.pub";
const PROBE_AFTER_BYTES: usize = 8 << 20;
const PROBE_AFTER: Duration = Duration::from_millis(50);
const PROBES_IN_FLIGHT: usize = 3;

/// Publishes each message exactly once and in order, through restarts of the tickerplant.
///
/// Call [`flush`](Publisher::flush) before dropping it, or the last messages may be lost.
///
/// # Errors
/// Messages are pipelined, so [`Error::Refused`] is about an earlier one: the first that is not
/// counted by [`acknowledged`](Publisher::acknowledged). That one is given up. After that error, or
/// [`Error::Unreachable`], all the others are still held, and go out with the next call.
pub struct Publisher {
    remote: Remote,
    name: String,
    connection: Option<Connection>,
    acknowledged: u64,
    /// The messages that may have to be resent. The first has the number `acknowledged + 1`.
    unacknowledged: VecDeque<Vec<u8>>,
    /// How many of those messages have been sent on this connection.
    sent: usize,
    /// The reply that each probe in flight should get.
    probes: VecDeque<u64>,
    unprobed_bytes: usize,
    probed_at: Instant,
}

impl Publisher {
    pub(crate) fn open(remote: Remote, name: &str) -> Result<Publisher> {
        if name.is_empty() || name.contains('\0') {
            return Err(Error::Protocol(format!("{name:?} cannot be a publisher's name")));
        }
        let mut connection = remote.connect()?;
        Ok(Publisher {
            acknowledged: last_taken(&mut connection, name)?,
            remote,
            name: name.to_owned(),
            connection: Some(connection),
            unacknowledged: VecDeque::new(),
            sent: 0,
            probes: VecDeque::new(),
            unprobed_bytes: 0,
            probed_at: Instant::now(),
        })
    }

    /// Sends one message: a row of atoms, a list of columns, a table, a dictionary or a list of
    /// dictionaries. It waits only when the tickerplant is well behind, or away.
    pub fn publish(&mut self, table: &str, data: &Value) -> Result<()> {
        let mut message = Vec::with_capacity(self.unacknowledged.back().map_or(0, Vec::len));
        let start = tickwell_wire::begin_message(&mut message, Kind::Async);
        put::list_head(&mut message, 5);
        put::symbol(&mut message, PUBLISH);
        put::symbol(&mut message, self.name.as_bytes());
        put::atom(&mut message, &Atom::Long(0));
        put::symbol(&mut message, table.as_bytes());
        tickwell_wire::encode(&mut message, data)
            .and_then(|()| tickwell_wire::end_message(&mut message, start))
            .map_err(Error::from_wire)?;
        self.unacknowledged.push_back(message);
        self.send_with_retries(false)
    }

    /// Waits until every message is acknowledged.
    pub fn flush(&mut self) -> Result<()> {
        self.send_with_retries(true)
    }

    /// How many messages the tickerplant is known to have taken under this name, ever.
    pub fn acknowledged(&self) -> u64 {
        self.acknowledged
    }

    /// The name that its messages are numbered under.
    pub fn name(&self) -> &str {
        &self.name
    }

    fn send_with_retries(&mut self, to_the_end: bool) -> Result<()> {
        let outcome = self.attempt(to_the_end);
        let Err(error @ Error::Unreachable { .. }) = &outcome else { return outcome };
        tracing::warn!("{error}; reconnecting");
        loop {
            let before = self.acknowledged;
            match self.remote.clone().retry(|| self.attempt(true)) {
                // The time allowed for reconnecting is for one outage, and starts again after any
                // progress.
                Err(Error::Unreachable { .. }) if self.acknowledged > before => {}
                outcome => return outcome,
            }
        }
    }

    /// Makes one attempt to send. After any error the connection is dropped, so no stale reply can
    /// be read.
    fn attempt(&mut self, to_the_end: bool) -> Result<()> {
        let mut connection = self.connection.take().map_or_else(|| self.reconnect(), Ok)?;
        self.exchange(&mut connection, to_the_end)?;
        self.connection = Some(connection);
        Ok(())
    }

    fn reconnect(&mut self) -> Result<Connection> {
        let mut connection = self.remote.connect()?;
        self.acknowledge(last_taken(&mut connection, &self.name)?)?;
        (self.sent, self.unprobed_bytes) = (0, 0);
        self.probes.clear();
        Ok(connection)
    }

    fn exchange(&mut self, connection: &mut Connection, to_the_end: bool) -> Result<()> {
        // The number follows the two names, and each of the three has a type byte.
        let number_at = HEADER_BYTES + put::HEAD_BYTES + PUBLISH.len() + self.name.len() + 5;
        while let Some(message) = self.unacknowledged.get_mut(self.sent) {
            self.sent += 1;
            let number = self.acknowledged + self.sent as u64;
            message[number_at..][..8].copy_from_slice(&number.to_le_bytes());
            connection.write(message)?;
            self.unprobed_bytes += message.len();
        }
        let due =
            self.unprobed_bytes >= PROBE_AFTER_BYTES || self.probed_at.elapsed() >= PROBE_AFTER;
        if self.unprobed_bytes > 0 && (due || to_the_end) {
            connection.write_value(Kind::Sync, &probe(&self.name))?;
            self.probes.push_back(self.acknowledged + self.sent as u64);
            (self.unprobed_bytes, self.probed_at) = (0, Instant::now());
        }
        while self.probes.len() > if to_the_end { 0 } else { PROBES_IN_FLIGHT } {
            self.settle_probe(connection)?;
        }
        Ok(())
    }

    fn settle_probe(&mut self, connection: &mut Connection) -> Result<()> {
        let expected = self.probes.pop_front();
        self.acknowledge(number(&connection.reply()?)?)?;
        if Some(self.acknowledged) >= expected {
            return Ok(());
        }
        // The next message was refused, and those behind it were each refused as a gap.
        while self.probes.pop_front().is_some() {
            connection.reply()?;
        }
        let why = match connection.query("") {
            Err(Error::Refused(why)) => why,
            other => other.map(|_| "the tickerplant passed over a message".to_owned())?,
        };
        self.unacknowledged.pop_front();
        Err(Error::Refused(why))
    }

    fn acknowledge(&mut self, last: u64) -> Result<()> {
        let Publisher { name, acknowledged, .. } = self;
        match last.checked_sub(*acknowledged).map(|taken| taken as usize) {
            Some(taken) if taken <= self.unacknowledged.len() => {
                self.unacknowledged.drain(..taken);
                (self.acknowledged, self.sent) = (last, self.sent.saturating_sub(taken));
                Ok(())
            }
            Some(_) => Err(Error::Protocol(format!("another publisher is using the name {name}"))),
            None => Err(Error::Protocol(format!(
                "the tickerplant acknowledged {acknowledged} messages from {name} and now has \
                 {last}: its log was replaced or cut"
            ))),
        }
    }
}

fn probe(name: &str) -> Value {
    Value::list([Value::string(".tick.last"), Value::symbol(name)])
}

fn last_taken(connection: &mut Connection, name: &str) -> Result<u64> {
    number(&connection.request(&probe(name))?)
}

fn number(reply: &Value) -> Result<u64> {
    let number = reply.as_long().and_then(|long| u64::try_from(long).ok());
    number.ok_or_else(|| Error::Protocol(format!(".tick.last gave {}", reply.describe())))
}
