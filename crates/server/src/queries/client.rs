//! One client's queries: whether it may, running each, and recording that it did.

use std::sync::Arc;
use std::time::Instant;

use tickwell_core::budget::Reservation;
use tickwell_core::{Dict, Value};
use tickwell_disk::mapping::ReadSet;
use tickwell_q::{Cancel, Error, ErrorKind, Host, Request, display, release_freed_memory};

use super::lazy::LazyCatalog;
use super::{Backend, Queries};
use crate::access::{Audit, Peer, Role};
use crate::connection::{Recipient, Reply, Response, Session};
use crate::monitor::METRICS;
use crate::process;

/// How often a query starts again because upkeep replaced a part that it had yet to open, or
/// because a file that it may have read was cut short.
const MOST_ATTEMPTS: usize = 5;

/// After a message that took more, the heap may be left with many freed pages.
const LARGE_MESSAGE_BYTES: usize = 1 << 20;

/// One connection's state, which its running query shares.
struct Client<B: Backend> {
    queries: Arc<Queries<B>>,
    audit: Arc<Audit>,
    peer: Peer,
    session: tickwell_q::Session,
    own: B::Connection,
}

impl<B: Backend> Client<B> {
    /// `memory` is the claim on what the message holds.
    fn answer(
        &self,
        message: &Value,
        memory: Reservation,
        to: Recipient,
        cancel: &Cancel,
    ) -> Result<Response, String> {
        // Any user may ask this, monitors ask it often, and it must not wait for the engine.
        if asks_for_status(message) {
            return self.queries.codec.encode(self.status(), memory, to);
        }
        let start = Instant::now();
        let answer = self.peer.require(Role::Query).and_then(|()| {
            let (mut memory, mut reads) = (memory, ReadSet::begin());
            let answer = self.run(message, &mut memory, cancel, &mut reads)?;
            let response = self.queries.codec.encode(answer, memory, to);
            reads.validate().map_err(|error| error.to_string()).and(response)
        });
        let (took, error) = (start.elapsed(), answer.as_ref().err().map(String::as_str));
        METRICS.query_seconds.observe(took.as_secs_f64());
        METRICS.query_errors.inc_by(error.is_some().into());
        let text = |room: usize| match message.as_text() {
            Some(text) => String::from_utf8_lossy(&text[..text.len().min(room)]).into_owned(),
            None => display::inline_within(message, room),
        };
        self.audit.record(&self.peer, text, took, error);
        answer
    }

    fn status(&self) -> Value {
        let memory = process::anonymous_bytes().map_or(i64::MIN, u64::cast_signed);
        let fields = self.queries.backend.status().into_iter().chain([("memory", memory.into())]);
        Dict::from_entries(fields).into()
    }

    fn authorise(&self, function: &str, args: &[Value]) -> Result<(), String> {
        match (function, args.first().and_then(Value::as_text)) {
            (".tick.parts", Some(table)) => {
                self.peer.require_on(Role::Query, &String::from_utf8_lossy(table))
            }
            // A table itself can only have come through the catalog.
            (".tick.parts" | ".tick.status", _) => Ok(()),
            _ => self.peer.require(Role::Admin),
        }
    }

    /// `reads` is begun again with each attempt.
    fn run(
        &self,
        message: &Value,
        memory: &mut Reservation,
        cancel: &Cancel,
        reads: &mut ReadSet,
    ) -> Result<Value, String> {
        let Queries { engine, backend, .. } = &*self.queries;
        let (mut attempts, held) = (0, memory.bytes());
        loop {
            attempts += 1;
            let catalog = &LazyCatalog::new(&**backend, &self.peer);
            let request = Request { catalog, session: &self.session, host: self, cancel };
            let answer = engine.run_keeping(&request, message, memory);
            let lost = |why: tickwell_disk::Error| Error::new(ErrorKind::Stale, why.to_string());
            match reads.validate().map_err(lost).and(answer) {
                Err(error) if *error.kind() == ErrorKind::Stale && attempts < MOST_ATTEMPTS => {
                    *reads = ReadSet::begin();
                    memory.resize(held);
                }
                answer => return answer.map_err(|error| error.to_string()),
            }
        }
    }
}

impl<B: Backend> Host for Client<B> {
    fn names(&self) -> &[&'static str] {
        &self.queries.functions
    }

    fn call(&self, name: &str, args: &[Value]) -> tickwell_q::Result<Value> {
        self.authorise(name, args).map_err(tickwell_q::Error::signal)?;
        let answer = match name {
            ".tick.status" => Ok(self.status()),
            ".tick.reload" => self.queries.reload().map(|()| Value::Null),
            _ => self.queries.backend.call(&self.own, name, args),
        };
        answer.map_err(tickwell_q::Error::signal)
    }
}

fn asks_for_status(message: &Value) -> bool {
    match message {
        Value::List(call) if call.len() == 2 => {
            call.get(0).as_text() == Some(b".tick.status") && call.get(1) == Value::Null
        }
        _ => message.as_text().is_some_and(|text| text.trim_ascii() == b".tick.status[]"),
    }
}

pub(super) struct QuerySession<B: Backend>(Arc<Client<B>>);

impl<B: Backend> QuerySession<B> {
    pub fn new(queries: Arc<Queries<B>>, audit: Arc<Audit>, peer: Peer) -> Self {
        let (session, own) = Default::default();
        QuerySession(Arc::new(Client { queries, audit, peer, session, own }))
    }
}

/// Ends the query when its client hangs up, which drops the future that waits for it.
struct CancelOnDrop(Cancel);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.cancel();
    }
}

impl<B: Backend> Session for QuerySession<B> {
    async fn handle(&mut self, body: &[u8], reply: &mut Reply) -> Result<(), String> {
        let (client, to) = (self.0.clone(), reply.recipient());
        let (message, memory) = client.queries.codec.decode(body)?;
        let running = CancelOnDrop(Cancel::default());
        let cancel = running.0.clone();
        // All of it, the encoding too, stays off the threads that serve sockets.
        let work = tokio::task::spawn_blocking(move || {
            let is_large = memory.bytes() > LARGE_MESSAGE_BYTES;
            let response = client.answer(&message, memory, to, &cancel);
            drop(message);
            if is_large || response.as_ref().is_err_and(|why| why.starts_with("wsfull:")) {
                release_freed_memory();
            }
            response
        });
        reply.respond(work.await.map_err(|error| format!("internal: {error}"))??);
        Ok(())
    }
}
