//! The greeting that opens a connection. A server answers with one byte, or closes to refuse.

use std::fmt;

use tickwell_core::Type;

use crate::{Error, Result};

/// Compression, timestamps and guids, in messages under 2 GB.
pub const CAPABILITY: u8 = 3;
pub const MAX_BYTES: usize = 4096;

/// Refuses a type that came into the protocol after a peer of this capability was written.
pub fn check_readable(ty: Type, capability: u8) -> Result<()> {
    let needed = match ty {
        Type::Guid => 3,
        Type::Timestamp | Type::Timespan => 1,
        _ => 0,
    };
    if capability < needed { Err(Error::Unreadable(ty, capability)) } else { Ok(()) }
}

#[derive(Clone, Default, PartialEq, Eq)]
pub struct Greeting {
    pub user: String,
    pub password: Vec<u8>,
    pub capability: u8,
}

impl Greeting {
    pub fn new(user: &str, password: &str) -> Greeting {
        Greeting { user: user.to_owned(), password: password.into(), capability: CAPABILITY }
    }

    /// The greeting at the start of `bytes` and its length, or `None` if it is not all there yet.
    pub fn parse(bytes: &[u8]) -> Result<Option<(Greeting, usize)>> {
        let Some(end) = memchr::memchr(0, &bytes[..bytes.len().min(MAX_BYTES)]) else {
            let too_long = bytes.len() >= MAX_BYTES;
            return if too_long { Err(Error::limit("the handshake", MAX_BYTES)) } else { Ok(None) };
        };
        let (login, capability, len) = match &bytes[..end] {
            [login @ .., capability] if *capability < b' ' => (login, *capability, end + 1),
            // Capability 0 is itself a NUL, and the oldest clients send no capability at all.
            login => (login, 0, end + 1 + usize::from(bytes[end + 1..] == [0])),
        };
        let mut fields = login.splitn(2, |&byte| byte == b':');
        let user = String::from_utf8_lossy(fields.next().unwrap_or_default()).into_owned();
        let password = fields.next().unwrap_or_default().to_vec();
        Ok(Some((Greeting { user, password, capability }, len)))
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        [self.user.as_bytes(), b":", &self.password, &[self.capability, 0]].concat()
    }

    /// The byte with which a server accepts the greeting.
    pub fn reply(&self) -> u8 {
        self.capability.min(CAPABILITY)
    }

    pub fn allows_compression(&self) -> bool {
        self.capability > 0
    }
}

impl fmt::Debug for Greeting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Greeting").field("user", &self.user).finish_non_exhaustive()
    }
}
