use std::io;
use std::path::PathBuf;

use tickwell_core::ColumnType;

use crate::socket::Socket;
use crate::units::Address;

/// Why a configuration cannot be used. The text names the file and the key to mend.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("{file}: {error}")]
    InFile { file: String, error: Box<Error> },

    // A file cannot be read.
    #[error(transparent)]
    Path(io::Error),
    #[error("cannot read the configuration: {0}")]
    Unreadable(io::Error),
    #[error("it is too large to be a configuration")]
    TooLarge,
    #[error("it starts as UTF-16, but is not")]
    NotUtf16,
    #[error("cannot read the login in {path}: {cause}")]
    Login { path: PathBuf, cause: io::Error },
    #[error(transparent)]
    Trust(tickwell_client::Error),

    // A key or its value is wrong.
    #[error("{}", explain(.0))]
    Syntax(Box<::config::ConfigError>),
    #[error("{} (set by {variable})", explain(cause))]
    Variable { variable: String, cause: Box<::config::ConfigError> },
    #[error("{key} must be at least {least}")]
    TooLow { key: &'static str, least: usize },
    #[error("{key} must be at most {most}")]
    TooHigh { key: &'static str, most: usize },
    #[error("{key} is {socket}, and a socket's name may take {} bytes", Socket::LONGEST_BYTES)]
    SocketTooLong { key: String, socket: Socket },
    #[error("logging.level: {0:?} is not one of error, warn, info, debug and trace")]
    LogLevel(String),
    #[error("day.weekdays names no day: leave it out to trade on all")]
    NoWeekdays,
    #[error("there are no tables: add a [[tables]] block with a name and columns")]
    NoTables,
    #[error("table {name}: {error}")]
    Table { name: String, error: Box<TableError> },

    // Two keys conflict.
    #[error("two tables are called {0}")]
    RepeatedTable(String),
    #[error("{first} and {second} are both {address}")]
    SharedAddress { first: String, second: String, address: Address },
    #[error("{first} and {second} are both {socket}")]
    SharedSocket { first: String, second: String, socket: Socket },
    #[error("{key} is within {directory}, which may hold only data")]
    SocketAmongData { key: String, directory: &'static str },
    #[error("gateway.rdbs names {0} twice")]
    RepeatedRdb(Address),
    #[error("{first} and {second} overlap at {path}: give each a directory of its own")]
    SharedDirectory { first: &'static str, second: &'static str, path: PathBuf },

    // The command needs a file.
    #[error(
        "this command deletes or rewrites data, so it does not act on the embedded default \
         configuration: give --config FILE, or run `tickwell init` here"
    )]
    FileRequired,
}

/// What is wrong with one `[[tables]]` block.
#[derive(Debug, thiserror::Error)]
pub enum TableError {
    #[error("{}", schema_cause(.0))]
    Columns(tickwell_core::Error),
    #[error("{key} names {name:?}, which is not a column")]
    NoSuchColumn { key: String, name: String },
    #[error(
        "renamed names {0:?}, which is not a column: map each old name to the one that it has now"
    )]
    NoSuchNewName(String),
    #[error("{key} names {name} twice")]
    Repeated { key: &'static str, name: String },
    #[error("{key} must be a {wanted} column, and {name} is {found}")]
    WrongType { key: &'static str, wanted: &'static str, name: String, found: ColumnType },
    #[error("it has no columns")]
    NoColumns,
    #[error(
        "{name} is a {found}, which counts from midnight: make it a timestamp, or set day.roll_at \
         to \"00:00\" or \"manual\""
    )]
    CountsFromMidnight { name: String, found: ColumnType },
    #[error(
        "the HDB adds a column called {0}, so give yours another name, and list the old one under \
         `renamed` for feeds and files that use it"
    )]
    ReservedName(&'static str),
    #[error("max_rows must be at least 1")]
    NoRows,
    #[error("{0} is both a link and a column")]
    LinkIsColumn(String),
    #[error("links.{name} names {target:?}, which is not a reference table with one key column")]
    LinkTarget { name: String, target: String },
    #[error("links.{name}: {on} is {found}, and the key of {target} is {wanted}")]
    LinkType { name: String, on: String, found: ColumnType, target: String, wanted: ColumnType },
}

impl TableError {
    pub(crate) fn in_table(self, name: &str) -> Error {
        Error::Table { name: name.to_owned(), error: Box::new(self) }
    }
}

/// Leaves out the `schema:` with which a query would report the error.
fn schema_cause(error: &tickwell_core::Error) -> String {
    match error {
        tickwell_core::Error::Schema(why) => why.clone(),
        other => other.to_string(),
    }
}

/// Puts the key first, and speaks of keys where serde speaks of fields.
fn explain(error: &::config::ConfigError) -> String {
    match error {
        ::config::ConfigError::At { error, key: Some(key), .. } => {
            format!("{key}: {}", explain(error))
        }
        other => {
            let text = other.to_string().replace("unknown field", "unknown key");
            text.replace("configuration field", "key").trim_end().to_owned()
        }
    }
}
