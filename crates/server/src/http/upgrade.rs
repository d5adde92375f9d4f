//! The HTTP request that opens a WebSocket.

use base64::prelude::{BASE64_STANDARD, Engine};
use hyper::StatusCode;
use hyper::header::{self, HeaderValue};
use ring::digest::{SHA1_FOR_LEGACY_USE_ONLY, digest};

use super::guard::header_text;
use super::response::{HttpError, HttpResponse};
use super::routes::HttpRequest;

/// RFC 6455 gives this constant, with which a server shows that it understood the request.
const KEY_SUFFIX: &str = "258EAFA5-E914-47DA-95CA-C5AB0DC85B11";

/// Whether a request is for a WebSocket that carries kdb+ IPC. As in kdb+, any path will do, except
/// that those under `/api/` are left to the daemon's routes.
pub fn is_asked(request: &HttpRequest) -> bool {
    let protocol = header_text(request.headers(), header::UPGRADE).unwrap_or_default();
    request.method() == hyper::Method::GET
        && protocol.eq_ignore_ascii_case("websocket")
        && !request.uri().path().starts_with("/api/")
}

/// The response that switches the protocol.
pub fn accept(request: &HttpRequest) -> Result<HttpResponse, HttpError> {
    let refuse = |why: &str| HttpError::new(StatusCode::BAD_REQUEST, why);
    if header_text(request.headers(), header::SEC_WEBSOCKET_VERSION) != Some("13") {
        return Err(refuse("Sec-WebSocket-Version must be 13"));
    }
    let key = header_text(request.headers(), header::SEC_WEBSOCKET_KEY);
    let key = key.ok_or_else(|| refuse("Sec-WebSocket-Key is missing"))?;
    let proof = digest(&SHA1_FOR_LEGACY_USE_ONLY, [key, KEY_SUFFIX].concat().as_bytes());
    let proof = HeaderValue::try_from(BASE64_STANDARD.encode(proof)).expect("base64 is ASCII");
    let mut response = HttpResponse::default();
    *response.status_mut() = StatusCode::SWITCHING_PROTOCOLS;
    response.headers_mut().extend([
        (header::CONNECTION, HeaderValue::from_static("Upgrade")),
        (header::UPGRADE, HeaderValue::from_static("websocket")),
        (header::SEC_WEBSOCKET_ACCEPT, proof),
    ]);
    Ok(response)
}
