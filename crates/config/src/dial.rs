//! The login and the TLS with which this process reaches a daemon.

use std::io::ErrorKind;

use tickwell_client::Remote;

use crate::{Address, TlsSettings};
use crate::{Config, Daemon, Error};

impl Config {
    /// How to dial a daemon. Call this again for each new connection, as the login may have
    /// changed.
    pub fn remote(&self, daemon: Daemon) -> Remote {
        self.remote_at(&self.address(daemon))
    }

    pub fn remote_at(&self, address: &Address) -> Remote {
        let mut remote = Remote::new(address.to_string());
        if let Some(trust) = self.tls.as_ref().and_then(|tls| tls.trust.lock().clone()) {
            remote = remote.tls(trust);
        }
        match login_from_environment().or_else(|| self.login_from_file(address)) {
            Some((user, password)) => remote.login(&user, &password),
            None => remote,
        }
    }

    /// The login in the login file, which is sent only to addresses that the configuration names.
    fn login_from_file(&self, address: &Address) -> Option<(String, String)> {
        let mut ours = self.daemons().map(|daemon| self.address(daemon)).chain(self.gateway_rdbs());
        ours.find(|own| own == address)?;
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
