//! How to reach a daemon.

use std::io;
use std::net::{TcpStream, ToSocketAddrs};
use std::time::{Duration, Instant};

use rustix::net::sockopt;
use tickwell_wire::handshake::Greeting;

use crate::{Connection, Error, Publisher, Result, Subscriber, Subscription, Tls};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// The TCP keepalive interval. A peer that lost power sends nothing, and is noticed only by
/// probing.
const KEEPALIVE: Duration = Duration::from_secs(5);

/// A daemon's address, and how to log in to it.
#[derive(Debug, Clone)]
pub struct Remote {
    address: String,
    pub(crate) greeting: Greeting,
    pub(crate) timeout: Option<Duration>,
    patience: Duration,
    tls: Option<Tls>,
}

impl Remote {
    /// The daemon at `HOST:PORT`, with no login.
    pub fn new(address: impl Into<String>) -> Remote {
        Remote {
            address: address.into(),
            greeting: Greeting::new("", ""),
            timeout: None,
            patience: Duration::from_secs(60),
            tls: None,
        }
    }

    /// Logs in as this user.
    pub fn login(self, user: &str, password: &str) -> Remote {
        Remote { greeting: Greeting::new(user, password), ..self }
    }

    /// Encrypts connections, and checks that the daemon's certificate names the host.
    pub fn tls(self, tls: Tls) -> Remote {
        Remote { tls: Some(tls), ..self }
    }

    /// Counts a daemon as unreachable when it is silent for this long over a connection, a send or
    /// a reply. By default a reply may take any time.
    pub fn timeout(self, timeout: Duration) -> Remote {
        Remote { timeout: Some(timeout.max(Duration::from_millis(1))), ..self }
    }

    /// How long a publisher or subscriber goes on trying to connect again; a minute by default.
    pub fn reconnect_for(self, patience: Duration) -> Remote {
        Remote { patience, ..self }
    }

    /// The daemon's address, as it was given.
    pub fn address(&self) -> &str {
        &self.address
    }

    /// Opens a connection for queries and calls. It tries once.
    pub fn connect(&self) -> Result<Connection> {
        let timeout = self.timeout.unwrap_or(CONNECT_TIMEOUT);
        let socket = self.dial(timeout).map_err(|cause| self.unreachable(cause))?;
        let copy = socket.try_clone().map_err(|cause| self.unreachable(cause))?;
        let stream = match &self.tls {
            Some(tls) => tls.wrap(&self.address, copy)?,
            None => Box::new(copy),
        };
        Connection::open(self.clone(), socket, stream, timeout)
    }

    /// Connects a publisher under a fresh, random name.
    pub fn publisher(&self) -> Result<Publisher> {
        let name = format!("{}-{:016x}", std::process::id(), fastrand::u64(..));
        self.named_publisher(&name)
    }

    /// Connects a publisher that carries on from the last message that was taken under `name`.
    /// Only one publisher may use a name at a time.
    pub fn named_publisher(&self, name: &str) -> Result<Publisher> {
        Publisher::open(self.clone(), name)
    }

    /// Connects a subscriber.
    pub fn subscriber(&self, subscription: Subscription) -> Result<Subscriber> {
        Subscriber::open(self.clone(), subscription)
    }

    fn dial(&self, timeout: Duration) -> io::Result<TcpStream> {
        let mut outcome = Err(io::Error::other("the name has no address"));
        for address in self.address.to_socket_addrs()? {
            outcome = outcome.or_else(|_| TcpStream::connect_timeout(&address, timeout));
        }
        let socket = outcome?;
        // Dialling a closed local port often enough can connect a socket to itself.
        if socket.local_addr()? == socket.peer_addr()? {
            return Err(io::ErrorKind::ConnectionRefused.into());
        }
        socket.set_nodelay(true)?;
        socket.set_write_timeout(self.timeout)?;
        sockopt::set_socket_keepalive(&socket, true)?;
        sockopt::set_tcp_keepidle(&socket, KEEPALIVE)?;
        sockopt::set_tcp_keepintvl(&socket, KEEPALIVE)?;
        Ok(socket)
    }

    pub(crate) fn unreachable(&self, cause: io::Error) -> Error {
        let cause = match cause.kind() {
            io::ErrorKind::WouldBlock => io::ErrorKind::TimedOut.into(),
            _ => cause,
        };
        Error::Unreachable { address: self.address.clone(), cause }
    }

    /// Repeats `attempt` while the daemon is unreachable, for the time set by
    /// [`Remote::reconnect_for`].
    pub(crate) fn retry<T>(&self, mut attempt: impl FnMut() -> Result<T>) -> Result<T> {
        let (start, mut pause) = (Instant::now(), Duration::from_millis(10));
        loop {
            match attempt() {
                // A daemon that dies during the handshake looks like one that refuses the login.
                Err(Error::Unreachable { .. } | Error::Login { .. })
                    if start.elapsed() < self.patience =>
                {
                    std::thread::sleep(pause);
                    pause = (pause * 2).min(Duration::from_millis(250));
                }
                outcome => return outcome,
            }
        }
    }
}
