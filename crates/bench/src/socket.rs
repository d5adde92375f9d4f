//! A bare socket for bytes that are already encoded, the same for the tickerplant and the relay.

use std::io::{BufReader, Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::time::Duration;

use anyhow::Result;
use tickwell_core::Value;
use tickwell_wire::handshake::Greeting;
use tickwell_wire::{HEADER_BYTES, Header, Kind, Limits};

/// A benchmark that hangs should fail instead.
pub(crate) const TIMEOUT: Duration = Duration::from_secs(300);

pub(crate) struct Socket {
    reader: BufReader<TcpStream>,
    body: Vec<u8>,
}

pub(crate) fn dial(address: impl ToSocketAddrs) -> Result<TcpStream> {
    let stream = TcpStream::connect(address)?;
    stream.set_nodelay(true)?;
    stream.set_read_timeout(Some(TIMEOUT))?;
    Ok(stream)
}

impl Socket {
    pub fn new(stream: TcpStream) -> Socket {
        Socket { reader: BufReader::new(stream), body: Vec::new() }
    }

    pub fn greet(address: impl ToSocketAddrs) -> Result<Socket> {
        let mut socket = Socket::new(dial(address)?);
        socket.stream().write_all(&Greeting::new("bench", "").to_bytes())?;
        socket.reader.read_exact(&mut [0])?;
        Ok(socket)
    }

    pub fn stream(&mut self) -> &mut TcpStream {
        self.reader.get_mut()
    }

    /// The next message's body.
    pub fn receive(&mut self) -> Result<&[u8]> {
        let mut header = [0; HEADER_BYTES];
        self.reader.read_exact(&mut header)?;
        self.body.resize(Header::parse(&header)?.payload_len(), 0);
        self.reader.read_exact(&mut self.body)?;
        Ok(&self.body)
    }

    /// The answer to the last sync message, which must not be an error.
    pub fn reply(&mut self) -> Result<Value> {
        Ok(tickwell_wire::decode(self.receive()?, &Limits::WIDEST)?)
    }

    pub fn query(&mut self, text: &str) -> Result<Value> {
        let mut message = Vec::new();
        tickwell_wire::message(&mut message, Kind::Sync, &Value::string(text))?;
        self.stream().write_all(&message)?;
        self.reply()
    }
}
