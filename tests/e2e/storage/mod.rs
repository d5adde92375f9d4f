//! Rows on their way through the RDB's memory and directory to the HDB, and the gateway over both.

mod days;
mod end_of_day;
mod faults;
mod gateway;
mod golden;
mod history;
mod ledger;
mod manifests;
mod nested;
mod restores;
mod schema;
mod upkeep;
mod writedown;
mod zones;

use std::ops::Range;

use tickwell_core::Value;

use crate::harness::{Daemon, Rdb, System, Tp, eventually};

/// Three rows of every type, as the items of a list: a column for each of `Type::ALL`, then strings
/// and float lists. It is in the printed form, so it serves as input and as the expected answer.
const EVERY_TYPE: &str = "\
    010b;\
    \"G\"$(\"00000000-0000-0000-0000-000000000000\";\"8c680a01-5a49-5aab-5a65-d4bfddb6a661\";\"00000000-0000-0000-0000-000000000000\");\
    0x00ff01;0N 0W 1h;0N -0W 1i;0N 0W 1;0N 0w 1.5e;0n -0w 1.5;\" a\\n\";``b`c;\
    0N 0W 2026.01.05D01:00:00.000000000;0N 0W 2026.01m;0N 0W 2026.01.05;\
    0N 0w 2026.01.05T01:00:00.000;0N 0W 0D01:00:00.000000000;0N 0W 01:00;0N 0W 01:00:00;\
    0N 0W 01:00:00.000;(\"\";\"two\";enlist \"3\");(`float$();1 0n;enlist 2f)";

impl System {
    /// Publishes columns that are written in q.
    #[track_caller]
    fn update(&self, table: &str, columns: &str) {
        self.publish(table, tickwell_q::constant(columns).unwrap());
    }

    /// Publishes one message of trades whose sizes are `sizes`, a minute apart from 09:00, cycling
    /// through three symbols.
    fn trades(&self, sizes: Range<i64>) {
        let Range { start, end } = sizes;
        let day = self.query(Tp, ".u.d").as_long().unwrap();
        let n = format!("{start}+til {end}-{start}");
        self.update(
            "trade",
            &format!("{{((2000.01.01+{day})+0D09+0D00:01*x mod 300;`C`A`B x mod 3;x%2;x)}} {n}"),
        );
    }

    #[track_caller]
    fn wait_for_status(&self, daemon: Daemon, key: &str, expected: impl Into<Value>) {
        let expected = expected.into();
        eventually(&format!("{key} to be {expected:?}"), || {
            (self.status(daemon, key) == expected).then_some(())
        });
    }

    /// Waits until the daemon's status reports trouble, and returns the text.
    fn trouble(&self, daemon: Daemon) -> String {
        let text = || {
            String::from_utf8(self.status(daemon, "trouble").as_text().unwrap().to_vec()).unwrap()
        };
        eventually("trouble", || Some(text()).filter(|text| !text.is_empty()))
    }

    fn write_down(&self) {
        self.wait_for_rdb();
        self.query(Rdb, ".tick.writedown[]");
    }

    /// The directories within one, in order of name.
    fn dirs(&self, relative: &str) -> Vec<String> {
        let entries = std::fs::read_dir(self.path(relative)).into_iter().flatten().flatten();
        let dirs = entries.filter(|entry| entry.path().is_dir());
        let mut names: Vec<String> =
            dirs.map(|entry| entry.file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }
}
