//! Reads and checks the cases in the folders beside this file.
//!
//! A case is a line `q) query`, and then its answer as a q expression, or a quote and part of the
//! error that it must give. A blank line ends it, and `/ ` starts a comment. The folder says where
//! it runs:
//!
//! - `language`: with no tables;
//! - `stored`: on the rows of rows.q, in every state of storage;
//! - `partition`: in the states where all those rows are in one partition;
//! - `days`: where they are in two, in the HDB and through the gateway across a roll;
//! - `history`: in that HDB alone, in its order of rows.

use std::fs;
use std::path::Path;

use tickwell_core::Value;
use tickwell_q::constant;
use tickwell_q::display::inline;

pub struct Case {
    pub query: String,
    pub expected: String,
}

/// A query goes on over the indented lines after it.
pub fn case(text: &str) -> Option<Case> {
    let mut lines = text.lines().filter(|line| !line.starts_with("/ ")).peekable();
    let mut query = lines.next()?.strip_prefix("q) ").expect(text).to_owned();
    while let Some(more) = lines.next_if(|line| line.starts_with("   ")) {
        query.push_str(more);
    }
    Some(Case { query, expected: lines.collect::<Vec<_>>().join("\n") })
}

fn cases(folder: &str) -> Vec<Case> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/queries");
    let mut cases = Vec::new();
    for file in fs::read_dir(root.join(folder)).unwrap() {
        cases.extend(
            fs::read_to_string(file.unwrap().path()).unwrap().split("\n\n").filter_map(case),
        );
    }
    assert!(!cases.is_empty(), "no cases in {folder}");
    cases
}

/// Fails with every case of a folder whose answer `agrees` does not accept.
#[track_caller]
pub fn check(
    folder: &str,
    mut ask: impl FnMut(&str) -> Result<Value, String>,
    agrees: impl Fn(&Value, &Value) -> bool,
) {
    let fault = |Case { query, expected }: Case| {
        let got = match (ask(&query), expected.strip_prefix('\'')) {
            (Err(error), Some(fragment)) if error.contains(fragment) => return None,
            (Ok(got), None) if constant(&expected).is_ok_and(|it| agrees(&got, &it)) => {
                return None;
            }
            (Ok(got), _) => inline(&got),
            (Err(error), _) => format!("'{error}"),
        };
        Some(format!("q) {query}\n  expected {expected}\n  got      {got}"))
    };
    let faults: Vec<String> = cases(folder).into_iter().filter_map(fault).collect();
    assert!(faults.is_empty(), "{} in {folder}:\n{}", faults.len(), faults.join("\n"));
}
