//! TLS on the connections that a daemon takes.

use std::io;
use std::sync::Arc;

use parking_lot::Mutex;
use tickwell_config::{Daemon, TlsSettings};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio_rustls::TlsAcceptor;

use super::Error;
use super::certificate::Certificate;

pub type ReadHalf = Box<dyn AsyncRead + Send + Unpin>;
pub type WriteHalf = Box<dyn AsyncWrite + Send + Unpin>;

/// The first byte of TLS, which starts neither a kdb+ login nor HTTP.
const HANDSHAKE_RECORD: u8 = 0x16;

pub struct Acceptor {
    settings: TlsSettings,
    /// The host name by which clients dial this daemon.
    host: String,
    /// How much a connection may hold for a client that is not reading.
    buffer_bytes: usize,
    certificate: Mutex<Arc<Certificate>>,
}

impl Acceptor {
    /// Accepts a certificate that is out of date, since a wrong clock must not stop capture.
    pub fn new(settings: &TlsSettings, daemon: Daemon, host: String) -> Result<Acceptor, Error> {
        // The tickerplant may have thousands of subscribers, and the others send large results.
        let buffer_bytes = if daemon == Daemon::Tp { 16 << 10 } else { 64 << 10 };
        let certificate = Mutex::new(Arc::new(Certificate::read(settings, &host)?));
        Ok(Acceptor { settings: settings.clone(), host, buffer_bytes, certificate })
    }

    /// The certificate that new connections are shown.
    pub fn certificate(&self) -> Arc<Certificate> {
        self.certificate.lock().clone()
    }

    /// Reads the certificate, the key and the trusted authorities again. After an error, nothing
    /// has changed.
    pub fn reload(&self) -> Result<(), Error> {
        let new = Certificate::read(&self.settings, &self.host)?;
        new.check_dates()?;
        let old = self.certificate();
        if old.check_dates().and(old.check_trusted()).is_ok() {
            new.check_trusted()?;
        }
        self.settings.read_trust()?;
        *self.certificate.lock() = Arc::new(new);
        Ok(())
    }

    pub async fn accept(&self, socket: TcpStream) -> io::Result<(ReadHalf, WriteHalf)> {
        let mut first = [0];
        match (socket.peek(&mut first).await?, first) {
            (0, _) => Err(io::ErrorKind::UnexpectedEof.into()),
            (_, [HANDSHAKE_RECORD]) => {
                let acceptor = TlsAcceptor::from(self.certificate().server.clone());
                let mut stream = acceptor.accept(socket).await?;
                stream.get_mut().1.set_buffer_limit(Some(self.buffer_bytes));
                let (reader, writer) = tokio::io::split(stream);
                Ok((Box::new(reader), Box::new(writer)))
            }
            _ if self.settings.allow_plain => Ok(plain(socket)),
            _ => Err(io::Error::other("it does not use TLS, and tls.allow_plain is not set")),
        }
    }
}

pub fn plain(socket: TcpStream) -> (ReadHalf, WriteHalf) {
    let (reader, writer) = socket.into_split();
    (Box::new(reader), Box::new(writer))
}
