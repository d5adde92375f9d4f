//! What the RDB, the HDB and the gateway share. Each supplies a [`Backend`], and [`Queries`]
//! answers its clients.
//!
//! Lowest first: `rdb_protocol` is how a gateway reads an RDB's rows; `catalog` applies a user's
//! roles to the backend's tables; `session` runs one connection's queries and records them in the
//! `audit` log; `console` is the gateway's web pages and JSON routes; and `serve` starts them all.

mod audit;
mod backend;
mod catalog;
mod console;
mod error;
mod parts;
mod queries;
pub mod rdb_protocol;
mod serve;
mod session;
pub mod status;

pub use audit::{Audit, AuditError};
pub use backend::Backend;
pub use error::{Error, Result};
pub use parts::{PARTS, parts_table};
pub use queries::{Queries, engine};
