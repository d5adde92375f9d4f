//! A daemon's side of one connection.

use std::fmt::Display;
use std::future::pending;

use tickwell_wire::{self as wire, Kind};
use tokio::sync::watch;

use super::{AsyncMessages, Pushes, Recipient, Response};

/// A point in a daemon's progress that a reply can wait for. 0 is always passed.
pub type Ticket = u64;

/// Only [`Session::handle`] is needed to answer calls; the rest is for a daemon that acknowledges
/// late, or pushes.
pub trait Session: Send + 'static {
    /// Its text is what the client is sent.
    type Error: Display + Send;

    /// Takes one message, as a plain little-endian body. An error goes to the caller, or for an
    /// async message to the next empty-string call. The future is dropped if the client hangs up
    /// while it waits for the reply.
    fn handle(
        &mut self,
        body: &[u8],
        reply: &mut Reply,
    ) -> impl Future<Output = Result<(), Self::Error>> + Send;

    /// The rest of a message's handling, if `handle` called [`Reply::defer`]. The message has been
    /// freed by now, and had this many bytes as it arrived. An error is not passed to `refused`.
    fn finish(
        &mut self,
        _freed_bytes: usize,
        _reply: &mut Reply,
    ) -> impl Future<Output = Result<(), Self::Error>> + Send {
        async { Ok(()) }
    }

    /// Whether a compressed message that begins with these bytes has rows to capture. An update is
    /// never refused for lack of memory, but may wait to be decompressed.
    fn is_update(&self, _start: &[u8]) -> bool {
        false
    }

    /// Called for every error. The body is empty for some messages that never reached `handle`.
    fn refused(&mut self, _kind: Kind, _cause: &str, _body: &[u8]) {}

    /// Called when every message that has arrived is handled, and the connection is about to wait.
    fn pause(&mut self) {}

    /// The ticket that the reply to an empty string must wait for.
    fn barrier(&mut self) -> Ticket {
        0
    }

    /// A channel with the latest ticket passed. If its sender is dropped, connections that wait on
    /// it are closed.
    fn progress(&self) -> Option<watch::Receiver<Ticket>> {
        None
    }

    /// Waits until there is something to push. It is often dropped and called anew.
    fn pushable(&mut self) -> impl Future<Output = ()> + Send {
        pending()
    }

    /// Adds about [`Pushes::room`] of messages. It is called only once the client has taken the earlier
    /// ones. An error is sent to the client, and closes the connection.
    fn push(&mut self, _out: Pushes) -> impl Future<Output = Result<(), Self::Error>> + Send {
        async { Ok(()) }
    }
}

/// The answer to a message: the generic null, unless it is given another.
pub struct Reply {
    pub(super) recipient: Recipient,
    pub(super) response: Response,
    /// Async messages that go before the answer.
    pub(super) sent_first: Option<Response>,
    pub(super) takes_async: bool,
    pub(super) ticket: Ticket,
    pub(super) is_deferred: bool,
}

impl Reply {
    pub(super) fn new(capability: u8) -> Reply {
        let recipient = Recipient { is_waiting: true, capability };
        Reply {
            recipient,
            response: Response::default(),
            sent_first: None,
            takes_async: true,
            ticket: 0,
            is_deferred: false,
        }
    }

    /// False for an async message, whose answer is dropped.
    #[inline]
    pub fn is_wanted(&self) -> bool {
        self.recipient.is_waiting
    }

    pub fn recipient(&self) -> Recipient {
        self.recipient
    }

    /// Answers with a small body that `put` appends.
    #[inline]
    pub fn body(&mut self, put: impl FnOnce(&mut Vec<u8>)) {
        let message = &mut self.response.message;
        message.clear();
        if self.recipient.is_waiting {
            let start = wire::begin_message(message, Kind::Response);
            put(message);
            wire::end_message(message, start).expect("the body is small");
        }
    }

    /// Answers with what a [`Codec`](super::Codec) has encoded. It is not copied.
    pub fn respond(&mut self, response: Response) {
        self.response = response;
    }

    /// False for a caller that can be sent nothing but its answer, such as an HTTP request.
    pub fn takes_async(&self) -> bool {
        self.takes_async
    }

    /// Sends messages before the answer. They go even if the call fails, or wants no answer.
    pub fn send_first(&mut self, messages: AsyncMessages) {
        self.sent_first = messages.into_response();
    }

    /// Leaves the answer to [`Session::finish`], so that the message is not kept meanwhile.
    pub fn defer(&mut self) {
        self.is_deferred = true;
    }

    /// Holds this answer, and all that follow it, until [`Session::progress`] passes `ticket`.
    /// Later messages are taken meanwhile.
    #[inline]
    pub fn hold_until(&mut self, ticket: Ticket) {
        self.ticket = ticket;
    }
}
