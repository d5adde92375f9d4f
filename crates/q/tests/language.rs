//! The query cases that need no tables.

// Clippy excuses `unwrap` only in test functions, and here the helpers are test code too.
#![allow(clippy::unwrap_used)]

#[path = "../../../tests/queries/cases.rs"]
mod cases;
#[path = "../../../tests/queries/printer.rs"]
mod printer;

use std::collections::HashSet;

use tickwell_core::Value;
use tickwell_q::{constant, display, keywords};

#[test]
fn language_cases_hold() {
    cases::check("language", true, |query| constant(query).map_err(|error| error.to_string()));
}

/// A case's tree gives what its text does, and fails if that does.
#[test]
fn trees_agree_with_their_text() {
    let outcome = |query: &str| constant(query).map(|value| display::inline(&value)).ok();
    let differs = |case: &cases::Case| {
        let text = display::inline(&Value::string(&case.query));
        let (of_tree, of_text) = (outcome(&format!("eval parse {text}")), outcome(&case.query));
        // Text that ends in an assignment gives the generic null, and a tree gives what it assigns.
        let is_silent = of_text.as_deref() == Some("::") && of_tree.is_some();
        // A backtrace shows the text itself, which a tree does not have.
        of_tree != of_text && !is_silent && !case.query.contains(".Q.trp")
    };
    let cases = cases::cases("language");
    let faults = Vec::from_iter(cases.iter().filter(|it| differs(it)).map(|it| &it.query));
    assert!(faults.is_empty(), "{faults:#?}");
}

/// The cases are the fuzzer's seeds, and it would seldom spell a name by chance.
#[test]
fn every_builtin_is_in_some_case() {
    let all = ["language", "stored", "partition", "days", "history"].map(cases::cases);
    let is_apart = |letter: char| !letter.is_alphanumeric() && letter != '.';
    let words: HashSet<&str> =
        all.iter().flatten().flat_map(|it| it.query.split(is_apart)).collect();
    let absent = Vec::from_iter(keywords().filter(|name| !words.contains(name)));
    assert!(absent.is_empty(), "no case in tests/queries uses {absent:?}");
}
