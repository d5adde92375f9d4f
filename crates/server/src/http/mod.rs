//! A daemon's `http` port: health and metrics, and on the gateway the console too.

mod admission;
mod api;
mod guard;

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use http_body_util::Full;
use hyper::body::{Bytes, Incoming};
use hyper::header::{self, HeaderValue};
use hyper::server::conn::http1;
use hyper::{Method, StatusCode};
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::net::{TcpListener, TcpStream};

use crate::Daemon;
use crate::monitor::Monitor;
use admission::{Admission, Client, Connections, Serving};

type Request = hyper::Request<Incoming>;
type Response = hyper::Response<Bytes>;

const ACCEPT_RETRY: Duration = Duration::from_millis(50);

const TEXT: &str = "text/plain; charset=utf-8";
const JSON: &str = "application/json";
const SCRIPT: &str = "text/javascript; charset=utf-8";
const PROMETHEUS: &str = "text/plain; version=0.0.4; charset=utf-8";
const CONTENT_POLICY: &str =
    "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

/// A path, its content type, and its text.
const CONSOLE: [[&str; 3]; 7] = [
    ["/", "text/html; charset=utf-8", include_str!("console/index.html")],
    ["/style.css", "text/css; charset=utf-8", include_str!("console/style.css")],
    ["/icon.svg", "image/svg+xml", include_str!("console/icon.svg")],
    ["/common.js", SCRIPT, include_str!("console/common.js")],
    ["/overview.js", SCRIPT, include_str!("console/overview.js")],
    ["/query.js", SCRIPT, include_str!("console/query.js")],
    ["/chart.js", SCRIPT, include_str!("console/chart.js")],
];

struct Site {
    monitor: Monitor,
    admission: Admission,
}

/// Serves until it is dropped.
pub(crate) async fn serve(listener: TcpListener, monitor: Monitor) {
    let site = Arc::new(Site { admission: Admission::new(&monitor.config), monitor });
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
        let has_console = monitor.daemon == Daemon::Gateway;
        let file = CONSOLE.iter().find(|[own, ..]| has_console && *own == path);
        match (path, file) {
            ("/metrics", _) if reads => {
                let _serving = client.serve();
                Ok(respond(StatusCode::OK, PROMETHEUS, monitor.metrics().await))
            }
            ("/api/status", _) if reads && has_console => {
                self.for_console(client, api::status(monitor)).await
            }
            ("/api/query", _) if has_console => {
                self.for_console(client, api::query(request, peer, monitor)).await
            }
            (_, Some([_, kind, text])) if reads => Ok(respond(StatusCode::OK, kind, *text)),
            _ => Err(Refusal::new(StatusCode::NOT_FOUND, "there is no such page")),
        }
    }

    /// Holds one of the console's places until the answer, which may be large, has been sent.
    async fn for_console(
        &self,
        client: &Arc<Client>,
        answer: impl Future<Output = Result<Response, Refusal>>,
    ) -> Result<Response, Refusal> {
        struct Held {
            body: Bytes,
            _serving: Serving,
        }

        impl AsRef<[u8]> for Held {
            fn as_ref(&self) -> &[u8] {
                &self.body
            }
        }

        let _serving = self.admission.serve_console(client).ok_or_else(|| {
            Refusal::new(
                StatusCode::SERVICE_UNAVAILABLE,
                "too many requests are running: try again",
            )
        })?;
        let response = answer.await.unwrap_or_else(Refusal::into_response);
        Ok(response.map(|body| Bytes::from_owner(Held { body, _serving })))
    }
}

struct Refusal {
    status: StatusCode,
    why: String,
}

impl Refusal {
    fn new(status: StatusCode, why: impl ToString) -> Refusal {
        Refusal { status, why: why.to_string() }
    }

    fn into_response(self) -> Response {
        let mut response =
            respond(self.status, JSON, serde_json::json!({ "error": self.why }).to_string());
        if self.status == StatusCode::UNAUTHORIZED {
            let challenge = HeaderValue::from_static(r#"Basic realm="Tickwell", charset="UTF-8""#);
            response.headers_mut().insert(header::WWW_AUTHENTICATE, challenge);
        }
        response
    }
}

fn respond(status: StatusCode, kind: &'static str, body: impl Into<Bytes>) -> Response {
    let mut response = Response::new(body.into());
    *response.status_mut() = status;
    let headers = [
        (header::CONTENT_TYPE, kind),
        (header::CONTENT_SECURITY_POLICY, CONTENT_POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-store"),
    ];
    response
        .headers_mut()
        .extend(headers.map(|(name, value)| (name, HeaderValue::from_static(value))));
    response
}
