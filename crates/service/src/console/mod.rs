//! The gateway's web console: its pages, and the JSON routes that they use.

mod api;

use hyper::{Method, StatusCode};
use tickwell_server::http::{HttpError, HttpRequest, HttpResponse, JSON, Visitor, respond};

const SCRIPT: &str = "text/javascript; charset=utf-8";

/// A path, its content type, and its text.
const ASSETS: [[&str; 3]; 8] = [
    ["/", "text/html; charset=utf-8", include_str!("assets/index.html")],
    ["/style.css", "text/css; charset=utf-8", include_str!("assets/style.css")],
    ["/icon.svg", "image/svg+xml", include_str!("assets/icon.svg")],
    ["/common.js", SCRIPT, include_str!("assets/common.js")],
    ["/overview.js", SCRIPT, include_str!("assets/overview.js")],
    ["/session.js", SCRIPT, include_str!("assets/session.js")],
    ["/query.js", SCRIPT, include_str!("assets/query.js")],
    ["/chart.js", SCRIPT, include_str!("assets/chart.js")],
];

pub async fn route(request: HttpRequest, visitor: Visitor) -> Result<HttpResponse, HttpError> {
    let reads = matches!(*request.method(), Method::GET | Method::HEAD);
    match request.uri().path() {
        "/api/status" if reads => visitor.in_slow_slot(api::status(&visitor)).await,
        "/api/query" => visitor.in_slow_slot(api::query(request, &visitor)).await,
        "/api/session" if request.method() == Method::POST => api::open_session(&visitor),
        path if let Some(token) = path.strip_prefix("/api/session/")
            && request.method() == Method::DELETE =>
        {
            visitor
                .sessions
                .close(&visitor.peer, token)
                .map(|()| respond(StatusCode::OK, JSON, "{}\n"))
        }
        path => match ASSETS.iter().find(|[own, ..]| reads && *own == path) {
            Some([_, kind, text]) => Ok(respond(StatusCode::OK, kind, *text)),
            None => Err(HttpError::not_found()),
        },
    }
}
