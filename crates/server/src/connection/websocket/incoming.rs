//! From the client's frames to the calls that a message loop reads.

use std::io;

use tickwell_core::Value;
use tickwell_wire::{self as wire, HEADER_BYTES, Header, Kind};
use tokio::io::{AsyncReadExt, AsyncWrite, AsyncWriteExt, BufReader};

use super::exchange::{BUFFER_BYTES, Exchange};
use super::frame::{Ending, Frame, LONGEST_CONTROL_BYTES, Opcode};
use crate::access::ReadHalf;

/// A text message does not say how long it is, so it is held whole.
const LONGEST_TEXT_BYTES: usize = 1 << 20;
const NOT_ONE_MESSAGE: Ending =
    Ending::BadPayload("a binary message must be exactly one serialised kdb+ message");

/// Relays calls until the client ends, and returns once it has hung up.
pub async fn relay(
    socket: ReadHalf,
    mut calls: impl AsyncWrite + Unpin,
    exchange: &Exchange,
    takes_text: bool,
) {
    let mut socket = BufReader::with_capacity(BUFFER_BYTES, socket);
    let ending = loop {
        if let Err(ending) = relay_message(&mut socket, &mut calls, exchange, takes_text).await {
            break ending;
        }
    };
    exchange.ending.get_or_init(|| ending);
    let mut sink = tokio::io::sink();
    // A page may publish and close at once, so a close frame cancels nothing. A hang-up does.
    tokio::select! {
        () = exchange.until_all_answered() => {}
        _ = tokio::io::copy(&mut socket, &mut sink) => {}
    }
    _ = calls.shutdown().await;
    _ = tokio::io::copy(&mut socket, &mut sink).await;
}

async fn relay_message(
    socket: &mut BufReader<ReadHalf>,
    calls: &mut (impl AsyncWrite + Unpin),
    exchange: &Exchange,
    takes_text: bool,
) -> Result<(), Ending> {
    let frame = next_data_frame(socket, exchange).await?;
    let opcode = frame.opcode;
    let mut message = Message { socket, exchange, frame };
    match opcode {
        Opcode::Binary => message.relay_binary(calls).await,
        Opcode::Text if takes_text => message.relay_text(calls).await,
        Opcode::Text => Err(Ending::NoText),
        _ => Err(Ending::BadFrame("a frame continues no message")),
    }
}

/// Deals with the control frames on the way.
async fn next_data_frame(
    socket: &mut BufReader<ReadHalf>,
    exchange: &Exchange,
) -> Result<Frame, Ending> {
    loop {
        let mut frame = Frame::read(socket).await?;
        if !matches!(frame.opcode, Opcode::Close | Opcode::Ping | Opcode::Pong) {
            return Ok(frame);
        }
        let payload = &mut [0; LONGEST_CONTROL_BYTES][..frame.unread_bytes as usize];
        socket.read_exact(payload).await?;
        frame.unmask(payload);
        match frame.opcode {
            Opcode::Close => return Err(Ending::Asked),
            Opcode::Ping => exchange.note_ping(payload),
            _ => {}
        }
    }
}

/// One message from the client, which may come in any number of frames.
struct Message<'a> {
    socket: &'a mut BufReader<ReadHalf>,
    exchange: &'a Exchange,
    frame: Frame,
}

impl Message<'_> {
    async fn relay_text(&mut self, calls: &mut (impl AsyncWrite + Unpin)) -> Result<(), Ending> {
        let (mut text, mut call) = (Vec::new(), Vec::new());
        self.fill(&mut text, LONGEST_TEXT_BYTES).await?;
        if self.has_more().await? {
            return Err(Ending::TextTooLong(LONGEST_TEXT_BYTES));
        }
        let text = String::from_utf8(text).map_err(|_| Ending::BadPayload("text is not UTF-8"))?;
        wire::message(&mut call, Kind::Sync, &Value::string(text)).map_err(io::Error::other)?;
        self.exchange.note_call(Opcode::Text);
        Ok(calls.write_all(&call).await?)
    }

    async fn relay_binary(&mut self, calls: &mut (impl AsyncWrite + Unpin)) -> Result<(), Ending> {
        let mut piece = Vec::new();
        self.fill(&mut piece, HEADER_BYTES).await?;
        let header = piece.first_chunk().and_then(|header| Header::parse(header).ok());
        let bytes = header.ok_or(NOT_ONE_MESSAGE)?.len;
        // A serialiser marks every message as async, and its sender still expects a reply.
        piece[1] = Kind::Sync as u8;
        self.exchange.note_call(Opcode::Binary);
        self.stream(piece, bytes, calls).await.inspect_err(|_| self.exchange.abandon_call())
    }

    /// Passes on a call of `owed` bytes that begins with `piece`. Its last piece waits for the end
    /// of the message, so a call whose header has the wrong length is never run.
    async fn stream(
        &mut self,
        mut piece: Vec<u8>,
        mut owed: usize,
        calls: &mut (impl AsyncWrite + Unpin),
    ) -> Result<(), Ending> {
        while owed > 0 {
            self.fill(&mut piece, owed.min(BUFFER_BYTES)).await?;
            owed -= piece.len();
            if self.has_more().await? != (owed > 0) {
                return Err(NOT_ONE_MESSAGE);
            }
            calls.write_all(&piece).await?;
            piece.clear();
        }
        Ok(())
    }

    /// Reads until `bytes` has this length, or the message ends.
    async fn fill(&mut self, bytes: &mut Vec<u8>, length: usize) -> Result<(), Ending> {
        while bytes.len() < length && self.has_more().await? {
            let start = bytes.len();
            let wanted = self.frame.unread_bytes.min((length - start).min(BUFFER_BYTES) as u64);
            bytes.resize(start + wanted as usize, 0);
            self.socket.read_exact(&mut bytes[start..]).await?;
            self.frame.unmask(&mut bytes[start..]);
        }
        Ok(())
    }

    async fn has_more(&mut self) -> Result<bool, Ending> {
        while self.frame.unread_bytes == 0 && !self.frame.is_final {
            self.frame = next_data_frame(self.socket, self.exchange).await?;
            if self.frame.opcode != Opcode::Continuation {
                return Err(Ending::BadFrame("a message begins within another"));
            }
        }
        Ok(self.frame.unread_bytes > 0)
    }
}
