//! The frames of RFC 6455. Only their headers are held, so a payload of any length can stream.

use std::io;

use tokio::io::{AsyncRead, AsyncReadExt};

const FINAL: u8 = 0x80;
const MASKED: u8 = 0x80;
/// The lengths that announce a longer one, of two bytes and of eight.
const SHORT: u8 = 126;
const LONG: u8 = 127;
pub const LONGEST_CONTROL_BYTES: usize = 125;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Opcode {
    Continuation = 0,
    Text = 1,
    Binary = 2,
    Close = 8,
    Ping = 9,
    Pong = 10,
}

/// Why a WebSocket ends. The client is sent the text, which must fit in a control frame.
#[derive(Debug, thiserror::Error)]
pub enum Ending {
    #[error("")]
    Asked,
    #[error("the daemon is closing the connection")]
    Closing,
    #[error("badmsg: {0}")]
    BadFrame(&'static str),
    #[error("badmsg: this port takes no text messages")]
    NoText,
    #[error("badmsg: {0}")]
    BadPayload(&'static str),
    #[error("limit: a text message may take {0} bytes")]
    TextTooLong(usize),
    #[error("the connection broke")]
    Broken(#[from] io::Error),
}

impl Ending {
    /// The payload of the frame that closes the connection.
    pub fn payload(&self) -> Vec<u8> {
        let code: u16 = match self {
            Ending::Asked => 1000,
            Ending::Closing | Ending::Broken(_) => 1001,
            Ending::BadFrame(_) => 1002,
            Ending::NoText => 1003,
            Ending::BadPayload(_) => 1007,
            Ending::TextTooLong(_) => 1009,
        };
        [&code.to_be_bytes(), self.to_string().as_bytes()].concat()
    }
}

/// A client's frame, whose payload is still to be read.
pub struct Frame {
    pub opcode: Opcode,
    pub is_final: bool,
    pub unread_bytes: u64,
    mask: [u8; 4],
}

impl Frame {
    pub async fn read(from: &mut (impl AsyncRead + Unpin)) -> Result<Frame, Ending> {
        use Opcode::*;
        let [first, second] = from.read_u16().await?.to_be_bytes();
        // No extension is agreed, so the reserved bits must be clear.
        let mut known = [Continuation, Text, Binary, Close, Ping, Pong].into_iter();
        let opcode = known.find(|&opcode| opcode as u8 == first & !FINAL);
        let opcode = opcode.ok_or(Ending::BadFrame("a frame is of no known kind"))?;
        if second & MASKED == 0 {
            return Err(Ending::BadFrame("a frame is not masked"));
        }
        let unread_bytes = match second & !MASKED {
            SHORT => from.read_u16().await?.into(),
            LONG => from.read_u64().await?,
            bytes => bytes.into(),
        };
        let (is_final, mask) = (first & FINAL != 0, from.read_u32().await?.to_be_bytes());
        let is_control = matches!(opcode, Close | Ping | Pong);
        if is_control && (!is_final || unread_bytes > LONGEST_CONTROL_BYTES as u64) {
            return Err(Ending::BadFrame("a control frame is long, or in pieces"));
        }
        Ok(Frame { opcode, is_final, unread_bytes, mask })
    }

    /// Unmasks the next bytes of the payload.
    pub fn unmask(&mut self, bytes: &mut [u8]) {
        let (words, rest) = bytes.as_chunks_mut();
        for word in words {
            *word = (u32::from_ne_bytes(*word) ^ u32::from_ne_bytes(self.mask)).to_ne_bytes();
        }
        rest.iter_mut().zip(self.mask).for_each(|(byte, mask)| *byte ^= mask);
        self.mask.rotate_left(rest.len());
        self.unread_bytes -= bytes.len() as u64;
    }
}

/// The header of a whole message from the server.
pub fn header(opcode: Opcode, bytes: usize) -> Vec<u8> {
    let first = FINAL | opcode as u8;
    match u16::try_from(bytes) {
        Ok(bytes) if bytes < SHORT.into() => vec![first, bytes as u8],
        Ok(bytes) => [&[first, SHORT][..], &bytes.to_be_bytes()].concat(),
        Err(_) => [&[first, LONG][..], &(bytes as u64).to_be_bytes()].concat(),
    }
}
