//! What can go wrong, grouped by what the caller can do about it.

use std::io;

/// Why a call failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The daemon could not be reached, or the connection broke. Connecting again may help.
    #[error("cannot reach {address}: {cause}")]
    Unreachable {
        /// The address, as it was dialled.
        address: String,
        /// The operating system's error.
        cause: io::Error,
    },
    /// The daemon closed the connection in place of accepting the login.
    #[error(
        "{address} refused the login: check the user, the password and the use of TLS, or whether it has too many connections"
    )]
    Login {
        /// The address, as it was dialled.
        address: String,
    },
    /// The daemon's own error, such as `type: trade.price wants float, got symbol`. The connection
    /// is still good.
    #[error("{0}")]
    Refused(String),
    /// A certificate could not be read, or the daemon's was not to be trusted.
    #[error("TLS: {0}")]
    Tls(String),
    /// A message or a reply that the protocol does not allow.
    #[error("{0}")]
    Protocol(String),
}

/// A result whose error is this crate's.
pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    /// Whether the same call might succeed on a new connection.
    pub fn is_unreachable(&self) -> bool {
        matches!(self, Error::Unreachable { .. })
    }

    pub(crate) fn from_wire(error: tickwell_wire::Error) -> Error {
        match error {
            tickwell_wire::Error::Remote(text) => Error::Refused(text),
            other => Error::Protocol(other.to_string()),
        }
    }
}
