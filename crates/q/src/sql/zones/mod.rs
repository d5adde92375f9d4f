//! Using the parts' zones in place of their rows.
//!
//! A [`Formula`] is arithmetic that zones can say something about. [`sieve`] drops the zones in
//! which no row can pass a constraint. [`division`] finds those that lie wholly in a group, and
//! [`aggregate`] says what each of them comes to.

mod aggregate;
mod division;
mod formula;
mod sieve;

pub use self::aggregate::ZoneAggregate;
pub use self::division::Division;
pub use self::formula::Formula;
pub use self::sieve::{Test, sift};
