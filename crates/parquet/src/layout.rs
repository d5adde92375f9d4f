//! The Parquet columns that stand for each q type.

use std::sync::Arc;

use parquet::basic::{LogicalType, Repetition, TimeUnit, Type as Physical};
use parquet::schema::types::{Type as Node, TypePtr};
use tickwell_core::{ColumnSchema, ColumnType, Nested, Type, Value};

use crate::epoch;
use crate::error::Result;

pub const VERSION_KEY: &str = "tickwell.version";
pub const VERSION: u32 = 1;
/// The key under which an archived part gives the offset of its index.
pub const INDEX_KEY: &str = "tickwell.index";

/// The key under which a file's metadata gives a column's q type.
pub fn type_key(column: &str) -> String {
    format!("tickwell.type.{column}")
}

/// A timestamp's companion holds its nanoseconds past the microsecond. A datetime's holds its exact
/// days where milliseconds do not give them, and is otherwise null.
pub fn companion_name(column: &str, ty: Type) -> String {
    format!("{column}__{}", if ty == Type::Datetime { "days" } else { "ns" })
}

/// Names the column of `any` that may follow one of a query's result, with its exact values.
pub fn exact_name(column: &str) -> String {
    format!("{column}__ipc")
}

/// A value of `any` is written as a whole message, which is what kdb+ clients can decode.
pub fn message_header(body: &[u8]) -> [u8; 8] {
    let [a, b, c, d] = (body.len() as u32).wrapping_add(8).to_le_bytes();
    [1, 0, 0, 0, a, b, c, d]
}

#[derive(Debug, Clone)]
pub struct ColumnLayout {
    pub(super) name: String,
    pub(super) ty: ColumnType,
    pub(super) has_companion: bool,
}

impl ColumnLayout {
    /// The archive's layout: it holds any values, is the same in every file, and Spark can read it.
    pub fn portable(column: &ColumnSchema) -> ColumnLayout {
        let has_companion = matches!(column.ty.item(), Type::Timestamp | Type::Datetime);
        ColumnLayout { name: column.name.clone(), ty: column.ty, has_companion }
    }

    /// A query result's layout: it has no companion, and timestamps in nanoseconds, if that holds
    /// these rows exactly.
    pub fn fitting(name: &str, ty: ColumnType, rows: &Value) -> ColumnLayout {
        let ragged = rows.as_list().and_then(|list| list.ragged());
        let items = ragged.map(|ragged| ragged.items()).or(rows.as_vector());
        let has_companion = match ty.item() {
            Type::Timestamp => (items.and_then(|items| items.items::<i64>()))
                .is_none_or(|times| times.iter().any(|&time| epoch::unix_nanos(time).is_none())),
            Type::Datetime => (items.and_then(|items| items.items::<f64>())).is_none_or(|days| {
                days.iter().any(|&days| !days.is_nan() && !epoch::is_exact_datetime(days))
            }),
            _ => false,
        };
        ColumnLayout { name: name.into(), ty, has_companion }
    }

    pub(super) fn is_list(&self) -> bool {
        !matches!(self.ty, ColumnType::Scalar(_) | ColumnType::STRING | ColumnType::ANY)
    }

    /// Returns the column's Parquet field, and then its companion's if it has one.
    pub(super) fn fields(&self) -> Result<Vec<TypePtr>> {
        let ty = self.ty.item();
        let (physical, logical) = match ty {
            _ if let ColumnType::Nested(nested) = self.ty => {
                (Physical::BYTE_ARRAY, (nested != Nested::Any).then_some(LogicalType::String))
            }
            Type::Boolean => (Physical::BOOLEAN, None),
            Type::Byte => (Physical::INT32, Some(LogicalType::integer(8, false))),
            Type::Short => (Physical::INT32, Some(LogicalType::integer(16, true))),
            // Spark reads neither Parquet's times of day nor its UUIDs.
            Type::Int | Type::Month | Type::Minute | Type::Second | Type::Time => {
                (Physical::INT32, None)
            }
            Type::Guid | Type::Char | Type::Symbol => {
                (Physical::BYTE_ARRAY, Some(LogicalType::String))
            }
            Type::Long | Type::Timespan => (Physical::INT64, None),
            Type::Real => (Physical::FLOAT, None),
            Type::Float => (Physical::DOUBLE, None),
            Type::Date => (Physical::INT32, Some(LogicalType::Date)),
            Type::Timestamp if !self.has_companion => {
                (Physical::INT64, Some(LogicalType::timestamp(true, TimeUnit::NANOS)))
            }
            Type::Timestamp | Type::Datetime => {
                (Physical::INT64, Some(LogicalType::timestamp(true, TimeUnit::MICROS)))
            }
        };
        let mut fields = vec![self.field(&self.name, physical, logical)?];
        if self.has_companion {
            let physical = if ty == Type::Datetime { Physical::DOUBLE } else { Physical::INT32 };
            fields.push(self.field(&companion_name(&self.name, ty), physical, None)?);
        }
        Ok(fields)
    }

    fn field(
        &self,
        name: &str,
        physical: Physical,
        logical: Option<LogicalType>,
    ) -> Result<TypePtr> {
        let item =
            Node::primitive_type_builder(if self.is_list() { "element" } else { name }, physical)
                .with_repetition(Repetition::OPTIONAL)
                .with_logical_type(logical);
        let item = Arc::new(item.build()?);
        if !self.is_list() {
            return Ok(item);
        }
        let items = Node::group_type_builder("list").with_repetition(Repetition::REPEATED);
        let list = Node::group_type_builder(name)
            .with_repetition(Repetition::REQUIRED)
            .with_logical_type(Some(LogicalType::List))
            .with_fields(vec![Arc::new(items.with_fields(vec![item]).build()?)]);
        Ok(Arc::new(list.build()?))
    }
}
