//! Every call but a publisher's usual ones. Each runs on a blocking thread, once it is admitted.
//!
//! Another daemon's call is answered directly, by `daemon`. Anything else goes through the q
//! interpreter, which calls back into `interpreter`, so every call also works as text and inside an
//! expression.

mod daemon;
mod handler;
mod interpreter;
mod status;
mod subscribe;
mod variables;

use std::sync::Arc;

use parking_lot::Mutex;
use tickwell_config::calls::DaemonCall;
use tickwell_core::Value;
use tickwell_core::budget::Reservation;
use tickwell_q::{Cancel, Request};
use tickwell_server::access::{Peer, Role};
use tickwell_server::connection::{Recipient, Response};
use tokio::runtime::Handle;
use tokio_util::sync::CancellationToken;

use crate::error::{Error, Result};
use crate::shared::{Slot, Tickerplant};
use crate::subscription::{Client, Protocol, TableFilters};
use crate::update::mentions_publishing;
use handler::{CallEffects, CallHandler};
pub(crate) use interpreter::row_numbers;

/// A call that has been decoded, and holds a slot in which to run.
pub(crate) struct AdmittedCall {
    call: Value,
    memory: Reservation,
    slot: Slot,
    /// False for a call that publishes, since stopping it would leave the publisher in doubt of its
    /// rows.
    may_be_stopped: bool,
}

/// What a call needs of its connection.
pub(crate) struct Caller<'a> {
    pub client: &'a Client,
    pub subscribed: Option<(Protocol, Arc<TableFilters>)>,
    pub variables: Arc<tickwell_q::Session>,
}

pub(crate) async fn admit(tp: &Tickerplant, peer: &Peer, body: &[u8]) -> Result<AdmittedCall> {
    let may_be_stopped = !mentions_publishing(body) || peer.require(Role::Publish).is_err();
    let slot = tp.admission.admit(body, !may_be_stopped).await;
    tp.memory.count_publishers(tp.capture.state.lock().writer.publishers());
    let (call, memory) = tp.memory.codec.decode(body)?;
    Ok(AdmittedCall { call, memory, slot, may_be_stopped })
}

/// Runs a call and encodes its answer. The effects of the functions that ran stand even if the call
/// then fails.
///
/// The message had `freed_bytes`, which needed no budget and have been freed. That much of the
/// decoded call is not counted while it runs.
pub(crate) async fn evaluate(
    tp: &Arc<Tickerplant>,
    Caller { client, subscribed, variables }: Caller<'_>,
    AdmittedCall { call, mut memory, slot, may_be_stopped }: AdmittedCall,
    freed_bytes: usize,
    to: Recipient,
) -> (Result<Response>, CallEffects) {
    /// Stops the evaluation if the client leaves.
    struct Abandon(Cancel, CancellationToken);

    impl Drop for Abandon {
        fn drop(&mut self) {
            self.0.cancel();
            self.1.cancel();
        }
    }

    let abandon = Abandon(Cancel::default(), CancellationToken::new());
    let (cancel, abandoned) = (abandon.0.clone(), abandon.1.clone());
    let host = CallHandler {
        tp: tp.clone(),
        peer: client.peer.clone(),
        handle: client.handle,
        subscribed: Mutex::new(subscribed),
        runtime: Handle::current(),
        abandoned,
        effects: Mutex::default(),
    };
    let mut evaluation = tokio::task::spawn_blocking(move || {
        let request = Request { catalog: &host, session: &variables, host: &host, cancel: &cancel };
        let shared = &host.tp.memory;
        let engine = if slot.is_daemon_call { &shared.daemons_engine } else { &shared.engine };
        let spared = freed_bytes.min(memory.bytes());
        memory.resize(memory.bytes() - spared);
        let answer = DaemonCall::recognise(&call).and_then(|call| host.answer_daemon(call));
        let answer = answer
            .unwrap_or_else(|| Ok(engine.run_keeping(&request, &call, &mut memory, &|| Ok(()))?));
        drop(call);
        // The answer may hold some of the call.
        memory.resize(memory.bytes() + spared);
        let response = answer.and_then(|answer| Ok(shared.codec.encode(answer, memory, to)?));
        drop(slot);
        (response, host.effects.into_inner())
    });
    let outcome = tokio::select! {
        outcome = &mut evaluation => outcome,
        cause = tp.admission.evict_if_too_long(), if may_be_stopped => {
            drop(abandon);
            evaluation.await.map(|(answer, effects)| (answer.or(Err(cause)), effects))
        }
    };
    outcome.unwrap_or_else(|error| (Err(Error::from(error)), CallEffects::default()))
}
