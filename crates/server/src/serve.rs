//! Runs a daemon's ports until it is told to stop.

use std::sync::Arc;
use std::time::Duration;

use tickwell_config::Config;
use tickwell_core::budget::Budget;
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

use crate::access::Peer;
use crate::connection::{Entrances, IpcServer, LocalClient, Session};
use crate::monitor::{Monitor, systemd};
use crate::{Listener, http};

/// How long open connections have to finish once the daemon is told to stop.
const SHUTDOWN_GRACE: Duration = Duration::from_secs(2);

/// Serves connections until `shutdown`, and then until each has answered what its client had
/// already sent. Every session has been dropped when it returns. The memory that connections keep
/// for their clients counts against `budget`.
pub async fn serve<S: Session>(
    listener: Listener,
    config: Arc<Config>,
    budget: Arc<Budget>,
    shutdown: CancellationToken,
    new_session: impl Fn(Peer) -> S + Send + Sync + 'static,
) {
    let Listener { daemon, socket, unix, http, auth, health_check, routes, write_json } = listener;
    let new_session = Arc::new(new_session);
    let local = LocalClient::new(new_session.clone(), budget.clone());
    let monitor =
        Monitor { daemon, config: config.clone(), local, auth: auth.clone(), health_check };
    let mut helpers = JoinSet::new();
    helpers.spawn(auth.clone().watch_users());
    helpers.spawn(systemd::feed_watchdog(monitor.clone()));
    let (upgraded, websockets) = mpsc::channel(1);
    if let Some(socket) = http {
        helpers.spawn(http::serve(socket, monitor, routes, upgraded));
    }
    systemd::announce_ready();
    let (unix, socket_file) = unix.unzip();
    let mut entrances = Entrances { tcp: socket, unix, websockets };
    let server = IpcServer::new(config, auth, &budget, write_json, new_session, shutdown);
    let mut connections = server.accept(&mut entrances).await;
    systemd::announce_stopping();
    drop((socket_file, entrances));
    helpers.shutdown().await;
    let finished = async { while connections.join_next().await.is_some() {} };
    _ = tokio::time::timeout(SHUTDOWN_GRACE, finished).await;
    connections.shutdown().await;
}
