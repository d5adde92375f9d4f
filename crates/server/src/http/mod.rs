//! A daemon's `http` port: health, metrics, WebSockets, and any routes that the daemon adds.

mod guard;
mod response;
mod routes;
mod sessions;
mod slots;
mod upgrade;

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use http_body_util::Full;
use hyper::header::{self, HeaderValue};
use hyper::server::conn::http1;
use hyper::upgrade::OnUpgrade;
use hyper::{Method, StatusCode};
use hyper_util::rt::{TokioIo, TokioTimer};
use parking_lot::Mutex;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::mpsc;

use crate::access::{Peer, PeerAddress, boxed};
use crate::connection::{WebSocket, tune};
use crate::monitor::Monitor;
pub use guard::header_text;
pub use response::{HttpError, HttpResponse, JSON, respond};
pub use routes::{HttpRequest, Routes, Visitor};
pub use sessions::Sessions;
use slots::{ConnectionSlots, Connections, HttpClient};

const ACCEPT_RETRY: Duration = Duration::from_millis(50);

const TEXT: &str = "text/plain; charset=utf-8";
const PROMETHEUS: &str = "text/plain; version=0.0.4; charset=utf-8";

struct HttpServer {
    monitor: Monitor,
    slots: Arc<ConnectionSlots>,
    sessions: Arc<Sessions>,
    routes: Option<Routes>,
    websockets: mpsc::Sender<WebSocket>,
}

/// Where a request leaves word that its connection is to become a WebSocket.
type PendingUpgrade = Mutex<Option<(OnUpgrade, Peer)>>;

/// Serves HTTP until the future is dropped. A connection that becomes a WebSocket gives up its slot,
/// and is sent to `websockets`.
pub(crate) async fn serve(
    listener: TcpListener,
    monitor: Monitor,
    routes: Option<Routes>,
    websockets: mpsc::Sender<WebSocket>,
) {
    let slots = Arc::new(ConnectionSlots::new(&monitor.config));
    let sessions = Arc::new(Sessions::new());
    let server = Arc::new(HttpServer { monitor, slots, sessions, routes, websockets });
    tokio::join!(accept(&listener, &server), server.sessions.sweep_forever());
}

async fn accept(listener: &TcpListener, server: &Arc<HttpServer>) {
    let mut connections = Connections::default();
    loop {
        match listener.accept().await {
            Ok((socket, address)) => {
                let serve = |client| server.clone().serve(socket, client);
                server.slots.admit(&mut connections, PeerAddress::Tcp(address), serve).await;
            }
            Err(error) => {
                server.slots.warn(format_args!("cannot accept an HTTP connection: {error}"));
                tokio::time::sleep(ACCEPT_RETRY).await;
            }
        }
    }
}

impl HttpServer {
    async fn serve(self: Arc<HttpServer>, socket: TcpStream, client: Arc<HttpClient>) {
        let time_limit = self.monitor.config.limits.handshake_timeout;
        let securing = async {
            tune(&socket)?;
            self.monitor.auth.secure(socket, client.address).await
        };
        let Ok(Ok((reader, writer))) = tokio::time::timeout(time_limit, securing).await else {
            return;
        };
        let pending = PendingUpgrade::default();
        let service = hyper::service::service_fn(|request| async {
            let mut response = self
                .route(request, &client, &pending)
                .await
                .unwrap_or_else(HttpError::into_response);
            if self.slots.is_crowded() && response.status() != StatusCode::SWITCHING_PROTOCOLS {
                response
                    .headers_mut()
                    .insert(header::CONNECTION, HeaderValue::from_static("close"));
            }
            Ok::<_, Infallible>(response.map(Full::new))
        });
        let mut server = http1::Builder::new();
        server.timer(TokioTimer::new()).header_read_timeout(time_limit).max_buf_size(64 << 10);
        // With vectored writes a body is not copied, and is dropped only once it is sent.
        server.writev(true);
        let socket = TokioIo::new(tokio::io::join(reader, writer));
        if let Err(error) = server.serve_connection(socket, service).with_upgrades().await {
            tracing::debug!("the HTTP connection from {} ended: {error}", client.address);
        }
        if let Some((upgrading, peer)) = pending.into_inner()
            && let Ok(upgraded) = upgrading.await
        {
            let (reader, writer) = boxed(tokio::io::split(TokioIo::new(upgraded)));
            let _daemon_is_stopping =
                self.websockets.send(WebSocket { peer, reader, writer }).await;
        }
    }

    async fn route(
        &self,
        request: HttpRequest,
        client: &Arc<HttpClient>,
        pending: &PendingUpgrade,
    ) -> Result<HttpResponse, HttpError> {
        let monitor = &self.monitor;
        let is_websocket = upgrade::is_asked(&request);
        guard::check_site(request.headers(), is_websocket, monitor)?;
        let (path, reads) =
            (request.uri().path(), matches!(*request.method(), Method::GET | Method::HEAD));
        if reads && path == "/healthz" {
            let _serving = client.serve();
            return Ok(match &monitor.problems().await[..] {
                [] => respond(StatusCode::OK, TEXT, "ok\n"),
                problems => {
                    respond(StatusCode::SERVICE_UNAVAILABLE, TEXT, problems.join("\n") + "\n")
                }
            });
        }
        let peer = guard::log_in(request.headers(), client.address, monitor).await?;
        if reads && path == "/metrics" {
            let _serving = client.serve();
            return Ok(respond(StatusCode::OK, PROMETHEUS, monitor.metrics().await));
        }
        if is_websocket {
            let response = upgrade::accept(&request)?;
            *pending.lock() = Some((hyper::upgrade::on(request), peer));
            return Ok(response);
        }
        let routes = self.routes.ok_or_else(HttpError::not_found)?;
        let visitor = Visitor {
            peer,
            config: monitor.config.clone(),
            daemon: monitor.local.clone(),
            sessions: self.sessions.clone(),
            slots: self.slots.clone(),
            client: client.clone(),
        };
        routes(request, visitor).await
    }
}
