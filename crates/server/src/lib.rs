//! What every daemon shares: connections, access, TLS, health, metrics and systemd. It knows
//! nothing of queries or of stored rows.
//!
//! Lowest first: `access` logs clients in, `connection` speaks kdb+ IPC with them, `monitor` works
//! out a daemon's health, and `http` publishes that. A daemon opens a [`Listener`] and passes it to
//! [`serve`], which runs all of these.

pub mod access;
pub mod connection;
pub mod http;
mod listener;
pub mod logging;
mod metrics;
pub mod monitor;
pub mod permissions;
pub mod process;
mod reload;
mod serve;
#[cfg(test)]
mod tests;
mod throttle;
mod unix_socket;

pub use listener::{Listener, bind};
pub use metrics::METRICS;
pub use serve::serve;
pub use throttle::Throttle;
pub use unix_socket::check_socket_file;
