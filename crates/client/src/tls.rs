//! Which daemons to trust, and encrypting a socket to one.

use std::path::Path;
use std::sync::Arc;

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName};
use rustls::{ClientConfig, ClientConnection, RootCertStore, StreamOwned};

use crate::connection::Transport;
use crate::{Error, Result};

/// The authorities whose certificates a daemon may show.
#[derive(Debug, Clone)]
pub struct Tls(Arc<ClientConfig>);

impl Tls {
    /// Trusts only the certificates in a PEM file: an authority's, or the daemon's own if it signed
    /// that itself.
    pub fn trusting(path: impl AsRef<Path>) -> Result<Tls> {
        Tls::with(read_certificates(path.as_ref())?)
    }

    /// Trusts the operating system's authorities, and any certificates in these PEM files.
    pub fn trusting_system<'a>(also: impl IntoIterator<Item = &'a Path>) -> Result<Tls> {
        let mut trusted = rustls_native_certs::load_native_certs().certs;
        for path in also {
            trusted.extend(read_certificates(path)?);
        }
        Tls::with(trusted)
    }

    fn with(trusted: Vec<CertificateDer<'static>>) -> Result<Tls> {
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(trusted);
        #[allow(deprecated, reason = "ring has no post-quantum key exchange, but builds quickly")]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let builder =
            ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
        let config = builder.map_err(refuse)?.with_root_certificates(roots).with_no_client_auth();
        Ok(Tls(Arc::new(config)))
    }

    pub(crate) fn wrap(
        &self,
        host: &str,
        socket: impl Transport + 'static,
    ) -> Result<Box<dyn Transport>> {
        let name =
            ServerName::try_from(host.trim_matches(['[', ']']).to_owned()).map_err(refuse)?;
        let session = ClientConnection::new(self.0.clone(), name).map_err(refuse)?;
        Ok(Box::new(StreamOwned::new(session, socket)))
    }
}

fn read_certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    match CertificateDer::pem_file_iter(path).and_then(Iterator::collect::<Result<Vec<_>, _>>) {
        Ok(found) if found.is_empty() => {
            Err(refuse(format!("{} has no certificate", path.display())))
        }
        found => found.map_err(|error| refuse(format!("cannot read {}: {error}", path.display()))),
    }
}

fn refuse(why: impl ToString) -> Error {
    Error::Tls(why.to_string())
}
