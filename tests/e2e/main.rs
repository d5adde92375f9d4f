//! Tests of the real binary, with real daemons, sockets and files. One module a topic.

// Clippy excuses `unwrap` only in test functions, and here the helpers are test code too.
#![allow(clippy::unwrap_used)]

mod access;
mod bench;
mod commands;
mod files;
pub mod harness;
mod http;
mod kills;
mod market_data;
mod memory;
mod operating;
#[path = "../queries/printer.rs"]
mod printer;
mod prompt;
mod queries;
mod query_settings;
mod reads;
mod storage;
mod systemd;
mod third_party;
mod tickerplant;
mod tools;
mod transports;
mod tutorial;
mod variables;
