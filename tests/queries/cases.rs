//! Reads and checks the cases in the folders beside this file.
//!
//! A case is a line `q) query`, and then what it must give. A blank line ends it, and `/ ` starts a
//! comment. What it must give is only ever compared as text, and is one of:
//!
//! - the answer on one line, as printer.rs prints it;
//! - a table as a line of names and a line for each row, with `|` between the cells. These rows may
//!   come in any order from history, which sorts by symbol;
//! - a quote, and part of the error.
//!
//! A case that fails shows the text that it got. The folder says where a case runs:
//!
//! - `language`: with no tables;
//! - `stored`: on the rows of rows.q, in every state of storage;
//! - `partition`: in the states where all those rows are in one partition;
//! - `days`: where they are in two, in the HDB and through the gateway across a roll;
//! - `history`: in that HDB alone, in its order of rows.

use std::fs;
use std::path::Path;

use tickwell_core::{Table, Value};

use crate::printer::Printer;

/// Storage decides the order in which floats are summed, and so a sum's last bits. Fourteen digits
/// hide those, and still tell apart any two floats that q's `=` does.
const PRINTER: Printer = Printer { digits: 14 };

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

pub fn cases(folder: &str) -> Vec<Case> {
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

/// A line of names, and a line for each row.
fn grid(table: &Table) -> String {
    let mut lines = vec![String::new(); table.rows() + 1];
    for (name, column) in table.iter() {
        let cells = column.items().map(|item| PRINTER.value(&item));
        let cells: Vec<String> = std::iter::once(name.to_string()).chain(cells).collect();
        let width = cells.iter().map(String::len).max().unwrap();
        for (line, cell) in lines.iter_mut().zip(cells) {
            line.push_str(&format!("{cell:width$} | "));
        }
    }
    lines.iter().map(|line| line.trim_end_matches([' ', '|'])).collect::<Vec<_>>().join("\n")
}

/// Cells do not show whether a column of atoms is a vector, as it should be, or a general list.
fn fits_grid(table: &Table) -> bool {
    table.columns().iter().all(|column| Value::from_items(column.items().collect()) == *column)
}

fn sorted_rows(grid: &str) -> Vec<&str> {
    let mut lines: Vec<&str> = grid.lines().collect();
    lines[1..].sort();
    lines
}

/// Fails with every case of a folder that gets a wrong answer. Unless `in_order`, the rows of a
/// table that is written a row to a line may come in any order.
#[track_caller]
pub fn check(folder: &str, in_order: bool, mut ask: impl FnMut(&str) -> Result<Value, String>) {
    let fault = |Case { query, expected }: Case| {
        let (agrees, got) = match ask(&query) {
            Err(error) => {
                let fragment = expected.strip_prefix('\'');
                (fragment.is_some_and(|it| error.contains(it)), format!("'{error}"))
            }
            Ok(Value::Table(table)) if expected.contains('\n') && fits_grid(&table) => {
                let got = grid(&table);
                (got == expected || (!in_order && sorted_rows(&got) == sorted_rows(&expected)), got)
            }
            Ok(value) => {
                let got = PRINTER.value(&value);
                (got == expected, got)
            }
        };
        (!agrees).then(|| format!("q) {query}\n/ expected\n{expected}\n/ got\n{got}\n"))
    };
    let faults: Vec<String> = cases(folder).into_iter().filter_map(fault).collect();
    assert!(faults.is_empty(), "{} in {folder}:\n{}", faults.len(), faults.join("\n"));
}
