//! Loopback ports that stay free while a daemon is down.

use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

/// These are below the range that the system gives to outgoing connections.
const FIRST: u32 = 20_000;
const COUNT: u32 = 12_000;

pub struct Port {
    pub number: u16,
    /// A name that only one process can hold, which keeps other test runs off the port.
    _claim: UnixDatagram,
}

impl Port {
    pub fn free() -> Port {
        static TRIED: AtomicU32 = AtomicU32::new(0);
        let claim = |_| {
            let offset =
                std::process::id().wrapping_mul(101).wrapping_add(TRIED.fetch_add(1, Relaxed));
            let number = (FIRST + offset % COUNT) as u16;
            let name = SocketAddr::from_abstract_name(format!("tickwell-test-{number}")).ok()?;
            let claim = UnixDatagram::bind_addr(&name).ok()?;
            // Bound but not listening: a listener would linger in any child that is being started.
            let socket = tokio::net::TcpSocket::new_v4().ok()?;
            socket.set_reuseaddr(true).ok()?;
            socket.bind(([127, 0, 0, 1], number).into()).ok()?;
            Some(Port { number, _claim: claim })
        };
        (0..COUNT).find_map(claim).expect("a free port")
    }

    pub fn address(&self) -> String {
        format!("127.0.0.1:{}", self.number)
    }
}
