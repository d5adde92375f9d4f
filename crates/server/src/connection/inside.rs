//! Calling a daemon from within its own process, by the path that a client's message takes.

use std::pin::Pin;
use std::sync::Arc;

use tickwell_core::Value;
use tickwell_core::budget::{Budget, Reservation};
use tickwell_wire::{self as wire, HEADER_BYTES, Limits, handshake};

use super::output::gather;
use super::{Peer, Reply, Response, Session};

type Answering = Pin<Box<dyn Future<Output = Result<Response, String>> + Send>>;

/// An answer that takes no more is never refused, so health is known however short memory is.
const SMALL_BYTES: usize = 1 << 20;

#[derive(Clone)]
pub(crate) struct Inside {
    call: Arc<dyn Fn(Peer, Vec<u8>) -> Answering + Send + Sync>,
    pub budget: Arc<Budget>,
}

impl Inside {
    pub(super) fn new<S: Session>(
        new_session: Arc<impl Fn(Peer) -> S + Send + Sync + 'static>,
        budget: Arc<Budget>,
    ) -> Inside {
        let call = move |peer, body: Vec<u8>| -> Answering {
            let mut session = new_session(peer);
            Box::pin(async move {
                let mut reply = Reply::new(handshake::CAPABILITY);
                let mut outcome = session.handle(&body, &mut reply).await;
                if reply.is_deferred {
                    outcome = session.finish(0, &mut reply).await;
                }
                session.pause();
                outcome.map(|()| reply.response)
            })
        };
        Inside { call: Arc::new(call), budget }
    }

    /// Dropping the future is hanging up.
    pub async fn ask(&self, peer: Peer, request: &Value) -> Result<Value, String> {
        self.ask_keeping(peer, request).await.map(|(answer, _)| answer)
    }

    /// Also gives the claim on the answer's memory.
    pub async fn ask_keeping(
        &self,
        peer: Peer,
        request: &Value,
    ) -> Result<(Value, Reservation), String> {
        let mut body = Vec::new();
        wire::encode(&mut body, request).map_err(|error| error.to_string())?;
        let response = (self.call)(peer, body).await?;
        let mut memory = self.budget.reservation();
        let decode = move || {
            let bytes = response.len();
            let Response { message, lent, memory: encoded } = response;
            if !lent.is_empty() {
                Inside::grant(&mut memory, bytes).map_err(|error| error.to_string())?;
            }
            let message = gather(message, &lent)?;
            memory.resize(bytes);
            drop((lent, encoded));
            let Some(body) = message.get(HEADER_BYTES..) else { return Ok((Value::Null, memory)) };
            let grant = &mut |decoded| Inside::grant(&mut memory, bytes + decoded).is_ok();
            let answer = wire::decode_granted(body, &Limits::WIDEST, grant);
            memory.resize(memory.bytes() - bytes);
            Ok((answer.map_err(|error| error.to_string())?, memory))
        };
        tokio::task::spawn_blocking(decode).await.map_err(|error| format!("internal: {error}"))?
    }

    /// Raises the claim of an answer to this many bytes.
    pub fn grant(memory: &mut Reservation, bytes: usize) -> wire::Result<()> {
        if bytes <= SMALL_BYTES {
            memory.resize(bytes);
        }
        memory.try_resize(bytes).then_some(()).ok_or(wire::Error::Memory(bytes))
    }
}
