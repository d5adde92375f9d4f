//! The interpreter: walks expressions and applies functions.

mod amend;
pub mod append;
mod apply;
pub mod arguments;
mod builtin;
mod context;
mod expression;
mod host;
mod index;
mod iterators;
mod library;
mod names;
mod request;
pub mod rows;
mod scope;
mod settings;
pub mod tables;

pub use amend::Amendment;
pub use builtin::{Builtin, PlanRole};
pub use context::{Context, Globals};
pub use host::{Host, Request, Session};
pub use library::Library;
pub use scope::{Columns, Scope};
