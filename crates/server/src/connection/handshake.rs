//! Takes an accepted socket through TLS and the kdb+ handshake.

use std::io;

use tickwell_wire::handshake::Greeting;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use super::Peer;
use crate::access::{Authenticator, ClientSocket, PeerAddress};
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

/// Sets the options for a socket that may carry messages.
pub(crate) fn tune(socket: &TcpStream) -> io::Result<()> {
    socket.set_nodelay(true)?;
    // Without keepalive, a client whose machine has gone would hold its connection for ever.
    socket2::SockRef::from(socket).set_keepalive(true)
}

pub(super) async fn over_tcp(
    socket: TcpStream,
    address: PeerAddress,
    auth: &Authenticator,
) -> io::Result<Handshaken> {
    tune(&socket)?;
    let ip = address.ip().to_canonical();
    let is_local = ip.is_loopback() || ip == socket.local_addr()?.ip().to_canonical();
    shake_hands(socket, address, is_local, auth).await
}

pub(super) async fn shake_hands(
    socket: impl ClientSocket,
    address: PeerAddress,
    is_local: bool,
    auth: &Authenticator,
) -> io::Result<Handshaken> {
    let (mut reader, mut writer) = auth.secure(socket, address).await?;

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
