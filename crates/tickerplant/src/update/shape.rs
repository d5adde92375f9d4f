//! Matching a message's fields to a table's columns: by position or by name, as a row or as
//! columns.

use smallvec::SmallVec;
use tickwell_core::{ColumnSchema, ColumnType, TableSchema};
use tickwell_wire::Node;

use super::field::WireField;
use crate::error::{Invalid, quoted};

type Result<T> = std::result::Result<T, Box<Invalid>>;

/// For each of the table's columns, the field that the message gave. Only a very wide table
/// allocates.
pub(super) type Fields<'a> = SmallVec<[Option<WireField<'a>>; 32]>;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum UpdateShape {
    Row,
    Columns {
        rows: usize,
    },
    /// Columns, and among them single values that every row gets.
    Spread {
        rows: usize,
    },
}

impl UpdateShape {
    pub fn rows(self) -> usize {
        match self {
            UpdateShape::Row => 1,
            UpdateShape::Columns { rows } | UpdateShape::Spread { rows } => rows,
        }
    }
}

/// Assigns a field to the column of that name, or to one that was renamed from it.
pub(super) fn assign<'a>(
    table: &TableSchema,
    fields: &mut Fields<'a>,
    name: &[u8],
    field: WireField<'a>,
) -> Result<()> {
    let called = |name: &[u8]| table.columns.iter().position(|own| own.name.as_bytes() == name);
    let renamed = || table.renamed.iter().find(|(old, _)| old.as_bytes() == name);
    let Some(at) = called(name).or_else(|| called(renamed()?.1.as_bytes())) else {
        return Err(Invalid::Mismatch(format!(
            "{} has no column {}{}",
            table.name,
            quoted(name),
            listing(table)
        ))
        .into());
    };
    match fields[at].replace(field) {
        Some(_) => Err(Invalid::Mismatch(format!(
            "{}.{} is given twice",
            table.name, table.columns[at].name
        ))
        .into()),
        None => Ok(()),
    }
}

/// Checks that no column is left out but a time that is stamped, and the optional ones.
#[inline]
pub(super) fn check_complete(table: &TableSchema, fields: &Fields) -> Result<()> {
    for (at, (column, field)) in table.columns.iter().zip(fields).enumerate() {
        if field.is_none() && !column.optional && table.stamped_column() != Some(at) {
            let (table, column, listing) = (&table.name, &column.name, listing(table));
            return Err(Invalid::Length(format!(
                "{table}.{column} is missing, and is not optional{listing}"
            ))
            .into());
        }
    }
    Ok(())
}

/// Whether the fields of a list or a dictionary are one row or whole columns.
#[inline]
pub(super) fn row_or_columns(table: &TableSchema, fields: &Fields) -> Result<UpdateShape> {
    let given =
        || table.columns.iter().zip(fields).filter_map(|(own, field)| Some((own, field.as_ref()?)));
    let plural = given().find(|(column, field)| !field.may_be_one_row(column.ty));
    let single = given().find(|(column, field)| field.rows_as_column(column.ty).is_none());
    let name = &table.name;
    match (plural, single) {
        (None, Some(_)) => Ok(UpdateShape::Row),
        (Some(_), None) => columns(table, fields),
        (Some(_), Some(_)) => spread(table, fields),
        (None, None) => match columns(table, fields) {
            Ok(UpdateShape::Columns { rows }) if rows != 1 => {
                let why =
                    format!("the data for {name} could be one row or {rows}; send it as a table");
                Err(Invalid::Ambiguous { name: "type", why }.into())
            }
            _ => Ok(UpdateShape::Row),
        },
    }
}

/// The shape of fields of which some can only be columns, and others cannot be.
fn spread(table: &TableSchema, fields: &Fields) -> Result<UpdateShape> {
    let given =
        || table.columns.iter().zip(fields).filter_map(|(own, field)| Some((own, field.as_ref()?)));
    let plurals = || given().filter(|(column, field)| !field.may_be_one_row(column.ty));
    let misfit = |(column, field): (&ColumnSchema, &WireField)| {
        let got = field.node.describe();
        Invalid::Type(format!("{}.{} wants {}, got {got}", table.name, column.name, column.ty))
    };
    // A string or `()` is likelier to be one row's mistake than a column, so it cannot say alone how
    // many rows there are.
    let counted = plurals().find_map(|(column, field)| {
        let is_doubtful = field.node.text().is_some() || field.node == Node::List(0);
        Some((&column.name, field.rows_as_column(column.ty).filter(|_| !is_doubtful)?))
    });
    let Some((other, rows)) = counted else {
        return plurals().next().map_or(Ok(UpdateShape::Row), |first| Err(misfit(first).into()));
    };
    for (column, field) in given() {
        let (name, own) = (&table.name, &column.name);
        let count = match spread_column_rows(field, column.ty, rows) {
            Some(count) if count == rows => continue,
            Some(count) => count,
            None if !field.may_be_one_row(column.ty) => return Err(misfit((column, field)).into()),
            None if may_repeat(field, column.ty, rows) => continue,
            None => {
                return Err(Invalid::Type(format!(
                    "{name}.{own} got a single {}, while {name}.{other} has {rows} rows: it could \
                     be meant whole or item by item, so send a value for each row",
                    field.node.describe()
                ))
                .into());
            }
        };
        let why = format!("{name}.{own} has {count} rows, {name}.{other} has {rows}");
        return Err(Invalid::Length(why).into());
    }
    Ok(UpdateShape::Spread { rows })
}

/// How many rows a field has among columns of `rows`, unless it is a single value. q makes one
/// string of a list of chars, so for a string column that is a char for each row.
pub(super) fn spread_column_rows(field: &WireField, ty: ColumnType, rows: usize) -> Option<usize> {
    let is_text = ty == ColumnType::STRING && field.node.text().is_some();
    field.rows_as_column(ty).or(field.count().filter(|&count| is_text && count == rows))
}

/// Whether a single value can only mean that every row has it. A list column's value is never
/// repeated: its meaning would change in a message that happened to have a row for each item.
fn may_repeat(field: &WireField, ty: ColumnType, rows: usize) -> bool {
    let is_name = |chars: usize| matches!(ty, ColumnType::Scalar(_)) && chars != rows;
    rows == 1 || field.count().is_none_or(is_name)
}

/// The shape of fields that are known to be columns.
#[inline]
pub(super) fn columns(table: &TableSchema, fields: &Fields) -> Result<UpdateShape> {
    let (name, mut first) = (&table.name, None);
    for (column, field) in table.columns.iter().zip(fields) {
        let Some(field) = field else { continue };
        let Some(rows) = field.rows(column.ty) else {
            let (ty, got) = (column.ty, field.node.describe());
            return Err(Invalid::Type(format!(
                "{name}.{} wants a list of {ty}, got {got}",
                column.name
            ))
            .into());
        };
        let (other, wanted) = *first.get_or_insert((&column.name, rows));
        if rows != wanted {
            let own = &column.name;
            return Err(Invalid::Length(format!(
                "{name}.{own} has {rows} rows, {name}.{other} has {wanted}"
            ))
            .into());
        }
    }
    Ok(UpdateShape::Columns { rows: first.map_or(0, |(_, rows)| rows) })
}

#[cold]
pub(super) fn listing(table: &TableSchema) -> String {
    let names: Vec<_> = table.columns.iter().map(|column| column.name.as_str()).collect();
    format!("; its columns are {}", names.join(", "))
}
