//! Unix domain sockets, as settings and commands name them.

use std::fmt;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use serde::Deserialize;

use crate::units::{Address, InvalidValue};

/// A Unix domain socket.
#[derive(Debug, Clone, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub enum Socket {
    File(PathBuf),
    /// A name in Linux's abstract namespace, which is written with `@` before it.
    Abstract(String),
}

impl Socket {
    /// The longest path or name that the kernel takes.
    pub const LONGEST_BYTES: usize = 107;

    pub fn file(&self) -> Option<&Path> {
        if let Socket::File(path) = self { Some(path) } else { None }
    }

    pub(crate) fn file_mut(&mut self) -> Option<&mut PathBuf> {
        if let Socket::File(path) = self { Some(path) } else { None }
    }

    pub(crate) fn name_bytes(&self) -> usize {
        match self {
            Socket::File(path) => path.as_os_str().len(),
            Socket::Abstract(name) => name.len(),
        }
    }
}

impl FromStr for Socket {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Socket, InvalidValue> {
        let text = text.trim();
        let socket = match (text.strip_prefix("unix://"), text.strip_prefix('@')) {
            // This is the socket that kdb+ and its clients mean by a port.
            (Some(port), _) => {
                port.parse::<u16>().ok().map(|port| Socket::Abstract(format!("/tmp/kx.{port}")))
            }
            (_, Some(name)) => Some(Socket::Abstract(name.into())),
            _ => Some(Socket::File(text.into())),
        };
        socket.filter(|socket| socket.name_bytes() > 0 && !text.contains('\0')).ok_or_else(|| {
            InvalidValue::new(text, "not a socket such as /run/tickwell/tp.sock or @/tmp/kx.5010")
        })
    }
}

impl TryFrom<String> for Socket {
    type Error = InvalidValue;

    fn try_from(text: String) -> Result<Socket, InvalidValue> {
        text.parse()
    }
}

impl fmt::Display for Socket {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Socket::File(path) => path.display().fmt(f),
            Socket::Abstract(name) => write!(f, "@{name}"),
        }
    }
}

/// What a client dials: `HOST:PORT`, or a socket, whose text has a slash or begins with `@`.
#[derive(Debug, Clone, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub enum Target {
    Tcp(Address),
    Unix(Socket),
}

impl Target {
    pub fn address(&self) -> Option<&Address> {
        if let Target::Tcp(address) = self { Some(address) } else { None }
    }

    pub fn socket(&self) -> Option<&Socket> {
        if let Target::Unix(socket) = self { Some(socket) } else { None }
    }

    pub(crate) fn socket_mut(&mut self) -> Option<&mut Socket> {
        if let Target::Unix(socket) = self { Some(socket) } else { None }
    }
}

impl FromStr for Target {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Target, InvalidValue> {
        let text = text.trim();
        // Any other URL is a mistaken address, and not a path.
        let is_path = text.contains('/') && !text.contains("://");
        if is_path || text.starts_with('@') || text.starts_with("unix://") {
            text.parse().map(Target::Unix)
        } else {
            text.parse().map(Target::Tcp)
        }
    }
}

impl TryFrom<String> for Target {
    type Error = InvalidValue;

    fn try_from(text: String) -> Result<Target, InvalidValue> {
        text.parse()
    }
}
