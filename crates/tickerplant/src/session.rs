//! One client of the tickerplant: a publisher, a subscriber, or both.

use std::future::pending;
use std::sync::Arc;

use tickwell_core::Atom;
use tickwell_core::budget::Reservation;
use tickwell_server::access::Role;
use tickwell_server::connection::{Peer, Pushes, Reply, Session, Ticket};
use tickwell_wire::{Kind, put};
use tokio::sync::watch;

use crate::calls::{Call, mentions_publishing, starts_an_update};
use crate::host;
use crate::plant::Plant;
use crate::refusals::KEPT_MESSAGE_BYTES;
use crate::subscription::Subscription;

pub(crate) struct TpSession {
    plant: Arc<Plant>,
    peer: Peer,
    subscription: Option<Subscription>,
    /// Set if the log is owed a flush, to the latest ticket that a reply waits for.
    unflushed: Option<Ticket>,
    /// From when a message for the interpreter is decoded until it is run.
    deferred: Option<Box<Deferred>>,
    _memory: Reservation,
}

struct Deferred {
    call: host::Admitted,
    /// The message's start and its length, in case it is refused.
    start: Vec<u8>,
    bytes: usize,
}

impl TpSession {
    pub fn new(plant: Arc<Plant>, peer: Peer) -> TpSession {
        let _memory = plant.memory.for_connection(&peer.user);
        TpSession { plant, peer, subscription: None, unflushed: None, deferred: None, _memory }
    }

    #[inline]
    fn acknowledge(&mut self, reply: &mut Reply, ticket: Ticket) {
        let awaited = self.unflushed.get_or_insert(0);
        if reply.is_wanted() {
            *awaited = ticket;
            reply.hold_until(ticket);
        }
    }

    async fn defer(&mut self, body: &[u8], reply: &mut Reply) -> Result<(), String> {
        self.pause();
        let call = host::admit(&self.plant, &self.peer, body).await?;
        let start = body[..body.len().min(KEPT_MESSAGE_BYTES)].to_vec();
        self.deferred = Some(Box::new(Deferred { call, start, bytes: body.len() }));
        reply.defer();
        Ok(())
    }

    /// Only what may have held rows is a refusal. A mistaken read is its caller's business.
    fn note_refusal(&self, kind: Kind, cause: &str, body: &[u8], bytes: usize) {
        if kind == Kind::Async || body.is_empty() || mentions_publishing(body) {
            let table = match Call::recognise(body) {
                Some(Call::Publish(update)) => update.table,
                _ => &[],
            };
            let time = (self.plant.clock)();
            self.plant.refusals.lock().add(time, &self.peer, table, cause, body, bytes);
        }
    }

    async fn interpret(
        &mut self,
        call: host::Admitted,
        freed_bytes: usize,
        reply: &mut Reply,
    ) -> Result<(), String> {
        let (answer, effects) =
            host::evaluate(&self.plant, &self.peer, call, freed_bytes, reply.recipient()).await;
        self.acknowledge(reply, effects.ticket);
        let answer = answer?;
        for request in effects.subscriptions {
            Subscription::apply(
                &mut self.subscription,
                request,
                &self.plant,
                &self.peer,
                reply.recipient().capability,
            )?;
        }
        if let Some((subscription, day)) = self.subscription.as_mut().zip(effects.replay) {
            subscription.replay(&self.plant, day).await?;
        }
        reply.respond(answer);
        Ok(())
    }
}

impl Session for TpSession {
    type Error = String;

    #[inline]
    async fn handle(&mut self, body: &[u8], reply: &mut Reply) -> Result<(), String> {
        match Call::recognise(body) {
            Some(Call::Publish(update)) => {
                let is_numbered = update.origin.is_some();
                let receipt = self.plant.submit(update, &self.peer).await?;
                self.acknowledge(reply, receipt.ticket);
                if is_numbered {
                    reply.body(|out| put::symbol(out, receipt.word().as_bytes()));
                }
            }
            Some(Call::Last { publisher }) => {
                let (last, ticket) = self.plant.last(publisher, &self.peer)?;
                self.acknowledge(reply, ticket);
                reply.body(|out| put::atom(out, &Atom::Long(last)));
            }
            None => return Box::pin(self.defer(body, reply)).await,
        }
        Ok(())
    }

    async fn finish(&mut self, freed_bytes: usize, reply: &mut Reply) -> Result<(), String> {
        let Some(deferred) = self.deferred.take() else { return Ok(()) };
        let Deferred { call, start, bytes } = *deferred;
        let kind = if reply.is_wanted() { Kind::Sync } else { Kind::Async };
        let outcome = Box::pin(self.interpret(call, freed_bytes, reply)).await;
        outcome.inspect_err(|cause| self.note_refusal(kind, cause, &start, bytes))
    }

    fn is_update(&self, start: &[u8]) -> bool {
        starts_an_update(start) && self.peer.require(Role::Publish).is_ok()
    }

    fn refused(&mut self, kind: Kind, cause: &str, body: &[u8]) {
        self.note_refusal(kind, cause, body, body.len());
    }

    fn pause(&mut self) {
        if let Some(awaited) = self.unflushed.take() {
            self.plant.flush(awaited);
        }
    }

    fn barrier(&mut self) -> Ticket {
        *self.unflushed.insert(self.plant.state.lock().appended)
    }

    fn progress(&self) -> Option<watch::Receiver<Ticket>> {
        Some(self.plant.acknowledged.subscribe())
    }

    async fn pushable(&mut self) {
        match &mut self.subscription {
            Some(subscription) => subscription.wait_for_records().await,
            None => pending().await,
        }
    }

    async fn push(&mut self, out: Pushes<'_>) -> Result<(), String> {
        let Some(subscription) = &mut self.subscription else { return Ok(()) };
        Box::pin(subscription.push(&self.plant, out)).await.inspect_err(|cause| {
            tracing::error!("dropping the subscriber at {}: {cause}", self.peer.address);
        })
    }
}
