//! A daemon's ports, and the rules at their door. They are settled before it touches its data.

use std::io;
use std::net::{SocketAddr, ToSocketAddrs};
use std::sync::Arc;

use tokio::net::{TcpListener, TcpSocket};

use crate::access::Gate;
use crate::config::{Address, Endpoint};
use crate::{Config, Daemon, Fault};

const BACKLOG: u32 = 4096;

pub struct Listener {
    pub(crate) daemon: Daemon,
    pub(crate) socket: TcpListener,
    pub(crate) http: Option<TcpListener>,
    pub(crate) gate: Arc<Gate>,
}

impl Listener {
    pub async fn open(daemon: Daemon, config: &Config) -> Result<Listener, Fault> {
        let (endpoint, gate) = open_gate(daemon, config)?;
        let socket = listen(&format!("{daemon}.listen"), &endpoint.listen)?;
        tracing::info!("listening on {}", socket.local_addr()?);
        let mut http = None;
        if let Some(address) = &endpoint.http {
            let socket = http.insert(listen(&format!("{daemon}.http"), address)?);
            tracing::info!("serving HTTP on {}", socket.local_addr()?);
        }
        if let Some(certificate) = gate.tls.as_ref().map(|tls| tls.certificate())
            && let Err(error) = certificate.check_dates().and(certificate.check_trusted())
        {
            tracing::error!("{error}");
        }
        let _logged_if_any = gate.audit.trouble();
        Ok(Listener { daemon, socket, http, gate: Arc::new(gate) })
    }

    /// Refuses the users, certificate or audit log with which a daemon could not start, or would
    /// not be healthy. Gives a warning, if there is one. It changes nothing.
    pub fn check(daemon: Daemon, config: &Config) -> Result<Option<String>, Fault> {
        let (_, gate) = open_gate(daemon, config)?;
        let certificate = gate.tls.as_ref().map(|tls| tls.certificate());
        certificate.iter().try_for_each(|own| own.check_dates()).map_err(Fault::permanent)?;
        gate.audit.check().map_err(Fault::transient)?;
        Ok(certificate.and_then(|own| own.check_trusted().err()).map(|error| error.to_string()))
    }

    /// Where it takes kdb+ IPC.
    pub fn local_addr(&self) -> io::Result<SocketAddr> {
        self.socket.local_addr()
    }
}

fn open_gate(daemon: Daemon, config: &Config) -> Result<(Endpoint, Gate), Fault> {
    let endpoint = config.endpoint(daemon).ok_or_else(|| {
        Fault::permanent("the configuration has no [gateway] section: add one, even if empty")
    })?;
    Ok((endpoint, Gate::open(daemon, config).map_err(Fault::permanent)?))
}

impl Address {
    /// What a daemon binds, to listen here.
    pub fn resolve(&self) -> io::Result<SocketAddr> {
        let mut found = (self.host.as_str(), self.port).to_socket_addrs()?;
        found.next().ok_or_else(|| io::ErrorKind::AddrNotAvailable.into())
    }

    /// A socket that is bound here. Until it listens, it keeps no daemon from the port.
    pub fn bind(&self) -> io::Result<TcpSocket> {
        let found = self.resolve()?;
        let socket = if found.is_ipv4() { TcpSocket::new_v4()? } else { TcpSocket::new_v6()? };
        socket.set_reuseaddr(true)?;
        socket.bind(found).map(|()| socket)
    }
}

fn listen(key: &str, address: &Address) -> Result<TcpListener, Fault> {
    address.bind().and_then(|socket| socket.listen(BACKLOG)).map_err(|error| {
        let in_use = error.kind() == io::ErrorKind::AddrInUse;
        let hint = if in_use { "; is the daemon already running?" } else { "" };
        Fault::transient(format!("cannot listen on {address} ({key}): {error}{hint}"))
    })
}
