//! kdb+ IPC over a WebSocket. A relay stands between the socket and an ordinary message loop: it
//! turns each of the client's messages into a sync call, and each of the loop's into a frame.
//!
//! Binary messages stream through small buffers in both directions. So the loop's limits and its
//! backpressure hold as they do over TCP, and a slow subscriber costs no more memory.

mod exchange;
mod frame;
mod incoming;
mod outgoing;

use std::io;
use std::pin::pin;

use tickwell_wire::handshake::CAPABILITY;
use tokio::io::DuplexStream;
use tokio::time::timeout;

use super::Peer;
use super::handshake::{Handshaken, ReadHalf, WriteHalf};
use super::message_loop::LINGER;
use crate::access::boxed;
use exchange::{BUFFER_BYTES, Exchange};
pub(super) use outgoing::JsonWriter;
pub use outgoing::WriteJson;

/// A client that has logged in over HTTP, and has been told that the protocol is switched.
pub(crate) struct WebSocket {
    pub peer: Peer,
    pub reader: ReadHalf,
    pub writer: WriteHalf,
}

pub(super) struct Relay {
    reader: ReadHalf,
    writer: WriteHalf,
    pipe: DuplexStream,
    json: Option<JsonWriter>,
}

impl WebSocket {
    /// Returns what a message loop needs, and the relay that must run beside that loop.
    pub(super) fn open(self, json: Option<JsonWriter>) -> (Handshaken, Relay) {
        let WebSocket { peer, reader, writer } = self;
        let (pipe, far_end) = tokio::io::duplex(BUFFER_BYTES);
        let relay = Relay { reader, writer, pipe, json };
        let (reader, writer) = boxed(tokio::io::split(far_end));
        // `-8!` does not compress, so a page may have no code to expand a message.
        let (early, compress, capability) = (Vec::new(), false, CAPABILITY);
        (Handshaken { peer, reader, writer, early, compress, capability }, relay)
    }
}

impl Relay {
    pub async fn run_beside(self, serving: impl Future<Output = io::Result<()>>) -> io::Result<()> {
        let (mut serving, mut relaying) = (pin!(serving), pin!(self.run()));
        tokio::select! {
            // What a failed loop has left in the pipe may be wrong, and is not sent.
            served = &mut serving => match served {
                Ok(()) => timeout(LINGER, relaying).await?,
                failed => failed,
            },
            // The pipe has closed, which the loop takes as a hang-up.
            relayed = &mut relaying => serving.await.and(relayed),
        }
    }

    async fn run(self) -> io::Result<()> {
        let Relay { reader, writer, pipe, json } = self;
        let ((replies, calls), exchange) = (tokio::io::split(pipe), Exchange::default());
        let mut receiving = pin!(incoming::relay(reader, calls, &exchange, json.is_some()));
        let mut sending = pin!(outgoing::relay(replies, writer, &exchange, json.as_ref()));
        tokio::select! {
            () = &mut receiving => sending.await,
            sent = &mut sending => {
                // Closing with input unread would reset the connection, and could lose the reason.
                if sent.is_ok() {
                    _ = timeout(LINGER, receiving).await;
                }
                sent
            }
        }
    }
}
