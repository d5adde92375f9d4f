//! How to reach a daemon.

use std::io;
use std::net::{TcpStream, ToSocketAddrs};
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::time::{Duration, Instant};

use rustix::net::{AddressFamily, SocketAddrUnix, SocketFlags, SocketType, sockopt};
use tickwell_wire::handshake::Greeting;

use crate::connection::Transport;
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
    /// The daemon at `HOST:PORT`, with no login. An address with a slash in it is the path of a
    /// Unix domain socket, and `@NAME` is an abstract one.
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

    /// Encrypts connections, and checks that the daemon's certificate names the host. The host of
    /// a Unix domain socket is `localhost`.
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
        if self.address.starts_with('@') || self.address.contains('/') {
            return self.open(self.dial_socket(timeout), "localhost", timeout);
        }
        let host = self.address.rsplit_once(':').map_or(&*self.address, |(host, _)| host);
        self.open(self.dial(timeout), host, timeout)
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

    fn open(
        &self,
        dialled: io::Result<impl Transport + AsFd + 'static>,
        host: &str,
        timeout: Duration,
    ) -> Result<Connection> {
        let stream = dialled.map_err(|cause| self.unreachable(cause))?;
        let socket =
            stream.as_fd().try_clone_to_owned().map_err(|cause| self.unreachable(cause))?;
        let stream = match &self.tls {
            Some(tls) => tls.wrap(host, stream)?,
            None => Box::new(stream),
        };
        Connection::open(self.clone(), socket, stream, timeout)
    }

    fn dial_socket(&self, timeout: Duration) -> io::Result<UnixStream> {
        let address = match self.address.strip_prefix('@') {
            Some(name) => SocketAddrUnix::new_abstract_name(name.as_bytes())?,
            None => SocketAddrUnix::new(&self.address)?,
        };
        let (family, flags) = (AddressFamily::UNIX, SocketFlags::CLOEXEC);
        let socket = rustix::net::socket_with(family, SocketType::STREAM, flags, None)?;
        let socket = UnixStream::from(socket);
        // This also limits the wait for a daemon whose backlog is full.
        socket.set_write_timeout(Some(timeout))?;
        rustix::net::connect(&socket, &address)?;
        socket.set_write_timeout(self.timeout)?;
        Ok(socket)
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
