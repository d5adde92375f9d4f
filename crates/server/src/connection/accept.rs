//! Takes clients from every way in, under one limit, and runs a message loop for each.

use std::future::pending;
use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use rustix::process::{Resource, getrlimit};
use tickwell_config::Config;
use tickwell_core::budget::Budget;
use tokio::net::{TcpListener, TcpStream, UnixListener, UnixStream};
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

use super::handshake::{self, Handshaken};
use super::message_loop::MessageLoop;
use super::websocket::{JsonWriter, Relay, WebSocket, WriteJson};
use super::{Peer, Session, SharedBudgets};
use crate::access::{Authenticator, PeerAddress};
use crate::{METRICS, Throttle};

const ACCEPT_RETRY: Duration = Duration::from_millis(50);
/// Descriptors that connections must leave for the daemon's own files.
const RESERVED_DESCRIPTORS: u64 = 128;

pub(crate) struct Entrances {
    pub tcp: TcpListener,
    pub unix: Option<UnixListener>,
    /// The clients that the `http` port has logged in and upgraded.
    pub websockets: mpsc::Receiver<WebSocket>,
}

enum Arrival {
    Tcp(TcpStream),
    Unix(UnixStream),
    WebSocket(Box<WebSocket>),
}

impl Entrances {
    async fn next(&mut self) -> io::Result<(Arrival, PeerAddress)> {
        let unix = async {
            match &self.unix {
                Some(listener) => listener.accept().await,
                None => pending().await,
            }
        };
        tokio::select! {
            accepted = self.tcp.accept() => {
                accepted.map(|(socket, address)| (Arrival::Tcp(socket), PeerAddress::Tcp(address)))
            }
            accepted = unix => {
                let (socket, _) = accepted?;
                let pid = socket.peer_cred()?.pid().unwrap_or(0);
                Ok((Arrival::Unix(socket), PeerAddress::Unix { pid }))
            }
            Some(websocket) = self.websockets.recv() => {
                let address = websocket.peer.address;
                Ok((Arrival::WebSocket(Box::new(websocket)), address))
            }
        }
    }
}

pub(crate) struct IpcServer<F> {
    config: Arc<Config>,
    auth: Arc<Authenticator>,
    shared: Arc<SharedBudgets>,
    json: Option<JsonWriter>,
    new_session: Arc<F>,
    shutdown: CancellationToken,
}

impl<S: Session, F: Fn(Peer) -> S + Send + Sync + 'static> IpcServer<F> {
    pub fn new(
        config: Arc<Config>,
        auth: Arc<Authenticator>,
        budget: &Arc<Budget>,
        write_json: Option<WriteJson>,
        new_session: Arc<F>,
        shutdown: CancellationToken,
    ) -> Arc<IpcServer<F>> {
        let (shared, max_bytes) = (SharedBudgets::new(budget), config.query.max_result_bytes);
        let json = write_json.map(|write| JsonWriter { write, max_bytes, budget: budget.clone() });
        Arc::new(IpcServer { config, auth, shared, json, new_session, shutdown })
    }

    /// Accepts clients until shutdown, and returns the tasks of those that are still connected.
    pub async fn accept(self: Arc<Self>, entrances: &mut Entrances) -> JoinSet<()> {
        let limit = connection_limit(&self.config);
        let (mut connections, mut warnings) = (JoinSet::new(), Throttle::default());
        while let Some(accepted) = self.shutdown.run_until_cancelled(entrances.next()).await {
            while connections.try_join_next().is_some() {}
            let warning = match accepted {
                Ok((_, address)) if connections.len() >= limit => format!(
                    "refusing {address}: {limit} connections are open ([limits] max_connections)"
                ),
                Ok((arrival, address)) => {
                    connections.spawn(self.clone().serve(arrival, address));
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

    async fn serve(self: Arc<Self>, arrival: Arrival, address: PeerAddress) {
        let _counted = METRICS.count_connection();
        // Boxed, so that its state is not kept for the life of the connection.
        let greeting = Box::pin(self.greet(arrival, address));
        let Some(Some((handshaken, relay))) = self.shutdown.run_until_cancelled(greeting).await
        else {
            return;
        };
        let session = (self.new_session)(handshaken.peer.clone());
        let revoked = handshaken.peer.revoked.clone();
        let message_loop =
            MessageLoop::new(handshaken, session, self.config.limits.wire(), self.shared.clone());
        let outcome = match relay {
            None => revoked.run_until_cancelled(message_loop.run(&self.shutdown)).await,
            Some(relay) => {
                let relayed = Box::pin(relay.run_beside(message_loop.run(&self.shutdown)));
                revoked.run_until_cancelled(relayed).await
            }
        };
        if let Some(Err(error)) = outcome {
            tracing::debug!("the connection from {address} ended: {error}");
        }
    }

    /// Returns `None` if the client is refused, which the protocol signals by closing.
    async fn greet(
        &self,
        arrival: Arrival,
        address: PeerAddress,
    ) -> Option<(Handshaken, Option<Relay>)> {
        let greeting = async {
            Ok(match arrival {
                Arrival::Tcp(socket) => {
                    (handshake::over_tcp(socket, address, &self.auth).await?, None)
                }
                Arrival::Unix(socket) => {
                    (handshake::shake_hands(socket, address, true, &self.auth).await?, None)
                }
                Arrival::WebSocket(websocket) => {
                    let (handshaken, relay) = websocket.open(self.json.clone());
                    (handshaken, Some(relay))
                }
            })
        };
        let greeted = tokio::time::timeout(self.config.limits.handshake_timeout, greeting).await;
        let greeted =
            greeted.unwrap_or_else(|_| Err(io::Error::other("the handshake took too long")));
        greeted.inspect_err(|error| tracing::debug!("refusing {address}: {error}")).ok()
    }
}

fn connection_limit(config: &Config) -> usize {
    let descriptors = getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX);
    let spare = descriptors.saturating_sub(RESERVED_DESCRIPTORS).max(descriptors / 2);
    config.limits.max_connections.min(spare.try_into().unwrap_or(usize::MAX))
}
