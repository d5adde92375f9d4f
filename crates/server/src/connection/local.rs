//! Calls a daemon from within its own process, by the path that a client's message takes.

use std::pin::Pin;
use std::sync::Arc;

use tickwell_core::Value;
use tickwell_core::budget::{Budget, Reservation};
use tickwell_wire::{self as wire, HEADER_BYTES, handshake};
use tokio::sync::Mutex;
use tokio::task::JoinError;

use super::output::gather;
use super::text::{decode_answer, reserve_answer};
use super::{Reply, Response, Session};
use crate::access::{Denied, Peer};

type Answering = Pin<Box<dyn Future<Output = Result<Response, LocalError>> + Send>>;
type Call = Arc<dyn Fn(Vec<u8>) -> Answering + Send + Sync>;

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

/// Makes sessions, as if for clients that had connected.
#[derive(Clone)]
pub struct LocalClient {
    connect: Arc<dyn Fn(Peer) -> Call + Send + Sync>,
    pub budget: Arc<Budget>,
}

/// A session that lasts until its last clone is dropped. Its calls take turns.
#[derive(Clone)]
pub struct LocalConnection {
    call: Call,
    budget: Arc<Budget>,
}

impl LocalClient {
    pub(crate) fn new<S: Session>(
        new_session: Arc<impl Fn(Peer) -> S + Send + Sync + 'static>,
        budget: Arc<Budget>,
    ) -> LocalClient {
        let connect = move |peer| -> Call {
            let session = Arc::new(Mutex::new(new_session(peer)));
            Arc::new(move |body| Box::pin(answer(session.clone(), body)))
        };
        LocalClient { connect: Arc::new(connect), budget }
    }

    pub fn connect(&self, peer: Peer) -> LocalConnection {
        LocalConnection { call: (self.connect)(peer), budget: self.budget.clone() }
    }
}

async fn answer<S: Session>(session: Arc<Mutex<S>>, body: Vec<u8>) -> Result<Response, LocalError> {
    let mut session = session.lock().await;
    let mut reply = Reply { takes_async: false, ..Reply::new(handshake::CAPABILITY) };
    let mut outcome = session.handle(&body, &mut reply).await;
    if reply.is_deferred {
        outcome = session.finish(0, &mut reply).await;
    }
    session.pause();
    outcome.map_err(|error| LocalError::from_reply(error.to_string()))?;
    Ok(reply.response)
}

impl LocalConnection {
    /// Returns the answer and the reservation of its memory. Dropping the future cancels the call,
    /// as a hang-up does.
    pub async fn ask(&self, request: &Value) -> Result<(Value, Reservation), LocalError> {
        let mut body = Vec::new();
        wire::encode(&mut body, request)?;
        let response = (self.call)(body).await?;
        let mut memory = self.budget.reservation();
        let decode = move || {
            let bytes = response.len();
            let Response { message, zero_copy, memory: encoded } = response;
            if !zero_copy.is_empty() {
                reserve_answer(&mut memory, bytes)?;
            }
            let message = gather(message, &zero_copy)?;
            memory.resize(bytes);
            drop((zero_copy, encoded));
            let Some(body) = message.get(HEADER_BYTES..) else { return Ok((Value::Null, memory)) };
            let answer = decode_answer(body, &mut memory);
            memory.resize(memory.bytes() - bytes);
            Ok((answer?, memory))
        };
        tokio::task::spawn_blocking(decode).await?
    }
}
