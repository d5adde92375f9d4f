//! A system whose trades are numbered, so that a test can say that each is there exactly once.

use std::cell::Cell;
use std::ops::Deref;
use std::process::Command;

use crate::harness::*;

pub struct Ledger {
    system: System,
    sent: Cell<i64>,
}

impl Deref for Ledger {
    type Target = System;

    fn deref(&self) -> &System {
        &self.system
    }
}

impl Ledger {
    pub fn up(settings: &str) -> Ledger {
        Ledger { system: System::up(settings), sent: Cell::new(0) }
    }

    /// Publishes the next `rows` trades, in two messages.
    #[track_caller]
    pub fn send(&self, rows: i64) {
        let first = self.sent.replace(self.sent.get() + rows);
        self.trades(first..first + 1);
        self.trades(first + 1..first + rows);
    }

    #[track_caller]
    pub fn expect_all(&self, daemon: Daemon) {
        self.wait_for_rdb();
        let all = til(self.sent.get());
        self.expect(daemon, "`#asc exec size from select from trade", &all);
    }

    /// Asserts that every row is there, before an end of day and after it, and that the database
    /// passes its check.
    #[track_caller]
    pub fn audit(&self) {
        self.expect_all(Gateway);
        self.eod();
        self.expect_all(Hdb);
        self.run(&["db", "check"]).success();
    }

    pub fn stop_all(&self) {
        self.wait_for_rdb();
        [Gateway, Rdb, Hdb, Tp].into_iter().for_each(|daemon| self.stop(daemon));
    }

    pub fn remove(&self, dir: &str) {
        std::fs::remove_dir_all(self.path(dir)).unwrap();
    }

    /// Replaces a directory with a copy of another.
    pub fn copy_over(&self, from: &str, to: &str) {
        _ = std::fs::remove_dir_all(self.path(to));
        Output::of(Command::new("cp").arg("-a").args([self.path(from), self.path(to)])).success();
    }
}
