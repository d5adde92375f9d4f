//! One client of the tickerplant: a publisher, a subscriber, or both.

use std::future::pending;
use std::sync::Arc;

use tickwell_core::Atom;
use tickwell_core::budget::Reservation;
use tickwell_server::access::Role;
use tickwell_server::connection::{Peer, Pushes, Reply, Session, Ticket};
use tickwell_wire::{Kind, put};
use tokio::sync::watch;

use crate::calls;
use crate::error::{Error, Result};
use crate::shared::{KEPT_MESSAGE_BYTES, Tickerplant};
use crate::subscription::{Client, Subscription};
use crate::update::{PublisherCall, Verb, mentions_publishing, starts_an_update};

pub(crate) struct TpSession {
    tp: Arc<Tickerplant>,
    client: Client,
    subscription: Option<Subscription>,
    /// Set while this connection has appended updates that it has not flushed. It holds the latest
    /// ticket that a reply waits for, or 0.
    unflushed: Option<Ticket>,
    /// A call that has been decoded and admitted, and waits for [`Session::finish`] to run it.
    deferred: Option<Box<DeferredCall>>,
    /// Made by the first call that is interpreted, which a publisher may never send.
    variables: Option<Arc<tickwell_q::Session>>,
    _memory: Reservation,
}

struct DeferredCall {
    call: calls::AdmittedCall,
    /// The message's start and its length, in case it is refused.
    start: Vec<u8>,
    bytes: usize,
}

impl TpSession {
    pub fn new(tp: Arc<Tickerplant>, peer: Peer) -> TpSession {
        let _memory = tp.memory.for_connection(&peer.user);
        let client = Client::new(peer);
        TpSession {
            tp,
            client,
            subscription: None,
            unflushed: None,
            deferred: None,
            variables: None,
            _memory,
        }
    }

    #[inline]
    fn acknowledge(&mut self, reply: &mut Reply, ticket: Ticket) {
        let awaited = self.unflushed.get_or_insert(0);
        if reply.is_wanted() {
            *awaited = ticket;
            reply.hold_until(ticket);
        }
    }

    fn answer_insert(&self, rows: u32, reply: &mut Reply) {
        if reply.is_wanted() {
            let mut memory = self.tp.memory.budget.reservation();
            let numbers = calls::row_numbers(rows, &mut memory);
            let response = self.tp.memory.codec.encode(numbers, memory, reply.recipient());
            reply.respond(response.unwrap_or_default());
        }
    }

    async fn defer(&mut self, body: &[u8], reply: &mut Reply) -> Result<()> {
        self.pause();
        let call = calls::admit(&self.tp, &self.client.peer, body).await?;
        let start = body[..body.len().min(KEPT_MESSAGE_BYTES)].to_vec();
        self.deferred = Some(Box::new(DeferredCall { call, start, bytes: body.len() }));
        reply.defer();
        Ok(())
    }

    /// Records a refused message in `.tick.rejects`, if it may have held rows. A failed query is
    /// left out, since its caller has the error and no data is lost.
    fn note_reject(&self, kind: Kind, cause: &str, body: &[u8], bytes: usize) {
        if kind == Kind::Async || body.is_empty() || mentions_publishing(body) {
            let table = match PublisherCall::recognise(body) {
                Some(PublisherCall::Publish(update)) => update.table,
                _ => &[],
            };
            let time = (self.tp.capture.clock)();
            self.tp.rejects.lock().add(time, &self.client.peer, table, cause, body, bytes);
        }
    }

    async fn interpret(
        &mut self,
        call: calls::AdmittedCall,
        freed_bytes: usize,
        reply: &mut Reply,
    ) -> Result<()> {
        let caller = calls::Caller {
            client: &self.client,
            subscribed: self.subscription.as_ref().map(Subscription::terms),
            variables: self.variables.get_or_insert_default().clone(),
        };
        let to = reply.recipient();
        let (answer, effects) = calls::evaluate(&self.tp, caller, call, freed_bytes, to).await;
        self.acknowledge(reply, effects.ticket);
        let answer = answer?;
        for change in effects.subscriptions {
            let (own, fanout) = (&mut self.subscription, &self.tp.fanout);
            Subscription::apply(own, change, fanout, &self.client, to.capability)?;
        }
        self.subscription.take_if(|subscription| subscription.is_over());
        let replay = effects.replay.filter(|_| self.tp.capture.config.tp.replay);
        if let Some((subscription, day)) = self.subscription.as_mut().zip(replay) {
            subscription.replay(&self.tp.fanout, day).await?;
        }
        reply.respond(answer);
        Ok(())
    }
}

impl Session for TpSession {
    type Error = Error;

    #[inline]
    async fn handle(&mut self, body: &[u8], reply: &mut Reply) -> Result<()> {
        match PublisherCall::recognise(body) {
            Some(PublisherCall::Publish(update)) => {
                let (verb, table) = (update.verb, update.table);
                let accepted = self.tp.capture.submit(update, &self.client.peer).await?;
                self.acknowledge(reply, accepted.ticket);
                match verb {
                    Verb::Upd => {}
                    Verb::Pub => {
                        reply.body(|out| put::symbol(out, accepted.reply_symbol().as_bytes()))
                    }
                    Verb::Insert => self.answer_insert(accepted.rows, reply),
                    Verb::Upsert => reply.body(|out| put::symbol(out, table)),
                }
            }
            Some(PublisherCall::Last { publisher }) => {
                let (last, ticket) = self.tp.capture.last(publisher, &self.client.peer)?;
                self.acknowledge(reply, ticket);
                reply.body(|out| put::atom(out, &Atom::Long(last)));
            }
            None => return Box::pin(self.defer(body, reply)).await,
        }
        Ok(())
    }

    async fn finish(&mut self, freed_bytes: usize, reply: &mut Reply) -> Result<()> {
        let Some(deferred) = self.deferred.take() else { return Ok(()) };
        let DeferredCall { call, start, bytes } = *deferred;
        let kind = if reply.is_wanted() { Kind::Sync } else { Kind::Async };
        let outcome = Box::pin(self.interpret(call, freed_bytes, reply)).await;
        outcome.inspect_err(|cause| self.note_reject(kind, &cause.to_string(), &start, bytes))
    }

    fn is_update(&self, start: &[u8]) -> bool {
        starts_an_update(start) && self.client.peer.require(Role::Publish).is_ok()
    }

    fn refused(&mut self, kind: Kind, cause: &str, body: &[u8]) {
        self.note_reject(kind, cause, body, body.len());
    }

    fn pause(&mut self) {
        if let Some(awaited) = self.unflushed.take() {
            self.tp.capture.flush(awaited);
        }
    }

    fn barrier(&mut self) -> Ticket {
        *self.unflushed.insert(self.tp.capture.state.lock().appended)
    }

    fn progress(&self) -> Option<watch::Receiver<Ticket>> {
        Some(self.tp.capture.acknowledged.subscribe())
    }

    async fn pushable(&mut self) {
        match &mut self.subscription {
            Some(subscription) => subscription.wait_for_records().await,
            None => pending().await,
        }
    }

    async fn push(&mut self, out: Pushes<'_>) -> Result<()> {
        let Some(subscription) = &mut self.subscription else { return Ok(()) };
        Box::pin(subscription.push(&self.tp.fanout, out)).await.inspect_err(|cause| {
            tracing::error!("dropping the subscriber at {}: {cause}", self.client.peer.address);
        })?;
        self.subscription.take_if(|subscription| subscription.is_over());
        Ok(())
    }
}
