//! `.tick.parts`: the lookup table by which queries skip parts.

use tickwell_core::stored::Bounds;
use tickwell_core::{Atom, ColumnBuilder, ColumnSchema, ColumnType, Schema, Table, Type, Value};
use tickwell_store::PartEntry;

use crate::error::{Error, Result};

pub const PARTS: &str = ".tick.parts";

/// A row for each of `parts` that belongs to the table named in `args`. `minTime` and `maxTime` are
/// the time column's; every other temporal column has a pair named after it.
pub fn parts_table<'a>(
    schema: &Schema,
    args: &[Value],
    partition_type: Type,
    parts: impl Iterator<Item = &'a PartEntry>,
) -> Result<Value> {
    let name = match args {
        [Value::Stored(table)] => table.schema.name.clone(),
        [name] if let Some(name) = name.as_text() => String::from_utf8_lossy(name).into_owned(),
        _ => return Err(Error::NotATableName),
    };
    let table = schema.table(&name).ok_or_else(|| Error::NoSuchTable(name.clone()))?;
    let parts: Vec<&PartEntry> = parts.filter(|part| part.table == name).collect();
    let column = |ty: Type, number: &dyn Fn(&PartEntry) -> i64| {
        let mut column = ColumnBuilder::new(ColumnType::Scalar(ty));
        parts
            .iter()
            .try_for_each(|part| column.push(&Atom::from_long(ty, number(part)).into()))
            .map(|()| column.finish())
    };
    let mut columns = vec![
        ("partition".to_owned(), column(partition_type, &|part| part.partition.into())),
        ("rows".into(), column(Type::Long, &|part| part.rows.cast_signed())),
        ("bytes".into(), column(Type::Long, &|part| part.bytes.cast_signed())),
    ];
    let is_temporal =
        |column: &&ColumnSchema| matches!(column.ty, ColumnType::Scalar(ty) if ty.is_temporal());
    let others =
        table.columns.iter().filter(|column| Some(*column) != table.time()).filter(is_temporal);
    let others = others.map(|column| (column.name[..1].to_uppercase() + &column.name[1..], column));
    let time = table.time().filter(is_temporal).map(|time| ("Time".to_owned(), time));
    for (label, own) in time.into_iter().chain(others) {
        let bounds = |part: &PartEntry| {
            part.bounds_of(&own.name).unwrap_or(Bounds { min: i64::MIN, max: i64::MIN })
        };
        columns.push((format!("min{label}"), column(own.ty.item(), &|part| bounds(part).min)));
        columns.push((format!("max{label}"), column(own.ty.item(), &|part| bounds(part).max)));
    }
    columns
        .push(("path".into(), Ok(Value::list(parts.iter().map(|part| Value::string(&part.dir))))));
    let columns = columns
        .into_iter()
        .map(|(name, column)| Ok((tickwell_core::Symbol::from(name.as_str()), column?)));
    let table = columns.collect::<tickwell_core::Result<Vec<_>>>().and_then(Table::from_columns);
    Ok(Value::Table(table.map_err(tickwell_store::Error::from)?))
}
