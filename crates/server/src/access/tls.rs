//! TLS on the connections that a daemon takes.

use std::io;
use std::sync::Arc;

use parking_lot::Mutex;
use rustix::net::{RecvFlags, recv};
use tickwell_config::{Daemon, TlsSettings};
use tokio::io::{AsyncRead, AsyncWrite, Interest};
use tokio::net::{TcpStream, UnixStream};
use tokio_rustls::TlsAcceptor;

use super::Error;
use super::certificate::Certificate;

pub type ReadHalf = Box<dyn AsyncRead + Send + Unpin>;
pub type WriteHalf = Box<dyn AsyncWrite + Send + Unpin>;

/// The first byte of TLS, which starts neither a kdb+ login nor HTTP.
const HANDSHAKE_RECORD: u8 = 0x16;

/// A socket that a daemon has accepted.
pub trait ClientSocket: AsyncRead + AsyncWrite + Send + Sync + Unpin + 'static {
    /// Whether the kernel keeps its bytes on this machine, so that it need not be encrypted.
    const IS_PRIVATE: bool;

    fn peek_into(&self, bytes: &mut [u8]) -> impl Future<Output = io::Result<usize>> + Send;

    fn into_halves(self) -> (ReadHalf, WriteHalf);
}

impl ClientSocket for TcpStream {
    const IS_PRIVATE: bool = false;

    async fn peek_into(&self, bytes: &mut [u8]) -> io::Result<usize> {
        self.peek(bytes).await
    }

    fn into_halves(self) -> (ReadHalf, WriteHalf) {
        boxed(self.into_split())
    }
}

impl ClientSocket for UnixStream {
    const IS_PRIVATE: bool = true;

    async fn peek_into(&self, bytes: &mut [u8]) -> io::Result<usize> {
        self.async_io(Interest::READABLE, || Ok(recv(self, &mut *bytes, RecvFlags::PEEK)?.0)).await
    }

    fn into_halves(self) -> (ReadHalf, WriteHalf) {
        boxed(self.into_split())
    }
}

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

    pub async fn accept<S: ClientSocket>(&self, socket: S) -> io::Result<(ReadHalf, WriteHalf)> {
        let mut first = [0];
        match (socket.peek_into(&mut first).await?, first) {
            (0, _) => Err(io::ErrorKind::UnexpectedEof.into()),
            (_, [HANDSHAKE_RECORD]) => {
                let acceptor = TlsAcceptor::from(self.certificate().server.clone());
                let mut stream = acceptor.accept(socket).await?;
                stream.get_mut().1.set_buffer_limit(Some(self.buffer_bytes));
                Ok(boxed(tokio::io::split(stream)))
            }
            _ if self.settings.allow_plain || S::IS_PRIVATE => Ok(socket.into_halves()),
            _ => Err(io::Error::other("it does not use TLS, and tls.allow_plain is not set")),
        }
    }
}

pub fn boxed(
    (reader, writer): (
        impl AsyncRead + Send + Unpin + 'static,
        impl AsyncWrite + Send + Unpin + 'static,
    ),
) -> (ReadHalf, WriteHalf) {
    (Box::new(reader), Box::new(writer))
}
