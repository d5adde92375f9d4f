//! Typed loops over vectors. Nothing here knows of syntax, scopes or limits, but a loop that can
//! take more than one quick pass over its input polls for an interrupt.

pub mod arithmetic;
pub mod cast;
pub mod compare;
pub mod hash;
pub mod logarithm;
pub mod median;
pub mod operand;
pub mod pattern;
pub mod running;
pub mod search;
pub mod select;
pub mod sort;
pub mod temporal;
#[cfg(test)]
mod tests;
pub mod windows;
