//! The one way to serve kdb+ IPC. A daemon supplies a [`Session`] for each connection; accepting,
//! the handshake, framing, limits, compression and the empty-string acknowledgement happen here.

mod codec;
mod exchange;
mod greeting;
mod input;
mod local;
mod output;
mod pushes;
mod session;
mod shared;

use std::sync::Arc;
use std::time::{Duration, Instant};

use rustix::process::{Resource, getrlimit};
use tickwell_config::Config;
use tickwell_core::budget::Budget;
use tokio::net::TcpListener;
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

use crate::access::Gate;
pub use crate::access::Peer;
use crate::{METRICS, Throttle};
pub use codec::{Codec, CodecError, Recipient, Response, reserve_more};
use exchange::Exchange;
pub use local::{LocalClient, LocalError};
pub use pushes::Pushes;
pub use session::{Reply, Session, Ticket};
use shared::Shared;

const ACCEPT_RETRY: Duration = Duration::from_millis(50);
/// Descriptors that connections must leave for the daemon's own files.
const RESERVED_DESCRIPTORS: u64 = 128;

/// Accepts clients until `shutdown`, and returns the tasks of those that are still connected.
pub(crate) async fn accept<S: Session>(
    listener: &TcpListener,
    config: &Arc<Config>,
    gate: &Arc<Gate>,
    budget: &Arc<Budget>,
    shutdown: &CancellationToken,
    new_session: &Arc<impl Fn(Peer) -> S + Send + Sync + 'static>,
) -> JoinSet<()> {
    let shared = Shared::new(budget);
    let limit = connection_limit(config);
    let (mut connections, mut complaints) = (JoinSet::new(), Throttle::default());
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
    connections
}

fn connection_limit(config: &Config) -> usize {
    let descriptors = getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX);
    let spare = descriptors.saturating_sub(RESERVED_DESCRIPTORS).max(descriptors / 2);
    config.limits.max_connections.min(spare.try_into().unwrap_or(usize::MAX))
}
