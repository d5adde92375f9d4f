//! Calls a daemon from within its own process, by the path that a client's message takes.

use std::pin::Pin;
use std::sync::Arc;

use tickwell_core::Value;
use tickwell_core::budget::{Budget, Reservation};
use tickwell_wire::{self as wire, HEADER_BYTES, Limits, handshake};
use tokio::task::JoinError;

use super::output::gather;
use super::{Reply, Response, Session};
use crate::access::{Denied, Peer};

type Answering = Pin<Box<dyn Future<Output = Result<Response, LocalError>> + Send>>;

/// An answer of up to this size is never refused, so health is known however short memory is.
const SMALL_BYTES: usize = 1 << 20;

#[derive(Debug, thiserror::Error)]
pub enum LocalError {
    /// The daemon replied that the user lacks a role.
    #[error("{0}")]
    Denied(String),
    /// The daemon replied with any other error.
    #[error("{0}")]
    Refused(String),
    #[error(transparent)]
    Wire(#[from] wire::Error),
    #[error(transparent)]
    Disk(#[from] tickwell_disk::Error),
    #[error("internal: {0}")]
    Internal(#[from] JoinError),
}

impl LocalError {
    /// A denial may have passed through a q program, so only the reply's text can show it.
    fn from_reply(text: String) -> LocalError {
        if Denied::is_reported_by(&text) {
            LocalError::Denied(text)
        } else {
            LocalError::Refused(text)
        }
    }
}

/// Gives each call a session of its own, as if it came over a new connection.
#[derive(Clone)]
pub struct LocalClient {
    call: Arc<dyn Fn(Peer, Vec<u8>) -> Answering + Send + Sync>,
    pub budget: Arc<Budget>,
}

impl LocalClient {
    pub(crate) fn new<S: Session>(
        new_session: Arc<impl Fn(Peer) -> S + Send + Sync + 'static>,
        budget: Arc<Budget>,
    ) -> LocalClient {
        let call = move |peer, body: Vec<u8>| -> Answering {
            let mut session = new_session(peer);
            Box::pin(async move {
                let mut reply = Reply::new(handshake::CAPABILITY);
                let mut outcome = session.handle(&body, &mut reply).await;
                if reply.is_deferred {
                    outcome = session.finish(0, &mut reply).await;
                }
                session.pause();
                outcome.map_err(|error| LocalError::from_reply(error.to_string()))?;
                Ok(reply.response)
            })
        };
        LocalClient { call: Arc::new(call), budget }
    }

    /// Returns the answer and the reservation of its memory. Dropping the future cancels the call,
    /// as a hang-up does.
    pub async fn ask(
        &self,
        peer: Peer,
        request: &Value,
    ) -> Result<(Value, Reservation), LocalError> {
        let mut body = Vec::new();
        wire::encode(&mut body, request)?;
        let response = (self.call)(peer, body).await?;
        let mut memory = self.budget.reservation();
        let decode = move || {
            let bytes = response.len();
            let Response { message, zero_copy, memory: encoded } = response;
            if !zero_copy.is_empty() {
                LocalClient::reserve(&mut memory, bytes)?;
            }
            let message = gather(message, &zero_copy)?;
            memory.resize(bytes);
            drop((zero_copy, encoded));
            let Some(body) = message.get(HEADER_BYTES..) else { return Ok((Value::Null, memory)) };
            let grant = &mut |decoded| LocalClient::reserve(&mut memory, bytes + decoded).is_ok();
            let answer = wire::decode_granted(body, &Limits::WIDEST, grant);
            memory.resize(memory.bytes() - bytes);
            Ok((answer?, memory))
        };
        tokio::task::spawn_blocking(decode).await?
    }

    /// Raises an answer's reservation to `bytes`.
    pub fn reserve(memory: &mut Reservation, bytes: usize) -> wire::Result<()> {
        if bytes <= SMALL_BYTES {
            memory.resize(bytes);
        }
        memory.try_resize(bytes).then_some(()).ok_or(wire::Error::Memory(bytes))
    }
}
