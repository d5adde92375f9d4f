//! The one way to serve kdb+ IPC. A daemon supplies a [`Session`] for each connection; accepting,
//! the handshake, framing, limits, compression and the empty-string acknowledgement happen here.

mod codec;
mod exchange;
mod greeting;
mod input;
mod inside;
mod output;
mod pushes;
mod session;
mod shared;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::time::{Duration, Instant};

use rustix::process::{Resource, getrlimit};
use tickwell_core::budget::Budget;
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

pub use crate::access::Peer;
use crate::monitor::{METRICS, Monitor, systemd};
use crate::{Config, Listener, Throttle, http};
pub use codec::{Codec, Recipient, Response, reserve_more};
use exchange::Exchange;
pub(crate) use inside::Inside;
pub use pushes::Pushes;
pub use session::{Reply, Session, Ticket};
use shared::Shared;

/// How long open connections have to finish once the daemon is told to stop.
const SHUTDOWN_GRACE: Duration = Duration::from_secs(2);
const ACCEPT_RETRY: Duration = Duration::from_millis(50);
/// Descriptors that connections must leave for the daemon's own files.
const RESERVED_DESCRIPTORS: u64 = 128;

/// Serves connections until `shutdown`, and then until each has taken what its client had sent and
/// answered it. Every session has been dropped when it returns. What connections keep for their
/// clients counts against `budget`.
pub async fn serve<S: Session>(
    listener: Listener,
    config: Arc<Config>,
    budget: Arc<Budget>,
    shutdown: CancellationToken,
    new_session: impl Fn(Peer) -> S + Send + Sync + 'static,
) {
    let Listener { daemon, socket: listener, http, gate } = listener;
    let new_session = Arc::new(new_session);
    let shared = Shared::new(&budget);
    let mut helpers = JoinSet::new();
    helpers.spawn(gate.clone().watch_users());
    let monitor = Monitor {
        daemon,
        gate: gate.clone(),
        config: config.clone(),
        inside: Inside::new(new_session.clone(), budget),
    };
    helpers.spawn(systemd::feed_watchdog(monitor.clone()));
    if let Some(socket) = http {
        helpers.spawn(http::serve(socket, monitor));
    }
    let limit = connection_limit(&config);
    let (mut connections, mut complaints) = (JoinSet::new(), Throttle::default());
    systemd::announce_ready();
    while let Some(accepted) = shutdown.run_until_cancelled(listener.accept()).await {
        while connections.try_join_next().is_some() {}
        let complaint = match accepted {
            Ok((_, address)) if connections.len() >= limit => {
                format!(
                    "refusing {address}: {limit} connections are open ([limits] max_connections)"
                )
            }
            Ok((socket, address)) => {
                let (config, shutdown) = (config.clone(), shutdown.clone());
                let (new_session, gate, shared) =
                    (new_session.clone(), gate.clone(), shared.clone());
                connections.spawn(async move {
                    let _counted = METRICS.count_connection();
                    // Boxed, so that its state is not kept for the life of the connection.
                    let greeting = Box::pin(greeting::greet(socket, address, &config, &gate));
                    let Some(Some(greeted)) = shutdown.run_until_cancelled(greeting).await else {
                        return;
                    };
                    let session = new_session(greeted.peer.clone());
                    let revoked = greeted.peer.revoked.clone();
                    let exchange = Exchange::new(greeted, session, config.limits.wire(), shared);
                    let outcome = revoked.run_until_cancelled(exchange.run(&shutdown)).await;
                    if let Some(Err(error)) = outcome {
                        tracing::debug!("the connection from {address} ended: {error}");
                    }
                });
                continue;
            }
            Err(error) => {
                tokio::time::sleep(ACCEPT_RETRY).await;
                format!("cannot accept a connection: {error}")
            }
        };
        if let Some(suppressed) = complaints.pass(Instant::now()) {
            tracing::warn!(suppressed, "{complaint}");
        }
    }
    systemd::announce_stopping();
    drop(listener);
    helpers.shutdown().await;
    let finished = async { while connections.join_next().await.is_some() {} };
    _ = tokio::time::timeout(SHUTDOWN_GRACE, finished).await;
    connections.shutdown().await;
}

fn connection_limit(config: &Config) -> usize {
    let descriptors = getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX);
    let spare = descriptors.saturating_sub(RESERVED_DESCRIPTORS).max(descriptors / 2);
    config.limits.max_connections.min(spare.try_into().unwrap_or(usize::MAX))
}
