//! Running a plan. [`execute`] walks it, and each other file is one operator.

mod aggregate;
mod answer;
mod evaluate;
mod executor;
mod join;
mod rows;
mod top_n;
mod update;

pub use executor::execute;
pub(crate) use executor::piece_rows;
pub use join::{Joined, find_rows};
pub use rows::{count_rows, rows_at};
pub use update::per_row;
