//! Just enough of a WebSocket client to send any frame, sound or not.

use std::io::{Read, Write};
use std::net::TcpStream;

use tickwell_core::Value;
use tickwell_wire::{self as wire, Kind, Limits};

use super::{Port, TIMEOUT};

pub struct WebSocket(pub TcpStream);

impl WebSocket {
    /// The first bytes of frames that end a message.
    pub const TEXT: u8 = 0x81;
    pub const BINARY: u8 = 0x82;
    pub const CLOSE: u8 = 0x88;

    /// Fails with the status of a refusal.
    pub fn open(port: &Port, path: &str, headers: &[&str]) -> Result<WebSocket, u16> {
        let mut socket = TcpStream::connect(port.address()).unwrap();
        socket.set_read_timeout(Some(TIMEOUT)).unwrap();
        let mut request =
            format!("GET {path} HTTP/1.1\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n");
        // The key and its answer are the example in RFC 6455.
        request += "Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ==\r\n";
        if !headers.iter().any(|header| header.starts_with("Host:")) {
            request += &format!("Host: {}\r\n", port.address());
        }
        request.extend(headers.iter().flat_map(|header| [*header, "\r\n"]).chain(["\r\n"]));
        socket.write_all(request.as_bytes()).unwrap();
        let (mut socket, mut reply) = (WebSocket(socket), String::new());
        while !reply.ends_with("\r\n\r\n") {
            reply.push(socket.read::<1>()[0].into());
        }
        match reply[9..12].parse().unwrap() {
            101 => assert!(reply.contains("s3pPLMBiTxaQ9kYGzzhZRbK+xOo="), "{reply}"),
            status => return Err(status),
        }
        Ok(socket)
    }

    pub fn send_frame(&mut self, first: u8, payload: &[u8]) {
        const MASK: [u8; 4] = [7, 99, 200, 31];
        let mut frame = match payload.len() {
            bytes @ ..126 => vec![first, 0x80 | bytes as u8],
            bytes @ ..65536 => [&[first, 0xfe][..], &(bytes as u16).to_be_bytes()].concat(),
            bytes => [&[first, 0xff][..], &(bytes as u64).to_be_bytes()].concat(),
        };
        frame.extend(MASK);
        frame.extend(payload.iter().zip(MASK.iter().cycle()).map(|(byte, mask)| byte ^ mask));
        self.0.write_all(&frame).unwrap();
    }

    pub fn receive_frame(&mut self) -> (u8, Vec<u8>) {
        let [first, length] = self.read();
        let mut payload = match length {
            126 => vec![0; u16::from_be_bytes(self.read()).into()],
            127 => vec![0; u64::from_be_bytes(self.read()) as usize],
            _ => vec![0; length.into()],
        };
        self.0.read_exact(&mut payload).unwrap();
        (first, payload)
    }

    /// What `-8!` makes of a value.
    pub fn serialised(value: &Value) -> Vec<u8> {
        let mut bytes = Vec::new();
        wire::message(&mut bytes, Kind::Async, value).unwrap();
        bytes
    }

    pub fn send(&mut self, value: &Value) {
        self.send_frame(WebSocket::BINARY, &WebSocket::serialised(value));
    }

    pub fn receive(&mut self) -> Result<Value, String> {
        let (first, message) = self.receive_frame();
        assert_eq!(first, WebSocket::BINARY, "{}", String::from_utf8_lossy(&message));
        wire::decode(&message[wire::HEADER_BYTES..], &Limits::WIDEST).map_err(|it| it.to_string())
    }

    pub fn query(&mut self, text: &str) -> Result<Value, String> {
        self.send(&Value::string(text));
        self.receive()
    }

    pub fn receive_json(&mut self) -> serde_json::Value {
        let (first, text) = self.receive_frame();
        assert_eq!(first, WebSocket::TEXT);
        serde_json::from_slice(&text).unwrap()
    }

    pub fn query_json(&mut self, text: &str) -> serde_json::Value {
        self.send_frame(WebSocket::TEXT, text.as_bytes());
        self.receive_json()
    }

    /// The code of the close frame that must come next.
    pub fn close_code(&mut self) -> u16 {
        let (first, payload) = self.receive_frame();
        assert_eq!(first, WebSocket::CLOSE);
        u16::from_be_bytes([payload[0], payload[1]])
    }

    /// Waits for a byte or for the end.
    pub fn is_closed(&mut self) -> bool {
        match self.0.read(&mut [0]) {
            Ok(count) => count == 0,
            Err(error) => error.kind() == std::io::ErrorKind::ConnectionReset,
        }
    }

    fn read<const N: usize>(&mut self) -> [u8; N] {
        let mut bytes = [0; N];
        self.0.read_exact(&mut bytes).unwrap();
        bytes
    }
}
