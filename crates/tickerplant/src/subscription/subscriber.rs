//! One connection's subscription: its live stream, and any replays that go before it.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use parking_lot::Mutex;
use tickwell_core::{Attribute, Date, TableSchema, Type, Value, Vector};
use tickwell_log::{LogReader, Lsn, Start};
use tickwell_server::connection::{Peer, Pushes};
use tokio::sync::watch;

use super::fanout::{Fanout, Protocol, SubscriberStatus};
use super::filter::Filter;
use super::long_message::LongMessage;
use super::stream::LogStream;
use crate::error::Result;

pub(crate) struct SubscribeRequest {
    pub protocol: Protocol,
    pub reader: LogReader,
    /// The name and the filter of each table.
    pub filters: Vec<(String, Filter)>,
}

pub(crate) struct Subscription {
    live: LogStream,
    /// A message that has begun. It is finished even if the subscription is replaced.
    unfinished: Option<Box<LongMessage>>,
    /// The capability from the client's handshake.
    capability: u8,
    /// Streams of the earlier rows that the client has asked for, which are sent before live ones.
    replays: VecDeque<LogStream>,
    /// For each table that `.u.sub` has named and no replay has covered: the LSN at which its
    /// subscription began, and its filter.
    unreplayed: HashMap<String, (Lsn, Filter)>,
    status: Option<Arc<Mutex<SubscriberStatus>>>,
}

impl Subscription {
    /// Applies a request to a connection's subscription. `.u.sub` adds to an earlier `.u.sub`, and
    /// any other request replaces what there was.
    pub fn apply(
        own: &mut Option<Subscription>,
        request: SubscribeRequest,
        fanout: &Fanout,
        peer: &Peer,
        capability: u8,
    ) -> Result<()> {
        let (protocol, lsn) = (request.protocol, request.reader.lsn());
        let adds = own
            .as_ref()
            .is_some_and(|own| (own.live.protocol, protocol) == (Protocol::Kdb, Protocol::Kdb));
        let SubscribeRequest { reader, filters, .. } = request;
        let own = match own {
            Some(earlier) if adds => earlier,
            _ => {
                let unfinished = own.take().and_then(|earlier| earlier.unfinished);
                own.insert(Subscription {
                    unfinished,
                    ..Subscription::new(protocol, reader, fanout, peer, capability)
                })
            }
        };
        for (table, filter) in filters.iter().filter(|_| protocol == Protocol::Kdb) {
            if !own.live.has_named(table) {
                own.unreplayed.insert(table.clone(), (lsn, filter.clone()));
            } else if let Some((_, latest)) = own.unreplayed.get_mut(table) {
                *latest = filter.clone();
            }
        }
        own.live.change_filters(lsn, filters)
    }

    fn new(
        protocol: Protocol,
        reader: LogReader,
        fanout: &Fanout,
        peer: &Peer,
        capability: u8,
    ) -> Subscription {
        let (call, limit) = match protocol {
            Protocol::Kdb => (".u.sub", &fanout.capture.written),
            Protocol::Resumable => (".tick.sub", &fanout.capture.synced),
            Protocol::Raw => (".tick.follow", &fanout.capture.synced),
        };
        let client = format!("{}@{}", peer.user, peer.address);
        let join = |cursor| fanout.register(SubscriberStatus { client, call, cursor });
        Subscription {
            status: reader.cursor().map(join),
            live: LogStream::new(protocol, reader, limit.subscribe(), capability, fanout),
            unfinished: None,
            capability,
            replays: VecDeque::new(),
            unreplayed: HashMap::new(),
        }
    }

    /// Sends each table's rows from the start of `day` to where its `.u.sub` began, once.
    pub async fn replay(&mut self, fanout: &Fanout, day: Date) -> Result<()> {
        let mut tables = Vec::from_iter(self.unreplayed.drain());
        tables.sort_by_key(|(_, (since, _))| *since);
        let Some(&(_, (end, _))) = tables.last() else { return Ok(()) };
        let (log, tail) =
            (fanout.capture.log.clone(), fanout.capture.state.lock().writer.written());
        let _permit = fanout.file_read_permit(Protocol::Kdb).await;
        let opening =
            tokio::task::spawn_blocking(move || LogReader::open(&log, Start::Day(day), tail));
        let reader = opening.await??;
        let start = reader.lsn();
        let mut replay =
            LogStream::new(Protocol::Kdb, reader, watch::channel(end).1, self.capability, fanout);
        let wanted = tables.iter().map(|(table, (_, filter))| (table.clone(), filter.clone()));
        replay.change_filters(start, wanted.collect())?;
        for (table, (since, _)) in tables {
            replay.change_filters(since, vec![(table, Filter::Nothing)])?;
        }
        self.replays.push_back(replay);
        Ok(())
    }

    pub async fn wait_for_records(&mut self) {
        if self.replays.is_empty() && self.unfinished.is_none() {
            self.live.wait_for_records().await;
        }
    }

    /// Pushes as much as there is room for.
    pub async fn push(&mut self, fanout: &Arc<Fanout>, mut out: Pushes<'_>) -> Result<()> {
        if self.unfinished.is_none() {
            while self.replays.pop_front_if(|replay| replay.is_at_limit()).is_some() {}
            let stream = self.replays.front_mut().unwrap_or(&mut self.live);
            self.unfinished = stream.push(fanout, &mut out).await?.map(Box::new);
            if let Some((status, cursor)) = self.status.as_ref().zip(stream.cursor()) {
                status.lock().cursor = cursor;
            }
        }
        if let Some(message) = self.unfinished.take() {
            self.unfinished = message.push(fanout, &mut out).await?;
        }
        Ok(())
    }
}

/// The table with no rows, and with `g#` on its symbol column, as kdb+tick gives it.
pub(crate) fn prototype(table: &TableSchema) -> Value {
    let mut columns: Vec<_> = table.columns.iter().map(|column| column.ty.nulls(0)).collect();
    if let Some(parted) = table.parted_column {
        columns[parted] = Vector::empty(Type::Symbol).with_attribute(Attribute::Grouped).into();
    }
    table.table(columns).unwrap_or_default().into()
}
