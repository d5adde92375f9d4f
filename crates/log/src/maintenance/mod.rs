//! What the commands do to a whole log: backup and restore, refiling days, and salvage.

mod backup;
mod refile;
mod repair;
mod salvage;

pub use salvage::{Damage, DayReport, LogReport};
