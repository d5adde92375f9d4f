//! One connection's subscription: its live stream, and any replays that go before it.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use parking_lot::Mutex;
use tickwell_core::{Attribute, Date, TableSchema, Type, Value, Vector};
use tickwell_log::{LogReader, Lsn, Start};
use tickwell_server::connection::Pushes;
use tokio::sync::watch;

use super::fanout::{Client, Fanout, Protocol, SubscriberStatus};
use super::filter::{Filter, TableFilters};
use super::long_message::LongMessage;
use super::stream::LogStream;
use crate::error::Result;

pub(crate) struct SubscribeRequest {
    pub protocol: Protocol,
    pub reader: LogReader,
    /// The name and the filter of each table.
    pub filters: Vec<(String, Filter)>,
}

/// What a call asks of its connection's subscription.
pub(crate) enum SubscriptionChange {
    Subscribe(SubscribeRequest),
    /// Sends these tables' updates only up to an LSN.
    End {
        tables: Vec<String>,
        at: Lsn,
    },
}

impl SubscribeRequest {
    /// `.u.sub` adds to an earlier `.u.sub`, and any other request replaces what there was.
    pub fn adds_to(&self, earlier: Protocol) -> bool {
        (earlier, self.protocol) == (Protocol::Kdb, Protocol::Kdb)
    }
}

pub(crate) struct Subscription {
    filters: Arc<TableFilters>,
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
    pub fn apply(
        own: &mut Option<Subscription>,
        change: SubscriptionChange,
        fanout: &Fanout,
        client: &Client,
        capability: u8,
    ) -> Result<()> {
        let request = match change {
            SubscriptionChange::Subscribe(request) => request,
            SubscriptionChange::End { tables, at } => {
                let ended = tables.into_iter().map(|table| (table, Filter::Nothing)).collect();
                return own.as_mut().map_or(Ok(()), |own| own.change_filters(at, ended));
            }
        };
        let adds = own.as_ref().is_some_and(|own| request.adds_to(own.live.protocol));
        let SubscribeRequest { protocol, reader, filters } = request;
        let lsn = reader.lsn();
        let own = match own {
            Some(earlier) if adds => earlier,
            _ => {
                let unfinished = own.take().and_then(|earlier| earlier.unfinished);
                own.insert(Subscription {
                    unfinished,
                    ..Subscription::new(protocol, reader, fanout, client, capability)
                })
            }
        };
        own.change_filters(lsn, filters)
    }

    fn change_filters(&mut self, from: Lsn, filters: Vec<(String, Filter)>) -> Result<()> {
        self.live.change_filters(from, filters.clone())?;
        let mut status = self.status.as_ref().map(|status| status.lock());
        // The status gives up its copy first, so that the change need not copy them all.
        status.iter_mut().for_each(|status| status.filters = Arc::default());
        let own = Arc::make_mut(&mut self.filters);
        for (table, filter) in filters {
            if matches!(filter, Filter::Nothing) {
                own.remove(&table);
                self.unreplayed.remove(&table);
            } else if own.insert(table.clone(), filter.clone()).is_none() {
                let is_kdb = self.live.protocol == Protocol::Kdb;
                self.unreplayed.extend(is_kdb.then_some((table, (from, filter))));
            } else if let Some((_, latest)) = self.unreplayed.get_mut(&table) {
                *latest = filter;
            }
        }
        status.iter_mut().for_each(|status| status.filters = self.filters.clone());
        Ok(())
    }

    fn new(
        protocol: Protocol,
        reader: LogReader,
        fanout: &Fanout,
        Client { peer, handle }: &Client,
        capability: u8,
    ) -> Subscription {
        let (call, limit) = match protocol {
            Protocol::Kdb => (".u.sub", &fanout.capture.written),
            Protocol::Resumable => (".tick.sub", &fanout.capture.synced),
            Protocol::Raw => (".tick.follow", &fanout.capture.synced),
        };
        let (client, handle) = (format!("{}@{}", peer.user, peer.address), *handle);
        let filters = Arc::default();
        let join =
            |cursor| fanout.register(SubscriberStatus { handle, filters, client, call, cursor });
        Subscription {
            filters: Arc::default(),
            status: reader.cursor().map(join),
            live: LogStream::new(protocol, reader, limit.subscribe(), capability, fanout),
            unfinished: None,
            capability,
            replays: VecDeque::new(),
            unreplayed: HashMap::new(),
        }
    }

    /// The call that made the subscription, and what it is now for.
    pub fn terms(&self) -> (Protocol, Arc<TableFilters>) {
        (self.live.protocol, self.filters.clone())
    }

    /// Whether `.u.del` has ended all of it, and all that came before has been sent.
    pub fn is_over(&self) -> bool {
        self.filters.is_empty()
            && self.live.has_ended()
            && self.replays.is_empty()
            && self.unfinished.is_none()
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
