//! Query plans, and all that runs them. Nothing here knows q: a plan's expressions call functions
//! through [`plan::Callable`].
//!
//! Each folder uses only those before it:
//! - [`context`]: a running query's threads, time and memory;
//! - [`plan`]: a query as data, which is a tree of operators;
//! - `scan`: reading the rows that a plan asks for, a block at a time;
//! - [`operators`]: running a plan;
//! - [`rules`]: rewriting a plan so that it runs faster.

#[macro_use]
extern crate tickwell_kernels;

pub mod context;
pub mod operators;
pub mod plan;
pub mod rules;
mod scan;

use tickwell_kernels::{Error, ErrorKind, Result};
