//! Why a message is refused or a subscriber dropped. The text is what the client is sent, and
//! starts with a short name, as q's errors do.

use tickwell_log::{ReadFailure, RecordError};
use tickwell_server::access::Denied;
use tickwell_server::connection::CodecError;

/// A boxed [`Cause`], so that the results on the publishing path stay small.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub(crate) struct Error(Box<Cause>);

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

const _: () = assert!(size_of::<Result<()>>() == size_of::<usize>());

#[derive(Debug, thiserror::Error)]
pub(crate) enum Cause {
    // The client must change its request, or its login.
    #[error(transparent)]
    Invalid(#[from] Box<Invalid>),
    #[error(transparent)]
    Query(#[from] tickwell_q::Error),
    #[error(transparent)]
    Denied(#[from] Denied),

    // Something that clients share has run out, and the same request may succeed later.
    #[error("limit: {0}")]
    Exhausted(String),
    #[error(transparent)]
    Codec(#[from] CodecError),

    // The log cannot give the records. A follower tells why with `ReadFailure::parse`.
    #[error(transparent)]
    Log(#[from] tickwell_log::Error),
    #[error("{kind}: {0}", kind = ReadFailure::Damaged)]
    Record(#[from] RecordError),

    // There is nothing for the client to do.
    #[error("stop: the client has left")]
    Abandoned,
    #[error("internal: {0}")]
    Panicked(#[from] tokio::task::JoinError),
    #[error(transparent)]
    Reply(#[from] tickwell_core::Error),
}

/// What is wrong with a request. Sending it again unchanged cannot help.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum Invalid {
    #[error(transparent)]
    Message(tickwell_wire::Error),
    #[error("type: {0}")]
    Type(String),
    #[error("length: {0}")]
    Length(String),
    /// The data has two readings. `name` is the error's short name.
    #[error("{name}: {why}")]
    Ambiguous { name: &'static str, why: String },
    #[error("mismatch: {0}")]
    Mismatch(String),
    #[error("domain: {0}")]
    Domain(String),
    #[error("limit: {0}")]
    Limit(String),
    #[error("rank: call it as {name}[{arguments}")]
    Rank { name: String, arguments: &'static str },
    #[error("table: there is no table {name}; there are {known}")]
    Table { name: String, known: String },
    #[error("access: a client may end only its own subscription, and its handle is .z.w, {own}")]
    OthersHandle { own: i32 },
    #[error("gap: publisher {publisher} sent {sent}, and the next is {next}")]
    Gap { publisher: String, sent: u64, next: u64 },
    /// A subscriber's handshake is too old for the type of a column.
    #[error("{why}, and {table}.{column} is one")]
    Unreadable { why: tickwell_wire::Error, table: String, column: String },
    #[error("{why} (in row {row})")]
    InRow { why: Box<Invalid>, row: usize },
}

impl<E: Into<Cause>> From<E> for Error {
    #[cold]
    fn from(cause: E) -> Error {
        Error(Box::new(cause.into()))
    }
}

impl From<Invalid> for Cause {
    fn from(why: Invalid) -> Cause {
        Cause::Invalid(Box::new(why))
    }
}

impl From<tickwell_wire::Error> for Box<Invalid> {
    #[cold]
    fn from(why: tickwell_wire::Error) -> Box<Invalid> {
        Box::new(Invalid::Message(why))
    }
}

/// A client's text, cut short and escaped, for an error message.
#[cold]
pub(crate) fn quoted(text: &[u8]) -> String {
    const LONGEST: usize = 64;
    let more = if text.len() > LONGEST { "..." } else { "" };
    format!("{:?}{more}", String::from_utf8_lossy(&text[..text.len().min(LONGEST)]))
}
