//! Calling a daemon from within its own process, by the path that a client's message takes.

use std::pin::Pin;
use std::sync::Arc;

use tickwell_core::Value;
use tickwell_wire::{self as wire, HEADER_BYTES, Limits};

use super::output::gather;
use super::{Peer, Reply, Session};

type Response = Pin<Box<dyn Future<Output = Result<Reply, String>> + Send>>;

#[derive(Clone)]
pub(crate) struct Inside(Arc<dyn Fn(Peer, Vec<u8>) -> Response + Send + Sync>);

impl Inside {
    pub(super) fn new<S: Session>(
        new_session: Arc<impl Fn(Peer) -> S + Send + Sync + 'static>,
    ) -> Inside {
        Inside(Arc::new(move |peer, body| {
            let mut session = new_session(peer);
            Box::pin(async move {
                let mut reply = Reply { wanted: true, ..Reply::default() };
                let outcome = session.handle(&body, &mut reply).await;
                session.pause();
                outcome.map(|()| reply)
            })
        }))
    }

    /// Dropping the future is hanging up.
    pub async fn ask(&self, peer: Peer, request: &Value) -> Result<Value, String> {
        let mut body = Vec::new();
        wire::encode(&mut body, request).map_err(|error| error.to_string())?;
        let Reply { message, lent, .. } = (self.0)(peer, body).await?;
        let decode = move || match gather(message, &lent)?.get(HEADER_BYTES..) {
            Some(body) => wire::decode(body, &Limits::WIDEST).map_err(|error| error.to_string()),
            None => Ok(Value::Null),
        };
        tokio::task::spawn_blocking(decode).await.map_err(|error| format!("internal: {error}"))?
    }
}
