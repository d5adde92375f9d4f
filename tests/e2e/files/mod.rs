//! Other programs' files, in and out.

pub mod archive;
mod csv;
mod kdb;
mod load;
mod spark;
mod times;

use crate::harness::*;

/// An answer as CSV, with its lines joined by spaces.
#[track_caller]
pub fn answer(system: &System, daemon: Daemon, query: &str) -> String {
    let mut text = Vec::new();
    tickwell_formats::csv::write(&system.query(daemon, query), &mut text).unwrap();
    String::from_utf8(text).unwrap().lines().collect::<Vec<_>>().join(" ")
}

/// Runs a command whose arguments hold no spaces.
pub fn run(system: &System, command: &str) -> Output {
    system.run(&command.split(' ').collect::<Vec<_>>())
}

/// A system with only its HDB running.
pub fn history(settings: &str) -> System {
    let system = System::new(settings);
    system.start(&[Hdb]);
    system
}

#[track_caller]
fn says(text: impl AsRef<str>, expected: &str) {
    assert!(text.as_ref().contains(expected), "{expected:?} is not in {}", text.as_ref());
}
