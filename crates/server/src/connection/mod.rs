//! Serves kdb+ IPC. A daemon supplies a [`Session`] for each connection. Accepting, the handshake,
//! framing, limits, compression and the empty-string acknowledgement happen here.

mod codec;
mod handshake;
mod input;
mod local;
mod message_loop;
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

use crate::access::Authenticator;
pub use crate::access::Peer;
use crate::{METRICS, Throttle};
pub use codec::{Codec, CodecError, Recipient, Response, reserve_more};
pub use local::{LocalClient, LocalError};
use message_loop::MessageLoop;
pub use pushes::Pushes;
pub use session::{Reply, Session, Ticket};
use shared::SharedBudgets;

const ACCEPT_RETRY: Duration = Duration::from_millis(50);
/// Descriptors that connections must leave for the daemon's own files.
const RESERVED_DESCRIPTORS: u64 = 128;

/// Accepts clients until `shutdown`, and returns the tasks of those that are still connected.
pub(crate) async fn accept<S: Session>(
    listener: &TcpListener,
    config: &Arc<Config>,
    auth: &Arc<Authenticator>,
    budget: &Arc<Budget>,
    shutdown: &CancellationToken,
    new_session: &Arc<impl Fn(Peer) -> S + Send + Sync + 'static>,
) -> JoinSet<()> {
    let shared = SharedBudgets::new(budget);
    let limit = connection_limit(config);
    let (mut connections, mut warnings) = (JoinSet::new(), Throttle::default());
    while let Some(accepted) = shutdown.run_until_cancelled(listener.accept()).await {
        while connections.try_join_next().is_some() {}
        let warning = match accepted {
            Ok((_, address)) if connections.len() >= limit => {
                format!(
                    "refusing {address}: {limit} connections are open ([limits] max_connections)"
                )
            }
            Ok((socket, address)) => {
                let (config, shutdown) = (config.clone(), shutdown.clone());
                let (new_session, auth, shared) =
                    (new_session.clone(), auth.clone(), shared.clone());
                connections.spawn(async move {
                    let _counted = METRICS.count_connection();
                    // Boxed, so that its state is not kept for the life of the connection.
                    let greeting = Box::pin(handshake::greet(socket, address, &config, &auth));
                    let Some(Some(handshaken)) = shutdown.run_until_cancelled(greeting).await
                    else {
                        return;
                    };
                    let session = new_session(handshaken.peer.clone());
                    let revoked = handshaken.peer.revoked.clone();
                    let message_loop =
                        MessageLoop::new(handshaken, session, config.limits.wire(), shared);
                    let outcome = revoked.run_until_cancelled(message_loop.run(&shutdown)).await;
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
        if let Some(suppressed) = warnings.pass(Instant::now()) {
            tracing::warn!(suppressed, "{warning}");
        }
    }
    connections
}

fn connection_limit(config: &Config) -> usize {
    let descriptors = getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX);
    let spare = descriptors.saturating_sub(RESERVED_DESCRIPTORS).max(descriptors / 2);
    config.limits.max_connections.min(spare.try_into().unwrap_or(usize::MAX))
}
