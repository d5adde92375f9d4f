//! What both kinds of part need in order to read their columns.

use std::ops::Range;
use std::path::Path;

use tickwell_core::{ColumnSchema, TableSchema};

use crate::{Mismatch, Result};

/// Finds a column in the schema that a part was written with. It is an error if its type differs
/// there.
pub fn position(own: &TableSchema, column: &ColumnSchema, part: &Path) -> Result<Option<usize>> {
    let Some(at) = own.position(&column.name) else { return Ok(None) };
    let (found, wanted) = (own.columns[at].ty, column.ty);
    if found != wanted {
        return Err(Mismatch::ColumnType {
            column: column.name.clone(),
            part: part.into(),
            found,
            wanted,
        }
        .into());
    }
    Ok(Some(at))
}

/// Divides rows into batches that are small enough to hold in memory.
pub fn row_batches(rows: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    const BATCH_ROWS: usize = 64 << 10;
    rows.clone().step_by(BATCH_ROWS).map(move |start| start..rows.end.min(start + BATCH_ROWS))
}
