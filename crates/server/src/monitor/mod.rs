//! How a daemon is doing: its health, its metrics, and what it tells systemd. All three rest on
//! `.tick.status[]`, so they agree with what a client is told.

mod health;
mod heartbeat;
mod prometheus;
pub(crate) mod systemd;

pub use health::HealthCheck;
pub(crate) use health::Monitor;
pub use heartbeat::Heartbeat;
