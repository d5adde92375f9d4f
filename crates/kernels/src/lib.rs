//! Typed loops over vectors: arithmetic, comparison, sorting, searching, grouping and aggregates.
//!
//! Nothing here knows of syntax, plans or storage. A loop that can take more than one quick pass
//! over its input polls for an [`interrupt`]. The single files work on plain vectors; `groups`
//! builds on them, and `aggregate` on `groups`.

#[macro_use]
mod error;

pub mod aggregate;
pub mod arithmetic;
pub mod cast;
pub mod compare;
pub mod gallop;
pub mod groups;
pub mod hash;
pub mod interrupt;
pub mod logarithm;
pub mod median;
pub mod operand;
pub mod pattern;
pub mod running;
pub mod search;
pub mod select;
pub mod sizes;
pub mod sort;
pub mod temporal;
#[cfg(test)]
mod tests;
pub mod windows;

pub use aggregate::{Aggregate, Fold, Partial, Subtotals};
pub use cast::Field;
pub use compare::{Comparison, order_keys};
pub use error::{Error, ErrorKind, LONGEST_TEXT_BYTES, Result, TextSpan};
pub use gallop::{gallop, stride};
pub use groups::{End, Groups, Members, take_all};
pub use interrupt::{Cancel, poll, poll_at};
pub use operand::Operand;
pub use sizes::{block_rows, sized};
