//! Which HTTP requests are answered.

use std::net::IpAddr;

use base64::prelude::{BASE64_STANDARD, Engine};
use hyper::StatusCode;
use hyper::header::{self, AsHeaderName, HeaderMap};
use hyper::http::uri::Authority;

use super::response::HttpError;
use crate::access::{Peer, PeerAddress};
use crate::monitor::Monitor;

pub fn header_text(headers: &HeaderMap, name: impl AsHeaderName) -> Option<&str> {
    headers.get(name).map(|value| value.to_str().unwrap_or_default())
}

/// Refuses requests that another site's page caused. A browser sends those even to loopback. A page
/// can also point its own name at this machine, which only the Host header reveals.
///
/// A WebSocket may also come from the sites in `access.websocket_origins`.
pub fn check_site(
    headers: &HeaderMap,
    is_websocket: bool,
    monitor: &Monitor,
) -> Result<(), HttpError> {
    let host = header_text(headers, header::HOST).unwrap_or_default();
    if !host.parse::<Authority>().is_ok_and(|authority| is_ours(authority.host(), monitor)) {
        let why = "this host name is not known here: add it to access.http_hosts";
        return Err(HttpError::new(StatusCode::FORBIDDEN, why));
    }
    let origin = header_text(headers, header::ORIGIN);
    let mut allowed = monitor.config.access.websocket_origins.iter();
    if is_websocket && origin.is_some_and(|origin| allowed.any(|site| site.matches(origin))) {
        return Ok(());
    }
    let is_own_origin = |origin: &str| origin.split_once("://").is_some_and(|(_, own)| own == host);
    let is_following_a_link = header_text(headers, "sec-fetch-mode") == Some("navigate");
    let is_foreign =
        matches!(header_text(headers, "sec-fetch-site"), Some("cross-site" | "same-site"));
    if !origin.is_none_or(is_own_origin) || (is_foreign && !is_following_a_link) {
        let remedy = if is_websocket { ", unless in access.websocket_origins" } else { "" };
        let why = format!("requests from other sites are refused{remedy}");
        return Err(HttpError::new(StatusCode::FORBIDDEN, why));
    }
    Ok(())
}

fn is_ours(host: &str, monitor: &Monitor) -> bool {
    let mut names = monitor.config.access.http_hosts.clone();
    names.push("localhost".into());
    if let Some(endpoint) = monitor.config.endpoint(monitor.daemon) {
        names.extend(
            [Some(endpoint.connect), endpoint.http].into_iter().flatten().map(|own| own.host),
        );
    }
    host.trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
        || names.iter().any(|name| name.eq_ignore_ascii_case(host))
}

pub async fn log_in(
    headers: &HeaderMap,
    address: PeerAddress,
    Monitor { auth, config, .. }: &Monitor,
) -> Result<Peer, HttpError> {
    let login = header_text(headers, header::AUTHORIZATION).and_then(|value| {
        let (_, login) =
            value.split_once(' ').filter(|(scheme, _)| scheme.eq_ignore_ascii_case("basic"))?;
        String::from_utf8(BASE64_STANDARD.decode(login.trim()).ok()?).ok()
    });
    let peer = match login.as_ref().and_then(|login| login.split_once(':')) {
        Some((user, password)) => {
            let attempt = auth.log_in(address, user, password.as_bytes());
            tokio::time::timeout(config.limits.handshake_timeout, attempt).await.ok().flatten()
        }
        None => auth.anonymous(address, ""),
    };
    peer.ok_or_else(|| {
        HttpError::new(StatusCode::UNAUTHORIZED, "log in with a Tickwell user's name and password")
    })
}
