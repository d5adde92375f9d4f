//! Where a client connects from.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum PeerAddress {
    Tcp(SocketAddr),
    /// The process at the other end of a Unix domain socket. The kernel gives 0 for one that is in
    /// another namespace.
    Unix {
        pid: i32,
    },
}

impl PeerAddress {
    /// The client's machine.
    pub fn ip(self) -> IpAddr {
        match self {
            PeerAddress::Tcp(address) => address.ip(),
            PeerAddress::Unix { .. } => Ipv4Addr::LOCALHOST.into(),
        }
    }
}

impl fmt::Display for PeerAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            PeerAddress::Tcp(address) => address.fmt(f),
            PeerAddress::Unix { pid } => write!(f, "unix:{pid}"),
        }
    }
}
