//! Archiving history as Parquet, and querying it there.

use std::fmt::Write;

use super::*;

const EVERY_TYPE: &str = include_str!("../../engines/every_type.toml");
const ROWS: &str = include_str!("../../engines/every_type.csv");

/// A running HDB, with the rows of every_type.csv in its archive.
pub fn archive_of_every_type() -> System {
    let system = history(EVERY_TYPE);
    system.run_with_input(&["load", "t", "-"], ROWS.as_bytes()).success();
    run(&system, "db archive --before 2026.02.01").success();
    system
}

/// Runs a script of tests/engines in the system's directory.
pub fn run_engine(system: &System, requirements: &str, script: &str) {
    let script = repository("tests/engines").join(script);
    Output::of(python(requirements).arg(script).current_dir(system.path(""))).success();
}

#[test]
fn every_type_gives_the_same_answers_once_archived() {
    let system = history(EVERY_TYPE);
    let mut rows = String::from(ROWS);
    for (sign, nanos) in [("", 1), ("-", 2)] {
        let endless = |count| format!("{sign}0W,").repeat(count);
        let (numbers, times) = (endless(5), endless(7));
        writeln!(rows, "2026-01-06T00:00:00.00000000{nanos},A,,,,{numbers},{times}é,{sign}0w")
            .unwrap();
    }
    system.write("t.csv", rows);
    run(&system, "load t t.csv").success();
    let columns = ROWS.lines().next().unwrap().split(',');
    let mut queries: Vec<String> =
        ["select from t", "meta t", "select by sym from t"].map(String::from).into();
    for name in columns {
        queries.push(format!("select n:count i by k:{name} from t"));
        if !["note", "bids"].contains(&name) {
            queries.push(format!("{{select from t where {name}=x}} each exec {name} from t"));
            queries.push(format!("select from t where null {name}"));
        }
    }
    let answers = || queries.iter().map(|query| system.query(Hdb, query)).collect::<Vec<_>>();
    let before = answers();
    run(&system, "db archive --before 2026.02.01").success();
    assert!(!system.path("data/hdb/2026.01.06").exists());
    for ((query, before), after) in queries.iter().zip(before).zip(answers()) {
        assert_eq!(before, after, "{query}");
    }
}

#[test]
fn a_query_opens_only_the_files_that_it_needs() {
    let system = archive_of_every_type();
    let mut files = system.path("data/parquet/t/date=2026-01-06").read_dir().unwrap();
    system.stop(Hdb);
    std::fs::write(files.next().unwrap().unwrap().path(), "spoilt").unwrap();
    system.start(&[Hdb]);
    for filter in ["date=2026.01.05", "time<2026.01.05D12", "settles=2026.01.07"] {
        assert_eq!(answer(&system, Hdb, &format!("exec size from t where {filter}")), "5");
    }
    says(system.query_error(Hdb, "exec size from t"), "date=2026-01-06");
}

#[test]
fn a_load_into_an_archived_date_joins_its_file() {
    let system = history("");
    system.write("a.csv", "time,sym,price,size\n2026-01-05 10:00,B,1,1\n2026-01-06,A,2,2\n");
    system.write("b.csv", "time,sym,price,size\n2026-01-05 09:00,B,3,3\n2026-01-05,C,4,4\n");
    run(&system, "load trade a.csv").success();
    run(&system, "db archive --before 2026.01.06").success();
    says(run(&system, "load trade a.csv b.csv").success(), "2 were already loaded");
    assert_eq!(answer(&system, Hdb, "exec size from trade"), "3 1 4 2");
    assert_eq!(system.path("data/parquet/trade/date=2026-01-05").read_dir().unwrap().count(), 1);
    assert!(!system.path("data/hdb/2026.01.05").exists());
    run(&system, "db check").success();
}
