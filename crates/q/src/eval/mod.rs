//! The interpreter: walks expressions and applies functions.

mod amend;
mod apply;
mod context;
mod expression;
mod index;
mod iterators;
mod names;
mod request;
mod scope;

pub(crate) use apply::ELIDED;
pub use context::Context;
pub(crate) use context::Globals;
pub(crate) use iterators::Zip;
pub use scope::{Columns, Scope};
