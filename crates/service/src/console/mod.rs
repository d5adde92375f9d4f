//! The gateway's web console: its pages, and the JSON routes that they use.

mod api;

use hyper::{Method, StatusCode};
use tickwell_server::http::{HttpError, HttpRequest, HttpResponse, Visitor, respond};

const SCRIPT: &str = "text/javascript; charset=utf-8";

/// A path, its content type, and its text.
const ASSETS: [[&str; 3]; 7] = [
    ["/", "text/html; charset=utf-8", include_str!("assets/index.html")],
    ["/style.css", "text/css; charset=utf-8", include_str!("assets/style.css")],
    ["/icon.svg", "image/svg+xml", include_str!("assets/icon.svg")],
    ["/common.js", SCRIPT, include_str!("assets/common.js")],
    ["/overview.js", SCRIPT, include_str!("assets/overview.js")],
    ["/query.js", SCRIPT, include_str!("assets/query.js")],
    ["/chart.js", SCRIPT, include_str!("assets/chart.js")],
];

pub async fn route(request: HttpRequest, visitor: Visitor) -> Result<HttpResponse, HttpError> {
    let reads = matches!(*request.method(), Method::GET | Method::HEAD);
    match request.uri().path() {
        "/api/status" if reads => visitor.in_slow_slot(api::status(&visitor)).await,
        "/api/query" => visitor.in_slow_slot(api::query(request, &visitor)).await,
        path => match ASSETS.iter().find(|[own, ..]| reads && *own == path) {
            Some([_, kind, text]) => Ok(respond(StatusCode::OK, kind, *text)),
            None => Err(HttpError::not_found()),
        },
    }
}
