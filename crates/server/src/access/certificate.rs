//! A daemon's certificate and key, and whether its clients will accept them.

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use jiff::Timestamp;
use rustls::client::WebPkiServerVerifier;
use rustls::client::danger::ServerCertVerifier;
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::{RootCertStore, ServerConfig};
use tickwell_config::TlsSettings;
use x509_cert::der::Decode;

use super::Error;

type Chain = Vec<CertificateDer<'static>>;

pub struct Certificate {
    pub(super) server: Arc<ServerConfig>,
    path: PathBuf,
    /// When every certificate of the chain is valid.
    valid: RangeInclusive<Timestamp>,
    /// Why a process with this configuration would refuse it when it dials.
    verify_error: Option<String>,
}

impl Certificate {
    pub(super) fn read(settings: &TlsSettings, host: &str) -> Result<Certificate, Error> {
        let (Some(path), Some(key)) = (&settings.certificate, &settings.key) else {
            return Err(Error::IncompleteKeyPair);
        };
        let chain = read_chain(path)?;
        let secret = PrivateKeyDer::from_pem_file(key).map_err(|error| unreadable(key, error))?;
        let server = ServerConfig::builder_with_provider(provider())
            .with_safe_default_protocol_versions()
            .and_then(|it| it.with_no_client_auth().with_single_cert(chain.clone(), secret))
            .map_err(Error::UnusableKeyPair)?;
        let always = Timestamp::MIN..=Timestamp::MAX;
        let valid = chain
            .iter()
            .filter_map(validity)
            .fold(always, |all, own| *all.start().max(own.start())..=*all.end().min(own.end()));
        let verify_error = verify(&chain, settings, host).err().map(|why| why.to_string());
        Ok(Certificate { server: Arc::new(server), path: path.clone(), valid, verify_error })
    }

    pub fn expiry(&self) -> Timestamp {
        *self.valid.end()
    }

    pub fn check_dates(&self) -> Result<(), Error> {
        let (now, path) = (Timestamp::now(), self.path.clone());
        match (*self.valid.start(), *self.valid.end()) {
            (start, _) if now < start => Err(Error::NotYetValid { path, start }),
            (_, end) if now > end => Err(Error::Expired { path, end }),
            _ => Ok(()),
        }
    }

    /// Fails if clients with this configuration would have refused the certificate when it was
    /// read.
    pub fn check_trusted(&self) -> Result<(), Error> {
        let Some(why) = &self.verify_error else { return Ok(()) };
        Err(Error::Untrusted { path: self.path.clone(), why: why.clone() })
    }
}

#[allow(deprecated, reason = "ring has no post-quantum key exchange, but builds quickly")]
fn provider() -> Arc<CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

fn read_chain(path: &Path) -> Result<Chain, Error> {
    let chain = CertificateDer::pem_file_iter(path).and_then(Iterator::collect);
    chain.map_err(|error| unreadable(path, error))
}

fn unreadable(path: &Path, cause: rustls::pki_types::pem::Error) -> Error {
    Error::UnreadablePem { path: path.to_owned(), cause }
}

fn validity(certificate: &CertificateDer) -> Option<RangeInclusive<Timestamp>> {
    let certificate = x509_cert::Certificate::from_der(certificate).ok()?;
    let validity = certificate.tbs_certificate().validity();
    let [start, end] = [validity.not_before, validity.not_after].map(|time| {
        Timestamp::from_second(time.to_unix_duration().as_secs().cast_signed())
            .unwrap_or(Timestamp::MAX)
    });
    Some(start..=end)
}

/// Verifies a chain, which is not empty, as a client that dials `host` will.
fn verify(
    chain: &Chain,
    settings: &TlsSettings,
    host: &str,
) -> Result<(), Box<dyn std::error::Error>> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(match &settings.authority {
        Some(authority) => read_chain(authority)?,
        None => [chain.clone(), rustls_native_certs::load_native_certs().certs].concat(),
    });
    let verifier = WebPkiServerVerifier::builder_with_provider(roots.into(), provider()).build()?;
    let name = ServerName::try_from(host)?;
    verifier.verify_server_cert(&chain[0], &chain[1..], &name, &[], UnixTime::now())?;
    Ok(())
}
