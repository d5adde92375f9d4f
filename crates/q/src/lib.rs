//! q without files or the shell, and with q-sql over stored tables, which it only reads.
//!
//! Each folder uses only those before it:
//! - `text`: atoms to and from their spelling;
//! - `syntax`: q text to a tree;
//! - [`display`]: values as a q user expects to see them;
//! - `eval`: the interpreter, which walks a tree;
//! - `planner`: a template or a join to a plan, for the executor to run;
//! - `builtins`: the operators and keywords, each with what a plan may assume of it.
//!
//! An [`Engine`] hands the builtins and the planner to the interpreter, and runs requests.
//! [`date_hint`] reads a query for a slip that gives no error.

#[macro_use]
extern crate tickwell_kernels;

mod builtins;
pub mod display;
mod engine;
mod eval;
mod hint;
mod planner;
mod syntax;
#[cfg(test)]
mod tests;
mod text;

pub use engine::{Engine, NoTables, constant, keywords};
pub use eval::{Host, Request, Session};
pub use hint::date_hint;
pub use tickwell_executor::context::{Limits, Metered, keep_little_memory, release_freed_memory};
pub use tickwell_kernels::interrupt::Cancel;
pub use tickwell_kernels::{Error, ErrorKind, Result};
