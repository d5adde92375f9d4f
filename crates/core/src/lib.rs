//! The vocabulary that every other crate shares: q's values, table schemas, and the
//! view of stored rows that queries run over.
//!
//! The files at the top need no values: types, dates, places in a log, faults, memory limits and
//! vector instructions. Then come the folders, lowest first:
//!
//! - `schema`: tables and columns, how they may change, and how files hold them.
//! - `value`: atoms, vectors, lists and tables.
//! - `order`: the integers by which numbers and times are sorted.
//! - `stored`: the traits through which a query reads parts, and a part in memory.
//! - `conversion`: reading rows of an old schema through a new one.
//!
//! `partitioning` says how the HDB is divided, for the configuration and the store.

pub mod budget;
mod conversion;
mod error;
mod fault;
pub mod order;
pub mod partitioning;
mod position;
pub mod quota;
pub mod resident;
mod schema;
pub mod simd;
pub mod stored;
pub mod temporal;
mod types;
mod value;

pub use conversion::{Conversion, Retype, SchemaChangeError};
pub use error::{Error, Result};
pub use fault::Fault;
pub use position::{Cursor, Incarnation, LogId, Point};
pub use schema::{
    ColumnSchema, ColumnType, Link, NeedsMigration, Nested, Schema, TableSchema, layout,
};
pub use temporal::Date;
pub use types::{Attribute, Guid, Type};
pub use value::{
    Atom, Buffer, ColumnBuilder, Data, Dict, Edit, Element, Enumeration, Extent, Function,
    Interner, Lambda, List, MISSING, Ragged, Region, StoredHandle, Symbol, SymbolDictionary,
    Symbols, Table, Value, Vector,
};
