//! A pure, read-only subset of q, with q-sql over stored tables.
//!
//! Text goes through `syntax` to a tree, which `eval` walks. `words` are the operators and
//! keywords, and hand their vectors to `kernels`. Templates run in `sql`. An [`Engine`] holds every
//! query to the limits in `guard`.

pub mod display;
mod engine;
mod error;
pub mod eval;
mod guard;
pub mod interrupt;
mod joins;
pub mod kernels;
pub mod sql;
pub mod syntax;
#[cfg(test)]
mod tests;
mod text;
pub mod words;

pub use engine::{Engine, Host, NoTables, Request, Session, constant};
pub use error::{Error, ErrorKind, Result};
pub use guard::{Cancel, Limits, Metered, keep_little_memory, release_freed_memory};
pub use words::keywords;
