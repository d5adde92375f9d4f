//! The configuration, which is one file for every daemon and command, and what follows from it.
//!
//! Lowest first: `units`, `socket`, `sections` and `tables` are what the file can say, and `config`
//! holds the result, which `load` reads and `check` checks. `calendar` and `ageing` work out days
//! from `[day]`, `storage` gives the store its settings, and `dial` and `calls` reach the daemons.

pub mod ageing;
pub mod calendar;
pub mod calls;
mod changes;
mod check;
mod config;
mod daemon;
mod dial;
mod error;
mod load;
mod sections;
mod socket;
mod storage;
mod tables;
#[cfg(test)]
mod tests;
pub mod units;

pub use changes::KeyValues;
pub use check::real_path;
pub use daemon::Daemon;
pub use error::{Error, TableError};
pub use sections::*;
pub use socket::{Socket, Target};
pub use tables::{SymbolThresholds, TableSettings};
pub use units::{Address, Keep, Period, RollAt};

pub use self::config::{Config, DEFAULT_TEXT, Endpoint};
