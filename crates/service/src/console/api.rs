//! The JSON routes that the console uses. docs/console.md describes them.

use std::io::{self, Write};
use std::time::{Duration, Instant};

use http_body_util::{BodyExt, Limited};
use hyper::body::Bytes;
use hyper::{Method, StatusCode, header};
use serde::Deserialize;
use serde_json::json;
use tickwell_core::budget::Reservation;
use tickwell_core::{Table, Value};
use tickwell_formats::{csv, json};
use tickwell_server::access::Role;
use tickwell_server::connection::{BoundedText, LocalError};
use tickwell_server::http::{
    HttpError, HttpRequest, HttpResponse, JSON, Visitor, header_text, respond,
};

use crate::status;

const STATUS_TIMEOUT: Duration = Duration::from_secs(2);
const MOST_REQUEST_BYTES: usize = 1 << 20;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct QueryRequest {
    query: String,
    #[serde(default)]
    format: AnswerFormat,
    /// The most rows to send.
    limit: Option<usize>,
    /// The token of the session to run in. Without one, the query has a session of its own.
    session: Option<String>,
}

#[derive(Default, Deserialize)]
#[serde(rename_all = "lowercase")]
enum AnswerFormat {
    #[default]
    Json,
    Csv,
}

pub async fn status(visitor: &Visitor) -> Result<HttpResponse, HttpError> {
    let config = visitor.config.clone();
    render(JSON, visitor, None, move |out| {
        json::write(&status::to_value(&status::collect(&config, STATUS_TIMEOUT)), out)
    })
    .await
}

pub fn open_session(visitor: &Visitor) -> Result<HttpResponse, HttpError> {
    let Visitor { peer, daemon, sessions, .. } = visitor;
    peer.require(Role::Query).map_err(|denied| HttpError::new(StatusCode::FORBIDDEN, denied))?;
    let token = sessions.open(peer, daemon.connect(peer.clone()))?;
    Ok(respond(StatusCode::OK, JSON, format!("{}\n", json!({ "session": token }))))
}

pub async fn query(request: HttpRequest, visitor: &Visitor) -> Result<HttpResponse, HttpError> {
    let QueryRequest { query, format, limit, session } = read_request(request, visitor).await?;
    let connection = match &session {
        Some(token) => visitor.sessions.find(&visitor.peer, token)?,
        None => visitor.daemon.connect(visitor.peer.clone()),
    };
    let hint = hint(&query, visitor);
    let start = Instant::now();
    let answer = connection.ask(&Value::string(query)).await;
    let (answer, memory) = match (answer, &hint) {
        (Ok(answer), _) => answer,
        (Err(error @ LocalError::Denied(_)), _) => {
            return Err(HttpError::new(StatusCode::FORBIDDEN, error));
        }
        (Err(error), None) => return Err(HttpError::new(StatusCode::BAD_REQUEST, error)),
        (Err(error), Some(hint)) => {
            let body = json!({ "error": error.to_string(), "hint": hint });
            return Ok(respond(StatusCode::BAD_REQUEST, JSON, body.to_string()));
        }
    };
    let milliseconds = start.elapsed().as_micros() as f64 / 1e3;
    let keys = answer
        .as_dict()
        .and_then(|dict| dict.as_keyed_table())
        .map_or(0, |(keys, _)| keys.names().len());
    let answer = answer.as_dict().and_then(|dict| dict.unkeyed()).map_or(answer, Value::Table);
    let count = answer.count();
    let answer = match limit {
        Some(limit) if answer.is_list() && answer.as_text().is_none() => {
            answer.slice(0..limit.min(count))
        }
        _ => answer,
    };
    match format {
        AnswerFormat::Csv => {
            render("text/csv; charset=utf-8", visitor, Some(memory), move |out| {
                csv::write(&answer, out)
            })
            .await
        }
        AnswerFormat::Json => {
            let write = move |out: &mut BoundedText| {
                write!(out, r#"{{"count":{count},"milliseconds":{milliseconds},"columns":"#)?;
                describe(answer.as_table(), keys, out)?;
                write!(out, r#","result":"#)?;
                json::write(&answer, out)?;
                // JSON has one null, and an assignment's must be told from a null atom's.
                if session.is_some() && matches!(answer, Value::Null) {
                    write!(out, r#","void":true"#)?;
                }
                hint.iter().try_for_each(|hint| write!(out, r#","hint":{}"#, json!(hint)))?;
                writeln!(out, "}}")
            };
            render(JSON, visitor, Some(memory), write).await
        }
    }
}

/// Uses only the tables that the user may read, so that a hint reveals nothing of the others.
fn hint(query: &str, Visitor { config, peer, .. }: &Visitor) -> Option<String> {
    // The search is outside the budget of queries, so it is kept to text that a person might type.
    const LONGEST_SEARCHED_BYTES: usize = 16 << 10;
    (query.len() <= LONGEST_SEARCHED_BYTES).then_some(())?;
    let readable = config.schema.tables.iter().filter(|table| peer.may(Role::Query, &table.name));
    tickwell_q::date_hint(query, &readable.cloned().collect::<Vec<_>>())
}

/// Requires POST and JSON, a combination that no form on another site can send.
async fn read_request(request: HttpRequest, visitor: &Visitor) -> Result<QueryRequest, HttpError> {
    if request.method() != Method::POST {
        return Err(HttpError::new(StatusCode::METHOD_NOT_ALLOWED, "a query is sent with POST"));
    }
    let kind = header_text(request.headers(), header::CONTENT_TYPE).unwrap_or_default();
    if !kind.split(';').next().is_some_and(|kind| kind.trim().eq_ignore_ascii_case(JSON)) {
        return Err(HttpError::new(
            StatusCode::UNSUPPORTED_MEDIA_TYPE,
            "a query is sent as application/json",
        ));
    }
    let body = Limited::new(request.into_body(), MOST_REQUEST_BYTES).collect();
    let body = tokio::time::timeout(visitor.config.limits.handshake_timeout, body).await;
    let body = body
        .map_err(|_| HttpError::new(StatusCode::REQUEST_TIMEOUT, "the request came too slowly"))?;
    let body = body.map_err(|_| {
        HttpError::new(StatusCode::PAYLOAD_TOO_LARGE, "a request takes at most 1 MiB")
    })?;
    serde_json::from_slice(&body.to_bytes())
        .map_err(|error| HttpError::new(StatusCode::BAD_REQUEST, error))
}

fn describe(table: Option<&Table>, keys: usize, out: &mut BoundedText) -> io::Result<()> {
    let Some(table) = table else { return write!(out, "null") };
    write!(out, "[")?;
    for (at, (name, column)) in table.iter().enumerate() {
        let ty = column.as_vector().map_or("list", |vector| vector.ty().name());
        let column = json!({ "name": name.to_string(), "type": ty, "key": at < keys });
        write!(out, "{}{column}", if at > 0 { "," } else { "" })?;
    }
    write!(out, "]")
}

/// Runs `write` off the runtime's threads. `memory` is the reservation for the value that it holds.
async fn render(
    kind: &'static str,
    visitor: &Visitor,
    memory: Option<Reservation>,
    write: impl FnOnce(&mut BoundedText) -> io::Result<()> + Send + 'static,
) -> Result<HttpResponse, HttpError> {
    let limit = visitor.config.query.max_result_bytes;
    let mut out = BoundedText::new(limit, &visitor.daemon.budget);
    let render = move || {
        let _memory = memory;
        write(&mut out).map(|()| out)
    };
    match tokio::task::spawn_blocking(render).await {
        Ok(Ok(text)) => Ok(respond(StatusCode::OK, kind, Bytes::from_owner(text))),
        Ok(Err(error)) => Err(HttpError::new(StatusCode::BAD_REQUEST, error)),
        Err(error) => Err(HttpError::new(StatusCode::INTERNAL_SERVER_ERROR, error)),
    }
}
