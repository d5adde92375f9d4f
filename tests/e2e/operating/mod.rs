//! What an operator's edits and mistakes do, and how they are reported.

mod audit;
mod config_check;
mod crowds;
mod reload;

use crate::harness::*;

impl System {
    fn await_log(&self, daemon: Daemon, text: &str) {
        eventually(text, || self.log(daemon).contains(text).then_some(()));
    }

    /// Asserts that `config check` fails, with this text in its report.
    #[track_caller]
    fn check_finds(&self, reason: &str) {
        let errors = self.run(&["config", "check"]).failure(1);
        assert!(errors.contains(reason), "{errors}");
    }

    #[track_caller]
    fn check_passes(&self) -> String {
        self.run(&["config", "check"]).success()
    }
}

fn health(port: &Port) -> (u16, String) {
    http(port, "GET /healthz", &[], "")
}
