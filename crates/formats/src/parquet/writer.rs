//! Writes any value as a Parquet file.

use std::io::{self, Write};

use tickwell_core::{ColumnBuilder, ColumnType, Value};
use tickwell_parquet::{ColumnLayout, GROUP_ROWS, ParquetWriter};

use crate::{json, tabular};

/// A column that is not of one plain type becomes JSON text.
pub fn write(value: &Value, out: impl Write + Send) -> io::Result<()> {
    let (mut layouts, mut columns) = (Vec::new(), Vec::new());
    for (name, list) in tabular::table(value).iter() {
        let (ty, column) = match tabular::typed(list) {
            Ok(typed) => typed,
            Err(_) => (ColumnType::STRING, as_json(list)?),
        };
        layouts.push(ColumnLayout::fitting(&name.to_string(), ty, &column));
        columns.push(column);
    }
    let mut writer = ParquetWriter::new(out, layouts, &[]).map_err(io::Error::other)?;
    let rows = columns.first().map_or(0, Value::count);
    for start in (0..rows).step_by(GROUP_ROWS) {
        let group = |column: &Value| column.slice(start..rows.min(start + GROUP_ROWS));
        writer.write(&columns.iter().map(group).collect::<Vec<_>>()).map_err(io::Error::other)?;
    }
    writer.finish().map_err(io::Error::other)?.flush()
}

fn as_json(list: &Value) -> io::Result<Value> {
    let (mut column, mut text) = (ColumnBuilder::new(ColumnType::STRING), Vec::new());
    for item in list.items() {
        text.clear();
        json::write(&item, &mut text)?;
        column.push_bytes(&text);
    }
    Ok(column.finish())
}
