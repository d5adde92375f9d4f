//! The error that a failed query returns.

use std::fmt;
use std::str::Utf8Chunk;

use tickwell_core::Value;
use tickwell_core::stored::ReadError;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Returns early unless a condition holds. The error is made only then: it is an expression, or an
/// [`ErrorKind`] and the arguments of `format!`.
#[macro_export]
macro_rules! ensure {
    ($holds:expr, $error:expr) => {
        if !$holds {
            return Err($error);
        }
    };
    ($holds:expr, $kind:ident, $($cause:tt)+) => {
        $crate::ensure!($holds, $crate::Error::new($crate::ErrorKind::$kind, format!($($cause)+)))
    };
}

/// The bytes of a query that an expression was read from.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct TextSpan {
    pub start: usize,
    pub end: usize,
}

impl TextSpan {
    /// Marks an expression that was built rather than read.
    pub const NOWHERE: TextSpan = TextSpan { start: 0, end: 0 };

    pub fn to(self, last: TextSpan) -> TextSpan {
        TextSpan { start: self.start, end: last.end }
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum ErrorKind {
    Parse,
    Type,
    Length,
    Rank,
    Domain,
    /// A name that stands for nothing. As in q, the error is called by that name.
    Undefined(String),
    /// An error with any other of q's short names, such as `mismatch` or `s-fail`.
    Named(&'static str),
    /// The query is valid q, but outside the supported subset.
    Unsupported,
    /// An attempt to change a stored table, or a global where that is not allowed.
    ReadOnly,
    /// The query or its host raised the error, and supplied its whole text.
    Signal,
    Timeout,
    Memory,
    ResultSize,
    Depth,
    Cancelled,
    /// Storage has moved on. The query will work on a new snapshot.
    Stale,
    /// Stored rows could not be read.
    Storage,
    /// A fault in the interpreter.
    Internal,
}

/// An error prints as q's short name, the cause and the place: `type: … (at position 7)`.
#[derive(Debug, Clone, PartialEq)]
pub struct Error(Box<Details>);

impl Eq for Error {}

#[derive(Debug, Clone, PartialEq)]
struct Details {
    kind: ErrorKind,
    cause: String,
    span: Option<TextSpan>,
    /// The span's start in characters, counted from 1. [`Error::locate`] sets it.
    position: Option<usize>,
    /// These are the calls that were under way, if a trap has asked for them.
    backtrace: Option<Value>,
}

const POSITION_PREFIX: &str = " (at position ";

/// An error may echo its input, and no client is sent more of one than this.
pub const LONGEST_TEXT_BYTES: usize = 64 << 10;

fn cut(text: &str) -> &str {
    &text[..text.floor_char_boundary(LONGEST_TEXT_BYTES)]
}

/// Defines a shorthand for [`Error::new`] with each of some kinds.
macro_rules! constructors {
    ($($name:ident: $kind:ident),+) => {$(
        pub fn $name(cause: impl Into<String>) -> Error {
            Error::new(ErrorKind::$kind, cause)
        }
    )+};
}

impl Error {
    pub fn new(kind: ErrorKind, cause: impl Into<String>) -> Error {
        let mut cause = cause.into();
        if cause.len() > LONGEST_TEXT_BYTES {
            cause = cut(&cause).to_owned();
        }
        Error(Box::new(Details { kind, cause, span: None, position: None, backtrace: None }))
    }

    constructors!(ty: Type, length: Length, rank: Rank, domain: Domain);
    constructors!(unsupported: Unsupported, signal: Signal);

    /// Reports that there is no `what` (a column, say) called `name`, and suggests one of `known`.
    pub fn undefined(
        name: &str,
        what: &str,
        known: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Error {
        const LONGEST_COMPARED: usize = 128;
        let name = cut(name);
        // A namespace that two names share does not make them alike.
        let tolerance = ((name.rsplit('.').next().map_or(0, str::len) + 1) / 3).min(3);
        let lower = name.to_lowercase();
        let nearest = (known.into_iter().inspect(|_| crate::interrupt::poll()))
            .filter(|it| {
                name.len() <= LONGEST_COMPARED && it.as_ref().len() <= 2 * LONGEST_COMPARED
            })
            .map(|it| (strsim::osa_distance(&lower, &it.as_ref().to_lowercase()), it))
            .filter(|(distance, it)| *distance <= tolerance && it.as_ref() != name)
            .min_by_key(|(distance, _)| *distance);
        let hint = nearest.map(|(_, it)| format!("; did you mean {}?", it.as_ref()));
        let cause = format!("no such {what}{}", hint.unwrap_or_default());
        Error::new(ErrorKind::Undefined(name.to_owned()), cause)
    }

    /// Records where the error happened, unless that is known already.
    pub fn at(mut self, span: TextSpan) -> Error {
        if self.0.span.is_none() && span != TextSpan::NOWHERE {
            self.0.span = Some(span);
        }
        self
    }

    pub fn cause(&self) -> &str {
        &self.0.cause
    }

    pub fn span(&self) -> Option<TextSpan> {
        self.0.span
    }

    pub fn with_backtrace(mut self, backtrace: Value) -> Error {
        self.0.backtrace = Some(backtrace);
        self
    }

    pub fn backtrace(&self) -> Option<&Value> {
        self.0.backtrace.as_ref()
    }

    pub fn kind(&self) -> &ErrorKind {
        &self.0.kind
    }

    /// Gives the text that a q program receives when it traps the error.
    pub fn name(&self) -> &str {
        match &self.0.kind {
            ErrorKind::Parse => "parse",
            ErrorKind::Type => "type",
            ErrorKind::Length => "length",
            ErrorKind::Rank => "rank",
            ErrorKind::Domain => "domain",
            ErrorKind::Undefined(name) => name,
            ErrorKind::Named(name) => name,
            ErrorKind::Unsupported => "nyi",
            ErrorKind::ReadOnly => "noupdate",
            ErrorKind::Timeout | ErrorKind::Cancelled => "stop",
            ErrorKind::Memory => "wsfull",
            ErrorKind::ResultSize => "limit",
            ErrorKind::Depth => "stack",
            ErrorKind::Internal => "internal",
            ErrorKind::Signal | ErrorKind::Stale | ErrorKind::Storage => &self.0.cause,
        }
    }

    /// The character of the query, counted from 1, at which it failed.
    pub fn position(&self) -> Option<usize> {
        self.0.position
    }

    /// Reads [`Error::position`] back from an error's text, as a client receives it.
    pub fn position_in(text: &str) -> Option<usize> {
        text.rsplit_once(POSITION_PREFIX)?.1.strip_suffix(')')?.parse().ok()
    }

    /// A query may catch its own faults, but not a limit or unreadable rows: its handler's answer
    /// would then stand in for the true one.
    pub fn can_be_trapped(&self) -> bool {
        use ErrorKind::*;
        let is_limit = matches!(self.0.kind, Timeout | Memory | ResultSize | Depth | Cancelled);
        !is_limit && !matches!(self.0.kind, Stale | Storage | Internal)
    }

    /// Turns the span into a position in `text`, the query that the span refers to.
    pub fn locate(mut self, text: &[u8]) -> Error {
        let before = self.0.span.and_then(|span| text.get(..span.start));
        let letters = |chunk: Utf8Chunk| {
            chunk.valid().chars().count() + usize::from(!chunk.invalid().is_empty())
        };
        let count = |before: &[u8]| before.utf8_chunks().map(letters).sum::<usize>() + 1;
        self.0.position = self.0.position.or_else(|| before.map(count));
        self
    }

    /// Passes the error out of a function whose `text` is not part of the query. The place in that
    /// text is quoted in the cause, and the span is cleared so that the caller's can be recorded.
    pub fn leave(mut self, text: &[u8]) -> Error {
        const QUOTED_BYTES: usize = 40;
        let span = self.0.span.take().filter(|_| self.0.position.is_none());
        let rest = span.and_then(|span| text.get(span.start..));
        if let Some(rest) = rest.filter(|_| self.has_name() && !self.0.cause.ends_with('"')) {
            let line = rest.split(|&byte| byte == b'\n').next().unwrap_or_default();
            let quoted = String::from_utf8_lossy(&line[..line.len().min(QUOTED_BYTES)]);
            self.0.cause.push_str(&format!(", in a function at \"{quoted}\""));
        }
        self
    }

    fn has_name(&self) -> bool {
        !matches!(self.0.kind, ErrorKind::Signal | ErrorKind::Stale | ErrorKind::Storage)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.has_name() {
            return f.write_str(&self.0.cause);
        }
        write!(f, "{}: {}", self.name(), self.0.cause)?;
        self.0.position.map_or(Ok(()), |position| write!(f, "{POSITION_PREFIX}{position})"))
    }
}

impl std::error::Error for Error {}

impl From<ReadError> for Error {
    fn from(error: ReadError) -> Error {
        match error {
            ReadError::Stale(text) => Error::new(ErrorKind::Stale, text),
            ReadError::Failed(text) => Error::new(ErrorKind::Storage, text),
        }
    }
}

impl From<tickwell_core::Error> for Error {
    fn from(error: tickwell_core::Error) -> Error {
        match error {
            tickwell_core::Error::Type(cause) => Error::ty(cause),
            tickwell_core::Error::Length(cause) => Error::length(cause),
            tickwell_core::Error::Schema(cause) => Error::domain(cause),
        }
    }
}
