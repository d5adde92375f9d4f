//! Queries over more column files than a process may have mapped.

use std::fmt::Write;

use tickwell_core::Date;

use crate::files::{history, run};
use crate::harness::Hdb;

const DATES: i32 = 260;
/// With this many rows, a column of guids is mapped and not read into memory.
const ROWS: i32 = 64;

#[test]
fn a_query_may_hold_more_columns_than_there_are_mappings() {
    let guids: String = (0..100).map(|at| format!(", 'g{at}:guid:optional'")).collect();
    let system = history(&format!(
        "query.timeout = '10m'\n[[tables]]\nname = 't'\ncolumns = ['time:timestamp', 'sym:symbol', 'id:guid'{guids}]"
    ));
    let mut rows = String::from("time,sym,id\n");
    for row in 0..DATES * ROWS {
        writeln!(rows, "{},A,00000000-0000-0000-0000-{row:012}", Date(row / ROWS)).unwrap();
    }
    system.write("t.csv", rows);
    run(&system, "load t t.csv").success();

    // The parts are too many to stay open, so each round maps their files anew.
    let query = "r:raze {select from t where date=x} each raze 3#enlist date; \
        (count r; sum \"J\"$-12#'string r`id; all null r`g99)";
    let rows = i64::from(DATES * ROWS);
    system.expect(Hdb, query, &format!("({};{};1b)", 3 * rows, 3 * rows * (rows - 1) / 2));
    let maps = std::fs::read_to_string(format!("/proc/{}/maps", system.pid(Hdb))).unwrap();
    assert!(maps.lines().count() < 25_000, "only open parts stay mapped");
}
