//! Runs `bench` at a size that shows only that it works.

use crate::harness::*;

#[test]
fn every_part_gives_figures_and_leaves_nothing_behind() {
    let system = System::new("");
    let arguments = ["bench", "--rows=36000", "--symbols=5", "--repeats=1", "--format=json"];
    let bench = |more: &[&str]| -> Vec<serde_json::Value> {
        serde_json::from_str(&system.run(&[&arguments[..], more].concat()).success()).unwrap()
    };
    let figures = [bench(&[]), bench(&["--only=ageing", "--days=4"])].concat();
    for name in [
        "in batches",
        "end of day",
        "heavy queries",
        "single rows",
        "16 publishers",
        "p99.9",
        "restart",
        "sym, 50 symbols: files",
        "after 6 writedowns",
        "unique guid",
        "a commit, with 4 days",
        "gateway: one date's query",
    ] {
        let figure = figures
            .iter()
            .find(|figure| figure["measured"]["name"].as_str().unwrap().contains(name));
        assert!(figure.expect(name)["measured"]["median"].as_f64().unwrap() > 0.0, "{name}");
    }
    assert_eq!(std::fs::read_dir(system.path("")).unwrap().count(), 1);
}
