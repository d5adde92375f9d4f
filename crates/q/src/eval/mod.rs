//! The interpreter: walks expressions and applies functions. Most files add methods to [`Context`].
//!
//! - What a query is given: `host`, `context`, `library`, `builtin`, `settings`.
//! - What it is sent: `request`, `commands`, `script`, `handles`.
//! - Evaluation: `expression`, `apply`, `iterators`, `patterns`, `frames`.
//! - Names: `scope`, `names`, `assign`; `variables`, `globals`, `namespaces`, `views`, `keep`.
//! - Data: `index`, `amend`, `append`, `edits`, `rows`, `tables`, `arguments`; `enumerations`,
//!   `stored_sym`.

mod amend;
pub mod append;
mod apply;
pub mod arguments;
mod assign;
mod builtin;
mod commands;
mod context;
mod edits;
mod enumerations;
mod expression;
mod frames;
mod globals;
mod handles;
mod host;
mod index;
mod infix;
mod iterators;
mod keep;
mod library;
mod names;
mod namespaces;
mod patterns;
mod request;
pub mod rows;
mod scope;
mod script;
mod settings;
mod stored_sym;
pub mod tables;
mod variables;
mod views;

pub use amend::Amendment;
pub use builtin::{Builtin, PlanRole};
pub use context::Context;
pub use enumerations::is_link;
pub use frames::Called;
pub use host::{Host, Request, Session};
pub use library::Library;
pub use namespaces::Listing;
pub use scope::{Columns, Scope};
pub use variables::Globals;
