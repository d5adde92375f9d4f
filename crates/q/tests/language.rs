//! The query cases that need no tables.

// Clippy excuses `unwrap` only in test functions, and here the helpers are test code too.
#![allow(clippy::unwrap_used)]

#[path = "../../../tests/queries/cases.rs"]
mod cases;
#[path = "../../../tests/queries/printer.rs"]
mod printer;

use tickwell_q::constant;

#[test]
fn language_cases_hold() {
    cases::check("language", true, |query| constant(query).map_err(|error| error.to_string()));
}
