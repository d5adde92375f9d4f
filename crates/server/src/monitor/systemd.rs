//! What a daemon tells systemd, or whatever else set `NOTIFY_SOCKET`.

use std::io;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::time::Duration;

use super::health::Monitor;

/// The watchdog is fed several times a period, so that a late answer or two does not cost a
/// restart.
const FEEDS_PER_PERIOD: u32 = 4;
const LONGEST_PAUSE: Duration = Duration::from_secs(5);
/// systemd ignores a message of over 4 KiB, and would miss the watchdog's part of it.
const LONGEST_STATUS: usize = 2 << 10;

pub fn announce_ready() {
    if let Err(error) = notify("READY=1\n") {
        tracing::warn!("cannot write to NOTIFY_SOCKET: {error}");
    }
}

pub fn announce_stopping() {
    let _reported_at_start = notify("STOPPING=1\n");
}

/// Feeds the watchdog while the daemon answers. That includes while it waits for another daemon or
/// for disk space, since a restart would not help.
pub async fn feed_watchdog(monitor: Monitor) {
    let Some(period) = watchdog_period() else { return };
    loop {
        match monitor.live_status().await {
            Ok(status) => {
                let problems = monitor.problems_in(&status).await.join("; ").replace('\n', " ");
                let status = if problems.is_empty() { "serving" } else { &problems };
                let status = &status[..status.floor_char_boundary(LONGEST_STATUS)];
                let _reported_at_start = notify(&format!("WATCHDOG=1\nSTATUS={status}\n"));
            }
            Err(why) => tracing::error!("not feeding the watchdog: {why}"),
        }
        tokio::time::sleep((period / FEEDS_PER_PERIOD).min(LONGEST_PAUSE)).await;
    }
}

fn watchdog_period() -> Option<Duration> {
    let number = |name| std::env::var(name).ok()?.parse::<u64>().ok();
    let is_ours = number("WATCHDOG_PID").is_none_or(|pid| pid == u64::from(std::process::id()));
    number("WATCHDOG_USEC").filter(|_| is_ours).map(Duration::from_micros)
}

/// The sd-notify crate would take an abstract name, written `@NAME`, for a path.
fn notify(message: &str) -> io::Result<()> {
    let Some(name) = std::env::var_os("NOTIFY_SOCKET").filter(|name| !name.is_empty()) else {
        return Ok(());
    };
    let address = match name.as_encoded_bytes() {
        [b'@', name @ ..] => SocketAddr::from_abstract_name(name),
        _ => SocketAddr::from_pathname(&name),
    };
    UnixDatagram::unbound()?.send_to_addr(message.as_bytes(), &address?).map(drop)
}
