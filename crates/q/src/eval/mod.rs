//! The interpreter: walks expressions and applies functions.

mod amend;
pub mod append;
mod apply;
pub mod arguments;
mod assign;
mod builtin;
mod commands;
mod context;
mod expression;
mod globals;
mod handles;
mod host;
mod index;
mod iterators;
mod keep;
mod library;
mod names;
mod namespaces;
mod request;
pub mod rows;
mod scope;
mod script;
mod settings;
pub mod tables;
mod variables;
mod views;

pub use amend::Amendment;
pub use builtin::{Builtin, PlanRole};
pub use context::Context;
pub use host::{Host, Request, Session};
pub use library::Library;
pub use namespaces::Listing;
pub use scope::{Columns, Scope};
pub use variables::Globals;
