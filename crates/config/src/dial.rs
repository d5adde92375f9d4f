//! The login and the TLS with which this process reaches a daemon.

use std::io::ErrorKind;

use tickwell_client::Remote;

use crate::{Address, Config, Daemon, Endpoint, Error, Socket, Target, TlsSettings};

impl Config {
    /// How to dial a daemon. Call this again for each new connection, as the login may have
    /// changed.
    pub fn remote(&self, daemon: Daemon) -> Remote {
        self.remote_at(&self.address(daemon))
    }

    /// How to dial the daemon with this address, which is by a socket if its `connect` names one.
    pub fn remote_at(&self, address: &Address) -> Remote {
        let socket = self.endpoints().find(|own| own.connect == *address);
        let socket = socket.and_then(|own| own.connect_socket);
        self.remote_by(&socket.map_or_else(|| Target::Tcp(address.clone()), Target::Unix))
    }

    pub fn remote_by(&self, target: &Target) -> Remote {
        let trust = self.tls.as_ref().and_then(|tls| tls.trust.lock().clone());
        let remote = match (target, trust) {
            (Target::Tcp(address), Some(trust)) => Remote::new(address.to_string()).tls(trust),
            (Target::Tcp(address), None) => Remote::new(address.to_string()),
            // What is sent on a socket does not leave the machine.
            (Target::Unix(socket), _) => Remote::new(socket.to_string()),
        };
        match login_from_environment().or_else(|| self.login_from_file(target)) {
            Some((user, password)) => remote.login(&user, &password),
            None => remote,
        }
    }

    fn endpoints(&self) -> impl Iterator<Item = Endpoint> {
        Daemon::ALL.into_iter().filter_map(|daemon| self.endpoint(daemon))
    }

    fn names(&self, target: &Target) -> bool {
        match target {
            Target::Tcp(address) => {
                let ours = self.endpoints().map(|own| own.connect);
                ours.chain(self.gateway_rdbs()).any(|own| own == *address)
            }
            Target::Unix(socket) => {
                let ours = self.endpoints().flat_map(|own| [own.socket, own.connect_socket]);
                let real = |socket: &Socket| socket.file()?.canonicalize().ok();
                let file = real(socket);
                ours.flatten().any(|own| own == *socket || file.is_some() && real(&own) == file)
            }
        }
    }

    /// The login in the login file, which is sent only to addresses that the configuration names.
    fn login_from_file(&self, target: &Target) -> Option<(String, String)> {
        self.names(target).then_some(())?;
        let text = self.read_login().inspect_err(|why| tracing::warn!("{why}")).ok()?;
        let (user, password) =
            text.trim_start_matches('\u{feff}').lines().next()?.split_once(':')?;
        Some((user.to_owned(), password.to_owned()))
    }

    /// The text of the login file, which is empty if there is none or it is not needed.
    pub fn read_login(&self) -> Result<String, Error> {
        let path = &self.access.login_file;
        match std::fs::read_to_string(path) {
            Err(error)
                if error.kind() != ErrorKind::NotFound && login_from_environment().is_none() =>
            {
                Err(Error::Login { path: path.clone(), cause: error })
            }
            text => Ok(text.unwrap_or_default()),
        }
    }
}

impl TlsSettings {
    /// Reads the certificates to trust when dialling. Every clone of this configuration gets them.
    pub fn read_trust(&self) -> Result<(), Error> {
        let trust = match &self.authority {
            Some(authority) => tickwell_client::Tls::trusting(authority),
            None => tickwell_client::Tls::trusting_system(self.certificate.as_deref()),
        };
        *self.trust.lock() = Some(trust.map_err(Error::Trust)?);
        Ok(())
    }
}

fn login_from_environment() -> Option<(String, String)> {
    let user = std::env::var("TICKWELL_USER").ok().filter(|user| !user.is_empty())?;
    Some((user, std::env::var("TICKWELL_PASSWORD").unwrap_or_default()))
}
