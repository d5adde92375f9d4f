//! A schema as files hold it. These types are apart from the live ones, so that those can change.
//!
//! A type here never changes once it is released: bincode stores fields and variants by their place.
//! A new layout is a new type, under a new version of each file that holds it. An enum may gain last
//! variants, if the files that use them state a later [`version`].

use std::sync::Arc;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::{Attribute, ColumnSchema, ColumnType, Link, Nested, Schema, TableSchema, Type};

/// The latest that [`version`] gives.
pub const NEWEST_VERSION: u32 = 2;

/// The format version of a file that holds these tables' schemas. It is the earliest that can, so
/// that earlier releases read all that they are able to, and refuse the rest as too new.
pub fn version<'a>(tables: impl IntoIterator<Item = &'a TableSchema>) -> u32 {
    let fits_version_1 = |table: &TableSchema| {
        let fits_time = match table.time_type() {
            Some(ty) => matches!(ty, Type::Timestamp | Type::Timespan | Type::Time),
            None => table.is_reference(),
        };
        fits_time && !table.columns.iter().any(|column| column.ty.is_nested())
    };
    if tables.into_iter().all(fits_version_1) { 1 } else { 2 }
}

impl Schema {
    /// The [`version`] of a file that holds this schema.
    pub fn format_version(&self) -> u32 {
        version(self.tables.iter().map(Arc::as_ref))
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub struct SchemaV1 {
    tables: Vec<TableV1>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct TableV1 {
    name: String,
    columns: Vec<ColumnV1>,
    time_column: Option<usize>,
    parted_column: Option<usize>,
    key: Vec<usize>,
    /// Each link is a name, a table and a column.
    links: Vec<(String, String, String)>,
    renamed: Vec<(String, String)>,
}

#[derive(Debug, Serialize, Deserialize)]
struct ColumnV1 {
    name: String,
    ty: ColumnTypeV1,
    optional: bool,
    attribute: AttributeV1,
}

/// A [`Type`] is stored as its code, which the wire fixes.
#[derive(Debug, Serialize, Deserialize)]
enum ColumnTypeV1 {
    Scalar(Type),
    List(Type),
    // These need version 2.
    Symbols,
    Strings,
    Any,
}

#[derive(Debug, Serialize, Deserialize)]
enum AttributeV1 {
    None,
    Sorted,
    Unique,
    Parted,
    Grouped,
}

/// Stores a field of type [`Schema`] as a [`SchemaV1`]: `#[serde(with = "schema_v1")]`.
pub mod schema_v1 {
    use super::*;

    pub fn serialize<S: Serializer>(schema: &Schema, to: S) -> Result<S::Ok, S::Error> {
        SchemaV1::from(schema).serialize(to)
    }

    pub fn deserialize<'a, D: Deserializer<'a>>(from: D) -> Result<Schema, D::Error> {
        SchemaV1::deserialize(from).map(Schema::from)
    }
}

impl From<&Schema> for SchemaV1 {
    fn from(Schema { tables }: &Schema) -> SchemaV1 {
        SchemaV1 { tables: tables.iter().map(|table| table.as_ref().into()).collect() }
    }
}

impl From<SchemaV1> for Schema {
    fn from(SchemaV1 { tables }: SchemaV1) -> Schema {
        Schema { tables: tables.into_iter().map(|table| Arc::new(table.into())).collect() }
    }
}

impl From<&TableSchema> for TableV1 {
    fn from(table: &TableSchema) -> TableV1 {
        let TableSchema { name, columns, time_column, parted_column, key, links, renamed } =
            table.clone();
        let columns = columns.into_iter().map(Into::into).collect();
        let links = links.into_iter().map(|Link { name, table, on }| (name, table, on)).collect();
        TableV1 { name, columns, time_column, parted_column, key, links, renamed }
    }
}

impl From<TableV1> for TableSchema {
    fn from(table: TableV1) -> TableSchema {
        let links = table.links.into_iter().map(|(name, table, on)| Link { name, table, on });
        TableSchema {
            name: table.name,
            columns: table.columns.into_iter().map(Into::into).collect(),
            time_column: table.time_column,
            parted_column: table.parted_column,
            key: table.key,
            links: links.collect(),
            renamed: table.renamed,
        }
    }
}

impl From<ColumnSchema> for ColumnV1 {
    fn from(ColumnSchema { name, ty, optional, attribute }: ColumnSchema) -> ColumnV1 {
        let ty = match ty {
            ColumnType::Scalar(ty) => ColumnTypeV1::Scalar(ty),
            ColumnType::List(ty) => ColumnTypeV1::List(ty),
            ColumnType::Nested(Nested::Symbols) => ColumnTypeV1::Symbols,
            ColumnType::Nested(Nested::Strings) => ColumnTypeV1::Strings,
            ColumnType::Nested(Nested::Any) => ColumnTypeV1::Any,
        };
        let attribute = match attribute {
            Attribute::None => AttributeV1::None,
            Attribute::Sorted => AttributeV1::Sorted,
            Attribute::Unique => AttributeV1::Unique,
            Attribute::Parted => AttributeV1::Parted,
            Attribute::Grouped => AttributeV1::Grouped,
        };
        ColumnV1 { name, ty, optional, attribute }
    }
}

impl From<ColumnV1> for ColumnSchema {
    fn from(ColumnV1 { name, ty, optional, attribute }: ColumnV1) -> ColumnSchema {
        let ty = match ty {
            ColumnTypeV1::Scalar(ty) => ColumnType::Scalar(ty),
            ColumnTypeV1::List(ty) => ColumnType::List(ty),
            ColumnTypeV1::Symbols => ColumnType::Nested(Nested::Symbols),
            ColumnTypeV1::Strings => ColumnType::Nested(Nested::Strings),
            ColumnTypeV1::Any => ColumnType::Nested(Nested::Any),
        };
        let attribute = match attribute {
            AttributeV1::None => Attribute::None,
            AttributeV1::Sorted => Attribute::Sorted,
            AttributeV1::Unique => Attribute::Unique,
            AttributeV1::Parted => Attribute::Parted,
            AttributeV1::Grouped => Attribute::Grouped,
        };
        ColumnSchema { name, ty, optional, attribute }
    }
}
