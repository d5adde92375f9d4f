//! A daemon's ports, users and certificate. They are set up before the daemon touches its data.

use std::fmt::Display;
use std::io;
use std::net::SocketAddr;
use std::sync::Arc;

use tickwell_config::{Address, Config, Daemon, Endpoint};
use tickwell_core::Fault;
use tokio::net::{TcpListener, TcpSocket, UnixListener};

use crate::access::Authenticator;
use crate::connection::WriteJson;
use crate::http::Routes;
use crate::monitor::HealthCheck;
use crate::unix_socket::{self, SocketFile};

const BACKLOG: u32 = 4096;

pub struct Listener {
    pub daemon: Daemon,
    pub(crate) socket: TcpListener,
    pub(crate) unix: Option<(UnixListener, Option<SocketFile>)>,
    pub(crate) http: Option<TcpListener>,
    pub(crate) auth: Arc<Authenticator>,
    /// A check to add to those that every daemon has.
    pub health_check: Option<HealthCheck>,
    /// HTTP routes to add to `/healthz` and `/metrics`.
    pub routes: Option<Routes>,
    /// How to answer a WebSocket's text messages. Without it, they are refused.
    pub write_json: Option<WriteJson>,
}

impl Listener {
    pub async fn open(daemon: Daemon, config: &Config) -> Result<Listener, Fault> {
        let (endpoint, auth) = open_authenticator(daemon, config)?;
        let socket = listen(&format!("{daemon}.listen"), &endpoint.listen)?;
        tracing::info!("listening on {}", socket.local_addr()?);
        let mut unix = None;
        if let Some(name) = &endpoint.socket {
            let explain = |error| cannot_listen(&format!("{daemon}.socket"), name, &error);
            unix = Some(unix_socket::listen(name, BACKLOG).map_err(explain)?);
            tracing::info!("listening on {name}");
        }
        let mut http = None;
        if let Some(address) = &endpoint.http {
            let socket = http.insert(listen(&format!("{daemon}.http"), address)?);
            tracing::info!("serving HTTP on {}", socket.local_addr()?);
        }
        if let Some(certificate) = auth.tls.as_ref().map(|tls| tls.certificate())
            && let Err(error) = certificate.check_dates().and(certificate.check_trusted())
        {
            tracing::error!("{error}");
        }
        Ok(Listener {
            daemon,
            socket,
            unix,
            http,
            auth: Arc::new(auth),
            health_check: None,
            routes: None,
            write_json: None,
        })
    }

    /// Fails if the users or the certificate would keep a daemon from starting or from being
    /// healthy. Otherwise it returns any warning about the certificate. It changes nothing.
    pub fn check(daemon: Daemon, config: &Config) -> Result<Option<String>, Fault> {
        let (_, auth) = open_authenticator(daemon, config)?;
        let certificate = auth.tls.as_ref().map(|tls| tls.certificate());
        auth.check_certificate().map_err(Fault::permanent)?;
        Ok(certificate.and_then(|own| own.check_trusted().err()).map(|error| error.to_string()))
    }

    /// The address on which the daemon takes kdb+ IPC.
    pub fn local_addr(&self) -> io::Result<SocketAddr> {
        self.socket.local_addr()
    }
}

fn open_authenticator(daemon: Daemon, config: &Config) -> Result<(Endpoint, Authenticator), Fault> {
    let endpoint = config.endpoint(daemon).ok_or_else(|| {
        Fault::permanent("the configuration has no [gateway] section: add one, even if empty")
    })?;
    Ok((endpoint, Authenticator::open(daemon, config).map_err(Fault::permanent)?))
}

/// Binds a socket without listening, which does not yet keep a daemon from the port.
pub fn bind(address: &Address) -> io::Result<TcpSocket> {
    let found = address.resolve()?;
    let socket = if found.is_ipv4() { TcpSocket::new_v4()? } else { TcpSocket::new_v6()? };
    socket.set_reuseaddr(true)?;
    socket.bind(found).map(|()| socket)
}

fn listen(key: &str, address: &Address) -> Result<TcpListener, Fault> {
    bind(address)
        .and_then(|socket| socket.listen(BACKLOG))
        .map_err(|error| cannot_listen(key, address, &error))
}

fn cannot_listen(key: &str, address: &impl Display, error: &io::Error) -> Fault {
    let in_use = error.kind() == io::ErrorKind::AddrInUse;
    let hint = if in_use { "; is the daemon already running?" } else { "" };
    Fault::transient(format!("cannot listen on {address} ({key}): {error}{hint}"))
}
