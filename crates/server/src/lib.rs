//! What the daemons share: configuration, connections, and their life as processes.

pub mod access;
pub mod ageing;
pub mod calendar;
pub mod config;
pub mod connection;
mod daemon;
mod fault;
mod http;
mod listener;
pub mod logging;
pub mod monitor;
pub mod permissions;
pub mod process;
pub mod queries;
mod reload;
mod storage;
pub mod survey;
mod throttle;

pub use config::Config;
pub use daemon::Daemon;
pub use fault::Fault;
pub use listener::Listener;
pub use throttle::Throttle;
