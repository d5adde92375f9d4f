//! Why a file cannot be read, grouped by what its user can do about it.

use std::fmt::{self, Display};
use std::io;
use std::ops::Range;

use tickwell_core::ColumnType;

/// The text is complete: it names the file, the place and any remedy, so no error has a `source`.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("the configuration has no table {table}; it has {}", known.join(", "))]
    NoSuchTable { table: String, known: Vec<String> },
    #[error("{0}")]
    Disk(tickwell_disk::Error),
    /// `place` is the file's name, and the line, row or column where those are known.
    #[error("{place}: {cause}")]
    File { place: String, cause: Box<FileError> },
}

pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    pub(crate) fn at(place: impl Display, cause: impl Into<FileError>) -> Error {
        Error::File { place: place.to_string(), cause: Box::new(cause.into()) }
    }
}

/// What is wrong at one place in a file.
#[derive(Debug, thiserror::Error)]
pub enum FileError {
    /// The bytes could not be read, decompressed or written.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// Other options may read the same file.
    #[error(transparent)]
    Options(#[from] OptionsError),
    /// One row is wrong. `--bad-rows` sets it aside, unless a cell of it is ambiguous.
    #[error(transparent)]
    Row(#[from] RowError),
    /// No option helps with this, or with the two below: the file has to be made again.
    #[error(transparent)]
    Kdb(#[from] KdbError),
    #[error(transparent)]
    Parquet(#[from] tickwell_parquet::Error),
    #[error(transparent)]
    Table(#[from] tickwell_core::Error),
}

/// The options, the file's columns and the table's columns do not fit together.
#[derive(Debug, thiserror::Error)]
pub enum OptionsError {
    #[error("choose one of {}", .0.join(", "))]
    UnknownChoice(&'static [&'static str]),
    #[error("give a name such as utf-8, utf-16le, cp1252 or gbk, or bytes")]
    UnknownEncoding,
    #[error("it exists already; give --bad-rows a new file")]
    BadRowFileExists,
    #[error("--columns and --skip are for CSV files, and it is Parquet")]
    OnlyForCsv,
    #[error("it is empty")]
    EmptyFile,
    #[error(
        "no header names a column of {table}; the first line is {first_line}. If the file has no \
         header, name its columns in order, as in --columns {}; if it has other names for them, \
         give --map {}=NAME",
        columns.join(","),
        columns.first().map_or("COLUMN", String::as_str)
    )]
    NoHeader { table: String, first_line: String, columns: Vec<String> },
    #[error("it has no column of {table}")]
    NoColumns { table: String },
    #[error(
        "there is no column for {table}.{}; the file has {found}. Name one with --map {first}=NAME, \
         or give every row one value with --set {first}=VALUE",
        missing.join(", "),
        first = missing[0]
    )]
    MissingColumns { table: String, missing: Vec<String>, found: String },
    #[error(
        "{flag} {name}={value}: {table} has no column {name}; the table's name for a column comes \
         first, and it has {}",
        columns.join(", ")
    )]
    NotInTable {
        flag: &'static str,
        name: String,
        value: String,
        table: String,
        columns: Vec<String>,
    },
    #[error("--map {column}={name}: no such column; the file has {found}")]
    NotInFile { column: String, name: String, found: String },
    #[error("--map and --set name the column {0} more than once")]
    NamedTwice(String),
    #[error(
        "columns {first} and {second} could both be {name}; tell them apart with --map, or rename \
         them with --columns and --skip 1"
    )]
    TwoCandidates { first: usize, second: usize, name: String },
    #[error("--set {column}: {cell}")]
    BadConstant { column: String, cell: BadCell },
    #[error("the rows have no date: give one with --date, or name a column with --map date=NAME")]
    NoDate,
}

#[derive(Debug, thiserror::Error)]
pub enum RowError {
    #[error("{0}")]
    Cell(BadCell),
    #[error("{0}")]
    Quotes(&'static str),
    #[error("the row has {found} cells, and {named_by} names {wanted}: {row}")]
    Width { found: usize, wanted: usize, named_by: &'static str, row: String },
    #[error(
        "the byte 0x{0:02x} is not UTF-8; name the code page, as in --encoding cp1252, or keep text \
         as it is with --encoding bytes"
    )]
    NotUtf8(u8),
}

/// Why a cell's text is not a value. It allocates nothing, as parsers try one layout after another.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum CellError {
    Unrecognised,
    Invalid(&'static str),
    /// The text has two readings. Other rows share that fault, so setting this one aside is no cure.
    Ambiguous(&'static str),
}

pub(crate) type CellResult<T> = Result<T, CellError>;

pub(crate) const OUT_OF_RANGE: CellError = CellError::Invalid("it is out of range");

impl CellError {
    pub fn in_cell(self, text: &[u8], ty: ColumnType) -> BadCell {
        BadCell { text: quoted(text), ty, error: self }
    }
}

/// A cell that cannot be read as its column's type.
#[derive(Debug)]
pub struct BadCell {
    text: String,
    ty: ColumnType,
    error: CellError,
}

impl Display for BadCell {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let BadCell { text, ty, error } = self;
        match error {
            CellError::Unrecognised if ty.item().is_temporal() => {
                write!(f, "cannot read {text} as {ty}; --time-format describes an unusual layout")
            }
            CellError::Unrecognised => write!(f, "cannot read {text} as {ty}"),
            CellError::Invalid(why) => write!(f, "cannot read {text} as {ty}: {why}"),
            CellError::Ambiguous(why) => write!(f, "{text} is ambiguous: {why}"),
        }
    }
}

/// A kdb+ file or database is not what was asked for, is damaged, or uses what cannot be imported.
#[derive(Debug, thiserror::Error)]
pub enum KdbError {
    #[error("{0}")]
    WrongKind(&'static str),
    #[error("the partitions {0} and {1} are of different kinds")]
    MixedPartitions(String, String),
    #[error("the segment {0:?} is not a directory on this machine")]
    MissingSegment(String),

    #[error("{0}")]
    Damaged(&'static str),
    #[error("it is cut short: it holds {held} of {count} items")]
    MissingItems { held: u64, count: u64 },
    #[error("it is cut short: bytes {} to {} are wanted", .0.start, .0.end)]
    MissingBytes(Range<u64>),
    #[error("it has {bytes} bytes for rows that end at {last}")]
    NestedLength { bytes: u64, last: u64 },
    #[error("the block at byte {offset}: {cause}")]
    Block { offset: u64, cause: io::Error },
    #[error("its value is not understood: {0}")]
    Object(tickwell_wire::Error),
    #[error("{0:?} is not a column's name")]
    ColumnName(String),
    #[error("it is enumerated over {}, which is not a file's name", quoted(.0))]
    EnumerationName(Vec<u8>),
    #[error("it is enumerated over {}: {cause}", quoted(name))]
    Enumeration { name: Vec<u8>, cause: Error },

    #[error("{0}")]
    Unsupported(&'static str),
    #[error("its layout is not understood: it starts {0:02x?}")]
    UnknownHeader(Vec<u8>),
    #[error("its layout is not understood: it holds kdb+ type {0}")]
    UnknownType(u8),
    #[error(
        "row {row} is an anymap item in a layout that is not understood, as an atom's is; \
         leave the column out of the table, or export it from q as CSV"
    )]
    AnymapItem { row: usize },
    #[error("it is enumerated over {}, a table: links and foreign keys cannot be imported", quoted(.0))]
    Link(Vec<u8>),
    #[error(transparent)]
    List(#[from] ListError),
}

/// A q list that no column type holds. The texts are those of `Value::describe`.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum ListError {
    #[error("it holds a {0}, not a list")]
    NotAList(String),
    #[error(transparent)]
    NotData(tickwell_wire::Error),
}

/// Quotes some of a user's text for a message, cut short and with control characters escaped.
pub(crate) fn quoted(text: &[u8]) -> String {
    const LONGEST: usize = 60;
    let shown = String::from_utf8_lossy(&text[..text.len().min(LONGEST)]);
    format!("{shown:?}{}", if text.len() > LONGEST { "..." } else { "" })
}
