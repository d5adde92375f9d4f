//! HTTP responses, each with the headers that keep a browser from misusing it.

use hyper::StatusCode;
use hyper::body::Bytes;
use hyper::header::{self, HeaderValue};

pub type HttpResponse = hyper::Response<Bytes>;

pub const JSON: &str = "application/json";
const CONTENT_POLICY: &str =
    "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

/// An error status, with a reason that is sent as JSON.
pub struct HttpError {
    status: StatusCode,
    why: String,
}

impl HttpError {
    pub fn new(status: StatusCode, why: impl ToString) -> HttpError {
        HttpError { status, why: why.to_string() }
    }

    pub fn not_found() -> HttpError {
        HttpError::new(StatusCode::NOT_FOUND, "there is no such page")
    }

    pub(super) fn into_response(self) -> HttpResponse {
        let mut response =
            respond(self.status, JSON, serde_json::json!({ "error": self.why }).to_string());
        if self.status == StatusCode::UNAUTHORIZED {
            let challenge = HeaderValue::from_static(r#"Basic realm="Tickwell", charset="UTF-8""#);
            response.headers_mut().insert(header::WWW_AUTHENTICATE, challenge);
        }
        response
    }
}

pub fn respond(status: StatusCode, kind: &'static str, body: impl Into<Bytes>) -> HttpResponse {
    let mut response = HttpResponse::new(body.into());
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
