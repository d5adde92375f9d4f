//! A daemon's `http` port: health, metrics, and any routes that the daemon adds.

mod admission;
mod guard;
mod response;
mod routes;

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use http_body_util::Full;
use hyper::header::{self, HeaderValue};
use hyper::server::conn::http1;
use hyper::{Method, StatusCode};
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::net::{TcpListener, TcpStream};

use crate::monitor::Monitor;
use admission::{Admission, Client, Connections};
pub use guard::header_text;
pub use response::{JSON, Refusal, Response, respond};
pub use routes::{Request, Routes, Visitor};

const ACCEPT_RETRY: Duration = Duration::from_millis(50);

const TEXT: &str = "text/plain; charset=utf-8";
const PROMETHEUS: &str = "text/plain; version=0.0.4; charset=utf-8";

struct Site {
    monitor: Monitor,
    admission: Arc<Admission>,
    routes: Option<Routes>,
}

/// Serves until it is dropped.
pub(crate) async fn serve(listener: TcpListener, monitor: Monitor, routes: Option<Routes>) {
    let admission = Arc::new(Admission::new(&monitor.config));
    let site = Arc::new(Site { monitor, admission, routes });
    let mut connections = Connections::default();
    loop {
        match listener.accept().await {
            Ok((socket, address)) => {
                let converse = |client| site.clone().converse(socket, client);
                site.admission.admit(&mut connections, address, converse).await;
            }
            Err(error) => {
                site.admission.complain(format_args!("cannot accept an HTTP connection: {error}"));
                tokio::time::sleep(ACCEPT_RETRY).await;
            }
        }
    }
}

impl Site {
    async fn converse(self: Arc<Site>, socket: TcpStream, client: Arc<Client>) {
        let patience = self.monitor.config.limits.handshake_timeout;
        let Ok(Ok((reader, writer))) =
            tokio::time::timeout(patience, self.monitor.gate.secure(socket)).await
        else {
            return;
        };
        let service = hyper::service::service_fn(|request| async {
            let mut response =
                self.route(request, &client).await.unwrap_or_else(Refusal::into_response);
            if self.admission.is_crowded() {
                response
                    .headers_mut()
                    .insert(header::CONNECTION, HeaderValue::from_static("close"));
            }
            Ok::<_, Infallible>(response.map(Full::new))
        });
        let mut server = http1::Builder::new();
        server.timer(TokioTimer::new()).header_read_timeout(patience).max_buf_size(64 << 10);
        // Bodies are then written from where they lie, and dropped only once they are sent.
        server.writev(true);
        if let Err(error) =
            server.serve_connection(TokioIo::new(tokio::io::join(reader, writer)), service).await
        {
            tracing::debug!("the HTTP connection from {} ended: {error}", client.address);
        }
    }

    async fn route(&self, request: Request, client: &Arc<Client>) -> Result<Response, Refusal> {
        let monitor = &self.monitor;
        guard::check_site(request.headers(), monitor)?;
        let (path, reads) =
            (request.uri().path(), matches!(*request.method(), Method::GET | Method::HEAD));
        if reads && path == "/healthz" {
            let _serving = client.serve();
            return Ok(match &monitor.dangers().await[..] {
                [] => respond(StatusCode::OK, TEXT, "ok\n"),
                dangers => {
                    respond(StatusCode::SERVICE_UNAVAILABLE, TEXT, dangers.join("\n") + "\n")
                }
            });
        }
        let peer = guard::log_in(request.headers(), client.address, monitor).await?;
        if reads && path == "/metrics" {
            let _serving = client.serve();
            return Ok(respond(StatusCode::OK, PROMETHEUS, monitor.metrics().await));
        }
        let routes = self.routes.ok_or_else(Refusal::not_found)?;
        let visitor = Visitor {
            peer,
            config: monitor.config.clone(),
            daemon: monitor.local.clone(),
            admission: self.admission.clone(),
            client: client.clone(),
        };
        routes(request, visitor).await
    }
}
