//! From a message loop's replies and pushes to frames, as they are or as JSON.

use std::io;
use std::sync::Arc;

use tickwell_core::Value;
use tickwell_core::budget::Budget;
use tickwell_wire::{HEADER_BYTES, Header, Kind};
use tokio::io::{AsyncBufReadExt, AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::io::{BufReader, BufWriter, Take};
use tokio::time::timeout;

use super::exchange::{BUFFER_BYTES, Exchange};
use super::frame::{self, Ending, Opcode};
use crate::access::WriteHalf;
use crate::connection::output::{UNREAD_TIMEOUT, is_short};
use crate::connection::text::{BoundedText, decode_answer, reserve_answer};

/// A longer message becomes JSON off the threads that serve sockets.
const QUICKLY_WRITTEN_BYTES: usize = 4 << 10;

pub type WriteJson = fn(&Value, &mut BoundedText) -> io::Result<()>;

#[derive(Clone)]
pub struct JsonWriter {
    pub write: WriteJson,
    pub max_bytes: usize,
    pub budget: Arc<Budget>,
}

/// Relays messages until the loop has ended, and then closes the WebSocket.
pub async fn relay(
    messages: impl AsyncRead + Unpin,
    socket: WriteHalf,
    exchange: &Exchange,
    json: Option<&JsonWriter>,
) -> io::Result<()> {
    let mut messages = BufReader::with_capacity(BUFFER_BYTES, messages);
    let mut socket = BufWriter::with_capacity(BUFFER_BYTES, socket);
    loop {
        if messages.buffer().is_empty() {
            socket.flush().await?;
        }
        tokio::select! {
            biased;
            payload = exchange.next_ping() => {
                send(&mut socket, Opcode::Pong, &payload).await?;
                continue;
            }
            waiting = messages.fill_buf() => if waiting?.is_empty() {
                break;
            },
        }
        let mut start = [0; HEADER_BYTES];
        messages.read_exact(&mut start).await?;
        let header = Header::parse(&start).map_err(io::Error::other)?;
        let is_reply = header.kind == Kind::Response;
        let kind = if is_reply { exchange.note_answer() } else { exchange.kind_of_pushes() };
        let mut body = (&mut messages).take(header.payload_len() as u64);
        let Some(json) = json.filter(|_| kind == Opcode::Text) else {
            socket.write_all(&frame::header(Opcode::Binary, header.len)).await?;
            socket.write_all(&start).await?;
            pass_on(&mut body, &mut socket).await?;
            continue;
        };
        match json.text_of(&mut body).await {
            Ok(text) => json.send(&mut socket, text.as_ref()).await?,
            Err(cause) => {
                pass_on(&mut body, &mut tokio::io::sink()).await?;
                let error = serde_json::json!({ "error": cause.to_string() }).to_string();
                send(&mut socket, Opcode::Text, error.as_bytes()).await?;
                // A subscriber must not go on after a gap.
                if !is_reply {
                    break;
                }
            }
        }
    }
    let ending = exchange.ending.get_or_init(|| Ending::Closing);
    send(&mut socket, Opcode::Close, &ending.payload()).await?;
    socket.shutdown().await
}

async fn send(socket: &mut BufWriter<WriteHalf>, kind: Opcode, payload: &[u8]) -> io::Result<()> {
    socket.write_all(&frame::header(kind, payload.len())).await?;
    socket.write_all(payload).await
}

/// Copies the rest of a body. Unlike `tokio::io::copy`, it does not flush.
async fn pass_on(
    body: &mut Take<&mut BufReader<impl AsyncRead + Unpin>>,
    to: &mut (impl AsyncWrite + Unpin),
) -> io::Result<()> {
    while body.limit() > 0 {
        let bytes = body.fill_buf().await?;
        let length = bytes.len();
        if length == 0 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        to.write_all(bytes).await?;
        body.consume(length);
    }
    Ok(())
}

impl JsonWriter {
    /// Fails with the daemon's own error, if that is what the body holds.
    async fn text_of(&self, body: &mut Take<impl AsyncRead + Unpin>) -> io::Result<BoundedText> {
        let (length, mut memory) = (body.limit() as usize, self.budget.reservation());
        reserve_answer(&mut memory, length).map_err(io::Error::other)?;
        let mut bytes = vec![0; length];
        body.read_exact(&mut bytes).await?;
        let (write, mut text) = (self.write, BoundedText::new(self.max_bytes, &self.budget));
        let render = move || {
            let value = decode_answer(&bytes, &mut memory).map_err(io::Error::other)?;
            write(&value, &mut text).map(|()| text)
        };
        match length {
            ..=QUICKLY_WRITTEN_BYTES => render(),
            _ => tokio::task::spawn_blocking(render).await?,
        }
    }

    /// Gives up on a client that leaves a long text unread while memory is short, as the message
    /// loop does with its own replies.
    async fn send(&self, socket: &mut BufWriter<WriteHalf>, mut text: &[u8]) -> io::Result<()> {
        socket.write_all(&frame::header(Opcode::Text, text.len())).await?;
        let is_long = text.len() > BUFFER_BYTES;
        while !text.is_empty() {
            match timeout(UNREAD_TIMEOUT, socket.write(text)).await {
                Ok(Ok(0)) => return Err(io::ErrorKind::WriteZero.into()),
                Ok(written) => text = &text[written?..],
                Err(late) if is_long && is_short(&self.budget) => {
                    tracing::warn!("closing a WebSocket that has left a large reply unread");
                    return Err(late.into());
                }
                Err(_) => {}
            }
        }
        Ok(())
    }
}
