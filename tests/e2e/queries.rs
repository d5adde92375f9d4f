//! Runs the cases in tests/queries and the cookbook's examples through real daemons.

#[path = "../queries/cases.rs"]
mod cases;

use tickwell_q::constant;
use tickwell_q::display::console;

use self::cases::{Case, case};
use crate::harness::{Daemon, Gateway, Hdb, Output, Rdb, System, python, repository};

fn read(relative: &str) -> String {
    std::fs::read_to_string(repository(relative)).unwrap()
}

fn start(settings: &str) -> System {
    System::up(&format!("{settings}\n{}", read("tests/queries/tables.toml")))
}

/// Publishes the first or the second half of each table, a row at a time.
fn publish_half(system: &System, half: usize) {
    let tables = constant(read("tests/queries/rows.q")).unwrap();
    let tables = tables.as_dict().unwrap();
    for (name, table) in tables.keys().items().zip(tables.values().items()) {
        let name = String::from_utf8_lossy(name.as_text().unwrap()).into_owned();
        let middle = table.count() / 2;
        for row in [0..middle, middle..table.count()][half].clone() {
            system.publish(&name, table.slice(row..row + 1));
        }
    }
    system.wait_for_rdb();
}

#[track_caller]
fn check(system: &System, daemon: Daemon, folders: &[&str], in_order: bool) {
    let mut connection = system.connect(daemon);
    for folder in folders {
        let ask = |query: &str| connection.query(query).map_err(|error| error.to_string());
        cases::check(folder, in_order, ask);
    }
}

#[track_caller]
fn check_cookbook(system: &System, daemon: Daemon) {
    let words = |text: &str| -> Vec<Vec<String>> {
        let lines = text.lines().filter(|line| !line.starts_with("--"));
        lines.map(|line| line.split_whitespace().map(str::to_owned).collect()).collect()
    };
    let page = read("docs/cookbook.md");
    let examples: Vec<Case> =
        page.split("```q\n").skip(1).filter_map(|it| case(it.split("```").next()?)).collect();
    assert!(examples.len() >= 9);
    for Case { query, expected } in examples {
        let shown = console(&system.query(daemon, &query), 25, 200);
        assert_eq!(words(&shown), words(&expected), "{query}");
    }
}

#[test]
fn cases_hold_in_memory_and_then_in_history() {
    let system = start("");
    publish_half(&system, 0);
    publish_half(&system, 1);
    for daemon in [Rdb, Gateway] {
        check(&system, daemon, &["stored", "partition"], true);
        check_cookbook(&system, daemon);
    }
    system.eod();
    for daemon in [Hdb, Gateway] {
        check(&system, daemon, &["stored", "partition"], false);
        check_cookbook(&system, daemon);
    }
}

#[test]
fn cases_hold_when_partly_written_down() {
    for scheme in ["sequence", "hour", "sym"] {
        let system = start(&format!("rdb.partition_by = \"{scheme}\"\nrdb.max_rows = 3"));
        publish_half(&system, 0);
        system.query(Rdb, ".tick.writedown[]");
        publish_half(&system, 1);
        assert!(system.status(Rdb, "diskRows").as_long() > Some(0));
        check(&system, Rdb, &["stored", "partition"], true);
        check(&system, Gateway, &["stored", "partition"], true);
    }
}

#[test]
fn cases_hold_across_a_roll() {
    let system = start("rdb.max_rows = 4");
    publish_half(&system, 0);
    system.eod();
    publish_half(&system, 1);
    check(&system, Gateway, &["stored", "days"], false);
    system.eod();
    check(&system, Hdb, &["stored", "days"], false);
    check(&system, Hdb, &["history"], true);
}

#[test]
#[ignore = "installs from PyPI"]
fn cases_hold_for_kola() {
    let check = |system: &System, daemon, folders: &[&str]| {
        let mut script = python("tests/clients/requirements.txt");
        script.arg(repository("tests/queries/with_kola.py"));
        script.arg(system.config().address(daemon).port.to_string()).args(folders);
        Output::of(&mut script).success();
    };
    let [today, rolled] = [(); 2].map(|()| start("rdb.max_rows = 4"));
    (0..2).for_each(|half| publish_half(&today, half));
    check(&today, Rdb, &["language", "stored", "partition"]);
    publish_half(&rolled, 0);
    rolled.eod();
    publish_half(&rolled, 1);
    check(&rolled, Gateway, &["stored", "days"]);
    rolled.eod();
    check(&rolled, Hdb, &["stored", "days", "history"]);
}
