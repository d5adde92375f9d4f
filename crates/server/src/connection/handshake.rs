//! Takes an accepted socket through TLS and the kdb+ handshake.

use std::io;
use std::net::SocketAddr;

use tickwell_config::Config;
use tickwell_wire::handshake::Greeting;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use super::Peer;
use crate::access::Authenticator;
pub(super) use crate::access::{ReadHalf, WriteHalf};

pub(super) struct Handshaken {
    pub peer: Peer,
    pub reader: ReadHalf,
    pub writer: WriteHalf,
    /// What the client sent after its greeting without waiting for the answer.
    pub early: Vec<u8>,
    pub compress: bool,
    pub capability: u8,
}

/// Returns `None` if the client is refused, which the protocol signals by closing.
pub(super) async fn greet(
    socket: TcpStream,
    address: SocketAddr,
    config: &Config,
    auth: &Authenticator,
) -> Option<Handshaken> {
    let limit = config.limits.handshake_timeout;
    let handshaken = tokio::time::timeout(limit, shake_hands(socket, address, auth)).await;
    let handshaken =
        handshaken.unwrap_or_else(|_| Err(io::Error::other("the handshake took too long")));
    handshaken.inspect_err(|error| tracing::debug!("refusing {address}: {error}")).ok()
}

async fn shake_hands(
    socket: TcpStream,
    address: SocketAddr,
    auth: &Authenticator,
) -> io::Result<Handshaken> {
    socket.set_nodelay(true)?;
    // Without keepalive, a client whose machine has gone would hold its connection for ever.
    socket2::SockRef::from(&socket).set_keepalive(true)?;
    let ip = address.ip().to_canonical();
    let is_local = ip.is_loopback() || ip == socket.local_addr()?.ip().to_canonical();
    let (mut reader, mut writer) = auth.secure(socket).await?;

    let mut bytes = Vec::with_capacity(256);
    let (greeting, length) = loop {
        if reader.read_buf(&mut bytes).await? == 0 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        if let Some(parsed) = Greeting::parse(&bytes).map_err(io::Error::other)? {
            break parsed;
        }
    };
    let peer = auth.log_in(address, &greeting.user, &greeting.password).await;
    let peer = peer.ok_or(io::ErrorKind::PermissionDenied)?;
    writer.write_all(&[greeting.reply()]).await?;
    writer.flush().await?;
    let compress = !is_local && greeting.allows_compression();
    Ok(Handshaken {
        peer,
        reader,
        writer,
        early: bytes.split_off(length),
        compress,
        capability: greeting.reply(),
    })
}
