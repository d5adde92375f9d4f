//! How a value holds a stored table, which is defined in a layer above values.

use std::any::Any;
use std::fmt;
use std::sync::Arc;

use crate::TableSchema;

/// A table whose rows are still in storage. Only the `stored` module makes a handle or looks inside
/// one. Two handles are equal if their tables have the same name.
#[derive(Clone)]
pub struct StoredHandle {
    pub(crate) schema: Arc<TableSchema>,
    pub(crate) table: Arc<dyn Any + Send + Sync>,
}

impl PartialEq for StoredHandle {
    fn eq(&self, other: &StoredHandle) -> bool {
        self.schema.name == other.schema.name
    }
}

impl fmt::Debug for StoredHandle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "stored table {}", self.schema.name)
    }
}
