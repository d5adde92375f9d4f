//! One connection: queries, calls, and the messages that a daemon pushes.

use std::collections::VecDeque;
use std::io::{self, ErrorKind, Read, Write};
use std::os::fd::OwnedFd;
use std::time::Duration;

use rustix::net::sockopt::{Timeout, set_socket_timeout};
use rustix::net::{Shutdown, shutdown};
use tickwell_core::Value;
use tickwell_wire::{Kind, Limits};

use crate::inbox::{Inbox, Received};
use crate::{Error, Remote, Result};

/// A connection to any daemon. It does not reconnect: once it has given
/// [`Error::Unreachable`], open another.
pub struct Connection {
    remote: Remote,
    socket: OwnedFd,
    /// The same socket, perhaps under TLS.
    stream: Box<dyn Transport>,
    read_timeout: Option<Duration>,
    inbox: Inbox,
    /// Bodies that were pushed while a reply was awaited.
    early_pushes: VecDeque<Vec<u8>>,
    /// The early push that `receive_body` last returned a reference to.
    current_body: Vec<u8>,
}

pub(crate) trait Transport: Read + Write + Send + Sync {}
impl<T: Read + Write + Send + Sync> Transport for T {}

/// Ends a connection from another thread, which also cancels a query that it is waiting for.
#[derive(Debug)]
pub struct Closer(OwnedFd);

impl Closer {
    /// Makes the connection's present and future calls fail.
    pub fn close(&self) {
        let _already_closed = shutdown(&self.0, Shutdown::Both);
    }
}

impl Connection {
    pub(crate) fn open(
        remote: Remote,
        socket: OwnedFd,
        stream: Box<dyn Transport>,
        timeout: Duration,
    ) -> Result<Connection> {
        let mut connection = Connection {
            remote,
            socket,
            stream,
            read_timeout: None,
            inbox: Inbox::default(),
            early_pushes: VecDeque::new(),
            current_body: Vec::new(),
        };
        match connection.greet(timeout) {
            Ok(()) => Ok(connection),
            Err(cause)
                if matches!(
                    cause.kind(),
                    ErrorKind::UnexpectedEof | ErrorKind::ConnectionReset
                ) =>
            {
                Err(Error::Login { address: connection.remote.address().to_owned() })
            }
            Err(cause) if cause.kind() == ErrorKind::InvalidData => {
                Err(Error::Tls(format!("{}: {cause}", connection.remote.address())))
            }
            Err(cause) => Err(connection.broken(cause)),
        }
    }

    fn greet(&mut self, timeout: Duration) -> io::Result<()> {
        self.set_read_timeout(Some(timeout))?;
        self.stream.write_all(&self.remote.greeting.to_bytes())?;
        self.stream.flush()?;
        self.stream.read_exact(&mut [0])
    }

    /// Runs q text, and gives its value.
    pub fn query(&mut self, text: &str) -> Result<Value> {
        self.request(&Value::string(text))
    }

    /// Applies a function, given by name or as a lambda's text, to arguments that stay values.
    pub fn call(
        &mut self,
        function: &str,
        arguments: impl IntoIterator<Item = Value>,
    ) -> Result<Value> {
        let mut call = vec![Value::string(function)];
        call.extend(arguments);
        if call.len() == 1 {
            call.push(Value::Null);
        }
        self.request(&Value::list(call))
    }

    /// Sends any value, and waits for the reply.
    pub fn request(&mut self, value: &Value) -> Result<Value> {
        self.write_value(Kind::Sync, value)?;
        self.reply()
    }

    /// Sends any value, with no reply. An empty [`query`](Connection::query) afterwards tells
    /// whether it was refused.
    pub fn send(&mut self, value: &Value) -> Result<()> {
        self.write_value(Kind::Async, value)
    }

    /// The next message that the daemon pushes, or `None` if it is silent for `timeout`.
    pub fn receive(&mut self, timeout: Option<Duration>) -> Result<Option<Value>> {
        self.receive_body(timeout)?.map(decode).transpose()
    }

    /// Like [`receive`](Connection::receive), but returns the message's body undecoded, as plain
    /// little-endian kdb+ IPC.
    pub fn receive_body(&mut self, timeout: Option<Duration>) -> Result<Option<&[u8]>> {
        if let Some(body) = self.early_pushes.pop_front() {
            self.current_body = body;
            return Ok(Some(&self.current_body));
        }
        match self.next_message(timeout) {
            Ok(received) => self.inbox.body(received).map(Some).map_err(Error::from_wire),
            Err(cause) if cause.kind() == ErrorKind::WouldBlock => Ok(None),
            Err(cause) => Err(self.broken(cause)),
        }
    }

    /// A handle with which another thread can end this connection.
    pub fn closer(&self) -> Result<Closer> {
        self.socket.try_clone().map(Closer).map_err(|cause| self.remote.unreachable(cause))
    }

    pub(crate) fn write_value(&mut self, kind: Kind, value: &Value) -> Result<()> {
        let mut message = Vec::new();
        tickwell_wire::message(&mut message, kind, value).map_err(Error::from_wire)?;
        self.write(&message)
    }

    pub(crate) fn write(&mut self, messages: &[u8]) -> Result<()> {
        self.stream
            .write_all(messages)
            .and_then(|()| self.stream.flush())
            .map_err(|cause| self.broken(cause))
    }

    /// The reply to the oldest request that has had none.
    pub(crate) fn reply(&mut self) -> Result<Value> {
        loop {
            let received =
                self.next_message(self.remote.timeout).map_err(|cause| self.broken(cause))?;
            let kind = received.header.kind;
            let body = self.inbox.body(received).map_err(Error::from_wire)?;
            if kind == Kind::Response {
                return decode(body);
            }
            self.early_pushes.push_back(body.to_vec());
        }
    }

    fn next_message(&mut self, timeout: Option<Duration>) -> io::Result<Received> {
        self.set_read_timeout(timeout)?;
        self.inbox.next(&mut self.stream)
    }

    fn set_read_timeout(&mut self, timeout: Option<Duration>) -> io::Result<()> {
        if timeout != self.read_timeout {
            let time = timeout.map(|time| time.max(Duration::from_micros(1)));
            set_socket_timeout(&self.socket, Timeout::Recv, time)?;
            self.read_timeout = timeout;
        }
        Ok(())
    }

    /// Closes the socket, so that a late reply is never taken for the next request's.
    fn broken(&self, cause: io::Error) -> Error {
        let _already_closed = shutdown(&self.socket, Shutdown::Both);
        self.remote.unreachable(cause)
    }
}

fn decode(body: &[u8]) -> Result<Value> {
    tickwell_wire::decode(body, &Limits::WIDEST).map_err(Error::from_wire)
}
