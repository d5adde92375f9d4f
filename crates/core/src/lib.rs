//! The vocabulary that every other crate shares: q's values, table schemas, and the
//! view of stored rows that queries run over.

pub mod budget;
mod conversion;
mod error;
mod evolution;
mod fault;
pub mod layout;
pub mod partitioning;
mod position;
pub mod resident;
pub mod room;
mod schema;
pub mod simd;
pub mod stored;
pub mod temporal;
mod types;
mod value;

pub use conversion::{Conversion, ConversionError, Retype};
pub use error::{Error, Result};
pub use evolution::NeedsMigration;
pub use fault::Fault;
pub use position::{Cursor, Incarnation, LogId, Point};
pub use schema::{ColumnSchema, ColumnType, Link, Schema, TableSchema};
pub use temporal::Date;
pub use types::{Attribute, Guid, Type};
pub use value::{
    Atom, Buffer, ColumnBuilder, Data, Dict, Domain, Element, Extent, Function, Interner, Lambda,
    List, MISSING, Ragged, Region, Symbol, Symbols, Table, Value, Vector,
};
