//! Just enough HTTP to ask a daemon one thing.

use std::io::{Read, Write};
use std::net::TcpStream;

use base64::prelude::{BASE64_STANDARD, Engine};

use super::Port;

/// The status and body of the reply to `request`, such as `GET /healthz`.
pub fn http(port: &Port, request: &str, headers: &[&str], body: &str) -> (u16, String) {
    let mut lines = vec![format!("{request} HTTP/1.1"), "Connection: close".into()];
    if !headers.iter().any(|header| header.starts_with("Host:")) {
        lines.push(format!("Host: {}", port.address()));
    }
    lines.extend(headers.iter().map(|&header| header.to_owned()));
    let mut socket = TcpStream::connect(port.address()).unwrap();
    let request = format!("{}\r\nContent-Length: {}\r\n\r\n{body}", lines.join("\r\n"), body.len());
    socket.write_all(request.as_bytes()).unwrap();
    let mut reply = String::new();
    socket.read_to_string(&mut reply).unwrap();
    (reply[9..12].parse().unwrap(), reply.split_once("\r\n\r\n").unwrap().1.to_owned())
}

/// Posts JSON to the gateway's query route.
pub fn http_query(port: &Port, headers: &[&str], question: serde_json::Value) -> (u16, String) {
    let headers = [headers, &["Content-Type: application/json"]].concat();
    http(port, "POST /api/query", &headers, &question.to_string())
}

/// The header that logs in a user of [`System::add_user`](super::System::add_user).
pub fn basic_login(name: &str) -> String {
    format!("Authorization: Basic {}", BASE64_STANDARD.encode(format!("{name}:{name}{name}")))
}

/// A free port for each daemon's HTTP, and the settings that say so.
pub fn http_ports() -> ([Port; 4], String) {
    let ports = [(); 4].map(|()| Port::free());
    let line =
        |daemon: super::Daemon| format!("{daemon}.http = '{}'\n", ports[daemon as usize].address());
    let settings = super::Daemon::ALL.map(line).concat();
    (ports, settings)
}
