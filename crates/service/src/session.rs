//! One connection's queries: checking the user's roles, running each query, and recording it.

use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::Instant;

use parking_lot::Mutex;
use tickwell_config::calls::{DaemonCall, FETCH, STATUS};
use tickwell_core::budget::Reservation;
use tickwell_core::{Atom, Value};
use tickwell_disk::mapping::ReadSet;
use tickwell_q::{Cancel, ErrorKind, Host, Request, display, release_freed_memory};
use tickwell_server::METRICS;
use tickwell_server::access::{Peer, PeerAddress, Role};
use tickwell_server::connection::{AsyncMessages, Recipient, Reply, Response, Session};

use crate::audit::Audit;
use crate::backend::Backend;
use crate::catalog::LazyCatalog;
use crate::error::{Error, Result};
use crate::parts::PARTS;
use crate::queries::Queries;

/// A query starts again if upkeep replaced a part that it had yet to open, or if a file that it
/// may have read was cut short. It runs this many times at most.
const MOST_ATTEMPTS: usize = 5;

/// A message or variables that take more memory than this may leave many freed pages in the heap.
const LARGE_BYTES: usize = 1 << 20;

/// Gives a connection its `.z.w`. In q the lowest handles are the console's.
fn next_handle() -> i32 {
    const LEAST: u32 = 5;
    static CONNECTIONS: AtomicU32 = AtomicU32::new(0);
    (LEAST + CONNECTIONS.fetch_add(1, Relaxed) % (1 << 30)).cast_signed()
}

pub(crate) struct QuerySession<B: Backend>(Arc<SessionState<B>>);

impl<B: Backend> QuerySession<B> {
    pub fn new(queries: Arc<Queries<B>>, audit: Arc<Audit>, peer: Peer, port: u16) -> Self {
        let (variables, connection) = Default::default();
        let (handle, (turn, sent)) = (next_handle(), Default::default());
        QuerySession(Arc::new(SessionState {
            queries,
            audit,
            peer,
            variables,
            connection,
            handle,
            port,
            turn,
            sent,
        }))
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
    type Error = Error;

    async fn handle(&mut self, body: &[u8], reply: &mut Reply) -> Result<()> {
        let (state, to) = (self.0.clone(), reply.recipient());
        let (message, memory) = state.queries.codec.decode(body)?;
        let sent = reply.takes_async().then(|| state.queries.codec.async_messages(to));
        let running = CancelOnDrop(Cancel::default());
        let cancel = running.0.clone();
        // The query and the encoding of its answer both stay off the threads that serve sockets.
        let work = tokio::task::spawn_blocking(move || {
            let _turn = state.turn.lock();
            *state.sent.lock() = sent;
            let is_large = memory.bytes() > LARGE_BYTES;
            let held = state.variables.bytes();
            let response = state.answer(&message, memory, to, &cancel);
            drop(message);
            let is_large = is_large || held.abs_diff(state.variables.bytes()) > LARGE_BYTES;
            if is_large || response.as_ref().is_err_and(Error::is_out_of_memory) {
                release_freed_memory();
            }
            (state.sent.lock().take(), response)
        });
        let (sent, response) = work.await?;
        sent.into_iter().for_each(|sent| reply.send_first(sent));
        reply.respond(response?);
        Ok(())
    }
}

/// One connection's state, which its running query shares.
struct SessionState<B: Backend> {
    queries: Arc<Queries<B>>,
    audit: Arc<Audit>,
    peer: Peer,
    variables: tickwell_q::Session,
    connection: B::Connection,
    handle: i32,
    /// The port on which the daemon takes kdb+ IPC.
    port: u16,
    /// Held by the running query. The console can send another before a cancelled one has ended.
    turn: Mutex<()>,
    /// What the running query has sent to its client, or `None` if that takes no async messages.
    sent: Mutex<Option<AsyncMessages>>,
}

/// Large variables are freed off the threads that serve sockets, and their pages are given back.
impl<B: Backend> Drop for SessionState<B> {
    fn drop(&mut self) {
        if self.variables.bytes() > LARGE_BYTES
            && let Ok(runtime) = tokio::runtime::Handle::try_current()
        {
            let variables = std::mem::take(&mut self.variables);
            runtime.spawn_blocking(move || {
                drop(variables);
                release_freed_memory();
            });
        }
    }
}

impl<B: Backend> SessionState<B> {
    /// `memory` is the reservation for the decoded message.
    fn answer(
        &self,
        message: &Value,
        memory: Reservation,
        to: Recipient,
        cancel: &Cancel,
    ) -> Result<Response> {
        let Queries { codec, functions, .. } = &*self.queries;
        let call = DaemonCall::recognise(message).filter(|call| functions.contains(&call.name()));
        // Any user may ask for the status, and monitors do so often, so it is not audited.
        if call == Some(DaemonCall::Status) {
            return Ok(codec.encode(self.queries.status(), memory, to)?);
        }
        // A script may redefine a function, and q text must then get the script's version.
        let call = call.filter(|_| message.as_text().is_none());
        let start = Instant::now();
        let response = self.peer.require(Role::Query).map_err(Error::from).and_then(|()| {
            let (mut memory, mut reads) = (memory, ReadSet::begin());
            let answer = match &call {
                Some(call) => self.run_call(call, &mut memory),
                None => self.run_query(message, &mut memory, cancel, &mut reads),
            };
            let response = codec.encode(answer?, memory, to);
            reads.validate().inspect_err(|_| self.unsend())?;
            Ok(response?)
        });
        let (took, error) = (start.elapsed(), response.as_ref().err());
        METRICS.query_seconds.observe(took.as_secs_f64());
        METRICS.query_errors.inc_by(error.is_some().into());
        let text = |room: usize| match message.as_text() {
            Some(text) => String::from_utf8_lossy(&text[..text.len().min(room)]).into_owned(),
            None => display::inline_within(message, room),
        };
        self.audit.record(&self.peer, text, took, error);
        response
    }

    /// Runs a message in the interpreter. Each attempt begins `reads` again.
    fn run_query(
        &self,
        message: &Value,
        memory: &mut Reservation,
        cancel: &Cancel,
        reads: &mut ReadSet,
    ) -> Result<Value> {
        let Queries { engine, backend, .. } = &*self.queries;
        let (mut attempts, held) = (0, memory.bytes());
        loop {
            attempts += 1;
            let catalog = &LazyCatalog::new(&**backend, &self.peer);
            let request = Request { catalog, session: &self.variables, host: self, cancel };
            let lost = |error: tickwell_disk::Error| {
                tickwell_q::Error::new(ErrorKind::Stale, error.to_string())
            };
            let validate = || reads.validate().map_err(lost);
            let answer = engine.run_keeping(&request, message, memory, &validate);
            match validate().inspect_err(|_| self.unsend()).and(answer) {
                Err(error) if *error.kind() == ErrorKind::Stale && attempts < MOST_ATTEMPTS => {
                    *reads = ReadSet::begin();
                    memory.resize(held);
                    self.unsend();
                }
                answer => return Ok(answer?),
            }
        }
    }

    /// Drops the query's async messages, which may hold rows from a file that has gone.
    fn unsend(&self) {
        self.sent.lock().iter_mut().for_each(AsyncMessages::clear);
    }

    /// Runs a daemon's call without the interpreter, under the same limit on its result.
    fn run_call(&self, call: &DaemonCall, memory: &mut Reservation) -> Result<Value> {
        let answer = self.dispatch(call)?;
        let (bytes, most) = (answer.extent().bytes, self.queries.config.query.max_result_bytes);
        if bytes > most {
            return Err(Error::ResultTooLarge { bytes, most });
        }
        // A fetched column shares the memory of the RDB's chunk.
        if !matches!(call, DaemonCall::Fetch { .. }) {
            memory.resize(memory.bytes() + bytes);
        }
        Ok(answer)
    }

    fn dispatch(&self, call: &DaemonCall) -> Result<Value> {
        if *call == DaemonCall::Status {
            return Ok(self.queries.status());
        }
        self.peer.require(Role::Admin)?;
        match call {
            DaemonCall::Reload => self.queries.reload().map(|()| Value::Null),
            _ => self.queries.backend.call(&self.connection, call),
        }
    }

    /// Runs one of the daemon's functions for a q program.
    fn call_from_q(&self, name: &str, args: &[Value]) -> Result<Value> {
        if name == PARTS {
            // A table that is passed as a value came through the catalog, which checked the role.
            if let Some(table) = args.first().and_then(Value::as_text) {
                self.peer.require_on(Role::Query, &String::from_utf8_lossy(table))?;
            }
            return self.queries.backend.parts(args);
        }
        // Surplus arguments are ignored, so only a fetch can be malformed.
        let rank = if name == FETCH { 2 } else { 1 };
        match DaemonCall::parse(name, &args[..rank.min(args.len())]) {
            Some(call) => self.dispatch(&call),
            None => self.peer.require(Role::Admin).map_err(Error::from).and(Err(Error::NotPinned)),
        }
    }
}

impl<B: Backend> Host for SessionState<B> {
    fn names(&self) -> &[&'static str] {
        &self.queries.functions
    }

    fn call(&self, name: &str, args: &[Value]) -> tickwell_q::Result<Value> {
        self.call_from_q(name, args).map_err(|error| tickwell_q::Error::signal(error.to_string()))
    }

    fn only_reads(&self, name: &str) -> bool {
        [STATUS, PARTS].contains(&name)
    }

    fn variable(&self, name: &str) -> Option<Value> {
        let int = |number| Some(Atom::Int(number).into());
        match (name, self.peer.address) {
            (".z.w", _) => int(self.handle),
            (".z.u", _) => Some(Value::symbol(&self.peer.user)),
            (".z.a", PeerAddress::Tcp(from)) if let IpAddr::V4(ip) = from.ip().to_canonical() => {
                int(ip.to_bits().cast_signed())
            }
            (".z.a", _) => int(0),
            ("\\p", _) => int(self.port.into()),
            _ => None,
        }
    }

    fn send(&self, message: Value) -> tickwell_q::Result<()> {
        let mut sent = self.sent.lock();
        let why = "an HTTP request takes no async messages";
        let sent = sent.as_mut().ok_or_else(|| tickwell_q::Error::unsupported(why))?;
        let encoded = self.queries.codec.encode_async(&message, sent);
        encoded.map_err(|error| tickwell_q::Error::signal(error.to_string()))
    }
}
