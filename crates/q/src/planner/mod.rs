//! Turns templates and joins into plans. Nothing else builds one, and nothing here reads a row.
//!
//! [`relation`] puts the operators together. [`bind`] resolves a phrase's names, and [`lower`] turns
//! it into the executor's expressions, whose [`callable`]s lead back into the interpreter.

mod bind;
mod callable;
mod dictionary;
mod env;
mod functional;
mod joins;
mod lower;
mod random;
mod relation;
mod select;
#[cfg(test)]
mod tests;

pub use self::functional::{evaluate, functional_select, functional_update};
pub use self::joins::{column_names, not_a_table};
pub use self::relation::join_values;
