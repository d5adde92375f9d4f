//! Records as bytes, whether they lie in a segment or travel to a follower.

mod columns;
pub(crate) mod frame;
mod opening;
mod parser;

use tickwell_core::{ColumnBuilder, Cursor, Date, Schema, Table, TableSchema};

pub use columns::{Column, Columns};
use frame::Frame;
pub(crate) use opening::{Front, Opening};
pub use parser::Parser;

#[derive(Debug, Clone, Copy)]
pub struct Record<'a> {
    /// Where a reader stands once it has this record. After an end of day, that is the start of
    /// the next day, so the cursor outlives the day's files.
    pub cursor: Cursor,
    pub event: Event<'a>,
    /// The whole record, as [`Parser::next`] takes it.
    pub bytes: &'a [u8],
}

#[derive(Debug, Clone, Copy)]
pub enum Event<'a> {
    /// The schema of the updates that follow. It opens each segment, and seldom differs.
    Schema(&'a Schema),
    Update(Update<'a>),
    EndOfDay {
        day: Date,
        next: Date,
    },
    /// Stands for updates that were damaged beyond salvage, so that later ones keep their positions.
    Gap {
        lost: u64,
    },
}

/// The number that a publisher gave to an update.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Origin<'a> {
    pub publisher: &'a [u8],
    pub number: u64,
}

#[derive(Debug, Clone, Copy)]
pub struct Update<'a> {
    /// The table's index in the schema in force.
    pub table: usize,
    pub schema: &'a TableSchema,
    pub rows: usize,
    pub origin: Option<Origin<'a>>,
    /// The IPC encoding of the list of columns.
    pub encoded: &'a [u8],
}

impl<'a> Update<'a> {
    #[inline]
    pub(crate) fn read(schema: &'a Schema, frame: Frame<'a>) -> Result<Update<'a>, Flaw> {
        let table = usize::from(frame.header.table);
        let schema = schema.tables.get(table).ok_or(Flaw::Malformed("its table is unknown"))?;
        let (origin, encoded) = match frame.header.name_bytes {
            0 => (None, frame.body()),
            name_bytes => {
                let split = frame.body().split_at_checked(name_bytes.into());
                let split = split.and_then(|(name, rest)| Some((name, rest.split_first_chunk()?)));
                let (publisher, (number, rest)) =
                    split.ok_or(Flaw::Malformed("its origin is cut"))?;
                (Some(Origin { publisher, number: u64::from_le_bytes(*number) }), rest)
            }
        };
        Ok(Update { table, schema, rows: frame.header.rows as usize, origin, encoded })
    }

    /// The columns, in the schema's order. Nothing is copied or allocated.
    #[inline]
    pub fn columns(&self) -> Columns<'a> {
        Columns::new(&self.schema.columns, self.rows, self.encoded)
    }

    pub fn to_table(&self) -> Result<Table, Flaw> {
        let columns = self.columns().map(|column| {
            let column = column?;
            let mut builder = ColumnBuilder::new(column.ty);
            column.append_to(&mut builder);
            Ok(builder.finish())
        });
        let table = self.schema.table(columns.collect::<Result<_, Flaw>>()?);
        table.map_err(|_| Flaw::Malformed("its columns differ in length"))
    }
}

/// Why some bytes are not the record that should come next.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum Flaw {
    #[error("a record is cut short")]
    Cut,
    #[error("a record fails its checksum")]
    Checksum,
    #[error("a record is malformed: {0}")]
    Malformed(&'static str),
    #[error("a record at position {found} follows position {previous}")]
    OutOfOrder { previous: u64, found: u64 },
}
