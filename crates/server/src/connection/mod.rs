//! Serves kdb+ IPC, over TCP, a Unix domain socket or a WebSocket. A daemon supplies a [`Session`]
//! for each connection. Accepting, the handshake, framing, limits, compression and the empty-string
//! acknowledgement happen here.

mod accept;
mod codec;
mod handshake;
mod input;
mod local;
mod message_loop;
mod output;
mod pushes;
mod session;
mod shared;
mod text;
mod websocket;

pub use crate::access::Peer;
pub(crate) use accept::{Entrances, IpcServer};
pub use codec::{AsyncMessages, Codec, CodecError, Recipient, Response, reserve_more};
pub(crate) use handshake::tune;
pub use local::{LocalClient, LocalConnection, LocalError};
pub use pushes::Pushes;
pub use session::{Reply, Session, Ticket};
use shared::SharedBudgets;
pub use text::BoundedText;
pub(crate) use websocket::WebSocket;
pub use websocket::WriteJson;
