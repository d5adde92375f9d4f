//! Atoms as text, both ways.

mod format;
mod parse;

pub use format::format;
pub use parse::parse;
