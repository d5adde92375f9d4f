//! Records as bytes, whether they lie in a segment or travel to a follower.

mod columns;
mod error;
pub(crate) mod frame;
mod opening;
mod parser;
mod publishers;

use tickwell_core::{ColumnBuilder, Cursor, Date, Schema, Table, TableSchema};

pub use columns::{EncodedColumn, EncodedColumns, encoded_type};
pub use error::RecordError;
use frame::RecordFrame;
pub(crate) use opening::{Opening, OpeningPrefix};
pub use parser::RecordParser;
pub use publishers::{LONGEST_PUBLISHER_NAME, MOST_PUBLISHERS, Origin, Publishers};

#[derive(Debug, Clone, Copy)]
pub struct Record<'a> {
    /// The reader's cursor once it has this record. After an end of day it is the start of the next
    /// day, so it stays valid when the old day is deleted.
    pub cursor: Cursor,
    pub event: Event<'a>,
    /// The whole record, as [`RecordParser::next`] takes it.
    pub bytes: &'a [u8],
}

#[derive(Debug, Clone, Copy)]
pub enum Event<'a> {
    /// The schema of the updates that follow. Each segment begins with one, which seldom differs
    /// from the last.
    Schema(&'a Schema),
    Update(Update<'a>),
    EndOfDay {
        day: Date,
        next: Date,
    },
    /// Stands for updates that were damaged beyond salvage, so that later ones keep their
    /// positions.
    Gap {
        lost: u64,
    },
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
    #[inline(always)]
    pub(crate) fn read(
        schema: &'a Schema,
        frame: RecordFrame<'a>,
    ) -> Result<Update<'a>, RecordError> {
        let table = usize::from(frame.header.table);
        let schema =
            schema.tables.get(table).ok_or(RecordError::Malformed("its table is unknown"))?;
        let (origin, encoded) = match frame.header.name_bytes {
            0 => (None, frame.body()),
            name_bytes => {
                let split = frame.body().split_at_checked(name_bytes.into());
                let split = split.and_then(|(name, rest)| Some((name, rest.split_first_chunk()?)));
                let (publisher, (number, rest)) =
                    split.ok_or(RecordError::Malformed("its origin is cut"))?;
                (Some(Origin { publisher, number: u64::from_le_bytes(*number) }), rest)
            }
        };
        Ok(Update { table, schema, rows: frame.header.rows as usize, origin, encoded })
    }

    /// The columns, in the schema's order. Nothing is copied or allocated.
    #[inline]
    pub fn columns(&self) -> EncodedColumns<'a> {
        EncodedColumns::new(&self.schema.columns, self.rows, self.encoded)
    }

    /// The rows as they are stored, with any nested columns packed.
    pub fn to_table(&self) -> Result<Table, RecordError> {
        let columns = self.columns().zip(&self.schema.columns).map(|(column, own)| {
            let mut builder = ColumnBuilder::new(own.ty);
            column?.append_to(&mut builder);
            Ok(builder.finish())
        });
        let table = self.schema.table(columns.collect::<Result<_, RecordError>>()?);
        table.map_err(|_| RecordError::Malformed("its columns differ in length"))
    }
}
