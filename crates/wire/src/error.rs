//! The codec's errors, and the limits on what it decodes.

use crate::MAX_MESSAGE_BYTES;

/// Why bytes cannot be decoded, or a value encoded. The text starts with a short name, as q's
/// errors do.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("badmsg: the message ends in the middle of a value")]
    Truncated,
    #[error("badmsg: {0}")]
    Malformed(String),
    #[error("limit: {what} is over the limit of {limit}")]
    Limit { what: String, limit: usize },
    #[error("limit: the size of a message in bytes is over the limit of {0}")]
    TooLong(usize),
    /// The [`Grant`](crate::Grant) has refused this many bytes.
    #[error("wsfull: the message needs at least {0} bytes of memory")]
    Memory(usize),
    #[error("type: a {0} cannot be sent to a client whose handshake gave capability {1}")]
    Unreadable(tickwell_core::Type, u8),
    /// A row of a nested column is something that its type does not hold.
    #[error("type: a column of {} cannot hold a {got}", column.name())]
    Misfit { column: tickwell_core::Nested, got: String },
    /// Sound bytes that make no value, such as a table with columns of different lengths.
    #[error(transparent)]
    Value(#[from] tickwell_core::Error),
    /// The body is itself an error, which the peer sent in place of an answer.
    #[error("{0}")]
    Remote(String),
}

pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    #[cold]
    pub(crate) fn malformed(why: impl Into<String>) -> Error {
        Error::Malformed(why.into())
    }

    #[cold]
    pub(crate) fn limit(what: impl Into<String>, limit: usize) -> Error {
        Error::Limit { what: what.into(), limit }
    }
}

/// Limits on an incoming message. Each is checked before any memory is allocated.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Limits {
    /// The size of a message as it arrives, header included.
    pub message_bytes: usize,
    pub decompressed_bytes: usize,
    /// How deeply containers may be nested.
    pub depth: usize,
    /// Items of general lists that are decoded one by one, each of which takes far more memory
    /// than its bytes on the wire. Vectors, and lists of vectors of one type, do not count.
    pub loose_items: usize,
}

impl Limits {
    /// All that the protocol can carry: for the answers of a daemon that one chose to ask.
    pub const WIDEST: Limits = Limits {
        message_bytes: MAX_MESSAGE_BYTES,
        decompressed_bytes: MAX_MESSAGE_BYTES,
        depth: 256,
        loose_items: usize::MAX,
    };
}

impl Default for Limits {
    fn default() -> Limits {
        Limits {
            message_bytes: 256 << 20,
            decompressed_bytes: 256 << 20,
            depth: 64,
            loose_items: 16 << 20,
        }
    }
}
