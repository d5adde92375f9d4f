//! One client of the tickerplant: a publisher, a subscriber, or both.

use std::future::pending;
use std::sync::Arc;

use tickwell_core::Atom;
use tickwell_query::Reservation;
use tickwell_server::access::Role;
use tickwell_server::connection::{Peer, Pushes, Reply, Session, Ticket};
use tickwell_wire::{Kind, put};
use tokio::sync::watch;

use crate::calls::{Call, mentions_publishing, starts_an_update};
use crate::host;
use crate::plant::Plant;
use crate::subscription::Subscription;

pub(crate) struct TpSession {
    plant: Arc<Plant>,
    peer: Peer,
    subscription: Option<Subscription>,
    /// Set if the log is owed a flush, to the latest ticket that a reply waits for.
    unflushed: Option<Ticket>,
    _memory: Reservation,
}

impl TpSession {
    pub fn new(plant: Arc<Plant>, peer: Peer) -> TpSession {
        let _memory = plant.memory.for_connection(&peer.user);
        TpSession { plant, peer, subscription: None, unflushed: None, _memory }
    }

    #[inline]
    fn acknowledge(&mut self, reply: &mut Reply, ticket: Ticket) {
        let awaited = self.unflushed.get_or_insert(0);
        if reply.is_wanted() {
            *awaited = ticket;
            reply.hold_until(ticket);
        }
    }

    async fn interpret(&mut self, body: &[u8], reply: &mut Reply) -> Result<(), String> {
        self.pause();
        let (answer, effects) =
            host::evaluate(&self.plant, &self.peer, body, reply.recipient()).await;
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
            None => return Box::pin(self.interpret(body, reply)).await,
        }
        Ok(())
    }

    fn is_update(&self, start: &[u8]) -> bool {
        starts_an_update(start) && self.peer.require(Role::Publish).is_ok()
    }

    /// Only what may have held rows is a refusal. A mistaken read is its caller's business.
    fn refused(&mut self, kind: Kind, cause: &str, body: &[u8]) {
        if !(kind == Kind::Async || body.is_empty() || mentions_publishing(body)) {
            return;
        }
        let table = match Call::recognise(body) {
            Some(Call::Publish(update)) => update.table,
            _ => &[],
        };
        self.plant.refusals.lock().add((self.plant.clock)(), &self.peer, table, cause, body);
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
