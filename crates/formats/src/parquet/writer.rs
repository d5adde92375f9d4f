//! Writes any value as a Parquet file.

use std::io::{self, Write};

use tickwell_core::{ColumnBuilder, ColumnType, Nested, Value};
use tickwell_parquet::{ColumnLayout, GROUP_ROWS, ParquetWriter, exact_name};
use tickwell_wire::nested::unpack;

use crate::{json, tabular};

/// A column that is not of one type becomes JSON text. If that or anything else changes a column's
/// values, another follows it with the exact ones.
pub fn write(value: &Value, out: impl Write + Send) -> io::Result<()> {
    let (mut layouts, mut columns) = (Vec::new(), Vec::new());
    let table = tabular::table(value);
    for (name, list) in table.iter() {
        let mut add = |name: &str, (ty, column): (ColumnType, Value)| {
            layouts.push(ColumnLayout::fitting(name, ty, &column));
            columns.push(column);
        };
        let (name, (ty, column)) = (name.to_string(), for_other_engines(list)?);
        let is_exact = list.as_list().map_or(list.as_table().is_none(), |rows| {
            rows.ragged().is_some() || unpack(ty, column.clone()).is_ok_and(|own| own == *list)
        });
        add(&name, (ty, column));
        // A column with a function in it has only its text.
        if !is_exact
            && table.position(exact_name(&name)).is_none()
            && let Ok(exact) = tabular::untyped(list)
        {
            add(&exact_name(&name), exact);
        }
    }
    let mut writer = ParquetWriter::new(out, layouts, &[]).map_err(io::Error::other)?;
    let rows = columns.first().map_or(0, Value::count);
    for start in (0..rows).step_by(GROUP_ROWS) {
        let group = |column: &Value| column.slice(start..rows.min(start + GROUP_ROWS));
        writer.write(&columns.iter().map(group).collect::<Vec<_>>()).map_err(io::Error::other)?;
    }
    writer.finish().map_err(io::Error::other)?.flush()
}

fn for_other_engines(list: &Value) -> io::Result<(ColumnType, Value)> {
    let is_empty_list = |row: Value| row.as_list().is_some_and(|row| row.is_empty());
    if list.count() > 0 && list.items().all(is_empty_list) {
        let ty = ColumnType::Nested(Nested::Strings);
        return Ok((ty, ty.nulls(list.count())));
    }
    match tabular::typed(list) {
        Ok((ty, column)) if ty != ColumnType::ANY => Ok((ty, column)),
        _ => Ok((ColumnType::STRING, as_json(list)?)),
    }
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
