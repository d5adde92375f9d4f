//! Rows on their way through the RDB's memory and directory to the HDB, and the gateway over both.

mod days;
mod end_of_day;
mod faults;
mod gateway;
mod golden;
mod history;
mod ledger;
mod manifests;
mod restores;
mod schema;
mod upkeep;
mod writedown;
mod zones;

use std::ops::Range;

use tickwell_core::Value;

use crate::harness::{Daemon, Rdb, System, Tp, eventually};

impl System {
    /// Publishes columns that are written in q.
    #[track_caller]
    fn update(&self, table: &str, columns: &str) {
        self.publish(table, tickwell_q::constant(columns).unwrap());
    }

    /// One message of trades whose sizes are `sizes`, a minute apart from 09:00, taking turns among
    /// three symbols.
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

    /// Waits for the daemon's status to tell of trouble, and gives the text.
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
