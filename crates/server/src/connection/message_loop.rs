//! One connection after its handshake. It handles every message that has arrived, and then waits
//! for more input, for room to write, or for something to push.

use std::future::{pending, poll_fn};
use std::io;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::Poll;
use std::time::Duration;

use tickwell_core::budget::Reservation;
use tickwell_wire::{self as wire, Header, Kind, Limits};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::sync::watch;
use tokio::time::{Instant, sleep_until, timeout};
use tokio_util::sync::CancellationToken;

use super::handshake::{Handshaken, ReadHalf, WriteHalf};
use super::input::{InputBuffer, NextInput};
use super::output::{OutputBuffer, gather};
use super::{Pushes, Reply, Response, Session, SharedBudgets, Ticket, reserve_more};

const EMPTY_STRING: &[u8] = &[10, 0, 0, 0, 0, 0];
/// At shutdown, a connection on which nothing moves for this long has been drained.
const DRAINED_AFTER: Duration = Duration::from_millis(50);
/// How long a client has to take its last bytes, or to go on with a message that is being discarded.
pub(super) const LINGER: Duration = Duration::from_secs(2);
/// How much is read behind a running call, to learn whether its client has gone.
const READ_AHEAD_BYTES: usize = 64 << 10;
/// A longer reply is compressed off the threads that serve sockets.
const QUICKLY_COMPRESSED_BYTES: usize = 1 << 20;
const KEPT_CAUSE_BYTES: usize = 2 << 10;
/// This much of a compressed message is enough to tell which function it calls.
const PREVIEW_BYTES: usize = 64;
const UNASKED_RESPONSE: &str = "badmsg: a response came, and nothing had been asked";

pub(super) struct MessageLoop<S> {
    session: S,
    limits: Limits,
    input: InputBuffer,
    transport: ConnectionIo,
    reply: Reply,
    shared: Arc<SharedBudgets>,
    /// How many async messages were refused since the last empty string, and the first cause.
    refusals: Option<(u64, String)>,
    /// Whether a call has sent async messages. From then on, an async call may add output too.
    has_sent_async: bool,
}

/// The parts of a connection that keep working while the session handles a message.
struct ConnectionIo {
    reader: ReadHalf,
    writer: WriteHalf,
    output: OutputBuffer,
    progress: Option<watch::Receiver<Ticket>>,
    read_ahead: Vec<u8>,
}

impl<S: Session> MessageLoop<S> {
    pub fn new(
        handshaken: Handshaken,
        session: S,
        limits: Limits,
        shared: Arc<SharedBudgets>,
    ) -> MessageLoop<S> {
        let Handshaken { reader, writer, early, compress, capability, .. } = handshaken;
        let (output, progress) = (OutputBuffer::new(compress, &shared.unsent), session.progress());
        MessageLoop {
            session,
            limits,
            input: InputBuffer::new(early),
            transport: ConnectionIo { reader, writer, output, progress, read_ahead: Vec::new() },
            reply: Reply::new(capability),
            shared,
            refusals: None,
            has_sent_async: false,
        }
    }

    pub async fn run(mut self, shutdown: &CancellationToken) -> io::Result<()> {
        let outcome = self.serve(shutdown).await;
        self.session.pause();
        outcome?;
        timeout(LINGER, self.transport.close()).await?
    }

    async fn serve(&mut self, shutdown: &CancellationToken) -> io::Result<()> {
        let (mut stop, mut stopping) = (pin!(shutdown.cancelled()), false);
        loop {
            let next = self.take_messages().await?;
            self.session.pause();
            if let NextInput::Unreadable(error) = next {
                self.session.refused(Kind::Async, &error.to_string(), &[]);
                self.transport.output.add_error(&error.to_string(), Kind::Response);
                return Ok(());
            }
            let ConnectionIo { reader, writer, output, progress, .. } = &mut self.transport;
            let (wants_input, may_push) =
                (matches!(next, NextInput::Incomplete), output.has_room_to_push());
            let time_limit = match () {
                () if stopping && output.is_empty() => Some(DRAINED_AFTER),
                () => self.input.is_discarding().then_some(LINGER),
            };
            let (leaving, deadline) =
                (time_limit.map(|time| Instant::now() + time), output.deadline());
            output.update_reservation();
            if !wants_input {
                self.input.release();
            }
            tokio::select! {
                sent = advance(output, writer, progress) => sent?,
                read = self.input.read(reader), if wants_input => match read? {
                    0 => return Ok(()),
                    _ if self.input.is_busy() => tokio::task::yield_now().await,
                    _ => {}
                },
                () = self.session.pushable(), if may_push => {
                    if let Err(cause) = self.session.push(Pushes::new(output)).await {
                        output.add_error(&cause.to_string(), Kind::Async);
                        return Ok(());
                    }
                    output.update_reservation();
                    // Yields now and then, so that pushes with nothing for this client cannot keep
                    // the thread.
                    tokio::task::coop::consume_budget().await;
                }
                () = &mut stop, if !stopping => stopping = true,
                () = sleep_until_if_any(leaving.or(deadline)) => if leaving.is_some() {
                    return Ok(());
                } else if output.is_starving_others() {
                    tracing::warn!("closing a connection that has left a large reply unread");
                    return Err(io::ErrorKind::TimedOut.into());
                },
            }
        }
    }

    /// Handles the messages that have arrived, and returns what stopped it. `NextInput::Message` is a
    /// call that must wait until the client reads earlier replies.
    async fn take_messages(&mut self) -> io::Result<NextInput> {
        loop {
            match self.input.peek(&self.limits) {
                NextInput::Message(header) | NextInput::TooLarge(header, _)
                    if (header.kind == Kind::Sync || self.has_sent_async)
                        && self.transport.output.is_backed_up() =>
                {
                    return Ok(NextInput::Message(header));
                }
                NextInput::Message(header) => self.take(header).await?,
                NextInput::TooLarge(header, error) => {
                    self.input.discard(header);
                    self.session.refused(header.kind, &error.to_string(), &[]);
                    self.refuse(header, error.to_string());
                }
                stop => return Ok(stop),
            }
        }
    }

    #[inline]
    async fn take(&mut self, header: Header) -> io::Result<()> {
        let (kind, wanted) = (header.kind, header.kind == Kind::Sync);
        (self.reply.recipient.is_waiting, self.reply.ticket) = (wanted, 0);
        self.reply.response.message.clear();
        let (payload, mut room, mut scratch) = (self.input.take(header), None, Vec::new());
        if header.compressed
            && let Ok((bytes, start)) = header.preview(payload, PREVIEW_BYTES, &self.limits)
        {
            let is_update = self.session.is_update(&start);
            match Box::pin(self.shared.permit_to_expand(bytes, is_update)).await {
                Ok(granted) => room = Some(granted),
                Err(error) => {
                    let cause = error.to_string();
                    self.session.refused(kind, &cause, &start);
                    self.refuse(header, cause);
                    return Ok(());
                }
            }
        }
        let mut outcome = match header.open(payload, &mut scratch, &self.limits) {
            Ok(body) if kind == Kind::Response => {
                self.session.refused(kind, UNASKED_RESPONSE, body);
                Err(UNASKED_RESPONSE.to_owned())
            }
            Ok(EMPTY_STRING) if !wanted => Ok(()),
            Ok(EMPTY_STRING) => {
                self.acknowledge();
                Ok(())
            }
            Ok(body) => {
                let outcome = {
                    let mut handling = pin!(self.session.handle(body, &mut self.reply));
                    match poll_fn(|context| Poll::Ready(handling.as_mut().poll(context))).await {
                        Poll::Ready(outcome) => outcome,
                        Poll::Pending => self.transport.drive_call(handling, wanted).await?,
                    }
                };
                let outcome = outcome.map_err(|error| error.to_string());
                outcome.inspect_err(|cause| self.session.refused(kind, cause, body))
            }
            Err(error) => {
                Err(error.to_string()).inspect_err(|why| self.session.refused(kind, why, &[]))
            }
        };
        drop((scratch, room));
        if std::mem::take(&mut self.reply.is_deferred) {
            self.input.release();
            let finishing = pin!(self.session.finish(header.len, &mut self.reply));
            outcome = self
                .transport
                .drive_call(finishing, wanted)
                .await?
                .map_err(|error| error.to_string());
        }
        if !self.transport.read_ahead.is_empty() {
            self.input.extend(&std::mem::take(&mut self.transport.read_ahead));
        }
        if let Some(mut messages) = self.reply.sent_first.take() {
            self.transport.output.add(&mut messages, 0);
            self.has_sent_async = true;
        }
        match outcome {
            Err(cause) => self.refuse(header, cause),
            Ok(()) if wanted => self.answer().await?,
            Ok(()) => {}
        }
        Ok(())
    }

    fn acknowledge(&mut self) {
        self.reply.hold_until(self.session.barrier());
        if let Some((count, first)) = self.refusals.take() {
            let messages = if count == 1 { "message was" } else { "messages were" };
            let text = format!("refused: {count} async {messages} refused; the first: {first}");
            wire::error_message(&mut self.reply.response.message, &text);
        }
    }

    async fn answer(&mut self) -> io::Result<()> {
        if self.reply.response.message.is_empty() {
            self.reply.body(wire::put::null);
        }
        let Reply { response, ticket, .. } = &mut self.reply;
        if self.transport.output.compress {
            if response.message.len() > QUICKLY_COMPRESSED_BYTES || !response.zero_copy.is_empty() {
                let large = std::mem::take(response);
                *response = tokio::task::spawn_blocking(|| compressed(large)).await?;
            } else {
                wire::compress_message(&mut response.message, 0);
            }
        }
        self.transport.output.add(response, *ticket);
        Ok(())
    }

    fn refuse(&mut self, header: Header, cause: String) {
        match header.kind {
            Kind::Sync => self.transport.output.add_error(&cause, Kind::Response),
            _ => {
                let first = || (0, cause[..cause.floor_char_boundary(KEPT_CAUSE_BYTES)].to_owned());
                self.refusals.get_or_insert_with(first).0 += 1;
            }
        }
    }
}

impl ConnectionIo {
    /// Runs a slow call to its end, and sends earlier answers meanwhile. If its answer is `wanted`,
    /// the call is dropped when the client leaves.
    async fn drive_call<F: Future>(
        &mut self,
        mut call: Pin<&mut F>,
        wanted: bool,
    ) -> io::Result<F::Output> {
        let ConnectionIo { reader, writer, output, progress, read_ahead } = self;
        loop {
            output.update_reservation();
            let watching = wanted && read_ahead.len() < READ_AHEAD_BYTES;
            tokio::select! {
                outcome = &mut call => return Ok(outcome),
                sent = advance(output, writer, progress) => sent?,
                read = reader.read_buf(read_ahead), if watching => if read? == 0 {
                    return Err(io::Error::other("the client left during a call"));
                },
            }
        }
    }

    /// Sends the remaining output and closes. Closing with input unread would reset the connection
    /// and could lose the end of the output, so the input is read first.
    async fn close(&mut self) -> io::Result<()> {
        while !self.output.is_empty() {
            advance(&mut self.output, &mut self.writer, &mut self.progress).await?;
        }
        self.writer.shutdown().await?;
        let mut sink = tokio::io::sink();
        _ = timeout(DRAINED_AFTER, tokio::io::copy(&mut self.reader, &mut sink)).await;
        Ok(())
    }
}

/// Compresses a large reply, unless there is no memory for the copies that this takes.
fn compressed(mut response: Response) -> Response {
    let bytes = response.len();
    let has_room = |memory: &mut Reservation| reserve_more(memory, bytes + bytes / 2).is_ok();
    if !response.memory.as_mut().is_none_or(has_room) {
        return response;
    }
    let Response { message, zero_copy, mut memory } = response;
    let mut message = gather(message, &zero_copy).unwrap_or_else(|cause| {
        let mut refusal = Vec::new();
        wire::error_message(&mut refusal, &cause.to_string());
        refusal
    });
    drop(zero_copy);
    wire::compress_message(&mut message, 0);
    message.shrink_to_fit();
    memory.iter_mut().for_each(|memory| memory.resize(message.len()));
    Response { message, zero_copy: Vec::new(), memory }
}

/// Sends some output, after waiting for any ticket that holds it. With nothing to send, it never
/// returns.
async fn advance(
    output: &mut OutputBuffer,
    writer: &mut WriteHalf,
    progress: &mut Option<watch::Receiver<Ticket>>,
) -> io::Result<()> {
    if !output.can_send() {
        let (Some(ticket), Some(progress)) = (output.awaited(), progress) else {
            return pending().await;
        };
        let passed = progress.wait_for(|&passed| passed >= ticket).await.map(|passed| *passed);
        output.pass(passed.map_err(|_| io::Error::other("the daemon can acknowledge no more"))?);
    }
    output.send(writer).await
}

async fn sleep_until_if_any(time: Option<Instant>) {
    match time {
        Some(time) => sleep_until(time).await,
        None => pending().await,
    }
}
